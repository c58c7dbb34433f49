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

// A Reader splits a byte stream into frames. Call ReadHead, and then ReadBody or
// ReadPiece. The next ReadHead skips what they left.
//
// A frame with bad syntax is returned with Malformed set, as long as its end can
// be found. After an error the stream is of no more use.
type Reader struct {
	in *bufio.Reader

	open     *Frame // the frame whose end-line has not been read yet, if any
	boundary []byte // its end-line, from the CRLF before it up to the flag
	inBody   bool   // some of its body has been looked at
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader) *Reader {
	return &Reader{in: bufio.NewReaderSize(r, maxLineBytes)}
}

// ReadHead reads a start line and headers. It returns [io.EOF] only between frames.
func (r *Reader) ReadHead() (*Frame, error) {
	if err := r.skipBody(); err != nil {
		return nil, err
	}
	f, err := r.readStartLine()
	if err != nil {
		return nil, err
	}
	for {
		line, whole, err := r.readLine()
		if err != nil {
			return nil, unexpectedEOF(err)
		}
		if !whole {
			f.markMalformed("header line too long")
			continue
		}
		if line == "" || f.parseEndLine(line) {
			f.checkHeaders()
			if f.Flag == 0 {
				r.open, r.inBody = &Frame{TransactionID: f.TransactionID}, false
				r.boundary = appendAll(r.boundary[:0], crlf, endLinePrefix, f.TransactionID)
			}
			return f, nil
		}
		f.parseHeader(line)
	}
}

// ReadBody reads the rest of f. It stops at once, and marks f Oversized, when
// the body passes limit bytes, so that the sender can be told to stop.
func (r *Reader) ReadBody(f *Frame, limit int) error {
	for f.Flag == 0 {
		piece, err := r.ReadPiece(f)
		if err != nil {
			return err
		}
		if len(f.Body)+len(piece) > limit {
			f.Body, f.Oversized = nil, true
			return nil
		}
		f.Body = append(f.Body, piece...)
	}
	return nil
}

// ReadPiece returns more of the body of f, which is valid until the next read.
// Call it while f.Flag is zero: the last piece, which may be empty, sets it.
func (r *Reader) ReadPiece(f *Frame) ([]byte, error) {
	if !r.inBody {
		// Some peers end an empty body without its CRLF.
		line, err := r.in.Peek(len(r.boundary) + 1)
		if err != nil {
			return nil, unexpectedEOF(err)
		}
		r.inBody = true
		if f.isEndLine(line) {
			return nil, r.endBody(f, line, len(line))
		}
	}
	// This Peek cannot block on a complete frame, because at least the end-line is still to
	// come.
	ending := len(r.boundary) + 1 + len(crlf)
	if _, err := r.in.Peek(ending); err != nil {
		return nil, unexpectedEOF(err)
	}
	buffered, _ := r.in.Peek(r.in.Buffered())
	n := bytes.Index(buffered, r.boundary)
	ended := false
	switch {
	case n < 0:
		n = len(buffered) - len(r.boundary) + 1
	case n+ending > len(buffered): // too few bytes to tell whether this is the end-line; the next call decides
	case f.isEndLine(buffered[n+len(crlf) : n+ending]):
		ended = true
	default:
		n += len(crlf)
	}
	if n > 0 && f.ContentType == "" {
		f.markMalformed("body without Content-Type")
	}
	if ended {
		return buffered[:n], r.endBody(f, buffered[n:n+ending], n+ending)
	}
	_, err := r.in.Discard(n)
	return buffered[:n], err
}

func (r *Reader) endBody(f *Frame, endLine []byte, consumed int) error {
	f.Flag = Flag(endLine[len(endLine)-len(crlf)-1])
	r.open = nil
	_, err := r.in.Discard(consumed)
	return err
}

// Widen makes the reader take up to size bytes at a time, for a bulk transfer.
func (r *Reader) Widen(size int) { r.in = bufio.NewReaderSize(r.in, size) }

// skipBody reads past what the caller left of the previous frame.
func (r *Reader) skipBody() error {
	for r.open != nil {
		if _, err := r.ReadPiece(r.open); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) readStartLine() (*Frame, error) {
	var line string
	for line == "" { // blank lines between frames are keep-alives
		var whole bool
		var err error
		line, whole, err = r.readLine()
		if err != nil {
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
	whole = len(piece) <= maxLineBytes
	for errors.Is(err, bufio.ErrBufferFull) {
		whole = false
		piece, err = r.in.ReadSlice('\n')
	}
	if err != nil && len(piece) > 0 {
		err = unexpectedEOF(err)
	}
	return string(bytes.TrimRight(piece, crlf)), whole, err
}

func unexpectedEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// isEndLine requires an exact match, because a line that only resembles the end-line belongs
// to the body.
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
		f.markMalformed("bad continuation flag")
	}
	return true
}

func (f Flag) valid() bool { return f == Last || f == More || f == Aborted }
