package offnetwork

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/participant"
	"floorwatch/internal/wire/mcpt"
)

// A contender is another client that has asked for an off-network floor.
type contender struct {
	// userID is as it was sent, because answers must echo it.
	userID, alias string
	ssrc          uint32
	priority      uint8
	indicator     mcpt.Indicator
	since         time.Time
}

func contenderIn(m mcpt.Message, now time.Time) contender {
	return contender{
		userID: string(mcpt.Value[mcpt.UserID](m)), alias: string(mcpt.Value[mcpt.FunctionalAlias](m)), ssrc: m.SSRC,
		priority: uint8(mcpt.Value[mcpt.Priority](m)), indicator: mcpt.Value[mcpt.Indicator](m), since: now,
	}
}

// A rank orders requests: by call type first, then by priority (unconfirmed).
type rank struct{ callType, priority uint8 }

func rankOf(indicator mcpt.Indicator, priority uint8) rank {
	switch {
	case indicator.Has(mcpt.EmergencyCall):
		return rank{2, priority}
	case indicator.Has(mcpt.ImminentPerilCall):
		return rank{1, priority}
	}
	return rank{0, priority}
}

func (c contender) rank() rank         { return rankOf(c.indicator, c.priority) }
func rankAsked(a participant.Ask) rank { return rankOf(a.Indicator, a.Priority) }

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.callType, other.callType), cmp.Compare(r.priority, other.priority))
}

func placeOf(queue []contender, userID string) int {
	return 1 + slices.IndexFunc(queue, func(c contender) bool { return c.userID == userID })
}

// queueIn reads the queue out of a Floor Granted: after Queue Size, an SSRC, a user and Queue Info for each.
func queueIn(m mcpt.Message, now time.Time) (queue []contender) {
	start := slices.IndexFunc(m.Fields, func(f mcpt.Field) bool { return f.ID() == mcpt.IDQueueSize })
	if start < 0 {
		return nil
	}
	next := contender{since: now}
	for _, field := range m.Fields[start:] {
		switch value := field.(type) {
		case mcpt.AudioSSRC:
			next.ssrc = uint32(value)
		case mcpt.QueuedUserID:
			next.userID = string(value)
		case mcpt.QueueInfo:
			next.priority = value.Priority
			if len(queue) < mcpt.NotQueued-1 {
				queue = append(queue, next)
			}
			next = contender{since: now}
		}
	}
	return queue
}

// TS 24.380 7.2.3.5
func (p *Peer) inHasPermission(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Request:
		p.arbitrate(contenderIn(m, now), now)
	case mcpt.Release:
		p.dequeue(contenderIn(m, now).userID)
	case mcpt.QueuePositionRequest:
		p.sendPosition(contenderIn(m, now))
	case mcpt.Granted:
		if m.SSRC == p.arbitrator {
			// Whoever granted us the floor heard no speech and has passed it to the next in line.
			p.enter(peerListening)
			p.Report(participant.Result{Kind: floor.OutcomeRevoked, CauseText: "The floor passed on because no speech was sent"})
		}
	default:
	}
}

// TS 24.380 7.2.3.5.4
func (p *Peer) arbitrate(rival contender, now time.Time) {
	place := placeOf(p.queue, rival.userID)
	switch {
	case rival.rank().compare(rankAsked(p.ask)) > 0:
		p.dequeue(rival.userID)
		p.Report(participant.Revoked(mcpt.RevokePreempted))
		p.handOver(rival, now)
	case !p.Queueing || !rival.indicator.Has(mcpt.QueueingSupported):
		p.deny(rival, mcpt.DenyFloorTaken)
	case place > 0 && p.queue[place-1].priority == rival.priority:
		p.sendPosition(rival)
	case place == 0 && len(p.queue) >= p.QueueSize:
		p.deny(rival, mcpt.DenyQueueFull)
	default:
		p.dequeue(rival.userID)
		behind := slices.IndexFunc(p.queue, func(c contender) bool { return c.priority < rival.priority })
		if behind < 0 {
			behind = len(p.queue)
		}
		p.queue = slices.Insert(p.queue, behind, rival)
		p.sendPosition(rival)
	}
}

