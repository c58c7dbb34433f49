package mikey

import (
	"crypto/subtle"
	"math/bits"
	"sync"

	"filippo.io/bigmod"
)

// These are the dimensions of the fixed-base comb method (Lim and Lee, 1994). The bits of a
// scalar are arranged in tables × teeth rows, and each row has one bit for each round.
const (
	tables = 8
	teeth  = 6
	rounds = 22
)

// member is an element of an algebraic group: a curve point under addition, or a pairing
// value under multiplication. join is the group operation, and neutral returns its identity.
// blank returns all zeros, into which take copies an element in constant time if mask is all
// ones.
type member[Self any] interface {
	join(Self) Self
	neutral() Self
	blank() Self
	take(from Self, mask uint)
}

// comb holds multiples of a fixed, public base. With it a multiplication takes
// 198 steps in place of 1,300.
type comb[M member[M]] [tables][1 << teeth]M

func newComb[M member[M]](row M) *comb[M] {
	var c comb[M]
	for t := range c {
		table := &c[t]
		table[0] = row.neutral()
		for tooth := range teeth {
			for lower := range 1 << tooth {
				table[1<<tooth|lower] = table[lower].join(row)
			}
			for range rounds {
				row = row.join(row)
			}
		}
	}
	return &c
}

// times multiplies the base by k. It reads every entry of a table at each step, so that its
// memory accesses do not depend on k.
func (c *comb[M]) times(k *bigmod.Nat) M {
	result := c[0][0]
	for round := rounds - 1; round >= 0; round-- {
		result = result.join(result)
		for t := range c {
			var digit uint
			for tooth := range teeth {
				digit |= bit(k, (t*teeth+tooth)*rounds+round) << tooth
			}
			entry := result.blank()
			for i, candidate := range &c[t] {
				entry.take(candidate, -uint(subtle.ConstantTimeByteEq(uint8(i), uint8(digit))))
			}
			result = result.join(entry)
		}
	}
	return result
}

func bit(k *bigmod.Nat, position int) uint {
	if words := k.Bits(); position/bits.UintSize < len(words) {
		return words[position/bits.UintSize] >> (position % bits.UintSize) & 1
	}
	return 0
}

var (
	combOfP = sync.OnceValue(func() *comb[point] { return newComb(base) })
	combOfG = sync.OnceValue(func() *comb[quadratic] { return newComb(quadratic{one(), element{reduce(unhex(hexG), p)}}) })
)

func timesP(k *bigmod.Nat) point       { return combOfP().times(k) }
func powerOfG(k *bigmod.Nat) quadratic { return combOfG().times(k) }

// maxCombs is more KMSs than a profile deals with. Each comb takes 230 KB.
const maxCombs = 8

var combsOfZ = struct {
	sync.Mutex
	byKey map[string]*comb[point]
}{byKey: map[string]*comb[point]{}}

// combOfZ returns the comb of a KMS's public key.
func combOfZ(public []byte) (*comb[point], error) {
	combsOfZ.Lock()
	defer combsOfZ.Unlock()
	if c := combsOfZ.byKey[string(public)]; c != nil {
		return c, nil
	}
	z, err := parsePublicKey(public)
	if err != nil {
		return nil, err
	}
	if len(combsOfZ.byKey) == maxCombs {
		clear(combsOfZ.byKey)
	}
	c := newComb(z)
	combsOfZ.byKey[string(public)] = c
	return c, nil
}
