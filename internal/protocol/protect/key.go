package protect

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Key is a data payload protection key (DPPK). For a group it is the GMK.
type Key struct {
	ID     mcdata.KeyID
	Secret [16]byte `json:"-"`
}

// Format implements [fmt.Formatter], and leaves the secret out.
func (k Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key %s", k.ID) }

// UnknownKeyError reports a payload sealed under a key that the receiver lacks.
type UnknownKeyError struct{ ID mcdata.KeyID }

func (e UnknownKeyError) Error() string {
	return fmt.Sprintf("the payload is encrypted with key %s, which is missing or not usable; add it with `muster keys import`", e.ID)
}

// cipherKey derives the DPCK (TS 33.180 annex F.1.5). The annex gives the key
// ID's length as 0x17, a misprint: every implementation uses 4.
func (k Key) cipherKey() []byte {
	const functionCode, idLength = 0x53, 4
	input := binary.BigEndian.AppendUint32([]byte{functionCode}, uint32(k.ID))
	input = binary.BigEndian.AppendUint16(input, idLength)
	mac := hmac.New(sha256.New, k.Secret[:])
	mac.Write(input)
	return mac.Sum(nil)[16:]
}

// aead takes the whole IV as the nonce, as other vendors do, although the RFC
// that the standard cites has 12 octets.
func (k Key) aead() (cipher.AEAD, error) {
	block, err := aes.NewCipher(k.cipherKey())
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, ivSize)
}
