package sakke

import (
	"bytes"
	"crypto/rand"
	"math/big"
	"math/bits"

	"filippo.io/bigmod"
)

// elementSize is the length of a number modulo p, and of the longest number that this package takes.
const elementSize = 128

// wide holds any number of elementSize bytes.
var wide = must(bigmod.NewModulus(bytes.Repeat([]byte{0xFF}, elementSize+1)))

type prime struct {
	*bigmod.Modulus
	minusTwo []byte
}

func newPrime(b []byte) prime {
	minusTwo := new(big.Int).Sub(new(big.Int).SetBytes(b), big.NewInt(2))
	return prime{must(bigmod.NewModulus(b)), minusTwo.Bytes()}
}

// reduce takes at most elementSize bytes.
func (m prime) reduce(b []byte) *bigmod.Nat {
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(b, wide)), m.Modulus)
}

// inverse uses Fermat's theorem, whose time does not depend on x. The inverse of zero is zero.
func (m prime) inverse(x *bigmod.Nat) *bigmod.Nat {
	return bigmod.NewNat().Exp(x, m.minusTwo, m.Modulus)
}

func (m prime) random() *bigmod.Nat {
	b := make([]byte, elementSize)
	for {
		_, _ = rand.Read(b) // It never fails.
		if x := m.reduce(b); x.IsZero() == 0 {
			return x
		}
	}
}

// element is a number modulo p. It is a value, so that formulas read as they are printed and allocate nothing.
type element [elementSize * 8 / bits.UintSize]uint

func parseElement(b []byte) (element, error) {
	x, err := bigmod.NewNat().SetBytes(b, p.Modulus)
	if err != nil {
		return element{}, err
	}
	return element(x.Bits()), nil
}

func (a *element) into(x *bigmod.Nat) *bigmod.Nat {
	copy(x.ExpandFor(p.Modulus).Bits(), a[:])
	return x
}

func (a element) bytes() []byte { return a.into(bigmod.NewNat()).Bytes(p.Modulus) }

func (a element) plus(b element) element {
	return element(a.into(bigmod.NewNat()).Add(b.into(bigmod.NewNat()), p.Modulus).Bits())
}

func (a element) minus(b element) element {
	return element(a.into(bigmod.NewNat()).Sub(b.into(bigmod.NewNat()), p.Modulus).Bits())
}

func (a element) times(b element) element {
	return element(a.into(bigmod.NewNat()).Mul(b.into(bigmod.NewNat()), p.Modulus).Bits())
}

func (a element) tripled() element { return a.plus(a).plus(a) }

func (a element) inverse() element { return element(p.inverse(a.into(bigmod.NewNat())).Bits()) }

// or is b where mask is all ones, and a where it is zero.
func (a element) or(b element, mask uint) element {
	for i := range a {
		a[i] ^= (a[i] ^ b[i]) & mask
	}
	return a
}

// gaussian is u + i·v with i² = −1. It stands for the number v / u (RFC 6508 2.1), so a real factor is lost.
type gaussian struct{ u, v element }

func (a gaussian) combine(b gaussian) gaussian {
	uu, vv := a.u.times(b.u), a.v.times(b.v)
	return gaussian{uu.minus(vv), a.u.plus(a.v).times(b.u.plus(b.v)).minus(uu).minus(vv)}
}

func (a gaussian) squared() gaussian {
	uv := a.u.times(a.v)
	return gaussian{a.u.plus(a.v).times(a.u.minus(a.v)), uv.plus(uv)}
}

func (a gaussian) or(b gaussian, mask uint) gaussian {
	return gaussian{a.u.or(b.u, mask), a.v.or(b.v, mask)}
}

func (a gaussian) number() element { return a.v.times(a.u.inverse()) }
