package arbiter

import (
	"slices"

	"floorwatch/internal/wire/mcpt"
)

func (a *Arbiter) placeOf(p party) int {
	return slices.IndexFunc(a.queue, func(r *request) bool { return r.is(p) })
}

// enqueue puts a request behind all of equal or higher rank.
func (a *Arbiter) enqueue(r *request) {
	place := slices.IndexFunc(a.queue, func(other *request) bool { return other.rank() < r.rank() })
	if place < 0 {
		place = len(a.queue)
	}
	a.queue = slices.Insert(a.queue, place, r)
}

func (a *Arbiter) dequeue(gone func(*request) bool) {
	a.queue = slices.DeleteFunc(a.queue, gone)
	a.tellMoved()
}

// tellMoved tells each waiting client whose place has changed.
func (a *Arbiter) tellMoved() {
	for i, r := range a.queue {
		if r.position != i+1 && !r.untold.running() {
			a.tellPosition(r.party)
		}
	}
}

// tellPosition sends Floor Queue Position Info, to a client that negotiated queueing.
func (a *Arbiter) tellPosition(to party) {
	if !to.queues() {
		return
	}
	info := mcpt.QueueInfo{Position: mcpt.NotQueued}
	if i := a.placeOf(to); i >= 0 {
		r := a.queue[i]
		r.position, r.untold = i+1, timer{}
		info = mcpt.QueueInfo{Position: uint8(min(r.position, mcpt.NotQueued-1)), Priority: r.priority}
	}
	a.send(to, mcpt.New(mcpt.QueuePositionInfo, info, a.indicator()))
}

// cancelQueued removes the named users' requests, or all of them (6.3.4.4.13, 6.3.5.4.12).
func (a *Arbiter) cancelQueued(from party, users []string) {
	answer := func(result mcpt.QueueResult, more ...mcpt.Field) {
		a.send(from, mcpt.New(mcpt.QueuedFloorRequests, append([]mcpt.Field{mcpt.CancelResult, result}, more...)...))
	}
	if !from.member.Dispatcher {
		answer(mcpt.NotAuthorised)
		return
	}
	if len(a.queue) == 0 {
		answer(mcpt.QueueWasEmpty)
		return
	}
	absent := slices.DeleteFunc(slices.Clone(users), func(user string) bool {
		return slices.ContainsFunc(a.queue, func(r *request) bool { return r.userID == user })
	})
	a.dequeue(func(r *request) bool {
		if len(users) > 0 && !slices.Contains(users, r.userID) {
			return false
		}
		a.send(r.party, mcpt.New(mcpt.QueuedFloorRequests, mcpt.CancelNotification))
		return true
	})
	switch len(absent) {
	case 0:
		answer(mcpt.AllRemoved)
	case len(users):
		answer(mcpt.NoneWasQueued, mcpt.QueuedUsers(absent))
	default:
		answer(mcpt.SomeNotQueued, mcpt.QueuedUsers(absent))
	}
}
