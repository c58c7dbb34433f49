package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// maxLineBytes bounds a header line. It is also all the buffer that an idle reader holds.
	maxLineBytes = 4096
	// maxIDBytes is twice what RFC 4975 §9 allows.
	maxIDBytes = 64
)

// A Reader splits a byte stream into frames. Call ReadHead and ReadBody in turn.
//
// A frame with bad syntax is returned with Malformed set, as long as its end can
// be found. After an error the stream is of no more use.
type Reader struct {
	in *bufio.Reader
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader) *Reader {
	return &Reader{bufio.NewReaderSize(r, maxLineBytes)}
}

// ReadHead reads a start line and headers. It returns [io.EOF] only between frames.
func (r *Reader) ReadHead() (*Frame, error) {
	f, err := r.readStartLine()
	if err != nil {
		return nil, err
	}
	for {
		line, whole, err := r.readLine()
		if err != nil {
			return nil, cutShort(err)
		}
		if !whole {
			f.fault("header line too long")
			continue
		}
		if line == "" || f.parseEndLine(line) {
			f.checkHeaders()
			return f, nil
		}
		f.parseHeader(line)
	}
}

// ReadBody reads the rest of f. A body of more than limit bytes is skipped, and f marked Oversized.
func (r *Reader) ReadBody(f *Frame, limit int) error {
	if f.Flag != 0 {
		return nil
	}
	var body []byte
	afterCRLF, afterCR := true, false
	for {
		piece, err := r.in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return cutShort(err)
		}
		if afterCRLF && f.isEndLine(piece) {
			f.Flag = Flag(piece[len(piece)-len(crlf)-1])
			break
		}
		afterCRLF = bytes.HasSuffix(piece, []byte(crlf)) || afterCR && piece[0] == '\n' && len(piece) == 1
		afterCR = piece[len(piece)-1] == '\r'
		if f.Oversized = f.Oversized || len(body)+len(piece)-len(crlf) > limit; f.Oversized {
			body = nil
		} else {
			body = append(body, piece...)
		}
	}
	if len(body) > len(crlf) {
		f.Body = body[:len(body)-len(crlf)]
		if f.ContentType == "" {
			f.fault("body without Content-Type")
		}
	}
	return nil
}

func (r *Reader) readStartLine() (*Frame, error) {
	var line string
	for line == "" { // blank lines between frames are keep-alives
		var whole bool
		var err error
		if line, whole, err = r.readLine(); err != nil {
			return nil, err
		}
		if !whole {
			return nil, errors.New("not an MSRP frame: start line too long")
		}
	}
	protocol, rest, _ := strings.Cut(line, " ")
	id, rest, _ := strings.Cut(rest, " ")
	if protocol != "MSRP" || id == "" || len(id) > maxIDBytes || !Printable(id) {
		return nil, fmt.Errorf("not an MSRP frame: %.40q", line)
	}
	f := &Frame{TransactionID: id}
	f.parseMethodOrStatus(strings.TrimSpace(rest))
	return f, nil
}

// readLine returns a line without its CRLF or LF. It skips one that is too long.
func (r *Reader) readLine() (line string, whole bool, err error) {
	piece, err := r.in.ReadSlice('\n')
	whole = true
	for errors.Is(err, bufio.ErrBufferFull) {
		whole = false
		piece, err = r.in.ReadSlice('\n')
	}
	if err != nil && len(piece) > 0 {
		err = cutShort(err)
	}
	return string(bytes.TrimRight(piece, crlf)), whole, err
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// isEndLine is exact, because whatever only resembles the end-line belongs to the body.
func (f *Frame) isEndLine(line []byte) bool {
	rest, dashes := bytes.CutPrefix(line, []byte(endLinePrefix))
	rest, id := bytes.CutPrefix(rest, []byte(f.TransactionID))
	rest, ended := bytes.CutSuffix(rest, []byte(crlf))
	return dashes && id && ended && len(rest) == 1 && Flag(rest[0]).valid()
}

// parseEndLine recognises the end-line among headers, where nothing else can look like it.
func (f *Frame) parseEndLine(line string) bool {
	flag, found := strings.CutPrefix(line, endLinePrefix+f.TransactionID)
	if !found {
		return false
	}
	if len(flag) == 1 && Flag(flag[0]).valid() {
		f.Flag = Flag(flag[0])
	} else {
		f.Flag = Aborted
		f.fault("bad continuation flag")
	}
	return true
}

func (f Flag) valid() bool { return f == Last || f == More || f == Aborted }
