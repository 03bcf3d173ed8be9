package capture

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// asker is what a leg's client has last asked for and been told.
type asker struct {
	// request is a hash of its last Floor Request, which holds its SSRC.
	request uint64
	revoked bool
}

type denial struct {
	request uint64
	leg     *leg
	at      time.Time
	vantage
}

// tell gives the observer a message, and stores a refusal even where the observer cannot say whose it is.
func (r *replay) tell(f *replayedFloor, l *leg, m mcpt.Message, p *packet) error {
	f.noteAnnouncement(l, m)
	switch m.Type {
	case mcpt.Request:
		l.request = p.content
	case mcpt.Granted, mcpt.Release:
		l.revoked = false
	case mcpt.Deny:
		if f.deniedElsewhere(l, p) {
			return nil
		}
	default:
	}
	f.observer.Message(l.number, m, f.now)
	if m.Type != mcpt.Deny && m.Type != mcpt.Revoke {
		return nil
	}
	bursts, events := f.observer.Drain()
	isRevoke := func(e floor.Event) bool { return e.Kind == floor.EventRevoked }
	if m.Type == mcpt.Revoke && !l.revoked && !f.offNetwork && !slices.ContainsFunc(events, isRevoke) && !f.revokedLately() {
		// The grant came before the capture began, or is missing from it.
		why := floor.CauseWords(m.Type, mcpt.Value[mcpt.RejectCause](m))
		events = append(events, floor.Event{At: f.now, Kind: floor.EventRevoked, Group: f.ID, Detail: why})
	}
	if m.Type == mcpt.Revoke {
		l.revoked, f.revokedAt = true, f.now
	}
	for i := range events {
		if events[i].Actor == "" && !f.offNetwork {
			events[i].Actor = p.to.String()
		}
	}
	return r.store(f, bursts, events)
}

// revokedLately reports whether a Floor Revoke may be one that another leg has just shown.
func (f *replayedFloor) revokedLately() bool { return f.now.Sub(f.revokedAt).Abs() <= tapDelay }

// deniedElsewhere knows a denial that was also captured on the other side of a NAT, where its addresses differ.
func (f *replayedFloor) deniedElsewhere(l *leg, p *packet) bool {
	f.denials = slices.DeleteFunc(f.denials, func(d denial) bool { return p.at.Sub(d.at).Abs() > tapDelay })
	if slices.ContainsFunc(f.denials, func(d denial) bool { return d.request == l.request && d.leg != l && d.vantage != p.vantage }) {
		return true
	}
	const mostAtOnce = 64
	if l.request != 0 && len(f.denials) < mostAtOnce {
		f.denials = append(f.denials, denial{l.request, l, p.at, p.vantage})
	}
	return false
}
