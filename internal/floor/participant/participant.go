// Package participant asks a server for the floor (TS 24.380 6.2.4), and declares what any machine that asks
// must do. It knows nothing of dispatchers or of who else is talking.
package participant

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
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
	if floor.IndicatorsOf(m).Has(floor.DualFloor) {
		return overriding
	}
	return notDual
}

// OnNetwork is the on-network floor participant of TS 24.380 6.2.4. A press is held for as long as its
// Request lives, so a grant from the queue counts as confirmed at once and T132 never runs.
type OnNetwork struct {
	Outbox
	timers   floor.Timers
	userID   string
	queueing bool

	state   participantState
	ask     Ask
	pending Repeater
	// beaten is set when someone else was given the floor while our ordinary request was on its way.
	beaten   bool
	grant    Result
	dual     dualRole
	lastUsed time.Time
}

// New returns a participant that has no permission.
func New(timers floor.Timers, userID string, queueing bool) *OnNetwork {
	return &OnNetwork{timers: timers, userID: userID, queueing: queueing}
}

// GrantedDual reports whether the grant left the first talker talking.
func (p *OnNetwork) GrantedDual() bool { return p.grant.Indicators.Has(floor.DualFloor) }

func (p *OnNetwork) Request(ask Ask, now time.Time) {
	p.ask, p.beaten = ask, false
	p.StartRepeating(&p.pending, ask.Message(), p.timers.T101, now)
	if p.state == hasPermission {
		// The floor stays ours while the server is told of the higher level.
		p.grant.Indicators |= floor.Indicators(ask.Indicator) & floor.InDistress
		p.Report(p.grant)
		return
	}
	p.state = pendingRequest
}

// RequestedImplicitly follows call set-up that was itself the request: nothing is sent until T101 expires.
func (p *OnNetwork) RequestedImplicitly(ask Ask, now time.Time) {
	p.ask, p.state = ask, pendingRequest
	p.pending = Repeater{message: ask.Message(), every: p.timers.T101, Count: 1, Next: now.Add(p.timers.T101)}
}

func (p *OnNetwork) Release(now time.Time) {
	if p.state != hasNoPermission && p.state != pendingRelease {
		p.sendRelease(now)
	}
}

func (p *OnNetwork) sendRelease(now time.Time) {
	indicator := p.ask.Indicator
	if indicator == 0 {
		indicator = mcpt.NormalCall
	}
	if p.dual != notDual {
		indicator |= mcpt.DualFloor
	}
	p.state, p.dual = pendingRelease, notDual
	p.StartRepeating(&p.pending, mcpt.New(mcpt.Release, indicator), p.timers.T100, now)
}

func (p *OnNetwork) AskPosition(now time.Time) {
	if p.state == queued && p.pending.Count == 0 {
		p.StartRepeating(&p.pending, mcpt.New(mcpt.QueuePositionRequest), p.timers.T104, now)
	}
}

func (p *OnNetwork) Heard(uint32, time.Time) {}

func (p *OnNetwork) Spoke(now time.Time) { p.lastUsed = now }

