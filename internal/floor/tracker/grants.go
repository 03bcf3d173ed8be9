package tracker

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const (
	rememberedSeats = 4096
	// A Floor Granted this soon after a Floor Release answers a request that was given up.
	lateGrant = 3 * time.Second
)

// A seat is a floor participant: a leg, or on a non-controlling function's leg one of those behind it.
type seat struct {
	seatKey
	// stated is what its last Floor Request said of it, and learnt whom the others were told of when
	// it was last granted the floor. Once that has been two people, it is shared and nothing is assumed.
	stated, learnt floor.Talker
	shared         bool
	distress       floor.Indicators
	// asked is set from a Floor Request until the next Floor Release.
	asked    bool
	released time.Time

	turn *turn
	// confirmed is set once a Floor Taken has said whose the turn is.
	confirmed bool
	revoked   bool
}

type seatKey struct {
	leg, depth int
	route      uint64
}

func (s *seat) occupant() floor.Talker {
	who := s.stated
	if who.UserID == "" && !s.shared && s.depth == 0 {
		who.UserID = s.learnt.UserID
	}
	return who
}

func (s *seat) learn(talker floor.Talker) {
	s.shared = s.shared || s.learnt.Announced() && s.learnt.UserID != talker.UserID
	s.learnt, s.confirmed = talker, true
}

func (o *Observer) seat(leg int, m mcpt.Message) *seat {
	key := seatKey{leg: leg}
	for _, reference := range mcpt.Value[mcpt.TrackInfo](m).References {
		key.depth, key.route = key.depth+1, key.route*0x100000001b3^uint64(reference)
	}
	found := o.seats[key]
	if found == nil {
		if len(o.seats) >= rememberedSeats {
			clear(o.seats)
			for _, holder := range o.holders {
				o.seats[holder.seatKey] = holder
			}
		}
		found = &seat{seatKey: key}
		o.seats[key] = found
	}
	return found
}

func (o *Observer) requested(s *seat, m mcpt.Message, now time.Time) {
	if s.stated.SSRC != nil && *s.stated.SSRC != m.SSRC {
		s.learnt = floor.Talker{} // another client may have taken over the address
	}
	s.stated, s.distress, s.asked = floor.Sender(m), floor.IndicatorsOf(m)&floor.InDistress, true
	s.stated.Private, s.stated.SSRC = false, &m.SSRC
	if s.depth > 0 && s.stated.Alias != "" {
		if len(o.claims) >= rememberedSeats {
			clear(o.claims)
		}
		o.claims[[2]string{s.stated.UserID, s.stated.Alias}] = true
	}
	// A request at the very end of a turn is that of a dispatcher who takes over.
	if s.turn != nil && !o.accountedEnd(s.turn).Equal(now) {
		s.turn.Indicators |= s.distress
	}
}

func (o *Observer) released(s *seat, now time.Time) {
	s.asked, s.released = false, now
	u := s.turn
	if u == nil || o.accountedEnd(u).After(now) {
		return
	}
	if u.Start.Equal(now) {
		o.verdicts[u.ID] = "" // taken only to cut someone off
	}
	if !u.overriding && o.tracker.find(func(other *turn) bool { return other.overriding && !other.parted() }) != nil {
		o.firstLeft = now
	}
	o.tracker.close(u, floor.Released, now)
}

// A revoked talker may go on for the grace time, so the turn stays open until the floor is given up or given away.
func (o *Observer) revoked(leg int, m mcpt.Message, now time.Time) {
	s := o.seat(leg, m)
	if i := slices.IndexFunc(o.holders, func(holder *seat) bool { return holder.leg == leg }); s.turn == nil && s.depth == 0 && i >= 0 {
		s = o.holders[i]
	}
	if s.turn == nil || s.revoked {
		return
	}
	if s.revoked = true; o.accountedEnd(s.turn).IsZero() {
		o.verdicts[s.turn.ID] = floor.Revoked
	}
	o.refused(floor.EventRevoked, s.turn.Talker, s.turn.ID, m, now)
}

