package mikey

// pair is the Tate-Lichtenbaum pairing <r, s> (RFC 6508 §3.2) of two points whose
// z is 1. It branches on the bits of q alone.
func pair(r, s point) quadratic {
	c := jacobian{r.x.copy(), r.y.copy(), one()}
	v := quadratic{}.neutral()
	steps := q.Nat()
	for i := q.BitLen() - 2; i >= 0; i-- {
		v = v.square().join(c.double(s))
		if i > 0 && bit(steps, i) == 1 { // q is odd, and these are the bits of q - 1
			v = v.join(c.add(r, s))
		}
	}
	return v.square().square()
}

// jacobian is (x/z², y/z³). Each step returns the value at s of the line that it
// follows, scaled so that it needs no inversion.
type jacobian struct{ x, y, z element }

func (c *jacobian) double(s point) quadratic {
	zz, twoYY := product(c.z, c.z), product(c.y, c.y).double()
	slope := difference(c.x, zz).times(sum(c.x, zz)).triple()
	c.z.times(c.y).double()
	line := quadratic{product(s.x, zz).plus(c.x).times(slope).minus(twoYY), zz.times(c.z).times(s.y)}

	w := c.x.times(twoYY).double()
	c.x = product(slope, slope).minus(w).minus(w)
	c.y = w.minus(c.x).times(slope).minus(product(twoYY, twoYY).double())
	return line
}

func (c *jacobian) add(r, s point) quadratic {
	zz := product(c.z, c.z)
	run := product(r.x, zz).minus(c.x)
	rise := zz.times(c.z).times(r.y).minus(c.y)
	c.z.times(run)
	line := quadratic{sum(s.x, r.x).times(rise).minus(product(r.y, c.z)), product(s.y, c.z)}

	squared := product(run, run)
	cubed, w := run.times(squared), c.x.times(squared)
	c.x = product(rise, rise).minus(cubed).minus(w).minus(w)
	c.y = w.minus(c.x).times(rise).minus(cubed.times(c.y))
	return line
}
