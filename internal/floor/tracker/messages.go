package tracker

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// Speech this young, announced without an SSRC, merely overtook its Floor Taken.
const overtakingWindow = 150 * time.Millisecond

// Apply takes a message whatever its sequence number.
func (t *Tracker) Apply(m mcpt.Message, now time.Time) {
	switch {
	case t.config.OffNetwork:
		t.applyOffNetwork(m, now)
	case m.Type == mcpt.Taken:
		t.taken(m, now)
	case m.Type == mcpt.Idle:
		t.idle(m, now)
	case m.Type == mcpt.ReleaseMultiTalker:
		t.talkerStopped(m, now)
		t.noteDistress(m)
	default:
		t.noteDistress(m)
	}
}

// Any message can tell of an emergency; only Floor Taken and Floor Idle can tell that it is over.
func (t *Tracker) noteDistress(m mcpt.Message) {
	t.indicators |= floor.IndicatorsOf(m) & floor.InDistress
}

func (t *Tracker) taken(m mcpt.Message, now time.Time) {
	t.known, t.indicators = true, floor.IndicatorsOf(m)
	permitted, stated := mcpt.Get[mcpt.Permission](m)
	t.forbidden = !bool(permitted) && (stated || t.indicators.Has(floor.Broadcast))

	if talkers := floor.Listed(m); len(talkers) > 0 {
		t.replaceTalkers(talkers, now)
		return
	}
	u, isNew := t.announce(floor.Newcomer(m), now, nil)
	switch {
	case t.indicators.Has(floor.DualFloor):
		if isNew {
			t.override(u, now)
		}
	case t.indicators.Has(floor.MultiTalker):
		// Without the lists nothing says that the others go on, except their speech.
		for _, other := range t.others(u) {
			t.part(other, floor.Superseded, now)
		}
	default:
		u.overriding, u.promoted = false, false
		t.closeOthers(floor.Superseded, now, u)
	}
}

// There is one override at a time, and the first talker goes on (TS 24.380 6.3.6).
func (t *Tracker) override(u *turn, now time.Time) {
	for _, other := range t.others(u) {
		if other.overriding {
			t.close(other, floor.Superseded, now)
		} else if other.partedFor == floor.Superseded {
			other.partedFor = ""
		}
	}
	u.overriding, u.firstLeft = true, false
}

func (t *Tracker) replaceTalkers(talkers []floor.Talker, now time.Time) {
	var present []*turn
	for _, talker := range talkers[:min(len(talkers), MaxTalkers/2)] {
		u, _ := t.announce(talker, now, present)
		present = append(present, u)
	}
	t.closeOthers(floor.Released, now, present...)
}

// announce finds or opens the turn of a talker whom the network has named. Turns in spokenFor
// belong to other entries of the same list.
func (t *Tracker) announce(talker floor.Talker, now time.Time, spokenFor []*turn) (u *turn, isNew bool) {
	free := func(match func(*turn) bool) *turn {
		return t.find(func(u *turn) bool { return !slices.Contains(spokenFor, u) && match(u) })
	}
	if u = free(func(u *turn) bool { return u.is(talker) }); u != nil {
		t.confirm(u, talker, now)
		return u, false
	}
	if lent := free(func(u *turn) bool { return u.borrowed() && floor.IsSSRC(talker.SSRC, *u.SSRC) }); lent != nil {
		t.disown(lent, now)
	}
	u = free(func(u *turn) bool {
		return !u.Announced() && u.claim == nil && (talker.SSRC == nil && !u.parted() || u.SSRC != nil && floor.IsSSRC(talker.SSRC, *u.SSRC))
	})
	switch {
	case u == nil || talker.SSRC == nil && t.indicators.Has(floor.DualFloor|floor.MultiTalker) && now.Sub(u.Start) > overtakingWindow:
		u = t.open(talker, t.indicators, now)
		t.changed(u)
	case talker.SSRC != nil || now.Sub(u.Start) <= overtakingWindow:
		u.partedFor = ""
		t.putName(u, talker, t.indicators)
	default:
		u.claim, u.evidence = &claim{talker: t.Named(talker), indicators: t.indicators, at: now}, now
	}
	return u, true
}

func (u *turn) is(talker floor.Talker) bool {
	if u.local != "" {
		return talker.UserID == u.UserID || talker.SSRC != nil && floor.IsSSRC(u.SSRC, *talker.SSRC) && talker.Private
	}
	known := u.Talker
	if u.claim != nil {
		known = u.claim.talker
	}
	known.SSRC = u.namedSSRC
	return known.CouldBe(talker)
}

// confirm merges a repeated announcement, which may bring an alias, a new place or an emergency.
func (t *Tracker) confirm(u *turn, talker floor.Talker, now time.Time) {
	u.evidence, u.partedFor = now, ""
	if u.claim != nil {
		u.claim.indicators |= t.indicators
		return
	}
	before := u.Burst
	u.Indicators |= t.indicators
	if u.local == "" {
		u.FillFrom(talker)
		u.namedSSRC = cmp.Or(u.namedSSRC, talker.SSRC)
		if talker.Location != nil && *talker.Location != *u.Location {
			u.Location = talker.Location
		}
		if named := t.Named(u.Talker); u.Alias != before.Alias || u.Via == "" && named.Via != "" {
			named.Via = cmp.Or(named.Via, u.Via)
			u.Talker = named
		}
	}
	if u.Burst != before {
		t.changed(u)
	}
}

func (t *Tracker) putName(u *turn, talker floor.Talker, indicators floor.Indicators) {
	u.namedSSRC, talker.SSRC = talker.SSRC, u.SSRC
	u.Talker = t.Named(talker)
	u.Indicators |= indicators
	t.changed(u)
}

// In a dual floor an Idle speaks of one talker: with the dual floor bit, the overriding one; without, the first.
func (t *Tracker) idle(m mcpt.Message, now time.Time) {
	t.known, t.indicators, t.forbidden = true, floor.IndicatorsOf(m), false
	overrider := t.find(func(u *turn) bool { return u.overriding && !u.parted() })
	first := t.find(func(u *turn) bool { return !u.overriding && !u.parted() })
	switch {
	case t.indicators.Has(floor.DualFloor):
		// One server sends this before every change, and then a Taken for whoever goes on.
		if overrider != nil && overrider.local == "" {
			t.part(overrider, floor.Released, now)
		} else if first != nil && first.local == "" && (overrider != nil || first.promoted) {
			t.part(first, floor.Released, now)
		}
	case overrider != nil && (first != nil || overrider.firstLeft):
		overrider.overriding, overrider.promoted = false, true
		t.closeOthers(floor.Released, now, overrider)
	default:
		t.closeOthers(floor.Released, now)
	}
}

func (t *Tracker) talkerStopped(m mcpt.Message, now time.Time) {
	who, ssrc := floor.Sender(m), floor.AudioSSRC(m)
	remote := t.others()
	i := slices.IndexFunc(remote, func(u *turn) bool { return who.UserID != "" && u.UserID == who.UserID })
	if i < 0 && ssrc != nil {
		i = slices.IndexFunc(remote, func(u *turn) bool { return floor.IsSSRC(u.SSRC, *ssrc) || floor.IsSSRC(u.namedSSRC, *ssrc) })
	}
	if i >= 0 {
		t.close(remote[i], floor.Released, now)
	}
}
