package protect

import (
	"bytes"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/vectors"
	"github.com/adhoc-mcx/muster/mcdata"
)

type vectorKey struct {
	DPPK vectors.Hex
	ID   mcdata.KeyID `json:"dppk_id"`
}

func (v vectorKey) key() Key { return Key{ID: v.ID, Secret: [16]byte(v.DPPK)} }

func TestCipherKeyVectors(t *testing.T) {
	type vector struct {
		vectorKey
		DPCK vectors.Hex
	}
	for _, v := range vectors.Cases[vector](t, "dpck.json") {
		if got := v.key().cipherKey(); !bytes.Equal(got, v.DPCK) {
			t.Errorf("key %s: got %x, want %x", v.ID, got, v.DPCK)
		}
	}
}

func TestPayloadVectors(t *testing.T) {
	type vector struct {
		vectorKey
		Name                   string
		Valid                  bool
		Type                   byte `json:"message_type"`
		Time                   int64
		PayloadID              uint32 `json:"payload_id"`
		Sequence, IEI          byte
		IV, Plaintext, Message vectors.Hex
	}
	for _, v := range vectors.Cases[vector](t, "protected_payload.json") {
		t.Run(v.Name, func(t *testing.T) {
			opened, err := Open(v.Message, holding(v.key()))
			if (err == nil) != v.Valid || !bytes.Equal(opened, v.Plaintext) {
				t.Fatalf("opened to %x, %v; want %x", opened, err, v.Plaintext)
			}
			if !v.Valid {
				return
			}
			h := header{series{v.Type, v.PayloadID, v.ID}, v.Time, v.Sequence, [ivSize]byte(v.IV)}
			sealed := sealAs(t, v.key(), h, v.Plaintext)
			if v.IEI == 0 { // Streamwide's choice, which the tag does not cover
				sealed[atElementID] = 0
			}
			if !bytes.Equal(sealed, v.Message) {
				t.Errorf("sealed to %x, want %x", sealed, v.Message)
			}
		})
	}
}
