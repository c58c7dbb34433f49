package sealsize

import "testing"

// The tests of package protect hold Sealed to what is really sealed.
func TestOpenedIsTheReverseOfSealed(t *testing.T) {
	for _, size := range []int64{0, 1, 59_991, 59_992, 59_993, 15_359_992, 15_359_993, 4 << 30} {
		if sealed := Sealed(size); Opened(sealed) != size {
			t.Errorf("%d bytes are sealed in %d, and open to %d", size, sealed, Opened(sealed))
		}
	}
}
