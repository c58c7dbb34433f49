package journal

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/json"
	"errors"
)

// ErrDamaged means that a row cannot be opened, now or later.
var ErrDamaged = errors.New("it is damaged in the journal")

// associatedData is the AEAD associated data of a row: its table and its unencrypted columns.
// Content therefore decrypts only in the row for which it was encrypted.
type associatedData []byte

func associatedDataFor(table string, columns ...string) associatedData {
	p := associatedData(table)
	for _, column := range columns {
		p = binary.BigEndian.AppendUint32(p, uint32(len(column)))
		p = append(p, column...)
	}
	return p
}

// sealer is AES-256-GCM with a random nonce in front of the ciphertext.
type sealer struct{ aead cipher.AEAD }

func newSealer(key [32]byte) (sealer, error) {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return sealer{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return sealer{aead}, err
}

func (s sealer) seal(plaintext []byte, associated associatedData) []byte {
	return s.aead.Seal(nil, nil, plaintext, associated)
}

// open returns an empty plaintext as an empty slice, never as nil.
func (s sealer) open(sealed []byte, associated associatedData) ([]byte, error) {
	plaintext, err := s.aead.Open([]byte{}, nil, sealed, associated)
	if err != nil {
		return nil, ErrDamaged
	}
	return plaintext, nil
}

type body interface {
	entryBody | receiptBody | eventBody
}

func sealBody[T body](s sealer, content T, associated associatedData) ([]byte, error) {
	plaintext, err := json.Marshal(content)
	if err != nil {
		return nil, err
	}
	return s.seal(plaintext, associated), nil
}

func openBody[T body](s sealer, sealed []byte, associated associatedData) (T, error) {
	var content T
	plaintext, err := s.open(sealed, associated)
	if err != nil || json.Unmarshal(plaintext, &content) != nil {
		return content, ErrDamaged
	}
	return content, nil
}