// The talker gets no Floor Taken for its own grant, so Floor Granted has to open the turn.
func (o *Observer) granted(s *seat, m mcpt.Message, now time.Time) {
	t, indicators := o.tracker, floor.IndicatorsOf(m)|s.distress
	if s.turn != nil {
		s.turn.Indicators, s.turn.evidence = s.turn.Indicators|indicators, now
		return
	}
	if !s.asked && now.Sub(s.released) <= lateGrant {
		return
	}
	who, promised := s.occupant(), floor.AudioSSRC(m)
	u := t.find(func(u *turn) bool { return o.overtookGrant(u, s, promised, now) })
	s.confirmed, s.revoked = false, false
	switch {
	case u == nil:
		who.SSRC = cmp.Or(promised, who.SSRC)
		u = t.open(who, indicators, now)
		u.namedSSRC = promised
	case u.Announced():
		s.learn(u.Talker)
	default:
		who.SSRC = promised
		t.putName(u, who, indicators)
	}
	s.turn, o.holders = u, append(o.holders, s)
	t.indicators = indicators
	switch {
	case indicators.Has(floor.DualFloor):
		t.override(u, now)
	case !indicators.Has(floor.MultiTalker):
		t.closeOthers(floor.Superseded, now, u)
	}
}

// overtookGrant reports whether a turn is the one being granted, and was opened a moment ago by its
// speech, by the Floor Taken on another leg, or by the same grant on its way through a relay.
func (o *Observer) overtookGrant(u *turn, s *seat, promised *uint32, now time.Time) bool {
	if now.Sub(u.Start) > copyWindow || u.parted() ||
		promised != nil && u.namedSSRC != nil && *promised != *u.namedSSRC ||
		slices.ContainsFunc(o.holders, func(other *seat) bool { return other.turn == u && other.depth == s.depth }) {
		return false
	}
	if !u.Announced() || s.stated.UserID != "" {
		return !u.Announced() || u.UserID == s.stated.UserID
	}
	return slices.ContainsFunc(o.told[:], func(a announcement) bool {
		return a.what.kind == mcpt.Taken && a.leg != s.leg && a.at.Equal(u.Start)
	})
}

// nameHolder relates a Floor Taken to the turns that grants have opened, before the tracker sees it.
func (o *Observer) nameHolder(leg int, m mcpt.Message, now time.Time) {
	if len(o.holders) == 0 {
		return
	}
	t, talker := o.tracker, floor.Newcomer(m)
	underWay := t.find(func(u *turn) bool { return u.Announced() && u.is(talker) })
	several := floor.IndicatorsOf(m).Has(floor.DualFloor|floor.MultiTalker) || len(floor.Listed(m)) > 0
	for _, s := range o.holders {
		u := s.turn
		fresh := !s.confirmed && now.Sub(u.Start) <= copyWindow &&
			(talker.SSRC == nil || u.namedSSRC == nil || *talker.SSRC == *u.namedSSRC)
		// On the holder's own leg it is an echo, unless it is a late word of the previous talker.
		echo := !u.Announced() && (t.last == nil || t.last.UserID != talker.UserID)
		switch {
		case !o.isOpen(u):
		case u == underWay:
			s.learn(talker)
		case underWay == nil && (fresh && (s.leg != leg || echo) || !u.Announced() && u.namedSSRC != nil && floor.IsSSRC(talker.SSRC, *u.namedSSRC)):
			s.learn(talker)
			talker.SSRC = cmp.Or(talker.SSRC, u.namedSSRC)
			t.putName(u, talker, floor.IndicatorsOf(m))
			underWay = u
		case !several && !u.Announced():
			// Left open, the tracker would take it for speech that had overtaken this name.
			t.close(u, floor.Superseded, now)
		}
	}
}
