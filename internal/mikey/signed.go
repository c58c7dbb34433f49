package mikey

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

const authenticatedBit = 0x80

// IsSigned reports whether a binary message's type marks it as an authenticated
// payload (TS 33.180 §8.5.5).
func IsSigned(message []byte) bool { return len(message) > 0 && message[0]&authenticatedBit != 0 }

// Verify returns the message inside an authenticated payload, if the sender signed
// it in this key period or the one before. The standard numbers none of the
// elements, so their layout is OpenMCX's.
func (w Wallet) Verify(message []byte, sender string, now time.Time) ([]byte, error) {
	const eccsi = 1
	in := cryptobyte.String(message)
	var inner, signature []byte
	var signer, uid, kms cryptobyte.String
	var algorithm uint8
	ok := in.Skip(2) && readField(&in, &inner) && in.ReadUint8(&algorithm) &&
		in.Skip(1) && in.ReadUint16LengthPrefixed(&signer) && in.Skip(1) && readField(&in, &signature) && in.Empty() &&
		signer.Skip(1) && signer.ReadUint8LengthPrefixed(&uid) && signer.Skip(1) && signer.ReadUint8LengthPrefixed(&kms)
	if !ok || algorithm != eccsi || len(inner) == 0 || inner[0]|authenticatedBit != message[0] {
		return nil, errors.New("it is not an authenticated payload in a form that Muster knows")
	}
	c, err := w.Certificate(string(kms))
	if err != nil {
		return nil, err
	}
	if period := c.periodAt(now); !bytes.Equal(uid, c.uid(sender, period)) && !bytes.Equal(uid, c.uid(sender, period-1)) {
		return nil, fmt.Errorf("it was not signed with a current key of %s", sender)
	}
	if err := verify(c.SigningKey, uid, message[:len(message)-len(signature)], signature); err != nil {
		return nil, err
	}
	return inner, nil
}
