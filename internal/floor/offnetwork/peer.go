// Package offnetwork asks for the floor where there is no server, and arbitrates while it has it (TS 24.380 7.2.3).
// What is shown of the other talkers is left to the tracker.
package offnetwork

import (
	"cmp"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/participant"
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

// Config is a peer's place in the group.
type Config struct {
	Timers    floor.Timers
	UserID    string
	SSRC      uint32
	Queueing  bool
	QueueSize int
	// Deaf is set on a floor-only leg, where a grantee's speech cannot confirm a hand-over.
	Deaf bool
}

// Peer is the off-network floor participant of TS 24.380 7.2.3. Whoever talks arbitrates.
type Peer struct {
	participant.Outbox
	Config

	state   peerState
	ask     participant.Ask
	pending participant.Repeater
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

// New returns a peer that listens.
func New(config Config) *Peer {
	config.QueueSize = min(config.QueueSize, mcpt.NotQueued-1)
	return &Peer{Config: config}
}

func (p *Peer) Request(ask participant.Ask, now time.Time) {
	p.ask = ask
	switch p.state {
	case peerHasPermission:
		p.Send(p.signed(mcpt.New(mcpt.Taken, p.ask.Indicator)))
		p.reportGrant()
	case peerPendingGranted:
		p.Report(participant.Denied(mcpt.DenyFloorTaken)) // we have just promised it to someone else
	default:
		p.sendRequest(now)
	}
}

func (p *Peer) sendRequest(now time.Time) {
	p.enter(peerPendingRequest)
	p.limit = now.Add(participant.Transmissions*p.Timers.T201 + deafTalkerLimit)
	p.StartRepeating(&p.pending, p.ask.Message().With(mcpt.UserID(p.UserID)), p.Timers.T201, now)
}

func (p *Peer) signed(m mcpt.Message) mcpt.Message {
	m = m.With(mcpt.UserID(p.UserID))
	if m.Type == mcpt.Taken && p.ask.Alias != "" {
		m = m.With(mcpt.FunctionalAlias(p.ask.Alias))
	}
	return m
}

func (p *Peer) enter(state peerState) {
	p.state, p.limit = state, time.Time{}
	p.pending.Stop()
	if state != peerHasPermission && state != peerPendingGranted {
		p.queue = nil
	}
}

func (p *Peer) Release(now time.Time) {
	switch p.state {
	case peerHasPermission:
		p.passOn(now)
	case peerPendingRequest, peerQueued:
		p.sendRelease()
	default:
	}
}

func (p *Peer) sendRelease() {
	p.enter(peerListening)
	p.Send(p.signed(mcpt.New(mcpt.Release, p.ask.Indicator&^mcpt.EmergencyCall|mcpt.NormalCall)))
}

func (p *Peer) AskPosition(now time.Time) {
	if p.state == peerQueued && p.pending.Count == 0 {
		p.StartRepeating(&p.pending, p.signed(mcpt.New(mcpt.QueuePositionRequest)), p.Timers.T205, now)
	}
}

func (p *Peer) Spoke(time.Time) {}

func (p *Peer) Heard(ssrc uint32, now time.Time) {
	switch p.state {
	case peerPendingRequest:
		p.pending.Count = 1 // a live talker is never seized from
	case peerQueued:
		p.arbitrator, p.limit = ssrc, now.Add(p.Timers.T203)
	case peerPendingGranted:
		if ssrc == p.grantee.ssrc {
			p.enter(peerListening)
		}
	default:
	}
}

func (p *Peer) Message(m mcpt.Message, now time.Time) {
	if m.Type == mcpt.Granted {
		_, to := floor.Grantee(m)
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

func (p *Peer) grantsUs(m mcpt.Message) bool {
	talker, ssrc := floor.Grantee(m)
	return ssrc == p.SSRC || ssrc == m.SSRC && talker.UserID == p.UserID && (p.state == peerPendingRequest || p.state == peerQueued)
}

// The queue travels with the grant. One that comes after the press is over is passed straight on.
func (p *Peer) acceptGrant(m mcpt.Message, now time.Time) {
	if p.state == peerHasPermission || m.SSRC == p.spent.from && now.Before(p.spent.until) {
		return
	}
	wanted := p.state == peerPendingRequest || p.state == peerQueued
	p.spent = spentGrant{from: m.SSRC, until: now.Add(2 * grantTransmissions * p.Timers.T205)}
	p.arbitrator, p.queue = m.SSRC, queueIn(m, now)
	if wanted {
		p.talk(now)
	} else {
		p.passOn(now)
	}
}

func (p *Peer) talk(now time.Time) {
	p.enter(peerHasPermission)
	p.limit = now.Add(offNetworkTalkTime)
	p.reportGrant()
}

func (p *Peer) reportGrant() {
	p.Report(participant.Result{Kind: floor.OutcomeGranted, Until: p.limit, Indicators: floor.Indicators(p.ask.Indicator) & floor.InDistress})
}

func (p *Peer) inPendingRequest(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Request:
		if rival := contenderIn(m, now); cmp.Or(rival.rank().compare(rankAsked(p.ask)), cmp.Compare(rival.ssrc, p.SSRC)) > 0 {
			p.countAfresh(now)
		}
	case mcpt.Taken, mcpt.Granted:
		p.countAfresh(now)
	default:
		p.answered(m, now)
	}
}

func (p *Peer) countAfresh(now time.Time) {
	p.pending.Count, p.pending.Next = 1, now.Add(p.Timers.T201)
}

func (p *Peer) inQueued(m mcpt.Message, now time.Time) {
	switch {
	case m.Type == mcpt.Granted:
		_, p.arbitrator = floor.Grantee(m)
		p.limit = now.Add(p.Timers.T203)
		p.followQueue(queueIn(m, now), now)
	case m.Type == mcpt.Taken, m.Type == mcpt.Release && m.SSRC == p.arbitrator:
		p.sendRequest(now) // the queue that held us is gone
	default:
		p.answered(m, now)
	}
}

func (p *Peer) followQueue(queue []contender, now time.Time) {
	if place := placeOf(queue, p.UserID); place > 0 {
		p.Report(participant.Result{Kind: floor.OutcomeQueued, Position: place})
	} else {
		p.sendRequest(now)
	}
}

// Every message goes to the whole group, so only its identity fields say whom it answers.
func (p *Peer) answered(m mcpt.Message, now time.Time) {
	addressee := cmp.Or(string(mcpt.Value[mcpt.QueuedUserID](m)), string(mcpt.Value[mcpt.UserID](m)))
	switch {
	case addressee != p.UserID:
	case m.Type == mcpt.Deny:
		p.enter(peerListening)
		p.Report(participant.Refusal(floor.OutcomeDenied, m.Type, mcpt.Value[mcpt.RejectCause](m)))
	case m.Type != mcpt.QueuePositionInfo:
	case p.state == peerQueued && mcpt.Value[mcpt.QueueInfo](m).Position == mcpt.NotQueued:
		p.sendRequest(now)
	default:
		p.enter(peerQueued)
		p.arbitrator, p.limit = m.SSRC, now.Add(p.Timers.T203)
		p.Report(participant.QueuedAt(m))
	}
}

func (p *Peer) Tick(now time.Time) {
	limit := participant.Transmissions
	if p.state == peerPendingGranted {
		limit = grantTransmissions
	}
	exhausted, expired := p.Repeat(&p.pending, limit, now), floor.Due(p.limit, now)
	switch {
	case p.state == peerPendingRequest && exhausted:
		p.Send(p.signed(mcpt.New(mcpt.Taken, p.ask.Indicator)))
		p.arbitrator = p.SSRC
		p.talk(now)
	case p.state == peerPendingRequest && expired:
		p.Report(participant.Result{Kind: floor.OutcomeTimeout, CauseText: "No answer from the talker"})
		p.sendRelease()
	case p.state == peerQueued && (exhausted || expired):
		p.sendRequest(now) // the arbitrator is lost
	case p.state == peerHasPermission && expired:
		p.Report(participant.Revoked(mcpt.RevokeTooLong))
		p.passOn(now)
	case p.state == peerPendingGranted && exhausted && (p.Deaf || len(p.queue) == 0):
		p.enter(peerListening)
	case p.state == peerPendingGranted && exhausted:
		p.limit = now.Add(p.Timers.T233)
	case p.state == peerPendingGranted && expired:
		p.passOn(now)
	}
}

func (p *Peer) Deadline() time.Time { return floor.Earliest(p.pending.Next, p.limit) }
