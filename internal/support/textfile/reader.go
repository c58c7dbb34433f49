package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// NewReader decodes a stream of lines as [Decode] does a file. It hands over
// each line as soon as its end arrives, without waiting for more input.
//
// It refuses no content, so that one bad line doesn't end the stream, and it
// composes no accents, as a line may be a message or a password.
func NewReader(source io.Reader) io.Reader {
	return &reader{source: source}
}

type reader struct {
	source  io.Reader
	text    *bufio.Reader // source without UTF-16 or UTF-32; nil until the first Read
	afterCR bool
	unread  []byte
	err     error
}

func (r *reader) Read(p []byte) (int, error) {
	if r.text == nil {
		r.text = bufio.NewReader(fromWideEncoding(r.source))
	}
	if len(r.unread) == 0 && r.err == nil {
		var line []byte
		line, r.err = r.readLine()
		r.unread = cleanLine(line)
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// readLine ends a line at CR already, as an LF may never follow.
func (r *reader) readLine() ([]byte, error) {
	var line []byte
	for len(line) <= MaxSize {
		b, err := r.text.ReadByte()
		if errors.Is(err, io.EOF) {
			return line, io.EOF
		}
		if err != nil {
			return nil, err // Half a line must not pass for a whole one.
		}
		endsCRLF := r.afterCR && b == '\n'
		r.afterCR = b == '\r'
		switch {
		case endsCRLF:
		case b == '\r' || b == '\n':
			return append(line, '\n'), nil
		default:
			line = append(line, b)
		}
	}
	return nil, fmt.Errorf("a line is longer than %d MiB", MaxSize>>20)
}

// fromWideEncoding turns UTF-16 or UTF-32 into UTF-8, and leaves anything else as it is.
// To tell which, it waits for no byte beyond the first line.
func fromWideEncoding(source io.Reader) io.Reader {
	start := make([]byte, 0, 4096)
	for len(start) < longestMark && !bytes.ContainsAny(start, "\r\n") {
		n, err := source.Read(start[len(start):cap(start)])
		start = start[:len(start)+n]
		if err != nil {
			source = endedReader{err}
			break
		}
	}
	whole := io.MultiReader(bytes.NewReader(start), source)
	wide := wideEncoding(start)
	if wide != nil {
		return wide.NewDecoder().Reader(whole)
	}
	return whole
}

// endedReader repeats the error that ended a source; a terminal reports its end only once.
type endedReader struct{ err error }

func (r endedReader) Read([]byte) (int, error) { return 0, r.err }
