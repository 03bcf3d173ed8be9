package floorproxy

import (
	"context"
	"time"

	"floorwatch/internal/floor"
)

func (p *Proxy) post(group string, command func(*leg, time.Time)) error {
	l := p.busiest(group)
	if l == nil || !l.post(func(now time.Time) { command(l, now) }) {
		return floor.ErrNoSuchGroup
	}
	return nil
}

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

// CutOff ends a talker's turn, and says in words what came of it.
func (p *Proxy) CutOff(ctx context.Context, group string, by floor.Press, userID string) (string, error) {
	return p.await(ctx, group, func(l *leg, id uint64, now time.Time) { l.station.CutOff(id, by, userID, now) })
}

// CancelQueued removes the named users' requests from the queue, or all if none is named.
func (p *Proxy) CancelQueued(ctx context.Context, group string, by floor.Press, userIDs []string) (string, error) {
	return p.await(ctx, group, func(l *leg, id uint64, now time.Time) { l.station.CancelQueued(id, by, userIDs, now) })
}

// CancelEmergency asks the server to end the group's emergency or imminent peril.
func (p *Proxy) CancelEmergency(ctx context.Context, group string, by floor.Press) (string, error) {
	return p.await(ctx, group, func(l *leg, id uint64, now time.Time) { l.cancelEmergency(id, by, now) })
}

func (p *Proxy) await(ctx context.Context, group string, start func(l *leg, id uint64, now time.Time)) (string, error) {
	answer := make(chan string, 1)
	err := p.post(group, func(l *leg, now time.Time) {
		l.lastErrand++
		l.errands[l.lastErrand] = answer
		start(l, l.lastErrand, now)
	})
	if err != nil {
		return "", err
	}
	select {
	case words := <-answer:
		return words, nil
	case <-ctx.Done():
		return "", context.Cause(ctx)
	}
}
