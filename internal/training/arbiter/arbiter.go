// Package arbiter is the floor control server of one call (TS 24.380 6.3). It takes inputs and the
// time, and gathers messages to send: it has no goroutine, socket or clock. It shares no code with
// the console's own machines, so that a misreading of the standard in one shows up against the other.
package arbiter

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// Rules are a group's settings. The zero value is an ordinary group with the standard's timers.
type Rules struct {
	// Talkers above 1 makes a multi-talker group.
	Talkers int
	// DualFloor lets a pre-emptive request talk over the talker instead of revoking it.
	DualFloor bool
	// Temporary marks a regroup.
	Temporary bool
	// PreemptFrom is the lowest pre-emptive priority; default 50.
	PreemptFrom uint8
	// QueueSize defaults to 10.
	QueueSize int
	// AskForAcks sets the ack bit on Floor Granted and Floor Deny.
	AskForAcks bool
	// IgnoreRevokeRequests behaves as a server before Release 19 does.
	IgnoreRevokeRequests bool
	// T1 ends a silent burst, T2 a long one, and T3 is the grace after a revoke (11.1.3).
	T1, T2, T3 time.Duration
}

const (
	// repeatEvery is T7, T8 and T20.
	repeatEvery = time.Second
	// idleRepeats and grantRepeats are what C7 and C20 allow after the first message.
	idleRepeats  = 2
	grantRepeats = 2
)

// Member is one leg of the call: a client, or a non-controlling function with many behind it.
type Member struct {
	UserID string
	// Private withholds the member's identity from the others.
	Private bool
	// Queueing and MaxPriority are what was negotiated.
	Queueing    bool
	MaxPriority uint8
	// Dispatcher allows cutting off talkers and cancelling others' requests.
	Dispatcher  bool
	ReceiveOnly bool
	// FloorOnly is a leg without speech. T1 does not run for it, and T2 starts at the grant.
	FloorOnly bool

	// Until tolerated, speech is the tail of a burst that has just ended; after refused, it draws another revoke.
	tolerated, refused time.Time
}

// Delivery is a message for one member.
type Delivery struct {
	To      *Member
	Message mcpt.Message
}

// Arbiter decides who may talk.
type Arbiter struct {
	rules    Rules
	random   *rand.Rand
	ssrc     uint32
	sequence mcpt.Sequence
	// standing is the emergency or imminent peril state that call control has set.
	standing mcpt.Indicator

	members []*Member
	talkers []*talker
	queue   []*request

	idleAgain timer
	idlesLeft int
	outbox    []Delivery
}

// New returns the arbiter of an empty call. The seed fixes its SSRCs and first sequence number.
func New(rules Rules, seed uint64) *Arbiter {
	rules.Talkers = max(rules.Talkers, 1)
	rules.PreemptFrom = cmp.Or(rules.PreemptFrom, 50)
	rules.QueueSize = cmp.Or(rules.QueueSize, 10)
	rules.T1 = cmp.Or(rules.T1, 4*time.Second)
	rules.T2 = cmp.Or(rules.T2, 30*time.Second)
	rules.T3 = cmp.Or(rules.T3, 3*time.Second)
	random := rand.New(rand.NewPCG(seed, 0))
	return &Arbiter{rules: rules, random: random, ssrc: random.Uint32(), sequence: mcpt.Sequence(random.UintN(1 << 16))}
}

// Deliveries returns the messages to send, in order, and forgets them.
func (a *Arbiter) Deliveries() []Delivery {
	outbox := a.outbox
	a.outbox = nil
	return outbox
}

// Busy reports whether anyone has the floor.
func (a *Arbiter) Busy() bool { return len(a.talkers) > 0 }

// Join adds a member if it is new, and tells it who is talking (6.3.5.2.2).
func (a *Arbiter) Join(m *Member) {
	if !slices.Contains(a.members, m) {
		a.members = append(a.members, m)
	}
	a.describe(party{member: m})
}

// JoinAsking adds a member whose invitation was also a request for the floor (6.3.5.2.2).
func (a *Arbiter) JoinAsking(now time.Time, m *Member, request mcpt.Message) {
	if a.Busy() {
		a.Join(m)
	} else {
		a.members = append(a.members, m)
	}
	a.Receive(now, m, request)
}

// Leave removes a member, with its requests and bursts.
func (a *Arbiter) Leave(now time.Time, m *Member) {
	a.members = slices.DeleteFunc(a.members, func(other *Member) bool { return other == m })
	a.dequeue(func(r *request) bool { return r.member == m })
	for _, t := range slices.Clone(a.talkers) {
		if t.member == m {
			a.end(now, t)
		}
	}
}

// SetStanding puts the group into emergency or imminent peril, or with 0 takes it out.
func (a *Arbiter) SetStanding(state mcpt.Indicator) {
	if state == a.standing {
		return
	}
	a.standing = state
	if state == 0 {
		for _, t := range a.talkers {
			t.kind &^= distress
		}
	}
	for _, m := range a.members {
		a.describe(party{member: m})
	}
}

// Receive handles a floor message from a member. What has no procedure is discarded (8.1.4).
func (a *Arbiter) Receive(now time.Time, from *Member, m mcpt.Message) {
	if !slices.Contains(a.members, from) {
		return
	}
	sender := partyOf(from, m)
	if m.AckRequired {
		a.send(sender, m.Acknowledge(mcpt.FromControllingFunction))
	}
	switch m.Type {
	case mcpt.Request:
		a.request(now, newRequest(sender, m))
	case mcpt.Release:
		a.release(now, sender)
	case mcpt.QueuePositionRequest:
		a.tellPosition(sender)
	case mcpt.RevokeRequest:
		a.cutOff(now, sender, string(mcpt.Value[mcpt.RevokeUserID](m)))
	case mcpt.QueuedFloorRequests:
		if purpose, ok := mcpt.Get[mcpt.QueuePurpose](m); ok && purpose == mcpt.CancelRequest {
			a.cancelQueued(sender, mcpt.Value[mcpt.QueuedUsers](m))
		}
	default:
	}
}

// timer is when something is due; zero means never.
type timer time.Time

func after(now time.Time, d time.Duration) timer { return timer(now.Add(d)) }

func (t timer) running() bool { return !time.Time(t).IsZero() }

// fired reports whether the timer is due, and stops it if so.
func (t *timer) fired(now time.Time) bool {
	if !t.running() || now.Before(time.Time(*t)) {
		return false
	}
	*t = timer{}
	return true
}

// Deadline returns when Tick is next needed, or zero.
func (a *Arbiter) Deadline() time.Time {
	timers := []timer{a.idleAgain}
	for _, t := range a.talkers {
		timers = append(timers, t.silence, t.limit, t.grace, t.repeat)
	}
	for _, r := range a.queue {
		timers = append(timers, r.untold)
	}
	var first time.Time
	for _, t := range timers {
		if t.running() && (first.IsZero() || time.Time(t).Before(first)) {
			first = time.Time(t)
		}
	}
	return first
}

// Tick handles the timers that are due.
func (a *Arbiter) Tick(now time.Time) {
	if a.idleAgain.fired(now) {
		a.announceIdle(now, a.idlesLeft-1)
	}
	for _, t := range slices.Clone(a.talkers) {
		a.tickTalker(now, t)
	}
	for _, r := range a.queue {
		if r.untold.fired(now) {
			a.tellPosition(r.party)
		}
	}
}
