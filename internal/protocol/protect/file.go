package protect

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
)

// TS 33.180 leaves the form of a file open, so we use that of OpenMCX: its
// length and then its content, cut into a series of protected payloads.
const fileType = 0x42

// MaxPortableFile is the largest file that fits one series of 256 payloads,
// which is all that other vendors open. A larger one goes on in further series,
// each with the next payload ID. That extension is ours.
const MaxPortableFile = maxPieces*sealsize.FilePiece - sealsize.FileLength

// ErrFileChanged means that a file turned out longer or shorter than its stated size.
var ErrFileChanged = errors.New("the file changed while it was being read")

// SealFile returns a reader of the protected form of file, which must hold
// exactly size bytes. If not, Read fails with [ErrFileChanged] before the last piece.
//
// Each call uses new IVs, so the output of two calls cannot be joined. To resume a transfer,
// keep the output of the first call.
func SealFile(key Key, file io.Reader, size int64, now time.Time) (io.Reader, error) {
	s, err := newSealer(key, file, size, now)
	if err != nil {
		return nil, err
	}
	return &pieceReader{next: s.next}, nil
}

type sealer struct {
	file   io.Reader
	left   int64 // bytes of file still to be read
	aead   cipher.AEAD
	header header
	newIV  func() [ivSize]byte

	plain, sealed []byte
}

func newSealer(key Key, file io.Reader, size int64, now time.Time) (*sealer, error) {
	if size < 0 {
		return nil, fmt.Errorf("cannot encrypt a file of %d bytes", size)
	}
	aead, err := key.aead()
	if err != nil {
		return nil, err
	}
	return &sealer{
		file:   file,
		left:   size,
		aead:   aead,
		header: header{series: series{fileType, newPayloadID(), key.ID}, created: now.Unix()},
		newIV:  randomIV,
		plain:  binary.BigEndian.AppendUint64(make([]byte, 0, sealsize.FilePiece), uint64(size)),
	}, nil
}

func randomIV() (iv [ivSize]byte) {
	rand.Read(iv[:])
	return iv
}

func (s *sealer) next() (piece []byte, last bool, err error) {
	start := len(s.plain) // past the length, in the first piece
	plain := s.plain[:start+int(min(s.left, int64(sealsize.FilePiece-start)))]
	if err := readAll(s.file, plain[start:], ErrFileChanged); err != nil {
		return nil, false, err
	}
	s.left -= int64(len(plain) - start)
	if s.left == 0 {
		if err := expectEnd(s.file, ErrFileChanged); err != nil {
			return nil, false, err
		}
	}
	s.header.iv = s.newIV()
	s.sealed = s.header.appendSealed(s.sealed[:0], s.aead, plain)
	s.header.advance()
	s.plain = plain[:0]
	return s.sealed, s.left == 0, nil
}

// advance moves on to the next piece of a file.
func (h *header) advance() {
	h.sequence++
	if h.sequence == 0 {
		h.payloadID++
	}
}

// A pieceReader joins the pieces that next returns, each valid until the following call.
type pieceReader struct {
	next   func() (piece []byte, last bool, err error)
	unread []byte
	err    error
}

func (r *pieceReader) Read(b []byte) (int, error) {
	for len(r.unread) == 0 && r.err == nil {
		var last bool
		r.unread, last, r.err = r.next()
		if last {
			r.err = io.EOF
		}
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(b, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// readAll fills b. If r ends first, it returns the error short.
func readAll(r io.Reader, b []byte, short error) error {
	_, err := io.ReadFull(r, b)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return short
	}
	return err
}

// expectEnd returns nil at the end of r, and the error long if r has more data.
func expectEnd(r io.Reader, long error) error {
	switch _, err := io.ReadFull(r, make([]byte, 1)); {
	case err == nil:
		return long
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}
