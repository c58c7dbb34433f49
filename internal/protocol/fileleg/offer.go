package fileleg

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"hash"
	"io"

	"github.com/adhoc-mcx/muster/media"
)

// SHA256 names the hash that we offer.
const SHA256 = "sha-256"

// ReadOffer returns the file that an SDP offer pushes.
func ReadOffer(sdp []byte) (*media.File, error) {
	offered, err := media.ReadOffer(sdp)
	switch file := offered.File; {
	case err != nil:
		return nil, err
	case file == nil || offered.Direction != media.SendOnly:
		return nil, errors.New("the offer sends no file")
	case file.Size == media.UnknownSize:
		return nil, errors.New("the offer does not state the file's size")
	case file.End != 0 && file.End != file.Size:
		return nil, errors.New("the offered range stops short of the file's end")
	default:
		return file, nil
	}
}

// Bridged returns the offset at which to resume a file that passes through a server. The
// server answers chunks before the recipient has them, but is less than 4 MiB ahead, so the
// offset goes back by that much.
func Bridged(answered int64) int64 { return max(answered-4<<20, 0) }

// Rest returns the offer of a file from an offset on, as a new transfer. A range cannot be
// empty, so the offer includes at least the last byte.
func Rest(file media.File, offset int64) *media.File {
	file.TransferID, file.Offset, file.End = "", max(min(offset, file.Size-1), 0), 0
	return &file
}

// checkingHash returns a reader of file that ends with [WrongHash] if the content does not
// match. It uses the first offered hash that we support. If there is none, nothing is
// checked.
func checkingHash(file io.Reader, hashes map[string][]byte) io.Reader {
	for _, known := range []struct {
		name string
		new  func() hash.Hash
	}{{SHA256, sha256.New}, {"sha-512", sha512.New}, {"sha-384", sha512.New384}, {"sha-1", sha1.New}} {
		if want := hashes[known.name]; want != nil {
			sum := known.new()
			return io.MultiReader(io.TeeReader(file, sum), hashCheck{sum, want})
		}
	}
	return file
}

// hashCheck is a reader without content that follows the file. It returns io.EOF if the hash
// matches, and [WrongHash] if not.
type hashCheck struct {
	sum  hash.Hash
	want []byte
}

func (v hashCheck) Read([]byte) (int, error) {
	if !bytes.Equal(v.sum.Sum(nil), v.want) {
		return 0, WrongHash
	}
	return 0, io.EOF
}
