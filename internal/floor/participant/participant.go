package floor

import (
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

type participantState uint8

const (
	hasNoPermission participantState = iota
	pendingRequest
	queued
	hasPermission
	pendingRelease
)

// A server takes an unused floor back with nothing but an Idle (T1). An Idle after this much silence of
// ours is that; any other is discarded, as TS 24.380 6.2.4.5 has it, since it may have crossed the grant.
const unusedFloor = 2 * time.Second

// dualRole is our part in a dual floor.
type dualRole uint8

const (
	notDual dualRole = iota
	overriding
	overridden
)

func dualRoleIn(m mcpt.Message) dualRole {
	if IndicatorsOf(m).Has(DualFloor) {
		return overriding
	}
	return notDual
}

// participant is the on-network floor participant of TS 24.380 6.2.4. A press is held for as long as its
// request lives, so a grant from the queue counts as confirmed at once and T132 never runs.
type participant struct {
	outbox
	timers   Timers
	userID   string
	queueing bool

	state   participantState
	ask     ask
	pending repeater
	// beaten is set when someone else was given the floor while our ordinary request was on its way.
	beaten   bool
	grant    result
	dual     dualRole
	lastUsed time.Time
}

func (p *participant) request(ask ask, now time.Time) {
	p.ask, p.beaten = ask, false
	p.startRepeating(&p.pending, ask.message(), p.timers.T101, now)
	if p.state == hasPermission {
		// The floor stays ours while the server is told of the higher level.
		p.grant.indicators |= Indicators(ask.indicator) & distress
		p.report(p.grant)
		return
	}
	p.state = pendingRequest
}

// requestedImplicitly follows call set-up that was itself the request: nothing is sent until T101 expires.
func (p *participant) requestedImplicitly(ask ask, now time.Time) {
	p.ask, p.state = ask, pendingRequest
	p.pending = repeater{message: ask.message(), every: p.timers.T101, count: 1, next: now.Add(p.timers.T101)}
}

func (p *participant) release(now time.Time) {
	if p.state != hasNoPermission && p.state != pendingRelease {
		p.sendRelease(now)
	}
}

func (p *participant) sendRelease(now time.Time) {
	indicator := p.ask.indicator
	if indicator == 0 {
		indicator = mcpt.NormalCall
	}
	if p.dual != notDual {
		indicator |= mcpt.DualFloor
	}
	p.state, p.dual = pendingRelease, notDual
	p.startRepeating(&p.pending, mcpt.New(mcpt.Release, indicator), p.timers.T100, now)
}

func (p *participant) askPosition(now time.Time) {
	if p.state == queued && p.pending.count == 0 {
		p.startRepeating(&p.pending, mcpt.New(mcpt.QueuePositionRequest), p.timers.T104, now)
	}
}

func (p *participant) heard(uint32, time.Time) {}

func (p *participant) spoke(now time.Time) { p.lastUsed = now }

func (p *participant) message(m mcpt.Message, now time.Time) {
	if m.AckRequired {
		p.send(m.Acknowledge(mcpt.FromParticipant))
	}
	switch p.state {
	case hasNoPermission:
		p.inHasNoPermission(m, now)
	case pendingRequest:
		p.inPendingRequest(m, now)
	case queued:
		p.inQueued(m, now)
	case hasPermission:
		p.inHasPermission(m, now)
	case pendingRelease:
		p.inPendingRelease(m)
	}
}

// An answer that comes after we gave up must not leave the floor, or a place in the queue, held for nobody.
func (p *participant) inHasNoPermission(m mcpt.Message, now time.Time) {
	stillQueued := m.Type == mcpt.QueuePositionInfo && mcpt.Value[mcpt.QueueInfo](m).Position != mcpt.NotQueued
	if m.Type == mcpt.Granted || m.Type == mcpt.Revoke || stillQueued {
		p.dual = dualRoleIn(m)
		p.sendRelease(now)
	}
}

// TS 24.380 6.2.4.4
func (p *participant) inPendingRequest(m mcpt.Message, now time.Time) {
	switch {
	case m.Type != mcpt.Taken:
		p.awaitingFloor(m, now)
	case p.ask.preemptive || p.namesUs(m) || IndicatorsOf(m).Has(MultiTalker):
	case p.queueing:
		// The server is probably queueing the request, so its answer gets what is left of T101.
		p.beaten, p.pending.count = true, transmissions
	default:
		p.end(denied(mcpt.DenyFloorTaken))
	}
}

// TS 24.380 6.2.4.9
func (p *participant) inQueued(m mcpt.Message, now time.Time) {
	asked := p.pending.count > 0
	switch {
	case m.Type == mcpt.Idle && !IndicatorsOf(m).Has(DualFloor),
		m.Type == mcpt.QueuePositionInfo && asked && mcpt.Value[mcpt.QueueInfo](m).Position == mcpt.NotQueued:
		p.end(result{kind: OutcomeDenied, causeText: "The request is no longer in the server's queue"})
	default:
		p.awaitingFloor(m, now)
	}
}

func (p *participant) awaitingFloor(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Granted:
		p.granted(m, now)
	case mcpt.Deny:
		p.end(refusal(OutcomeDenied, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	case mcpt.QueuePositionInfo:
		p.state = queued
		p.pending.stop()
		p.report(queuedAt(m))
	case mcpt.Revoke: // the grant was lost
		p.revoked(m, now)
	case mcpt.QueuedFloorRequests:
		if mcpt.Value[mcpt.QueuePurpose](m) == mcpt.CancelNotification {
			p.end(result{kind: OutcomeDenied, causeText: "Removed from the queue by another user"})
		}
	default:
	}
}

// TS 24.380 6.2.4.5
func (p *participant) inHasPermission(m mcpt.Message, now time.Time) {
	call := IndicatorsOf(m)
	switch m.Type {
	case mcpt.Revoke:
		p.revoked(m, now)
	case mcpt.Granted:
		p.granted(m, now)
	case mcpt.Deny: // of the higher level: the floor itself is still ours
		p.pending.stop()
	case mcpt.Taken:
		p.takenWhileTalking(m, now)
	case mcpt.ReleaseMultiTalker:
		if sender(m).UserID == p.userID {
			p.takenBack(now)
		}
	case mcpt.Idle:
		// With the dual floor bit an Idle speaks of the overriding talker; without, of the other.
		if call.Has(DualFloor) == (p.dual == overriding) && now.Sub(p.lastUsed) >= unusedFloor {
			p.takenBack(now)
		} else if p.dual == overriding || call.Has(DualFloor) {
			p.dual = notDual
		}
	default:
	}
}

func (p *participant) takenWhileTalking(m mcpt.Message, now time.Time) {
	call := IndicatorsOf(m)
	_, hasList := mcpt.Get[mcpt.GrantedUsers](m)
	switch {
	case p.namesUs(m):
	case call.Has(DualFloor):
		p.dual = overridden
	case call.Has(MultiTalker) || hasList:
	default:
		// The Revoke was lost. Going on would show "on air" to a dispatcher whom nobody hears.
		p.report(result{kind: OutcomeRevoked, causeText: "The server gave the floor to someone else"})
		p.sendRelease(now)
	}
}

func (p *participant) takenBack(now time.Time) {
	words := "The server took the floor back"
	if now.Sub(p.lastUsed) >= unusedFloor {
		words += " because no speech was sent"
	}
	p.report(result{kind: OutcomeRevoked, causeText: words})
	p.sendRelease(now)
}

// TS 24.380 6.2.4.6
func (p *participant) inPendingRelease(m mcpt.Message) {
	if m.Type == mcpt.Idle || m.Type == mcpt.Taken && !p.namesUs(m) ||
		m.Type == mcpt.ReleaseMultiTalker && sender(m).UserID == p.userID {
		p.state = hasNoPermission
		p.pending.stop()
	}
}

// Another console can share our MCPTT ID; where both SSRCs are known, they tell it from us.
func (p *participant) namesUs(m mcpt.Message) bool {
	talker := newcomer(m)
	if p.state == hasPermission && talker.SSRC != nil && p.grant.ssrc != nil {
		return *talker.SSRC == *p.grant.ssrc
	}
	return talker.UserID == p.userID || slices.Contains(mcpt.Value[mcpt.GrantedUsers](m), p.userID)
}

func (p *participant) granted(m mcpt.Message, now time.Time) {
	raising := p.pending.count > 0
	p.pending.stop()
	if p.state != hasPermission {
		p.state, p.grant, p.lastUsed = hasPermission, result{kind: OutcomeGranted}, now
	} else if !raising && !p.grant.until.IsZero() {
		return // a copy
	}
	if seconds := mcpt.Value[mcpt.Duration](m); seconds > 0 {
		p.grant.until = now.Add(time.Duration(seconds) * time.Second)
	}
	if ssrc := audioSSRC(m); ssrc != nil {
		p.grant.ssrc = ssrc
	}
	p.grant.indicators |= IndicatorsOf(m) | Indicators(p.ask.indicator)&distress
	p.dual = max(p.dual, dualRoleIn(m))
	p.report(p.grant)
}

func (p *participant) revoked(m mcpt.Message, now time.Time) {
	p.dual = dualRoleIn(m)
	p.report(refusal(OutcomeRevoked, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	p.sendRelease(now)
}

func (p *participant) end(r result) {
	p.state = hasNoPermission
	p.pending.stop()
	p.report(r)
}

func (p *participant) tick(now time.Time) {
	if due(p.overdue(), now) {
		p.report(revoked(mcpt.RevokeTooLong))
		p.sendRelease(now)
	}
	before := p.pending.count
	if !p.repeat(&p.pending, transmissions, now) {
		if p.state == pendingRequest && p.ask.preemptive && !p.queueing && before < transmissions && p.pending.count == transmissions {
			// Without queueing, nothing is heard while the talker uses up the grace time.
			p.pending.next = p.pending.next.Add(revokeGrace)
		}
		return
	}
	unanswered := result{kind: OutcomeTimeout, causeText: "No answer from the server"}
	switch {
	case p.state == pendingRequest && p.beaten:
		p.end(denied(mcpt.DenyFloorTaken))
	case p.state == pendingRequest:
		p.end(unanswered)
	case p.state == queued:
		p.report(unanswered)
		p.sendRelease(now)
	case p.state == pendingRelease:
		p.state = hasNoPermission
	}
}

// overdue is when we stop by ourselves, should the server's Revoke at the end of our time be lost.
func (p *participant) overdue() time.Time {
	if p.state != hasPermission || p.grant.until.IsZero() {
		return time.Time{}
	}
	return p.grant.until.Add(revokeGrace)
}

func (p *participant) deadline() time.Time { return Earliest(p.pending.next, p.overdue()) }
