package tracker

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const rememberedSenders = 1024

// senderMemory pairs SSRCs with users. Only off-network does a client choose and keep its own SSRC.
type senderMemory map[uint32]floor.Talker

func (s senderMemory) talker(ssrc uint32) floor.Talker { return s[ssrc] }

// learn remembers a talker under its SSRC, and returns it with whatever was known of it before.
func (s *senderMemory) learn(talker floor.Talker) floor.Talker {
	if talker.SSRC == nil {
		return talker
	}
	if *s == nil || len(*s) >= rememberedSenders {
		*s = senderMemory{}
	}
	if known := (*s)[*talker.SSRC]; known.UserID == talker.UserID {
		talker.FillFrom(known)
	}
	(*s)[*talker.SSRC] = talker
	return talker
}

// streamOf finds the SSRC of a grantee whose grant gave none. The granter's is the grantee's own
// only if nothing says that they are two users.
func (s senderMemory) streamOf(grantee floor.Talker, granter uint32) *uint32 {
	known, seen := s[granter]
	if seen && known.UserID == grantee.UserID {
		return &granter
	}
	for _, other := range s {
		if other.UserID == grantee.UserID && !grantee.Private {
			return other.SSRC
		}
	}
	if seen {
		return nil
	}
	return &granter
}

// There is no server and no Floor Idle: User ID names the talker (TS 24.380 7.2.3).
func (t *Tracker) applyOffNetwork(m mcpt.Message, now time.Time) {
	from := floor.Sender(m)
	if from.Private && m.Type == mcpt.Taken {
		from = floor.Newcomer(m)
	}
	from.SSRC = &m.SSRC
	switch m.Type {
	case mcpt.Request:
		t.senders.learn(from)
		t.noteDistress(m)
	case mcpt.Taken:
		t.handTo(from, m, now)
	case mcpt.Granted:
		t.grant(m, now)
	case mcpt.Release:
		// From anyone but the talker it only withdraws a request.
		talking := func(u *turn) bool { return floor.IsSSRC(u.SSRC, m.SSRC) || u.SSRC == nil && u.UserID == from.UserID }
		if u := t.find(talking); u != nil && u.local == "" {
			t.close(u, floor.Released, now)
			t.indicators = floor.IndicatorsOf(m)
		}
	default:
		t.noteDistress(m)
	}
}

// A grantee is only a candidate until it is heard, where there is RTP to hear.
func (t *Tracker) grant(m mcpt.Message, now time.Time) {
	talker, ssrc := floor.Grantee(m)
	if ssrc == m.SSRC {
		talker.SSRC = t.senders.streamOf(talker, m.SSRC)
	} else {
		talker.SSRC = &ssrc
	}
	if t.grants.isCopy(m.SSRC, talker, now) {
		return
	}
	speaking := talker.SSRC != nil && t.find(func(u *turn) bool { return floor.IsSSRC(u.SSRC, *talker.SSRC) }) != nil
	if t.config.Silence == 0 || speaking || floor.IsSSRC(talker.SSRC, m.SSRC) {
		t.handTo(talker, m, now)
	} else {
		t.senders.learn(talker)
		t.known, t.indicators = true, floor.IndicatorsOf(m)
		t.closeOthers(floor.Superseded, now)
	}
	t.grants.note(m.SSRC, talker, now)
}

func (t *Tracker) handTo(talker floor.Talker, m mcpt.Message, now time.Time) {
	t.known, t.indicators = true, floor.IndicatorsOf(m)
	u, _ := t.announce(t.senders.learn(talker), now, nil)
	t.closeOthers(floor.Superseded, now, u)
}

// grantMemory recognises the copies of a recent Floor Granted (T205), which can arrive after the floor has moved on.
type grantMemory [4]seenGrant

type seenGrant struct {
	from uint32
	to   string
	at   time.Time
}

func (g *grantMemory) isCopy(from uint32, to floor.Talker, now time.Time) bool {
	const lastCopy = time.Second
	return slices.ContainsFunc(g[:], func(seen seenGrant) bool {
		return seen.from == from && seen.to == to.UserID && now.Sub(seen.at) < lastCopy
	})
}

func (g *grantMemory) note(from uint32, to floor.Talker, now time.Time) {
	g.regained(to.SSRC)
	copy(g[1:], g[:])
	g[0] = seenGrant{from, to.UserID, now}
}

// regained forgets the grants of a client that has the floor again, since its next one will be new.
func (g *grantMemory) regained(ssrc *uint32) {
	for i := range g {
		if floor.IsSSRC(ssrc, g[i].from) {
			g[i] = seenGrant{}
		}
	}
}