func (p *OnNetwork) Message(m mcpt.Message, now time.Time) {
	if m.AckRequired {
		p.Send(m.Acknowledge(mcpt.FromParticipant))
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
func (p *OnNetwork) inHasNoPermission(m mcpt.Message, now time.Time) {
	stillQueued := m.Type == mcpt.QueuePositionInfo && mcpt.Value[mcpt.QueueInfo](m).Position != mcpt.NotQueued
	if m.Type == mcpt.Granted || m.Type == mcpt.Revoke || stillQueued {
		p.dual = dualRoleIn(m)
		p.sendRelease(now)
	}
}

// TS 24.380 6.2.4.4
func (p *OnNetwork) inPendingRequest(m mcpt.Message, now time.Time) {
	switch {
	case m.Type != mcpt.Taken:
		p.awaitingFloor(m, now)
	case p.ask.Preemptive || p.namesUs(m) || floor.IndicatorsOf(m).Has(floor.MultiTalker):
	case p.queueing:
		// The server is probably queueing the request, so its answer gets what is left of T101.
		p.beaten, p.pending.Count = true, Transmissions
	default:
		p.end(Denied(mcpt.DenyFloorTaken))
	}
}

// TS 24.380 6.2.4.9
func (p *OnNetwork) inQueued(m mcpt.Message, now time.Time) {
	asked := p.pending.Count > 0
	switch {
	case m.Type == mcpt.Idle && !floor.IndicatorsOf(m).Has(floor.DualFloor),
		m.Type == mcpt.QueuePositionInfo && asked && mcpt.Value[mcpt.QueueInfo](m).Position == mcpt.NotQueued:
		p.end(Result{Kind: floor.OutcomeDenied, CauseText: "The request is no longer in the server's queue"})
	default:
		p.awaitingFloor(m, now)
	}
}

func (p *OnNetwork) awaitingFloor(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Granted:
		p.granted(m, now)
	case mcpt.Deny:
		p.end(Refusal(floor.OutcomeDenied, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	case mcpt.QueuePositionInfo:
		p.state = queued
		p.pending.Stop()
		p.Report(QueuedAt(m))
	case mcpt.Revoke: // the grant was lost
		p.revoked(m, now)
	case mcpt.QueuedFloorRequests:
		if mcpt.Value[mcpt.QueuePurpose](m) == mcpt.CancelNotification {
			p.end(Result{Kind: floor.OutcomeDenied, CauseText: "Removed from the queue by another user"})
		}
	default:
	}
}

// TS 24.380 6.2.4.5
func (p *OnNetwork) inHasPermission(m mcpt.Message, now time.Time) {
	call := floor.IndicatorsOf(m)
	switch m.Type {
	case mcpt.Revoke:
		p.revoked(m, now)
	case mcpt.Granted:
		p.granted(m, now)
	case mcpt.Deny: // of the higher level: the floor itself is still ours
		p.pending.Stop()
	case mcpt.Taken:
		p.takenWhileTalking(m, now)
	case mcpt.ReleaseMultiTalker:
		if floor.Sender(m).UserID == p.userID {
			p.takenBack(now)
		}
	case mcpt.Idle:
		// With the dual floor bit an Idle speaks of the overriding talker; without, of the other.
		if call.Has(floor.DualFloor) == (p.dual == overriding) && now.Sub(p.lastUsed) >= unusedFloor {
			p.takenBack(now)
		} else if p.dual == overriding || call.Has(floor.DualFloor) {
			p.dual = notDual
		}
	default:
	}
}

func (p *OnNetwork) takenWhileTalking(m mcpt.Message, now time.Time) {
	call := floor.IndicatorsOf(m)
	_, hasList := mcpt.Get[mcpt.GrantedUsers](m)
	switch {
	case p.namesUs(m):
	case call.Has(floor.DualFloor):
		p.dual = overridden
	case call.Has(floor.MultiTalker) || hasList:
	default:
		// The Revoke was lost. Going on would show "on air" to a dispatcher whom nobody hears.
		p.Report(Result{Kind: floor.OutcomeRevoked, CauseText: "The server gave the floor to someone else"})
		p.sendRelease(now)
	}
}

func (p *OnNetwork) takenBack(now time.Time) {
	words := "The server took the floor back"
	if now.Sub(p.lastUsed) >= unusedFloor {
		words += " because no speech was sent"
	}
	p.Report(Result{Kind: floor.OutcomeRevoked, CauseText: words})
	p.sendRelease(now)
}

// TS 24.380 6.2.4.6
func (p *OnNetwork) inPendingRelease(m mcpt.Message) {
	if m.Type == mcpt.Idle || m.Type == mcpt.Taken && !p.namesUs(m) ||
		m.Type == mcpt.ReleaseMultiTalker && floor.Sender(m).UserID == p.userID {
		p.state = hasNoPermission
		p.pending.Stop()
	}
}

// Another console can share our MCPTT ID; where both SSRCs are known, they tell it from us.
func (p *OnNetwork) namesUs(m mcpt.Message) bool {
	talker := floor.Newcomer(m)
	if p.state == hasPermission && talker.SSRC != nil && p.grant.SSRC != nil {
		return *talker.SSRC == *p.grant.SSRC
	}
	return talker.UserID == p.userID || slices.Contains(mcpt.Value[mcpt.GrantedUsers](m), p.userID)
}

func (p *OnNetwork) granted(m mcpt.Message, now time.Time) {
	raising := p.pending.Count > 0
	p.pending.Stop()
	if p.state != hasPermission {
		p.state, p.grant, p.lastUsed = hasPermission, Result{Kind: floor.OutcomeGranted}, now
	} else if !raising && !p.grant.Until.IsZero() {
		return // a copy
	}
	if seconds := mcpt.Value[mcpt.Duration](m); seconds > 0 {
		p.grant.Until = now.Add(time.Duration(seconds) * time.Second)
	}
	if ssrc := floor.AudioSSRC(m); ssrc != nil {
		p.grant.SSRC = ssrc
	}
	p.grant.Indicators |= floor.IndicatorsOf(m) | floor.Indicators(p.ask.Indicator)&floor.InDistress
	p.dual = max(p.dual, dualRoleIn(m))
	p.Report(p.grant)
}

func (p *OnNetwork) revoked(m mcpt.Message, now time.Time) {
	p.dual = dualRoleIn(m)
	p.Report(Refusal(floor.OutcomeRevoked, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	p.sendRelease(now)
}

func (p *OnNetwork) end(r Result) {
	p.state = hasNoPermission
	p.pending.Stop()
	p.Report(r)
}

func (p *OnNetwork) Tick(now time.Time) {
	if floor.Due(p.overdue(), now) {
		p.Report(Revoked(mcpt.RevokeTooLong))
		p.sendRelease(now)
	}
	before := p.pending.Count
	if !p.Repeat(&p.pending, Transmissions, now) {
		if p.state == pendingRequest && p.ask.Preemptive && !p.queueing && before < Transmissions && p.pending.Count == Transmissions {
			// Without queueing, nothing is heard while the talker uses up the grace time.
			p.pending.Next = p.pending.Next.Add(RevokeGrace)
		}
		return
	}
	unanswered := Result{Kind: floor.OutcomeTimeout, CauseText: "No answer from the server"}
	switch {
	case p.state == pendingRequest && p.beaten:
		p.end(Denied(mcpt.DenyFloorTaken))
	case p.state == pendingRequest:
		p.end(unanswered)
	case p.state == queued:
		p.Report(unanswered)
		p.sendRelease(now)
	case p.state == pendingRelease:
		p.state = hasNoPermission
	}
}

// overdue is when we stop by ourselves, should the server's Revoke at the end of our time be lost.
func (p *OnNetwork) overdue() time.Time {
	if p.state != hasPermission || p.grant.Until.IsZero() {
		return time.Time{}
	}
	return p.grant.Until.Add(RevokeGrace)
}

func (p *OnNetwork) Deadline() time.Time { return floor.Earliest(p.pending.Next, p.overdue()) }
