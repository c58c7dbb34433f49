package protect

import (
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The layout of a protected payload (TS 33.180 table 8.5.4.1-1).
const (
	atType       = 0
	atTime       = 1
	atPayloadID  = 6
	atSequence   = 10
	atAlgorithm  = 11
	atIV         = 12
	atKeyID      = 28
	atElementID  = 32 // what comes before is the associated data
	atLength     = 33
	atCiphertext = 35

	ivSize  = 16
	tagSize = 16

	protectedBit = 0x40
	aes128GCM    = 1
	// The standard assigns no identifier, so we send that of Payload and accept any.
	payloadElementID = 0x78
)

// series is what the protected payloads of one message have in common.
type series struct {
	messageType byte
	payloadID   uint32 // 0 for a payload that stands alone
	keyID       mcdata.KeyID
}

type header struct {
	series
	created  int64 // Unix seconds
	sequence byte
	iv       [ivSize]byte
}

// appendSealed appends one protected payload to out.
func (h header) appendSealed(out []byte, aead cipher.AEAD, plaintext []byte) []byte {
	var head [atCiphertext]byte
	head[atType] = h.messageType
	head[atTime] = byte(h.created >> 32)
	binary.BigEndian.PutUint32(head[atTime+1:], uint32(h.created))
	binary.BigEndian.PutUint32(head[atPayloadID:], h.payloadID)
	head[atSequence] = h.sequence
	head[atAlgorithm] = aes128GCM
	copy(head[atIV:], h.iv[:])
	binary.BigEndian.PutUint32(head[atKeyID:], uint32(h.keyID))
	head[atElementID] = payloadElementID
	binary.BigEndian.PutUint16(head[atLength:], uint16(len(plaintext)+tagSize))
	return aead.Seal(append(out, head[:]...), h.iv[:], plaintext, head[:atElementID])
}

// payload is one protected payload, well framed but not yet authenticated.
type payload []byte

func cutPayload(data []byte) (p payload, rest []byte, err error) {
	if len(data) < atCiphertext {
		return nil, nil, fmt.Errorf("%d octets are too few for a protected payload", len(data))
	}
	if algorithm := data[atAlgorithm]; algorithm != aes128GCM {
		return nil, nil, fmt.Errorf("the payload is encrypted with algorithm %d; only 1 (AES-128-GCM) is supported", algorithm)
	}
	length := int(binary.BigEndian.Uint16(data[atLength:]))
	if length < tagSize {
		return nil, nil, fmt.Errorf("a ciphertext of %d octets has no room for its tag", length)
	}
	end := atCiphertext + length
	if len(data) < end {
		return nil, nil, fmt.Errorf("the protected payload is cut short: %d of %d octets", len(data), end)
	}
	return data[:end], data[end:], nil
}

func (p payload) series() series {
	return series{
		messageType: p[atType],
		payloadID:   binary.BigEndian.Uint32(p[atPayloadID:]),
		keyID:       mcdata.KeyID(binary.BigEndian.Uint32(p[atKeyID:])),
	}
}

func (p payload) sequence() int { return int(p[atSequence]) }

// appendOpened appends the plaintext to out.
func (p payload) appendOpened(out []byte, aead cipher.AEAD) ([]byte, error) {
	out, err := aead.Open(out, p[atIV:atKeyID], p[atCiphertext:], p[:atElementID])
	if err != nil {
		return nil, errors.New("it was altered, or the sender's key has the same ID but another secret")
	}
	return out, nil
}
