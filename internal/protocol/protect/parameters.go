package protect

import (
	"crypto/rand"
	"errors"
	"time"
)

// parametersType is the message type that Streamwide's library uses. The standard assigns
// none, so we accept any.
const parametersType = 0x43

// SealParameters protects the key parameters of an I_MESSAGE (TS 33.180 annex
// E.6), which unlike a message have no type octet of their own.
func SealParameters(key Key, parameters []byte, now time.Time) ([]byte, error) {
	if len(parameters) > MaxPlaintext {
		return nil, errors.New("the key's parameters are too long")
	}
	aead, err := key.aead()
	if err != nil {
		return nil, err
	}
	h := header{series: series{messageType: parametersType, keyID: key.ID}, created: now.Unix()}
	rand.Read(h.iv[:])
	return h.appendSealed(nil, aead, parameters), nil
}

// OpenParameters undoes [SealParameters].
func OpenParameters(key Key, sealed []byte) ([]byte, error) {
	p, rest, err := cutPayload(sealed)
	switch {
	case err != nil:
		return nil, err
	case len(rest) > 0 || p.series().keyID != key.ID:
		return nil, errors.New("they are not one protected payload under the delivered key")
	}
	aead, err := key.aead()
	if err != nil {
		return nil, err
	}
	return p.appendOpened(nil, aead)
}
