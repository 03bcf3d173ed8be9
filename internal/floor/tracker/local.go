package tracker

import (
	"time"

	"floorwatch/internal/floor"
)

// A talker gets no Floor Taken for its own grant, so the console tells the tracker of the turns that
// its dispatchers were granted. key says whose.

// BeginLocal opens a dispatcher's turn.
func (t *Tracker) BeginLocal(key string, talker floor.Talker, dispatcher string, indicators floor.Indicators, now time.Time) {
	// Another console can share our MCPTT ID, so only a turn that has just begun can be ours.
	u := t.find(func(u *turn) bool {
		return u.local == "" && now.Sub(u.Start) <= floor.LongestReordering && !u.heard() && u.CouldBe(floor.Talker{UserID: talker.UserID, Alias: talker.Alias})
	})
	if u == nil {
		u = t.open(talker, indicators, now)
	} else { // a Floor Taken that names us overtook the grant
		u.Talker, u.Indicators, u.partedFor = t.Named(talker), u.Indicators|indicators, ""
	}
	u.local, u.Dispatcher, u.namedSSRC = key, dispatcher, nil
	t.indicators, t.forbidden = indicators|t.indicators&floor.InDistress, false
	switch {
	case indicators.Has(floor.DualFloor):
		t.override(u, now)
	case !indicators.Has(floor.MultiTalker) && t.duplex == nil:
		t.closeOthers(floor.Superseded, now)
	}
	t.changed(u)
}

func (t *Tracker) localTurn(key string) *turn {
	return t.find(func(u *turn) bool { return u.local == key })
}

// RaiseLocal takes what a later grant adds to a turn that is under way.
func (t *Tracker) RaiseLocal(key string, indicators floor.Indicators, ssrc *uint32) {
	u := t.localTurn(key)
	before := u.Burst
	u.Indicators, t.indicators = u.Indicators|indicators, t.indicators|indicators
	if ssrc != nil && !floor.IsSSRC(u.SSRC, *ssrc) {
		u.SSRC = ssrc
	}
	if u.Burst != before {
		t.changed(u)
	}
}

// EndLocal closes a dispatcher's turn, if there is one.
func (t *Tracker) EndLocal(key string, reason floor.EndReason, now time.Time) {
	if u := t.localTurn(key); u != nil {
		t.close(u, reason, now)
		for _, other := range t.turns {
			other.firstLeft = other.overriding
		}
	}
}

// LocalBurst returns the burst of a dispatcher's turn, or 0.
func (t *Tracker) LocalBurst(key string) int64 {
	if u := t.localTurn(key); u != nil {
		return u.ID
	}
	return 0
}

// LocalKey is the inverse of LocalBurst; it is empty for someone else's burst.
func (t *Tracker) LocalKey(burst int64) string {
	if u := t.find(func(u *turn) bool { return u.ID == burst }); u != nil {
		return u.local
	}
	return ""
}

// SpokeLocal takes a packet of speech in a turn that is under way, and returns its burst and stream.
func (t *Tracker) SpokeLocal(key string, now time.Time) (burst int64, ssrc uint32) {
	u := t.localTurn(key)
	if u.LastSpeech = now; !u.heard() {
		u.FirstSpeech = now
		t.changed(u)
	}
	return u.ID, *u.SSRC
}

// Freed takes the console's own Floor Release off-network, where nobody else will say that the floor is free.
func (t *Tracker) Freed() {
	if len(t.turns) == 0 {
		t.indicators = 0
	}
}
