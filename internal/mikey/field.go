package mikey

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"

	"filippo.io/bigmod"
)

const fieldSize = 128

var (
	p = modulus(unhex(hexP))
	q = modulus(unhex(hexQ))
	// wide is a modulus larger than any number that reduce is given, which bigmod needs to read
	// one.
	wide = modulus(bytes.Repeat([]byte{0xff}, fieldSize+32))
)

// orPanic returns value, and panics on an error. It is for errors that only a bug in this
// package can cause.
func orPanic[Value any](value Value, err error) Value {
	if err != nil {
		panic("mikey: " + err.Error())
	}
	return value
}

func unhex(text string) []byte { return orPanic(hex.DecodeString(text)) }

func modulus(octets []byte) *bigmod.Modulus { return orPanic(bigmod.NewModulus(octets)) }

// reduce returns a big-endian number of up to 159 octets modulo m.
func reduce(octets []byte, m *bigmod.Modulus) *bigmod.Nat {
	return bigmod.NewNat().Mod(orPanic(bigmod.NewNat().SetBytes(octets, wide)), m)
}

func scalar(octets []byte) *bigmod.Nat { return reduce(octets, q) }

// random returns a random number modulo m. It draws 128 bits more than it needs, which makes
// the bias negligible. It does not exclude zero, which is no likelier than guessing the key.
func random(m *bigmod.Modulus) []byte {
	octets := make([]byte, m.Size()+16)
	rand.Read(octets)
	return reduce(octets, m).Bytes(m)
}

// invert uses Fermat's theorem, as Euclid's algorithm branches on its input. Zero gives zero.
func invert(x *bigmod.Nat, prime *bigmod.Modulus) *bigmod.Nat {
	exponent := bigmod.NewNat().ExpandFor(prime).SubOne(prime).SubOne(prime)
	return bigmod.NewNat().Exp(x, exponent.Bytes(prime), prime)
}

// element is a number modulo p. Its methods change it and return it, so a
// formula starts from a copy.
type element struct{ *bigmod.Nat }

func zero() element { return element{new(bigmod.Nat).ExpandFor(p)} }
func one() element  { return element{new(bigmod.Nat).SetUint(1).ExpandFor(p)} }

func (x element) copy() element {
	y := zero()
	copy(y.Bits(), x.Bits())
	return y
}

func (x element) plus(y element) element  { return element{x.Add(y.Nat, p)} }
func (x element) minus(y element) element { return element{x.Sub(y.Nat, p)} }
func (x element) times(y element) element { return element{x.Mul(y.Nat, p)} }
func (x element) double() element         { return x.plus(x) }
func (x element) triple() element         { return x.plus(sum(x, x)) }

func sum(x, y element) element        { return x.copy().plus(y) }
func difference(x, y element) element { return x.copy().minus(y) }
func product(x, y element) element    { return x.copy().times(y) }
func inverse(x element) element       { return element{invert(x.Nat, p)} }

// take ORs y into x if mask is all ones, and reads both in any case. The race
// detector would make it ten times slower, and y is never written.
//
//go:norace
func (x element) take(y element, mask uint) {
	words := x.Bits()
	for i, word := range y.Bits()[:len(words)] {
		words[i] |= word & mask
	}
}

// quadratic is a + bi, where i² = -1. A pairing's value is one of these, up to a factor modulo p.
type quadratic struct{ a, b element }

func (x quadratic) join(y quadratic) quadratic {
	aa, bb := product(x.a, y.a), product(x.b, y.b)
	cross := sum(x.a, x.b).times(sum(y.a, y.b)).minus(aa).minus(bb)
	return quadratic{aa.minus(bb), cross}
}

func (x quadratic) square() quadratic {
	return quadratic{sum(x.a, x.b).times(difference(x.a, x.b)), product(x.a, x.b).double()}
}

func (quadratic) neutral() quadratic { return quadratic{one(), zero()} }
func (quadratic) blank() quadratic   { return quadratic{zero(), zero()} }

func (x quadratic) take(y quadratic, mask uint) {
	x.a.take(y.a, mask)
	x.b.take(y.b, mask)
}

// bytes is b/a, always in 128 octets (RFC 6508 §2.1).
func (x quadratic) bytes() []byte { return inverse(x.a).times(x.b).Bytes(p) }
