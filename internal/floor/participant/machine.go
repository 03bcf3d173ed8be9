package floor

import (
	"time"

	"floorwatch/internal/wire/mcpt"
)

// A requester is a floor participant's machine: on-network or off-network.
type requester interface {
	// request asks for the floor, or asks again at a higher level.
	request(ask ask, now time.Time)
	release(now time.Time)
	askPosition(now time.Time)
	message(m mcpt.Message, now time.Time)
	// heard is someone else's RTP, and spoke our own.
	heard(ssrc uint32, now time.Time)
	spoke(now time.Time)
	tick(now time.Time)
	deadline() time.Time
	drain() outbox
}

// An ask is what a Floor Request says.
type ask struct {
	priority   uint8
	indicator  mcpt.Indicator
	alias      string
	preemptive bool
}

func (a ask) message() mcpt.Message {
	m := mcpt.New(mcpt.Request, mcpt.Priority(a.priority), a.indicator)
	if a.alias != "" {
		m.Fields = append(m.Fields, mcpt.FunctionalAlias(a.alias))
	}
	return m
}

// A result is a step in a request's life.
type result struct {
	kind      OutcomeKind
	cause     int
	causeText string
	position  int
	// With a grant: its end, the RTP SSRC to use if one was assigned, and the kind of call.
	until      time.Time
	ssrc       *uint32
	indicators Indicators
}

func refusal(kind OutcomeKind, in mcpt.Type, cause mcpt.RejectCause) result {
	if cause.Code == 0 && cause.Phrase == "" {
		return result{kind: kind, causeText: "No reason was given"}
	}
	return result{kind: kind, cause: int(cause.Code), causeText: printable(cause.Words(in))}
}

func denied(code uint16) result {
	return refusal(OutcomeDenied, mcpt.Deny, mcpt.RejectCause{Code: code})
}

func revoked(code uint16) result {
	return refusal(OutcomeRevoked, mcpt.Revoke, mcpt.RejectCause{Code: code})
}

func queuedAt(m mcpt.Message) result {
	return result{kind: OutcomeQueued, position: mcpt.Value[mcpt.QueueInfo](m).Place()}
}

// An outbox collects a requester's effects.
type outbox struct {
	sends   []mcpt.Message
	results []result
}

func (o *outbox) send(m mcpt.Message) { o.sends = append(o.sends, m) }
func (o *outbox) report(r result)     { o.results = append(o.results, r) }

func (o *outbox) drain() outbox {
	drained := *o
	*o = outbox{}
	return drained
}

// A repeater sends one message again until it is answered.
type repeater struct {
	message mcpt.Message
	every   time.Duration
	count   int
	next    time.Time
}

func (o *outbox) startRepeating(r *repeater, m mcpt.Message, every time.Duration, now time.Time) {
	*r = repeater{message: m, every: every, count: 1, next: now.Add(every)}
	o.send(m)
}

// repeat sends the message again when that is due, and reports whether the limit has run out instead.
func (o *outbox) repeat(r *repeater, limit int, now time.Time) (exhausted bool) {
	if !due(r.next, now) {
		return false
	}
	if r.count >= limit {
		r.stop()
		return true
	}
	r.count++
	r.next = now.Add(r.every)
	o.send(r.message)
	return false
}

func (r *repeater) stop() { *r = repeater{} }
