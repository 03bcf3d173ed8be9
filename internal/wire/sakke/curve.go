package sakke

import (
	"crypto/subtle"
	"errors"
	"slices"
)

const pointSize = 1 + 2*elementSize

// point is (x/z, y/z) on the SAKKE curve.
type point struct{ x, y, z element }

func infinity() point { return point{y: one} }

func parsePoint(b []byte) (point, error) {
	if len(b) != pointSize || b[0] != 4 {
		return point{}, errors.New("it is not an uncompressed point of 257 bytes")
	}
	x, errX := parseElement(b[1 : 1+elementSize])
	y, errY := parseElement(b[1+elementSize:])
	if errX != nil || errY != nil || y.times(y) != x.times(x).times(x).minus(x.tripled()) {
		return point{}, errors.New("it is not on the curve")
	}
	return point{x, y, one}, nil
}

func (a point) bytes() []byte {
	scale := a.z.inverse()
	return slices.Concat([]byte{4}, a.x.times(scale).bytes(), a.y.times(scale).bytes())
}

// combine adds two points by the law of Renes, Costello and Batina (2016). Among points of order q it has no
// special case, not even doubling or infinity, so nothing branches on a secret.
func (a point) combine(b point) point {
	xx, yy, zz := a.x.times(b.x), a.y.times(b.y), a.z.times(b.z)
	xy := a.x.plus(a.y).times(b.x.plus(b.y)).minus(xx).minus(yy)
	yz := a.y.plus(a.z).times(b.y.plus(b.z)).minus(yy).minus(zz)
	xz := a.x.plus(a.z).times(b.x.plus(b.z)).minus(xx).minus(zz).tripled()
	sum, difference := yy.plus(xz), yy.minus(xz)
	s, t := xx.plus(zz.tripled()).tripled(), xx.minus(zz).tripled()
	return point{
		x: xy.times(sum).plus(yz.times(s)),
		y: sum.times(difference).minus(s.times(t)),
		z: yz.times(difference).plus(xy.times(t)),
	}
}

func (a point) or(b point, mask uint) point {
	return point{a.x.or(b.x, mask), a.y.or(b.y, mask), a.z.or(b.z, mask)}
}

// group is what points under addition and gaussians under multiplication have in common.
type group[T any] interface {
	combine(T) T
	or(other T, mask uint) T
}

const (
	teeth   = 4
	spacing = elementSize * 8 / teeth
)

// comb repeats one base a secret number of times, in a quarter of the usual steps (Lim and Lee, 1994).
// Entry i is the base repeated Σ 2^(t·spacing) times, over the bits t of i.
type comb[T group[T]] [1 << teeth]T

func newComb[T group[T]](neutral, base T) *comb[T] {
	c := &comb[T]{neutral, base}
	for filled := 2; filled < len(c); filled *= 2 {
		for range spacing {
			base = base.combine(base)
		}
		for i := range filled {
			c[filled+i] = c[i].combine(base)
		}
	}
	return c
}

// repeat takes a number of elementSize bytes. It reads every entry at every step, whatever the number.
func (c *comb[T]) repeat(number []byte) T {
	result := c[0]
	for column := spacing - 1; column >= 0; column-- {
		var wanted byte
		for tooth := range teeth {
			wanted |= bit(number, tooth*spacing+column) << tooth
		}
		var entry T
		for i := range byte(len(c)) {
			entry = entry.or(c[i], -uint(subtle.ConstantTimeByteEq(i, wanted)))
		}
		result = result.combine(result).combine(entry)
	}
	return result
}

func bit(number []byte, place int) byte { return number[len(number)-1-place/8] >> (place % 8) & 1 }
