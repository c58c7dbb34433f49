package mikey

import (
	"errors"
	"slices"

	"filippo.io/bigmod"
)

const (
	uncompressed = 4
	pointSize    = 1 + 2*fieldSize
)

var base = orPanic(parsePoint(unhex("04" + hexBaseX + hexBaseY)))

// point is (x/z, y/z) on the SAKKE curve.
type point struct{ x, y, z element }

// parsePoint returns a point whose z is 1.
func parsePoint(octets []byte) (point, error) {
	if len(octets) != pointSize || octets[0] != uncompressed {
		return point{}, errors.New("it is not a point of 257 octets")
	}
	x, errX := bigmod.NewNat().SetBytes(octets[1:1+fieldSize], p)
	y, errY := bigmod.NewNat().SetBytes(octets[1+fieldSize:], p)
	a := point{element{x}, element{y}, one()}
	if errX != nil || errY != nil || product(a.x, a.x).minus(one().triple()).times(a.x).Equal(product(a.y, a.y).Nat) == 0 {
		return point{}, errors.New("it is not a point on the curve")
	}
	return a, nil
}

// join adds two points. Within the group of order q, these formulas (Renes,
// Costello and Batina, 2016, for a = -3 and b = 0) have no special case to branch on.
func (a point) join(b point) point {
	xx, yy, zz := product(a.x, b.x), product(a.y, b.y), product(a.z, b.z)
	xy := sum(a.x, a.y).times(sum(b.x, b.y)).minus(xx).minus(yy)
	yz := sum(a.y, a.z).times(sum(b.y, b.z)).minus(yy).minus(zz)
	xz := sum(a.x, a.z).times(sum(b.x, b.z)).minus(xx).minus(zz).triple()
	above, below := sum(yy, xz), yy.minus(xz)
	u := difference(xx, zz).triple()
	v := zz.triple().plus(xx).triple()
	return point{
		x: product(xy, above).plus(product(yz, v)),
		y: above.times(below).minus(v.times(u)),
		z: yz.times(below).plus(xy.times(u)),
	}
}

func (point) neutral() point { return point{zero(), one(), zero()} }
func (point) blank() point   { return point{zero(), zero(), zero()} }

func (a point) take(b point, mask uint) {
	a.x.take(b.x, mask)
	a.y.take(b.y, mask)
	a.z.take(b.z, mask)
}

// equals returns 1 or 0. The z of b must be 1.
func (a point) equals(b point) int {
	return int(product(b.x, a.z).Equal(a.x.Nat) & product(b.y, a.z).Equal(a.y.Nat) &^ a.z.IsZero())
}

func (a point) affine() point {
	scale := inverse(a.z)
	return point{product(a.x, scale), product(a.y, scale), one()}
}

func (a point) bytes() []byte {
	a = a.affine()
	return slices.Concat([]byte{uncompressed}, a.x.Bytes(p), a.y.Bytes(p))
}
