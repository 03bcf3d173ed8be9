package arbiter

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

const distress = mcpt.EmergencyCall | mcpt.ImminentPerilCall

// A pre-empted radio lets go at once as a rule, so the winner is told that it is queued only if that takes longer.
const promptHandOver = 300 * time.Millisecond

// party is one client: a member, or someone behind a member that is a non-controlling function.
type party struct {
	member *Member
	track  *mcpt.TrackInfo
}

func partyOf(from *Member, m mcpt.Message) party {
	if track, ok := mcpt.Get[mcpt.TrackInfo](m); ok {
		return party{from, &track}
	}
	return party{member: from}
}

func (p party) is(other party) bool {
	if p.track == nil || other.track == nil {
		return p == other
	}
	return p.member == other.member && slices.Equal(p.track.References, other.track.References)
}

func (p party) queues() bool {
	if p.track != nil {
		return p.track.Queueing
	}
	return p.member.Queueing
}

// request is a wish to talk, with all that is needed to announce it.
type request struct {
	party
	// userID and alias are empty under privacy.
	userID, alias string
	location      mcpt.Location
	priority      uint8
	// kind holds the broadcast, emergency and imminent peril bits.
	kind mcpt.Indicator

	// position is the place in the queue that the client was last told.
	position int
	untold   timer
}

func newRequest(from party, m mcpt.Message) *request {
	r := &request{
		party:    from,
		location: mcpt.Value[mcpt.Location](m),
		priority: min(uint8(mcpt.Value[mcpt.Priority](m)), from.member.MaxPriority),
		kind:     mcpt.Value[mcpt.Indicator](m) & (distress | mcpt.BroadcastCall),
	}
	// Only a non-controlling function may say whose request this is (6.5.4.2).
	if from.track != nil {
		r.userID = string(mcpt.Value[mcpt.UserID](m))
	} else if !from.member.Private {
		r.userID = from.member.UserID
	}
	if r.userID != "" {
		r.alias = string(mcpt.Value[mcpt.FunctionalAlias](m))
	}
	return r
}

// rank orders requests: emergency, then imminent peril, then by priority.
func (r *request) rank() int {
	switch {
	case r.kind.Has(mcpt.EmergencyCall):
		return 2<<8 + int(r.priority)
	case r.kind.Has(mcpt.ImminentPerilCall):
		return 1<<8 + int(r.priority)
	}
	return int(r.priority)
}

// request decides on a Floor Request (6.3.4, 6.3.5.4.4).
func (a *Arbiter) request(now time.Time, r *request) {
	if t := a.talkerOf(r.party); t != nil {
		a.askedAgain(now, t, r)
		return
	}
	if i := a.placeOf(r.party); i >= 0 {
		if a.queue[i].rank() == r.rank() {
			a.tellPosition(r.party)
			return
		}
		a.queue = slices.Delete(a.queue, i, i+1)
	}
	switch victim := a.outrankedBy(r); {
	case r.member.ReceiveOnly || a.indicator().Has(mcpt.BroadcastCall):
		a.deny(r, mcpt.DenyReceiveOnly)
	case len(a.members) == 1 && r.track == nil:
		a.deny(r, mcpt.DenyAlone)
	case a.hasRoom():
		a.grant(now, &talker{request: r})
	case victim != nil && a.rules.DualFloor && len(a.talkers) == 1:
		a.grant(now, &talker{request: r, overriding: true})
	case victim != nil:
		r.untold = after(now, promptHandOver)
		a.enqueue(r)
		a.revoke(now, victim, mcpt.RevokePreempted)
	case !r.queues():
		a.deny(r, mcpt.DenyFloorTaken)
	case len(a.queue) >= a.rules.QueueSize:
		a.deny(r, mcpt.DenyQueueFull)
	default:
		a.enqueue(r)
	}
	a.tellMoved()
}

func (a *Arbiter) hasRoom() bool { return len(a.talkers) < a.rules.Talkers }

// outrankedBy returns the talker that a request may pre-empt, or nil.
func (a *Arbiter) outrankedBy(r *request) *talker {
	if !a.Busy() || r.rank() < int(a.rules.PreemptFrom) || len(a.queue) > 0 && a.queue[0].rank() >= r.rank() {
		return nil
	}
	lowest := slices.MinFunc(a.talkers, func(x, y *talker) int { return cmp.Compare(x.rank(), y.rank()) })
	if lowest.rank() >= r.rank() {
		return nil
	}
	return lowest
}

func (a *Arbiter) deny(r *request, cause uint16) {
	a.send(r.party, mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: cause}, a.indicator()))
}

// release ends the sender's burst, or takes it out of the queue (6.3.5).
func (a *Arbiter) release(now time.Time, from party) {
	if t := a.talkerOf(from); t != nil {
		a.end(now, t)
		return
	}
	a.dequeue(func(r *request) bool { return r.is(from) })
	a.describe(from)
}

// cutOff answers a Floor Revoke Request (6.3.5.4.15). What a refusal looks like is not known, so none is sent.
func (a *Arbiter) cutOff(now time.Time, from party, userID string) {
	if a.rules.IgnoreRevokeRequests || !from.member.Dispatcher || userID == "" {
		return
	}
	for _, t := range a.talkers {
		if t.userID == userID {
			a.revoke(now, t, mcpt.RevokeByAnotherClient)
		}
	}
}
