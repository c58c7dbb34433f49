package decode

import (
	"bytes"
	"fmt"
	"io"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// protected explains one protected payload or a series (TS 33.180 §8.5.4), and what it holds.
func (e *explainer) protected(sealed span) {
	r := &reader{explainer: e, rest: sealed}
	id, at := r.protectedPayload()
	for r.more() {
		r.protectedPayload()
	}
	e.Message.Encrypted = true
	if r.failed {
		return
	}
	var secrets [][16]byte
	if e.Keys != nil {
		secrets = e.Keys(id)
	}
	if len(secrets) == 0 {
		e.field(at, "plaintext", fmt.Sprintf("not opened: key %s is not at hand", id))
		e.Unopened = append(e.Unopened, id)
		return
	}
	var err error
	for _, secret := range secrets {
		err = e.open(sealed.data, at, protect.Key{ID: id, Secret: secret})
		if err == nil {
			return
		}
	}
	e.fault(at, "ciphertext", "does not verify: %v", err)
}

func (e *explainer) open(sealed []byte, at int, key protect.Key) error {
	find := func(mcdata.KeyID) (protect.Key, bool) { return key, true }
	message, err := protect.Open(sealed, find)
	if err == nil {
		e.field(at, "plaintext", fmt.Sprintf("verified with key %s", key.ID))
		e.inside(func() { e.binary(span{message, at}) })
		return nil
	}
	if isSealedFile(sealed) {
		size, fileErr := io.Copy(io.Discard, protect.OpenFile(bytes.NewReader(sealed), find))
		if fileErr == nil {
			e.field(at, "plaintext", fmt.Sprintf("a file of %d octets, verified with key %s", size, key.ID))
			return nil
		}
	}
	return err
}

// isSealedFile goes by the type, the sequence number and the algorithm, as a file has no other mark.
func isSealedFile(data []byte) bool {
	return len(data) > 35 && data[0] == fdSignalling|protectedBit && data[10] == 0 && data[11] == 1
}

// protectedPayload returns the key's ID and the offset of the ciphertext.
func (r *reader) protectedPayload() (mcdata.KeyID, int) {
	const tagSize = 16
	s := r.take("message type", 1)
	r.show(s.at, "message type", fmt.Sprintf("protected %s (%#02x)", messageNames[s.data[0]&^protectedBit], s.data[0]))
	r.time()
	r.number("payload ID", 4)
	r.number("sequence number", 1)
	s = r.take("algorithm", 1)
	r.choice(s.at, "algorithm", s.data[0], "AES-128-GCM")
	s = r.take("IV", 16)
	r.show(s.at, "IV", octets(s.data))
	s = r.take("key ID", 4)
	id := mcdata.KeyID(s.number())
	r.show(s.at, "key ID", id)
	r.take("ciphertext", 1)
	s = r.sized("ciphertext")
	if len(s.data) < tagSize {
		r.fail(s.at, "ciphertext", "has %d octets, which leaves no room for its tag of %d", len(s.data), tagSize)
	}
	r.show(s.at, "ciphertext", octets(s.data))
	return id, s.at
}

// authenticated explains what follows the type of a signed message (TS 33.180 §8.5.5).
func (r *reader) authenticated() {
	element := func(name string) span {
		r.take(name, 1)
		return r.sized(name)
	}
	inner := element("signed message")
	r.show(inner.at, "signed message", fmt.Sprintf("%d octets", len(inner.data)))
	if !r.failed {
		r.inside(func() { r.binary(inner) })
	}
	r.number("signature algorithm", 1)
	s := element("signing data")
	r.show(s.at, "signing data", octets(s.data))
	s = element("signature")
	r.show(s.at, "signature", "not checked: "+octets(s.data))
}
