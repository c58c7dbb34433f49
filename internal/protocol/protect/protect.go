// Package protect encrypts binary MCData messages end to end, as the protected
// payloads of TS 33.180 §8.5.4. It does no I/O.
//
// The authentication tag does not cover the sender, the group or the message ID. Anyone who
// holds the key can forge a payload, and anyone who relays a payload can replay it.
package protect

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// MaxPlaintext is the most that one protected payload holds.
const MaxPlaintext = 65519

// The sequence number has one octet.
const maxPieces = 256

// IsSealed reports whether a binary message's type marks it as protected.
func IsSealed(message []byte) bool {
	return len(message) > 0 && message[atType]&protectedBit != 0
}

// Seal protects a whole binary message, type octet included. One that is longer
// than [MaxPlaintext] becomes a series of up to 256 payloads, concatenated.
func Seal(key Key, message []byte, now time.Time) ([]byte, error) {
	pieces := (len(message) + MaxPlaintext - 1) / MaxPlaintext
	switch {
	case pieces == 0:
		return nil, errors.New("cannot encrypt a message that has no type octet")
	case pieces > maxPieces:
		return nil, fmt.Errorf("cannot encrypt a message of %d bytes; the limit is %d", len(message), maxPieces*MaxPlaintext)
	case IsSealed(message):
		return nil, errors.New("the message is encrypted already")
	}
	aead, err := key.aead()
	if err != nil {
		return nil, err
	}

	h := header{series: series{messageType: message[atType] | protectedBit, keyID: key.ID}, created: now.Unix()}
	if pieces > 1 {
		h.payloadID = newPayloadID()
	}
	sealed := make([]byte, 0, len(message)+pieces*(atCiphertext+tagSize))
	for piece := range slices.Chunk(message, MaxPlaintext) {
		rand.Read(h.iv[:])
		sealed = h.appendSealed(sealed, aead, piece)
		h.sequence++
	}
	return sealed, nil
}

func newPayloadID() uint32 {
	var id [4]byte
	rand.Read(id[:])
	return max(binary.BigEndian.Uint32(id[:]), 1)
}

// Open returns the clear message in one protected payload or in a series. If
// find lacks the key, the error is an [UnknownKeyError] value.
//
// A series has no end marker. If its last payloads are missing, Open returns the start of the
// message without an error, and the message's decoder detects the truncation.
func Open(sealed []byte, find func(mcdata.KeyID) (Key, bool)) ([]byte, error) {
	if !IsSealed(sealed) {
		return nil, errors.New("the message is not a protected payload")
	}
	payloads, err := splitSeries(sealed)
	if err != nil {
		return nil, err
	}
	shared := payloads[0].series()
	key, ok := find(shared.keyID)
	if !ok {
		return nil, UnknownKeyError{ID: shared.keyID}
	}
	aead, err := key.aead()
	if err != nil {
		return nil, err
	}

	message := make([]byte, 0, len(sealed))
	for _, p := range payloads {
		message, err = p.appendOpened(message, aead)
		if err != nil {
			return nil, fmt.Errorf("cannot decrypt the payload with key %s: %w", shared.keyID, err)
		}
	}
	if len(message) == 0 || message[atType]|protectedBit != shared.messageType {
		return nil, fmt.Errorf("the protected payload of type %#02x holds no message of that type", shared.messageType)
	}
	return message, nil
}

func splitSeries(sealed []byte) ([]payload, error) {
	var payloads []payload
	for len(sealed) > 0 {
		p, rest, err := cutPayload(sealed)
		switch {
		case err != nil:
			return nil, err
		case p.sequence() != len(payloads):
			return nil, fmt.Errorf("protected payload %d came where %d was due", p.sequence(), len(payloads))
		case len(payloads) > 0 && p.series() != payloads[0].series():
			return nil, fmt.Errorf("protected payload %d has another type, payload ID or key than the first", p.sequence())
		}
		payloads, sealed = append(payloads, p), rest
	}
	return payloads, nil
}
