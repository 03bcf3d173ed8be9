package tracker

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// copyWindow is how long a server may take to tell every leg of a call the same thing.
const copyWindow = 100 * time.Millisecond

// Observer follows a group from outside, as a capture shows it: both directions of one leg, or of
// many legs of the same call. Legs are told apart by any numbers that the caller likes.
type Observer struct {
	tracker   *Tracker
	sequences map[int]*sequence
	told      [8]announcement
	nextTold  int
	seats     map[seatKey]*seat
	// holders are the seats whose granted turn may still be open.
	holders []*seat
	// firstLeft is when the first talker of a dual floor released it, which the next Floor Idle will be about.
	firstLeft time.Time
	// verdicts replace the tracker's reason for a burst's end; an empty one discards the burst.
	verdicts map[int64]floor.EndReason
	accounts accounts
	// claims are the user IDs and aliases in requests that a relay passed on, which nobody vouches for.
	claims map[[2]string]bool
	events []floor.Event
}

// An announcement is a message that a server sends to every listener.
type announcement struct {
	what announced
	leg  int
	at   time.Time
}

type announced struct {
	kind       mcpt.Type
	party      mcpt.GrantedParty
	user       mcpt.UserID
	indicators floor.Indicators
}

// NewObserver returns an observer that has seen nothing yet.
func NewObserver(config Config) *Observer {
	o := &Observer{
		tracker:   New(config),
		sequences: map[int]*sequence{}, seats: map[seatKey]*seat{}, verdicts: map[int64]floor.EndReason{}, claims: map[[2]string]bool{},
	}
	o.tracker.config.Claimed = func(t floor.Talker) (string, bool) { return "", o.claims[[2]string{t.UserID, t.Alias}] }
	o.tracker.config.Renumbered = func(was, is int64) {
		if verdict, given := o.verdicts[was]; given {
			o.verdicts[is] = verdict
			delete(o.verdicts, was)
		}
	}
	return o
}

// Message takes a floor message that went either way on a leg.
func (o *Observer) Message(leg int, m mcpt.Message, now time.Time) {
	o.Tick(now)
	if o.tracker.config.OffNetwork {
		if m.Type == mcpt.Deny {
			o.refused(floor.EventDenied, floor.Sender(m), 0, m, now)
		}
		o.tracker.Apply(m, now)
		return
	}
	switch m.Type {
	case mcpt.Request:
		o.requested(o.seat(leg, m), m, now)
	case mcpt.Release:
		o.released(o.seat(leg, m), now)
	case mcpt.Granted:
		o.granted(o.seat(leg, m), m, now)
	case mcpt.Deny:
		o.refused(floor.EventDenied, o.seat(leg, m).occupant(), 0, m, now)
	case mcpt.Revoke:
		o.revoked(leg, m, now)
	case mcpt.Taken, mcpt.Idle, mcpt.ReleaseMultiTalker:
		if o.isNews(leg, m, now) {
			o.announce(leg, m, now)
		}
	default:
	}
}

// isNews drops what is stale on its own leg, and what another leg has just been told.
func (o *Observer) isNews(leg int, m mcpt.Message, now time.Time) bool {
	order := o.sequences[leg]
	if order == nil {
		order = &sequence{}
		o.sequences[leg] = order
	}
	if !order.place(m, now).Current() {
		return false
	}
	what := announced{m.Type, mcpt.Value[mcpt.GrantedParty](m), mcpt.Value[mcpt.UserID](m), floor.IndicatorsOf(m)}
	for i := range o.told {
		earlier := &o.told[i]
		if earlier.what != what || now.Sub(earlier.at) > copyWindow {
			continue
		}
		if earlier.leg != leg {
			return false
		}
		earlier.at = time.Time{}
	}
	o.told[o.nextTold], o.nextTold = announcement{what, leg, now}, (o.nextTold+1)%len(o.told)
	return true
}

func (o *Observer) announce(leg int, m mcpt.Message, now time.Time) {
	switch {
	case m.Type == mcpt.Taken:
		o.nameHolder(leg, m, now)
	case m.Type != mcpt.Idle || floor.IndicatorsOf(m).Has(floor.DualFloor):
	case now.Sub(o.firstLeft) <= partingGrace:
		o.firstLeft = time.Time{}
		for _, u := range o.tracker.turns {
			u.overriding = false
		}
		return
	case slices.ContainsFunc(o.holders, func(s *seat) bool { return s.leg == leg && s.asked && now.Sub(s.turn.Start) <= copyWindow }):
		return // it crossed the grant (TS 24.380 6.2.4.5)
	}
	o.tracker.Apply(m, now)
}

func (o *Observer) refused(kind floor.EventKind, who floor.Talker, burst int64, m mcpt.Message, now time.Time) {
	why := floor.CauseWords(m.Type, mcpt.Value[mcpt.RejectCause](m))
	o.events = append(o.events, floor.Event{At: now, Kind: kind, Group: o.tracker.config.Group, Actor: who.UserID, Detail: why, Burst: burst})
}

// Speech is Tracker.Speech.
func (o *Observer) Speech(ssrc uint32, now time.Time) int64 {
	o.Tick(now)
	return o.tracker.Speech(ssrc, now)
}

// Granted reports whether the floor is held through any leg that matches.
func (o *Observer) Granted(match func(leg int) bool) bool {
	return slices.ContainsFunc(o.holders, func(s *seat) bool { return o.isOpen(s.turn) && match(s.leg) })
}

// Quiet reports whether nobody is talking.
func (o *Observer) Quiet() bool { return len(o.tracker.Picture().Talkers) == 0 }

// Tick ends the bursts whose time has run out.
func (o *Observer) Tick(now time.Time) {
	o.followAccounts(now)
	o.tracker.Tick(now)
	o.holders = slices.DeleteFunc(o.holders, func(s *seat) bool {
		if !o.isOpen(s.turn) {
			s.turn = nil
		}
		return s.turn == nil
	})
}

// End closes every burst and forgets the call.
func (o *Observer) End(reason floor.EndReason, now time.Time) {
	o.closeAccounts(now)
	o.tracker.End(reason, now)
	clear(o.sequences)
	clear(o.seats)
	*o = Observer{tracker: o.tracker, sequences: o.sequences, seats: o.seats, verdicts: o.verdicts, claims: o.claims, events: o.events}
}

// Drain returns the bursts that have ended, and the denials and revokes, since it was last called.
func (o *Observer) Drain() (ended []floor.Burst, events []floor.Event) {
	changes := o.tracker.Changes()
	ended = changes[:0]
	for _, burst := range changes {
		if burst.Open() {
			continue
		}
		if verdict, given := o.verdicts[burst.ID]; given {
			burst.EndReason = verdict
			delete(o.verdicts, burst.ID)
		}
		if !burst.Open() {
			ended = append(ended, burst)
		}
	}
	events, o.events = o.events, nil
	return ended, events
}

func (o *Observer) isOpen(u *turn) bool { return slices.Contains(o.tracker.turns, u) }
