package protect

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

var (
	testKey = Key{ID: 0x01020304, Secret: [16]byte([]byte("sixteen octets !"))}
	now     = time.Unix(0x01_6b2912d7, 0)
)

func holding(keys ...Key) func(mcdata.KeyID) (Key, bool) {
	return func(id mcdata.KeyID) (Key, bool) {
		for _, key := range keys {
			if key.ID == id {
				return key, true
			}
		}
		return Key{}, false
	}
}

func dataPayload(size int) []byte {
	message := make([]byte, size)
	rand.Read(message)
	message[0] = 0x03
	return message
}

func seal(t testing.TB, message []byte) []byte {
	t.Helper()
	sealed, err := Seal(testKey, message, now)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

func sealAs(t testing.TB, key Key, h header, plaintext []byte) []byte {
	t.Helper()
	aead, err := key.aead()
	if err != nil {
		t.Fatal(err)
	}
	return h.appendSealed(nil, aead, plaintext)
}

func TestRoundTripAroundEachLimit(t *testing.T) {
	for size, pieces := range map[int]int{
		1: 1, MaxPlaintext: 1, MaxPlaintext + 1: 2, 2 * MaxPlaintext: 2, 2*MaxPlaintext + 1: 3, 256 * MaxPlaintext: 256,
	} {
		message := dataPayload(size)
		sealed := seal(t, message)
		if want := size + pieces*51; len(sealed) != want || !IsSealed(sealed) || IsSealed(message) {
			t.Errorf("%d octets: sealed to %d, want %d", size, len(sealed), want)
		}
		if inSeries := payload(sealed).series().payloadID != 0; inSeries != (pieces > 1) {
			t.Errorf("%d octets: the header is %x", size, sealed[:atIV])
		}
		if opened, err := Open(sealed, holding(testKey)); !bytes.Equal(opened, message) {
			t.Errorf("%d octets did not come back: %v", size, err)
		}
	}
}

func TestHeader(t *testing.T) {
	sealed := seal(t, dataPayload(4))
	got := fmt.Sprintf("%x IV %x", sealed[:12], sealed[28:35])
	if want := "43016b2912d7000000000001 IV 01020304780014"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEachPayloadHasItsOwnIV(t *testing.T) {
	message := dataPayload(MaxPlaintext + 1)
	ivs := map[string]bool{}
	for range 2 {
		payloads, err := splitSeries(seal(t, message))
		if err != nil {
			t.Fatal(err)
		}
		for _, p := range payloads {
			ivs[string(p[atIV:atKeyID])] = true
		}
	}
	if len(ivs) != 4 {
		t.Errorf("4 payloads have %d IVs", len(ivs))
	}
}

func TestSealRefuses(t *testing.T) {
	for name, message := range map[string][]byte{
		"empty": nil, "too long": dataPayload(256*MaxPlaintext + 1), "sealed": seal(t, dataPayload(4)),
	} {
		if _, err := Seal(testKey, message, now); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestOpenRefusesAnyChangeOrCut(t *testing.T) {
	sealed := seal(t, dataPayload(20))
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		if _, err := Open(changed, holding(testKey)); (err == nil) != (i == atElementID) {
			t.Errorf("octet %d changed: %v", i, err)
		}
		if _, err := Open(sealed[:i], holding(testKey)); err == nil {
			t.Errorf("the first %d octets opened", i)
		}
	}
}

func TestOpenRefusesAuthenticPayloadsThatDoNotFit(t *testing.T) {
	otherKey := Key{ID: 9, Secret: testKey.Secret}
	piece := func(key Key, messageType byte, payloadID uint32, sequence byte, text string) []byte {
		return sealAs(t, key, header{series: series{messageType, payloadID, key.ID}, sequence: sequence}, []byte(text))
	}
	first, second := piece(testKey, 0x43, 7, 0, "\x03a"), piece(testKey, 0x43, 7, 1, "\x03b")
	find := holding(testKey, otherKey)
	if opened, err := Open(slices.Concat(first, second), find); string(opened) != "\x03a\x03b" {
		t.Fatalf("a good series opened to %q, %v", opened, err)
	}
	for name, pieces := range map[string][][]byte{
		"no first piece":     {second},
		"swapped":            {second, first},
		"repeated":           {first, first},
		"a gap":              {first, piece(testKey, 0x43, 7, 2, "c")},
		"another type":       {first, piece(testKey, 0x41, 7, 1, "b")},
		"another payload ID": {first, piece(testKey, 0x43, 8, 1, "b")},
		"another key":        {first, piece(otherKey, 0x43, 7, 1, "b")},
		"a surplus octet":    {first, {0}},
		"another inner type": {piece(testKey, 0x43, 0, 0, "\x01a")},
		"no inner type":      {piece(testKey, 0x43, 0, 0, "")},
		"a clear type":       {piece(testKey, 0x03, 0, 0, "\x03a")},
	} {
		if opened, err := Open(slices.Concat(pieces...), find); err == nil || opened != nil {
			t.Errorf("%s: opened to %q, %v", name, opened, err)
		}
	}
}

func TestUnknownKeyIsNamed(t *testing.T) {
	_, err := Open(seal(t, dataPayload(4)), holding())
	if unknown, ok := errors.AsType[UnknownKeyError](err); !ok || unknown.ID != testKey.ID {
		t.Errorf("got %v", err)
	}
}

func TestKeyPrintsNoSecret(t *testing.T) {
	for _, format := range []string{"%v", "%#v", "%x"} {
		if got := fmt.Sprintf(format, testKey); got != "key 01020304" {
			t.Errorf("%s printed %s", format, got)
		}
	}
}

// FuzzOpen reads its input both as a protected payload and as a clear message.
func FuzzOpen(f *testing.F) {
	const only = "\x03the only message sealed under the key"
	f.Add([]byte(only))
	f.Add(seal(f, []byte(only)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if opened, err := Open(data, holding(testKey)); err == nil && string(opened) != only {
			t.Errorf("a forgery opened to %q", opened)
		}
		if len(data) == 0 || IsSealed(data) {
			return
		}
		if opened, err := Open(seal(t, data), holding(testKey)); !bytes.Equal(opened, data) {
			t.Errorf("came back as %q, %v", opened, err)
		}
	})
}
