package arbiter

import (
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// send addresses a message to one client: a reply carries back the Track Info of what it answers (6.3.5).
func (a *Arbiter) send(to party, m mcpt.Message) {
	if !slices.Contains(a.members, to.member) {
		return
	}
	if to.track != nil {
		m = m.With(*to.track)
	}
	m.SSRC = a.ssrc
	m.AckRequired = a.rules.AskForAcks && (m.Type == mcpt.Granted || m.Type == mcpt.Deny)
	a.outbox = append(a.outbox, Delivery{to.member, m})
}

func (a *Arbiter) sendToAllBut(skipped *Member, m mcpt.Message) {
	for _, member := range a.members {
		if member != skipped {
			a.send(party{member: member}, m)
		}
	}
}

// describe tells one client the state of the floor, leaving out a burst of its own.
func (a *Arbiter) describe(to party) {
	if !a.Busy() {
		a.send(to, a.idle())
	}
	own := func(t *talker) bool { return t.is(to) || t.member == to.member && to.track == nil }
	// To an overriding talker, a plain Floor Taken for the first would mean that it had lost the floor.
	if slices.ContainsFunc(a.talkers, func(t *talker) bool { return t.overriding && own(t) }) {
		return
	}
	for _, t := range a.talkers {
		if own(t) {
			continue
		}
		a.send(to, a.taken(t))
		if a.rules.Talkers > 1 {
			return
		}
	}
}

func (a *Arbiter) announceIdle(now time.Time, repeats int) {
	a.sendToAllBut(nil, a.idle())
	if a.idlesLeft = repeats; repeats > 0 {
		a.idleAgain = after(now, repeatEvery)
	}
}

func (a *Arbiter) indicator() mcpt.Indicator {
	bits := a.standing
	for _, t := range a.talkers {
		bits |= t.kind
	}
	if bits.Has(mcpt.EmergencyCall) {
		bits &^= mcpt.ImminentPerilCall
	}
	if bits == 0 {
		bits = mcpt.NormalCall
	}
	if a.rules.Temporary {
		bits |= mcpt.TemporaryGroup
	}
	if a.rules.Talkers > 1 {
		bits |= mcpt.MultiTalker
	}
	return bits | mcpt.QueueingSupported
}

func (a *Arbiter) indicatorFor(t *talker) mcpt.Indicator {
	if t.overriding {
		return a.indicator() | mcpt.DualFloor
	}
	return a.indicator()
}

func (a *Arbiter) nextSequence() mcpt.Sequence {
	a.sequence++
	return a.sequence
}

func (a *Arbiter) idle() mcpt.Message { return mcpt.New(mcpt.Idle, a.nextSequence(), a.indicator()) }

// taken announces a talker (8.2.9).
func (a *Arbiter) taken(t *talker) mcpt.Message {
	var fields []mcpt.Field
	if t.userID != "" {
		fields = append(fields, mcpt.GrantedParty(t.userID))
	}
	indicator := a.indicatorFor(t)
	fields = append(fields, mcpt.Permission(!indicator.Has(mcpt.BroadcastCall)), a.nextSequence(), indicator)
	if t.alias != "" {
		fields = append(fields, mcpt.FunctionalAlias(t.alias))
	}
	fields = append(fields, t.location)
	if a.rules.Talkers == 1 {
		return mcpt.New(mcpt.Taken, append(fields, mcpt.AudioSSRC(t.ssrc))...)
	}
	var (
		users     mcpt.GrantedUsers
		ssrcs     mcpt.SSRCs
		aliases   mcpt.FunctionalAliases
		locations mcpt.Locations
	)
	for _, each := range a.talkers {
		users, ssrcs = append(users, each.userID), append(ssrcs, each.ssrc)
		aliases, locations = append(aliases, each.alias), append(locations, each.location)
	}
	return mcpt.New(mcpt.Taken, append(fields, users, aliases, ssrcs, locations)...)
}

func (a *Arbiter) releaseMultiTalker(t *talker) mcpt.Message {
	m := mcpt.New(mcpt.ReleaseMultiTalker, mcpt.AudioSSRC(t.ssrc), a.indicator())
	if t.userID != "" {
		m = m.With(mcpt.UserID(t.userID))
	}
	return m
}
