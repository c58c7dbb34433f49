package mcdata

import (
	"fmt"
	"strconv"
)

// KeyID names a key (TS 33.180): a 4-bit purpose tag above 28 random bits.
// It travels in the clear, and is written as 8 hex digits.
type KeyID uint32

func (id KeyID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

// MarshalText implements [encoding.TextMarshaler].
func (id KeyID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *KeyID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 32)
	if err != nil || len(text) != 8 {
		return fmt.Errorf("%q is not a key ID, which has 8 hex digits", text)
	}
	*id = KeyID(n)
	return nil
}
