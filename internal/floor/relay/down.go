package relay

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// FromServer routes a message by its last reference, or copies it to everyone. Apart from the
// numbering, this direction is inferred from TS 24.380 6.5.4 and unconfirmed.
func (r *Relay) FromServer(m mcpt.Message, now time.Time) {
	track, addressed := mcpt.Get[mcpt.TrackInfo](m)
	if !addressed {
		r.copyToAll(m, now)
		return
	}
	last := len(track.References) - 1
	to, path := r.byReference(track.References[last]), track.References[:last]
	if to == nil {
		if m.Type == mcpt.Granted {
			r.up(mcpt.New(mcpt.Release, track))
		}
		return
	}
	if track.References = path; len(path) > 0 {
		m = m.With(track)
	} else {
		m = m.Without(func(f mcpt.Field) bool { return f.ID() == mcpt.IDTrackInfo })
	}
	if m.AckRequired {
		to.owesAck[m.Type]++
	}
	r.route(to, path, m, now)
}

func (r *Relay) route(to *Participant, path []uint32, m mcpt.Message, now time.Time) {
	request := to.request(path)
	r.tellOfRefusal(to, request, m, floor.Relayed, now)
	switch {
	case m.Type == mcpt.Granted && request != nil && !request.granted:
		request.granted, request.expires, request.talker.SSRC = true, time.Time{}, floor.AudioSSRC(m)
		request.overriding = floor.IndicatorsOf(m).Has(floor.DualFloor)
		r.announce(to, request, m, now)
	case m.Type == mcpt.Granted && request == nil && !to.local:
		// Its sender has withdrawn the request, or given it up.
		release := mcpt.New(mcpt.Release)
		if track, ok := mcpt.Get[mcpt.TrackInfo](m); ok {
			release = release.With(track)
		}
		r.up(to.push(release))
		return
	case m.Type == mcpt.Taken || m.Type == mcpt.Idle:
		m = r.renumbered(m)
	case request == nil || request.granted:
	case m.Type == mcpt.QueuePositionInfo && mcpt.Value[mcpt.QueueInfo](m).Position != mcpt.NotQueued:
		request.expires = time.Time{}
	case m.Type == mcpt.Deny, m.Type == mcpt.QueuePositionInfo,
		m.Type == mcpt.QueuedFloorRequests && mcpt.Value[mcpt.QueuePurpose](m) == mcpt.CancelNotification:
		to.forget(path)
	}
	to.deliver(m, now)
}

// announce builds the Floor Taken that the server, which sees one participant here, does not send.
func (r *Relay) announce(winner *Participant, request *relayedRequest, grant mcpt.Message, now time.Time) {
	call := floor.IndicatorsOf(grant)
	taken := mcpt.New(mcpt.Taken)
	add := func(present bool, field mcpt.Field) {
		if present {
			taken.Fields = append(taken.Fields, field)
		}
	}
	talker := request.talker
	indicator, hasIndicator := mcpt.Get[mcpt.Indicator](grant)
	add(!talker.Private, mcpt.GrantedParty(talker.UserID))
	add(true, mcpt.Permission(!call.Has(floor.Broadcast)))
	add(hasIndicator, indicator)
	add(talker.SSRC != nil, mcpt.Value[mcpt.AudioSSRC](grant))
	add(talker.Alias != "", mcpt.FunctionalAlias(talker.Alias))
	if talker.Location != nil {
		add(true, mcpt.At(talker.Location.Lat, talker.Location.Lon))
	}
	if call.Has(floor.MultiTalker) {
		taken.Fields = append(taken.Fields, talkerLists(r.tracker.Picture().Talkers, talker)...)
	}
	taken = r.renumbered(taken)

	if !winner.local {
		r.tracker.Apply(taken, now)
	}
	for _, member := range r.members {
		if !call.Has(floor.DualFloor | floor.MultiTalker) {
			if member.local && member != winner && member.permitted() {
				// Dispatchers can share an ID, so the Taken alone might seem to name this one.
				member.deliver(mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted}), now)
			}
			member.forgetIf(func(other *relayedRequest) bool { return other.granted && other != request })
		}
		if member != winner {
			member.deliver(taken, now)
		}
	}
}

func talkerLists(present []floor.Burst, newcomer floor.Talker) []mcpt.Field {
	var users mcpt.GrantedUsers
	var aliases mcpt.FunctionalAliases
	for _, burst := range present {
		if burst.Announced() && !burst.CouldBe(newcomer) {
			users, aliases = append(users, burst.UserID), append(aliases, burst.Alias)
		}
	}
	return []mcpt.Field{append(users, newcomer.UserID), append(aliases, newcomer.Alias)}
}

func (r *Relay) copyToAll(m mcpt.Message, now time.Time) {
	if m.AckRequired {
		r.up(m.Acknowledge(mcpt.FromNonControllingFunction))
		m.AckRequired = false
	}
	switch m.Type {
	case mcpt.Taken, mcpt.Idle:
		m = r.renumbered(m)
	case mcpt.ReleaseMultiTalker:
	case mcpt.Granted:
		r.up(mcpt.New(mcpt.Release)) // nothing says whose it is
		return
	default:
		return
	}
	for _, member := range r.members {
		about := false
		member.forgetIf(func(request *relayedRequest) bool {
			ownTaken := m.Type == mcpt.Taken && request.granted && request.talker.CouldBe(floor.Newcomer(m))
			about = about || ownTaken && len(request.path) == 0
			over := !ownTaken && request.endedBy(m)
			request.overriding = request.overriding && m.Type != mcpt.Idle
			return over
		})
		if _, hasList := mcpt.Get[mcpt.GrantedUsers](m); !about || hasList {
			member.deliver(m, now)
		}
	}
}

// endedBy reports whether a message for everyone shows that the request no longer waits, or no longer talks.
func (request *relayedRequest) endedBy(m mcpt.Message) bool {
	call := floor.IndicatorsOf(m)
	_, hasList := mcpt.Get[mcpt.GrantedUsers](m)
	switch {
	case m.Type == mcpt.ReleaseMultiTalker:
		return request.granted && request.talker.CouldBe(floor.Sender(m))
	case call.Has(floor.DualFloor), m.Type == mcpt.Idle && request.overriding:
		return false
	case m.Type == mcpt.Idle:
		// One that has had no answer yet may have crossed the Idle on its way.
		return request.expires.IsZero()
	}
	return request.granted && !call.Has(floor.MultiTalker) && !hasList
}

// The relay counts its own Floor Taken and Floor Idle (TS 24.380 6.5.2.2).
func (r *Relay) renumbered(m mcpt.Message) mcpt.Message {
	r.number++
	return m.With(mcpt.Sequence(r.number))
}
