package mikey

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
)

const (
	keySize = 16
	// maxDroppedZeros is how many leading zero octets Streamwide's library may have dropped from
	// the hint or from g^r. Only one key in ten million has a third.
	maxDroppedZeros = 2
)

func hash(parts ...[]byte) []byte {
	digest := sha256.Sum256(slices.Concat(parts...))
	return digest[:]
}

// expand is HashToIntegerRange (RFC 6508 §5.1) without its final reduction.
func expand(input []byte, blocks int) (output []byte) {
	a, h := hash(input), make([]byte, sha256.Size)
	for range blocks {
		h = hash(h)
		output = append(output, hash(h, a)...)
	}
	return output
}

func ephemeral(key [keySize]byte, id []byte) *bigmod.Nat {
	return scalar(expand(slices.Concat(key[:], id), fieldSize/sha256.Size))
}

// xorHint turns a key into the hint H of RFC 6508 §6.2.1, or a hint back into its key.
func xorHint(value [keySize]byte, gr []byte) [keySize]byte {
	subtle.XORBytes(value[:], value[:], expand(gr, 1)[sha256.Size-keySize:])
	return value
}

// commitment is R = [r]([b]P + Z), worked out as [rb]P + [r]Z, whose bases are fixed.
func commitment(z *comb[point], id []byte, r *bigmod.Nat) point {
	return timesP(scalar(id).Mul(r, q)).join(z.times(r))
}

func parsePublicKey(public []byte) (point, error) {
	z, err := parsePoint(public)
	if err != nil {
		return point{}, fmt.Errorf("the KMS's encryption key is damaged: %w", err)
	}
	return z, nil
}

// encapsulate is RFC 6508 §6.2.1.
func encapsulate(public, id []byte, key [keySize]byte) ([]byte, error) {
	z, err := combOfZ(public)
	if err != nil {
		return nil, err
	}
	r := ephemeral(key, id)
	hint := xorHint(key, powerOfG(r).bytes())
	return append(commitment(z, id, r).bytes(), hint[:]...), nil
}

// encapsulateAsKMS gives the same result as encapsulate. Knowing the master secret z, it
// needs one multiplication instead of two, because R = [r(b + z)]P.
func encapsulateAsKMS(master, id []byte, key [keySize]byte) []byte {
	r := ephemeral(key, id)
	hint := xorHint(key, powerOfG(r).bytes())
	return append(timesP(scalar(id).Add(scalar(master), q).Mul(r, q)).bytes(), hint[:]...)
}

// decapsulate is RFC 6508 §6.2.2.
func decapsulate(public, id, rsk, data []byte) (key [keySize]byte, err error) {
	missing := pointSize + keySize - len(data)
	if missing < 0 || missing > maxDroppedZeros {
		return key, fmt.Errorf("its SAKKE data has %d octets, and must have %d", len(data), pointSize+keySize)
	}
	var hint [keySize]byte
	copy(hint[missing:], data[pointSize:])
	sent, err := parsePoint(data[:pointSize])
	if err != nil {
		return key, fmt.Errorf("its SAKKE data is damaged: %w", err)
	}
	secret, err := parsePoint(rsk)
	if err != nil {
		return key, fmt.Errorf("the decryption key is damaged: %w", err)
	}
	z, err := combOfZ(public)
	if err != nil {
		return key, err
	}
	// The sender may have dropped leading zeros from g^r. Whether g^r starts with a zero is
	// secret, so each shorter form is computed in either case.
	gr, onlyZeros := pair(sent, secret).bytes(), 1
	for dropped := range maxDroppedZeros + 1 {
		candidate := xorHint(hint, gr[dropped:])
		if commitment(z, id, ephemeral(candidate, id)).equals(sent)&onlyZeros == 1 {
			return candidate, nil
		}
		onlyZeros &= subtle.ConstantTimeByteEq(gr[dropped], 0)
	}
	return key, errors.New("its key was altered, or was encrypted for someone else")
}

// issueReceiverKey is RFC 6508 §6.1.1.
func issueReceiverKey(master, id []byte) []byte {
	return timesP(invert(scalar(id).Add(scalar(master), q), q)).bytes()
}

// checkReceiverKey is RFC 6508 §6.1.2.
func checkReceiverKey(public, id, rsk []byte) error {
	z, err := parsePublicKey(public)
	if err != nil {
		return err
	}
	secret, err := parsePoint(rsk)
	if err != nil || subtle.ConstantTimeCompare(pair(timesP(scalar(id)).join(z).affine(), secret).bytes(), unhex(hexG)) == 0 {
		return errors.New("the decryption key (RSK) is not the one for this user, period and KMS")
	}
	return nil
}