func (p *Peer) deny(rival contender, cause uint16) {
	p.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: cause}, mcpt.UserID(rival.userID)))
}

func (p *Peer) dequeue(userID string) {
	p.queue = slices.DeleteFunc(p.queue, func(c contender) bool { return c.userID == userID })
}

// Versions differ on which field names the queued user, so both do.
func (p *Peer) sendPosition(to contender) {
	info := mcpt.QueueInfo{Position: mcpt.NotQueued}
	if place := placeOf(p.queue, to.userID); place > 0 {
		info = mcpt.QueueInfo{Position: uint8(place), Priority: p.queue[place-1].priority}
	}
	p.Send(mcpt.New(mcpt.QueuePositionInfo,
		mcpt.UserID(to.userID), mcpt.AudioSSRC(to.ssrc), mcpt.QueuedUserID(to.userID), info))
}

// passOn gives the floor to the head of the queue, or frees it.
func (p *Peer) passOn(now time.Time) {
	if len(p.queue) == 0 {
		p.sendRelease()
		return
	}
	head := p.queue[0]
	p.queue = p.queue[1:]
	p.handOver(head, now)
}

func (p *Peer) handOver(to contender, now time.Time) {
	grant := mcpt.New(mcpt.Granted,
		mcpt.AudioSSRC(to.ssrc), mcpt.Priority(to.priority), mcpt.UserID(to.userID), cmp.Or(to.indicator, mcpt.NormalCall),
		mcpt.QueueSize(len(p.queue)))
	for i, waiting := range p.queue {
		grant.Fields = append(grant.Fields, mcpt.AudioSSRC(waiting.ssrc), mcpt.QueuedUserID(waiting.userID),
			mcpt.QueueInfo{Position: uint8(i + 1), Priority: waiting.priority})
	}
	if to.ssrc == p.spent.from {
		p.spent = spentGrant{}
	}
	p.enter(peerPendingGranted)
	p.grantee = to
	p.StartRepeating(&p.pending, grant, p.Timers.T205, now)
}

// TS 24.380 7.2.3.7. Anything that the grantee says as a talker shows that it has taken over.
func (p *Peer) inPendingGranted(m mcpt.Message) {
	from := contenderIn(m, time.Time{})
	switch {
	case m.SSRC == p.grantee.ssrc:
		if m.Type != mcpt.Request && m.Type != mcpt.QueuePositionRequest {
			p.enter(peerListening)
		}
	case m.Type == mcpt.Request:
		p.deny(from, mcpt.DenyFloorTaken)
	case m.Type == mcpt.Release:
		p.dequeue(from.userID)
	case m.Type == mcpt.Taken:
		p.enter(peerListening)
	}
}

// CancelQueued removes the named requests, or all, from the queue that we hold, and says how many.
func (p *Peer) CancelQueued(userIDs []string) (removed int) {
	for _, waiting := range slices.Clone(p.queue) {
		if len(userIDs) == 0 || slices.Contains(userIDs, floor.Printable(waiting.userID)) {
			p.dequeue(waiting.userID)
			p.deny(waiting, mcpt.CauseOther)
			removed++
		}
	}
	return removed
}

// Arbitrating reports whether we have the floor, and so hold the queue.
func (p *Peer) Arbitrating() bool { return p.state == peerHasPermission }

// Waiting is the queue that we hold.
func (p *Peer) Waiting() (queue []floor.Waiting) {
	if !p.Arbitrating() {
		return nil
	}
	for _, c := range p.queue {
		who := floor.Identified(c.userID, c.alias)
		queue = append(queue, floor.Waiting{UserID: who.UserID, Alias: who.Alias, Priority: c.priority, Since: c.since})
	}
	return queue
}
