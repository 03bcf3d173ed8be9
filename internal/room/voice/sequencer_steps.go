package voice

import (
	"time"

	"floorwatch/internal/wire/audio"
)

// stepTolerance is how far a packet's timestamp may be from its arrival for it to count as running on.
const stepTolerance = 2 * time.Second

// steps mends a stream whose sequence numbers step back a little while its timestamps run on, as when a
// server changes source. By number alone the packets after the step would pass for duplicates.
type steps struct {
	started bool
	// newest is the packet furthest on, under its mended number.
	newest audio.Packet
	// shift is added to the numbers from the last step on, and formerShift to those before it.
	shift, formerShift uint16
	step               audio.Packet
}

func (s *steps) mend(p audio.Packet) uint16 {
	raw := p.Sequence
	p.Sequence += s.shift
	ahead, later := int(int16(p.Sequence-s.newest.Sequence)), playsAfter(s.newest, p)
	switch {
	case !s.started:
	case s.shift != s.formerShift && ahead > 0 && s.precedesStep(raw+s.formerShift, p):
		return raw + s.formerShift
	case ahead > 0, ahead < -maxMisorder && later > 0:
	case later <= 0 || later > p.At.Sub(s.newest.At)+stepTolerance:
		return p.Sequence
	default:
		// Numbers are left free for the packets that this one may have overtaken.
		p.Sequence = s.newest.Sequence + uint16(min(max(1, later/audio.FrameDuration), maxMisorder))
		s.formerShift, s.shift, s.step = s.shift, p.Sequence-raw, p
	}
	s.started, s.newest = true, p
	return p.Sequence
}

func (s *steps) precedesStep(number uint16, p audio.Packet) bool {
	return s.step.Sequence-number <= maxMisorder && playsAfter(s.step, p) < 0 && p.At.Sub(s.step.At) <= stepTolerance
}

// playsAfter is how long after a their timestamps put b.
func playsAfter(a, b audio.Packet) time.Duration {
	return time.Duration(int32(b.Timestamp-a.Timestamp)) * time.Second / time.Duration(b.Format.Codec.ClockRate())
}
