package tracker

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
)

// accounts are what the console that witnessed the traffic said of its bursts. They supply what
// no floor message shows: who was behind its own grants, and the ends that it inferred.
type accounts struct {
	// waiting ones are matched to turns once every message of their instant has been seen.
	waiting []floor.Burst
	given   time.Time
	matched []matchedAccount
}

type matchedAccount struct {
	turn *turn
	end  time.Time
}

// Account takes the witnessing console's record of a burst that has begun by now.
func (o *Observer) Account(b floor.Burst, now time.Time) {
	o.Tick(now)
	if len(o.accounts.waiting) < MaxTalkers && !b.Start.After(now) && (b.Open() || !b.End.Before(b.Start)) {
		b.UserID, b.Alias, b.Name, b.Dispatcher = floor.Printable(b.UserID), floor.Printable(b.Alias), floor.Printable(b.Name), floor.Printable(b.Dispatcher)
		o.accounts.waiting, o.accounts.given = append(o.accounts.waiting, b), now
	}
}

func (o *Observer) followAccounts(now time.Time) {
	a := &o.accounts
	if len(a.waiting) > 0 && now.After(a.given) {
		o.endAccounted(a.given.Add(time.Nanosecond))
		for _, b := range a.waiting {
			o.match(b)
		}
		a.waiting = a.waiting[:0]
	}
	o.endAccounted(now)
}

// endAccounted closes the turns that are said to have ended before now, and keeps the others from timing out.
func (o *Observer) endAccounted(now time.Time) {
	o.accounts.matched = slices.DeleteFunc(o.accounts.matched, func(a matchedAccount) bool {
		switch {
		case !o.isOpen(a.turn):
			return true
		case !a.end.IsZero() && a.end.Before(now):
			a.turn.partedFor = ""
			o.tracker.close(a.turn, floor.TimedOut, a.end)
			return true
		}
		a.turn.evidence = now
		return false
	})
}

// accountedEnd is when the turn is said to have ended, or zero.
func (o *Observer) accountedEnd(u *turn) time.Time {
	for _, a := range o.accounts.matched {
		if a.turn == u {
			return a.end
		}
	}
	return time.Time{}
}

func (o *Observer) match(b floor.Burst) {
	t, own := o.tracker, b.Dispatcher != ""
	u := t.find(func(u *turn) bool {
		return u.Start.Equal(b.Start) && (u.UserID == b.UserID || own && !u.Announced()) &&
			!slices.ContainsFunc(o.accounts.matched, func(a matchedAccount) bool { return a.turn == u })
	})
	if u == nil && !own {
		return
	}
	if u == nil { // one dispatcher took over from another, or the grant came in call set-up
		u = t.open(b.Talker, b.Indicators, b.Start)
		u.namedSSRC = nil
		if i := slices.IndexFunc(o.holders, func(s *seat) bool { return s.turn.Dispatcher != "" && !o.isOpen(s.turn) }); i >= 0 {
			o.holders[i].turn = u
		}
	}
	if own {
		u.UserID, u.Alias, u.Dispatcher = b.UserID, b.Alias, b.Dispatcher
	}
	u.Name = cmp.Or(b.Name, t.Named(u.Talker).Name)
	if !b.Open() {
		o.verdicts[u.ID] = b.EndReason
	}
	o.accounts.matched = append(o.accounts.matched, matchedAccount{u, b.End})
}

// closeAccounts gives the turns that outlast the last message their recorded ends.
func (o *Observer) closeAccounts(now time.Time) {
	o.followAccounts(now.Add(time.Nanosecond))
	for _, a := range o.accounts.matched {
		if !a.end.IsZero() {
			o.tracker.close(a.turn, floor.TimedOut, a.end)
		}
	}
}
