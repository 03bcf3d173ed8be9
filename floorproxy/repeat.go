package floorproxy

import (
	"time"

	"floorwatch/internal/floor"
)

// Raise shows a concern of another part of the console on a group, in place of an earlier one of the same cause.
func (p *Proxy) Raise(group string, concern floor.Concern) {
	if l := p.leg(group); l != nil {
		l.post(func(now time.Time) { l.station.Raise(concern, now) })
	}
}

// Resolve ends a concern that Raise began.
func (p *Proxy) Resolve(group, cause string) {
	if l := p.leg(group); l != nil {
		l.post(func(now time.Time) { l.station.Resolve(cause, now) })
	}
}

// keptElsewhere reports a patch's repetition, which history has on the talker's own group. One that a Floor Taken
// opened before its grant came is stored already, and so must be ended there too.
func (l *leg) keptElsewhere(burst floor.Burst, now time.Time) bool {
	m := &l.media
	if burst.Repeats != nil && !m.stored[burst.ID] {
		if !burst.Open() && l.speech != nil {
			m.ending = append(m.ending, ending{burst.ID, now.Add(floor.StragglerWindow)})
		}
		return true
	}
	if m.stored[burst.ID] = true; !burst.Open() {
		delete(m.stored, burst.ID)
	}
	return false
}
