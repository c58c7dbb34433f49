package mikey

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"slices"

	"filippo.io/nistec"
)

const (
	scalarSize    = 32
	p256PointSize = 1 + 2*scalarSize
	signatureSize = 2*scalarSize + p256PointSize
)

// n is the order of P-256.
var n = modulus(unhex("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551"))

var errSignature = errors.New("its signature is wrong: it was altered, or is not from that sender")

// timesG and timesPoint take scalars of 32 octets.
func timesG(k []byte) *nistec.P256Point { return orPanic(nistec.NewP256Point().ScalarBaseMult(k)) }

func timesPoint(k []byte, a *nistec.P256Point) *nistec.P256Point {
	return orPanic(nistec.NewP256Point().ScalarMult(a, k))
}

// parseP256Point reads an uncompressed point. It refuses the compressed form and the point at
// infinity, which nistec would accept.
func parseP256Point(octets []byte) (*nistec.P256Point, bool) {
	a, err := nistec.NewP256Point().SetBytes(octets)
	return a, err == nil && len(octets) == p256PointSize
}

// signerHash returns HS of RFC 6507 §5.1.1.
func signerHash(kpak, id, pvt []byte) []byte {
	return hash(nistec.NewP256Point().SetGenerator().Bytes(), kpak, id, pvt)
}

// signerKey is Y = [HS]PVT + KPAK, the public half of a signing key.
func signerKey(kpak, id, pvt []byte) (*nistec.P256Point, bool) {
	authority, okAuthority := parseP256Point(kpak)
	token, okToken := parseP256Point(pvt)
	if !okAuthority || !okToken {
		return nil, false
	}
	return authority.Add(authority, timesPoint(signerHash(kpak, id, pvt), token)), true
}

// issueSigningKey is RFC 6507 §5.1.1, with the random value v.
func issueSigningKey(ksak, kpak, id, v []byte) (ssk, pvt []byte) {
	pvt = timesG(v).Bytes()
	return reduce(signerHash(kpak, id, pvt), n).Mul(reduce(v, n), n).Add(reduce(ksak, n), n).Bytes(n), pvt
}

// checkSigningKey is RFC 6507 §5.1.2.
func checkSigningKey(kpak, id, ssk, pvt []byte) error {
	y, ok := signerKey(kpak, id, pvt)
	if !ok || len(ssk) != scalarSize || subtle.ConstantTimeCompare(timesG(ssk).Bytes(), y.Bytes()) == 0 {
		return errors.New("the signing key (SSK and PVT) is not one for this user, period and KMS")
	}
	return nil
}

func sign(kpak, id, ssk, pvt, message []byte) (signature []byte) {
	for signature == nil {
		signature = signWith(random(n), signerHash(kpak, id, pvt), ssk, pvt, message)
	}
	return signature
}

// signWith is RFC 6507 §5.2.1. It returns nil if the ephemeral value j is unusable, and the
// caller must then draw another.
func signWith(j, hs, ssk, pvt, message []byte) []byte {
	r, err := timesG(j).BytesX()
	if err != nil {
		return nil
	}
	divisor := reduce(r, n).Mul(reduce(ssk, n), n).Add(reduce(hash(hs, r, message), n), n)
	s := invert(divisor, n).Mul(reduce(j, n), n)
	if s.IsZero() == 1 {
		return nil
	}
	return slices.Concat(r, s.Bytes(n), pvt)
}

// verify is RFC 6507 §5.2.2.
func verify(kpak, id, message, signature []byte) error {
	if len(signature) != signatureSize {
		return errSignature
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	y, ok := signerKey(kpak, id, pvt)
	if !ok || reduce(r, n).IsZero() == 1 {
		return errSignature
	}
	j := timesG(hash(signerHash(kpak, id, pvt), r, message))
	if x, err := timesPoint(s, j.Add(j, timesPoint(r, y))).BytesX(); err != nil || !bytes.Equal(x, r) {
		return errSignature
	}
	return nil
}
