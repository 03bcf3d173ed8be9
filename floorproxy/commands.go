package floorproxy

import (
	"time"

	"floorwatch/internal/floor"
)

// Press requests the floor, or renews a press that is still alive. report is told of each outcome
// until a final one; it runs on the leg's goroutine and must not block.
func (p *Proxy) Press(group string, press floor.Press, report func(floor.Outcome)) error {
	if l := p.leg(group); l == nil || !p.routePress(l, press, report) {
		return floor.ErrNoSuchGroup
	}
	return nil
}

func (l *leg) press(press floor.Press, now time.Time, report func(floor.Outcome)) {
	// A lease that has just lapsed must report to its own listener, not to this one.
	l.station.Tick(now)
	l.flush(now)
	l.listeners[press.Holder] = report
	l.station.Press(press, now)
}

// Renew extends a press that is still alive; it never starts a request.
func (p *Proxy) Renew(group, holder string, lease time.Duration) {
	p.postHeld(group, holder, false, func(l *leg, now time.Time) { l.station.Renew(holder, lease, now) })
}

// Release sends the last of a holder's speech, and gives up the floor or the place in the queue.
func (p *Proxy) Release(group, holder string) {
	p.postHeld(group, holder, true, func(l *leg, now time.Time) {
		l.finishSpeaking(holder, now)
		l.station.Release(holder, now)
	})
}

// AskPosition has the holder's place in the queue reported afresh.
func (p *Proxy) AskPosition(group, holder string) {
	p.postHeld(group, holder, false, func(l *leg, now time.Time) { l.station.AskPosition(holder, now) })
}

// Dismiss releases everything that an account or token holds.
func (p *Proxy) Dismiss(dispatcher string) {
	for _, l := range p.all() {
		l.post(func(now time.Time) { l.station.Dismiss(dispatcher, now) })
	}
	for _, r := range p.regroups.list() {
		r.leg.post(func(now time.Time) { r.leg.station.Dismiss(dispatcher, now) })
	}
}

// Speak sends 16 kHz mono speech on each group where the holder is on air. It keeps pcm.
func (p *Proxy) Speak(holder string, pcm []int16) {
	for _, l := range p.onAir.legs(holder) {
		l.post(func(now time.Time) { l.speak(holder, pcm, now) })
	}
}
