package sakke

// line is one step of Miller's loop (RFC 6508 3.2). Its value at Q is (a·Qx + b) + i·c·Qy.
type line struct {
	a, b, c element
	tangent bool
}

// pairing is ⟨A, ·⟩ for one point A. The pairing is symmetric, so a receiver walks the curve once, from its own
// key, and each message then costs only the values of these lines.
type pairing []line

// newPairing takes a point with z = 1.
func newPairing(a point) pairing {
	var lines pairing
	c := a
	through := func(rise, run element, tangent bool) {
		lines = append(lines, line{rise.times(c.z), rise.times(c.x).minus(run.times(c.y)), run.times(c.z), tangent})
	}
	steps := q.reduce(nil).SubOne(q.Modulus).Bytes(q.Modulus) // q − 1
	for place := q.BitLen() - 2; place >= 0; place-- {
		through(c.x.plus(c.z).times(c.x.minus(c.z)).tripled(), c.y.plus(c.y).times(c.z), true)
		c = c.combine(c)
		if bit(steps, place) == 1 {
			through(c.y.minus(a.y.times(c.z)), c.x.minus(a.x.times(c.z)), false)
			c = c.combine(a)
		}
	}
	return lines
}

// with takes a point with z = 1.
func (lines pairing) with(other point) element {
	f := gaussian{u: one}
	for i := range lines {
		l := &lines[i]
		if l.tangent {
			f = f.squared()
		}
		f = f.combine(gaussian{l.a.times(other.x).plus(l.b), l.c.times(other.y)})
	}
	return f.squared().squared().number()
}
