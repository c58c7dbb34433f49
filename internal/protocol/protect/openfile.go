package protect

import (
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/mcdata"
)

var (
	errFileShort = errors.New("the encrypted file is cut short")
	errFileLong  = errors.New("the encrypted file goes on past its declared length")
)

// OpenFile returns a reader of the clear content of a protected file, whose
// pieces may have any size. If find lacks the key, Read fails with an
// [UnknownKeyError] value.
//
// Every byte that Read returns is authentic and in order. Only [io.EOF] shows that the file
// is complete, so do not hand the file to the user before then.
func OpenFile(sealed io.Reader, find func(mcdata.KeyID) (Key, bool)) io.Reader {
	o := &opener{in: sealed, find: find, sealed: make([]byte, atCiphertext+math.MaxUint16)}
	return &pieceReader{next: o.next}
}

type opener struct {
	in       io.Reader
	find     func(mcdata.KeyID) (Key, bool)
	aead     cipher.AEAD // nil before the first piece
	expected header      // the series and sequence number of the next piece

	length []byte // the declared length, which may be spread over several small pieces
	opened uint64 // bytes of content so far

	sealed, plain []byte
}

func (o *opener) next() (piece []byte, last bool, err error) {
	piece, err = o.openPiece()
	if err != nil {
		return nil, false, err
	}
	n := min(sealsize.FileLength-len(o.length), len(piece))
	o.length, piece = append(o.length, piece[:n]...), piece[n:]
	if len(o.length) < sealsize.FileLength {
		return nil, false, nil
	}
	o.opened += uint64(len(piece))
	switch declared := binary.BigEndian.Uint64(o.length); {
	case o.opened < declared:
		return piece, false, nil
	case o.opened > declared:
		return nil, false, errFileLong
	}
	if err := expectEnd(o.in, errFileLong); err != nil {
		return nil, false, err
	}
	return piece, true, nil
}

func (o *opener) openPiece() ([]byte, error) {
	p, err := o.readPayload()
	if err != nil {
		return nil, err
	}
	if o.aead == nil {
		if err := o.begin(p.series()); err != nil {
			return nil, err
		}
	}
	switch {
	case p.sequence() != int(o.expected.sequence):
		return nil, fmt.Errorf("piece %d of the encrypted file came where %d was due", p.sequence(), o.expected.sequence)
	case p.series() != o.expected.series:
		return nil, fmt.Errorf("piece %d of the encrypted file has the wrong type, payload ID or key", p.sequence())
	}
	o.plain, err = p.appendOpened(o.plain[:0], o.aead)
	if err != nil {
		return nil, fmt.Errorf("cannot decrypt the file with key %s: %w", o.expected.keyID, err)
	}
	o.expected.advance()
	return o.plain, nil
}

func (o *opener) readPayload() (payload, error) {
	if err := readAll(o.in, o.sealed[:atCiphertext], errFileShort); err != nil {
		return nil, err
	}
	if !IsSealed(o.sealed) {
		return nil, errors.New("the file is not a series of protected payloads")
	}
	end := atCiphertext + int(binary.BigEndian.Uint16(o.sealed[atLength:]))
	if err := readAll(o.in, o.sealed[atCiphertext:end], errFileShort); err != nil {
		return nil, err
	}
	p, _, err := cutPayload(o.sealed[:end])
	return p, err
}

func (o *opener) begin(first series) (err error) {
	key, ok := o.find(first.keyID)
	if !ok {
		return UnknownKeyError{ID: first.keyID}
	}
	o.expected.series = first
	o.aead, err = key.aead()
	return err
}
