package floor

import (
	"cmp"
	"time"

	"floorwatch/internal/wire/mcpt"
)

type peerState uint8

// "O: silence" and "O: has no permission" differ only in what is shown, which is the tracker's job.
const (
	peerListening peerState = iota
	peerPendingRequest
	peerQueued
	peerHasPermission
	peerPendingGranted
)

const (
	grantTransmissions = 4                // C205
	offNetworkTalkTime = 30 * time.Second // T206 and T207
	// The standard would have us ask for ever of a talker who is heard but never answers.
	deafTalkerLimit = 3 * time.Second
)

// peer is the off-network floor participant of TS 24.380 7.2.3. Whoever talks arbitrates.
type peer struct {
	outbox
	timers    Timers
	userID    string
	ssrc      uint32
	queueing  bool
	queueSize int
	// deaf is set on a floor-only leg, where a grantee's speech cannot confirm a hand-over.
	deaf bool

	state   peerState
	ask     ask
	pending repeater
	// limit is the wait for an answer, T203 while queued, the end of our talk time, or T233 while a grantee is awaited.
	limit      time.Time
	arbitrator uint32
	queue      []contender
	grantee    contender
	spent      spentGrant
}

// spentGrant recognises the copies of a grant that we have acted on.
type spentGrant struct {
	from  uint32
	until time.Time
}

func (p *peer) request(ask ask, now time.Time) {
	p.ask = ask
	switch p.state {
	case peerHasPermission:
		p.send(p.signed(mcpt.New(mcpt.Taken, p.ask.indicator)))
		p.reportGrant()
	case peerPendingGranted:
		p.report(denied(mcpt.DenyFloorTaken)) // we have just promised it to someone else
	default:
		p.sendRequest(now)
	}
}

func (p *peer) sendRequest(now time.Time) {
	p.enter(peerPendingRequest)
	p.limit = now.Add(transmissions*p.timers.T201 + deafTalkerLimit)
	p.startRepeating(&p.pending, p.ask.message().With(mcpt.UserID(p.userID)), p.timers.T201, now)
}

func (p *peer) signed(m mcpt.Message) mcpt.Message {
	m = m.With(mcpt.UserID(p.userID))
	if m.Type == mcpt.Taken && p.ask.alias != "" {
		m = m.With(mcpt.FunctionalAlias(p.ask.alias))
	}
	return m
}

func (p *peer) enter(state peerState) {
	p.state, p.limit = state, time.Time{}
	p.pending.stop()
	if state != peerHasPermission && state != peerPendingGranted {
		p.queue = nil
	}
}

func (p *peer) release(now time.Time) {
	switch p.state {
	case peerHasPermission:
		p.passOn(now)
	case peerPendingRequest, peerQueued:
		p.sendRelease()
	default:
	}
}

func (p *peer) sendRelease() {
	p.enter(peerListening)
	p.send(p.signed(mcpt.New(mcpt.Release, p.ask.indicator&^mcpt.EmergencyCall|mcpt.NormalCall)))
}

func (p *peer) askPosition(now time.Time) {
	if p.state == peerQueued && p.pending.count == 0 {
		p.startRepeating(&p.pending, p.signed(mcpt.New(mcpt.QueuePositionRequest)), p.timers.T205, now)
	}
}

func (p *peer) spoke(time.Time) {}

func (p *peer) heard(ssrc uint32, now time.Time) {
	switch p.state {
	case peerPendingRequest:
		p.pending.count = 1 // a live talker is never seized from
	case peerQueued:
		p.arbitrator, p.limit = ssrc, now.Add(p.timers.T203)
	case peerPendingGranted:
		if ssrc == p.grantee.ssrc {
			p.enter(peerListening)
		}
	default:
	}
}

func (p *peer) message(m mcpt.Message, now time.Time) {
	if m.Type == mcpt.Granted {
		_, to := grantee(m)
		if to == p.spent.from {
			p.spent = spentGrant{}
		}
		if p.grantsUs(m) {
			p.acceptGrant(m, now)
			return
		}
	}
	if m.Type == mcpt.Taken && m.SSRC == p.spent.from {
		p.spent = spentGrant{}
	}
	switch p.state {
	case peerPendingRequest:
		p.inPendingRequest(m, now)
	case peerQueued:
		p.inQueued(m, now)
	case peerHasPermission:
		p.inHasPermission(m, now)
	case peerPendingGranted:
		p.inPendingGranted(m)
	case peerListening:
	}
}

