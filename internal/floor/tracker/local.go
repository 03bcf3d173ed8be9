package floor

import "time"

// A talker gets no Floor Taken for its own grant, so the console tells the tracker of the turns that
// its dispatchers were granted. key says whose.

func (t *Tracker) beginLocal(key string, talker Talker, dispatcher string, indicators Indicators, now time.Time) {
	// Another console can share our MCPTT ID, so only a turn that has just begun can be ours.
	u := t.find(func(u *turn) bool {
		return u.local == "" && now.Sub(u.Start) <= longestReordering && !u.heard() && u.couldBe(Talker{UserID: talker.UserID, Alias: talker.Alias})
	})
	if u == nil {
		u = t.open(talker, indicators, now)
	} else { // a Floor Taken that names us overtook the grant
		u.Talker, u.Indicators, u.partedFor = t.named(talker), u.Indicators|indicators, ""
	}
	u.local, u.Dispatcher, u.namedSSRC = key, dispatcher, nil
	t.indicators, t.forbidden = indicators|t.indicators&distress, false
	switch {
	case indicators.Has(DualFloor):
		t.override(u, now)
	case !indicators.Has(MultiTalker):
		t.closeOthers(Superseded, now)
	}
	t.changed(u)
}

func (t *Tracker) localTurn(key string) *turn {
	return t.find(func(u *turn) bool { return u.local == key })
}

// raiseLocal takes what a later grant adds to a turn that is under way.
func (t *Tracker) raiseLocal(key string, indicators Indicators, ssrc *uint32) {
	u := t.localTurn(key)
	before := u.Burst
	u.Indicators, t.indicators = u.Indicators|indicators, t.indicators|indicators
	if ssrc != nil && !isSSRC(u.SSRC, *ssrc) {
		u.SSRC = ssrc
	}
	if u.Burst != before {
		t.changed(u)
	}
}

func (t *Tracker) endLocal(key string, reason EndReason, now time.Time) {
	if u := t.localTurn(key); u != nil {
		t.close(u, reason, now)
		for _, other := range t.turns {
			other.firstLeft = other.overriding
		}
	}
}