func (p *peer) grantsUs(m mcpt.Message) bool {
	talker, ssrc := grantee(m)
	return ssrc == p.ssrc || ssrc == m.SSRC && talker.UserID == p.userID && (p.state == peerPendingRequest || p.state == peerQueued)
}

// The queue travels with the grant. One that comes after the press is over is passed straight on.
func (p *peer) acceptGrant(m mcpt.Message, now time.Time) {
	if p.state == peerHasPermission || m.SSRC == p.spent.from && now.Before(p.spent.until) {
		return
	}
	wanted := p.state == peerPendingRequest || p.state == peerQueued
	p.spent = spentGrant{from: m.SSRC, until: now.Add(2 * grantTransmissions * p.timers.T205)}
	p.arbitrator, p.queue = m.SSRC, queueIn(m, now)
	if wanted {
		p.talk(now)
	} else {
		p.passOn(now)
	}
}

func (p *peer) talk(now time.Time) {
	p.enter(peerHasPermission)
	p.limit = now.Add(offNetworkTalkTime)
	p.reportGrant()
}

func (p *peer) reportGrant() {
	p.report(result{kind: OutcomeGranted, until: p.limit, indicators: Indicators(p.ask.indicator) & distress})
}

func (p *peer) inPendingRequest(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Request:
		if rival := contenderIn(m, now); cmp.Or(rival.rank().compare(p.ask.rank()), cmp.Compare(rival.ssrc, p.ssrc)) > 0 {
			p.countAfresh(now)
		}
	case mcpt.Taken, mcpt.Granted:
		p.countAfresh(now)
	default:
		p.answered(m, now)
	}
}

func (p *peer) countAfresh(now time.Time) {
	p.pending.count, p.pending.next = 1, now.Add(p.timers.T201)
}

func (p *peer) inQueued(m mcpt.Message, now time.Time) {
	switch {
	case m.Type == mcpt.Granted:
		_, p.arbitrator = grantee(m)
		p.limit = now.Add(p.timers.T203)
		p.followQueue(queueIn(m, now), now)
	case m.Type == mcpt.Taken, m.Type == mcpt.Release && m.SSRC == p.arbitrator:
		p.sendRequest(now) // the queue that held us is gone
	default:
		p.answered(m, now)
	}
}

func (p *peer) followQueue(queue []contender, now time.Time) {
	if place := placeOf(queue, p.userID); place > 0 {
		p.report(result{kind: OutcomeQueued, position: place})
	} else {
		p.sendRequest(now)
	}
}

// Every message goes to the whole group, so only its identity fields say whom it answers.
func (p *peer) answered(m mcpt.Message, now time.Time) {
	addressee := cmp.Or(string(mcpt.Value[mcpt.QueuedUserID](m)), string(mcpt.Value[mcpt.UserID](m)))
	switch {
	case addressee != p.userID:
	case m.Type == mcpt.Deny:
		p.enter(peerListening)
		p.report(refusal(OutcomeDenied, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	case m.Type != mcpt.QueuePositionInfo:
	case p.state == peerQueued && mcpt.Value[mcpt.QueueInfo](m).Position == mcpt.NotQueued:
		p.sendRequest(now)
	default:
		p.enter(peerQueued)
		p.arbitrator, p.limit = m.SSRC, now.Add(p.timers.T203)
		p.report(queuedAt(m))
	}
}

func (p *peer) tick(now time.Time) {
	limit := transmissions
	if p.state == peerPendingGranted {
		limit = grantTransmissions
	}
	exhausted, expired := p.repeat(&p.pending, limit, now), due(p.limit, now)
	switch {
	case p.state == peerPendingRequest && exhausted:
		p.send(p.signed(mcpt.New(mcpt.Taken, p.ask.indicator)))
		p.arbitrator = p.ssrc
		p.talk(now)
	case p.state == peerPendingRequest && expired:
		p.report(result{kind: OutcomeTimeout, causeText: "No answer from the talker"})
		p.sendRelease()
	case p.state == peerQueued && (exhausted || expired):
		p.sendRequest(now) // the arbitrator is lost
	case p.state == peerHasPermission && expired:
		p.report(revoked(mcpt.RevokeTooLong))
		p.passOn(now)
	case p.state == peerPendingGranted && exhausted && (p.deaf || len(p.queue) == 0):
		p.enter(peerListening)
	case p.state == peerPendingGranted && exhausted:
		p.limit = now.Add(p.timers.T233)
	case p.state == peerPendingGranted && expired:
		p.passOn(now)
	}
}

func (p *peer) deadline() time.Time { return Earliest(p.pending.next, p.limit) }
