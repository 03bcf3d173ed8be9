package participant

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const (
	// Transmissions is C100, C101, C104, C201 and C204: how often a message is sent in all.
	Transmissions = 3
	// RevokeGrace is the server's T3: how long a revoked talker may go on.
	RevokeGrace = 3 * time.Second
)

// A Machine is a floor participant's machine: on-network or off-network.
type Machine interface {
	// Request asks for the floor, or asks again at a higher level.
	Request(ask Ask, now time.Time)
	Release(now time.Time)
	AskPosition(now time.Time)
	Message(m mcpt.Message, now time.Time)
	// Heard is someone else's RTP, and Spoke our own.
	Heard(ssrc uint32, now time.Time)
	Spoke(now time.Time)
	Tick(now time.Time)
	Deadline() time.Time
	Drain() Outbox
}

// An Ask is what a Floor Request says.
type Ask struct {
	Priority   uint8
	Indicator  mcpt.Indicator
	Alias      string
	Preemptive bool
}

func (a Ask) Message() mcpt.Message {
	m := mcpt.New(mcpt.Request, mcpt.Priority(a.Priority), a.Indicator)
	if a.Alias != "" {
		m.Fields = append(m.Fields, mcpt.FunctionalAlias(a.Alias))
	}
	return m
}

// A Result is a step in a request's life.
type Result struct {
	Kind      floor.OutcomeKind
	Cause     int
	CauseText string
	Position  int
	// With a grant: its end, the RTP SSRC to use if one was assigned, and the kind of call.
	Until      time.Time
	SSRC       *uint32
	Indicators floor.Indicators
}

func Refusal(kind floor.OutcomeKind, in mcpt.Type, cause mcpt.RejectCause) Result {
	return Result{Kind: kind, Cause: int(cause.Code), CauseText: floor.CauseWords(in, cause)}
}

func Denied(code uint16) Result {
	return Refusal(floor.OutcomeDenied, mcpt.Deny, mcpt.RejectCause{Code: code})
}

func Revoked(code uint16) Result {
	return Refusal(floor.OutcomeRevoked, mcpt.Revoke, mcpt.RejectCause{Code: code})
}

func QueuedAt(m mcpt.Message) Result {
	return Result{Kind: floor.OutcomeQueued, Position: mcpt.Value[mcpt.QueueInfo](m).Place()}
}

// An Outbox collects a Machine's effects.
type Outbox struct {
	Sends   []mcpt.Message
	Results []Result
}

func (o *Outbox) Send(m mcpt.Message) { o.Sends = append(o.Sends, m) }
func (o *Outbox) Report(r Result)     { o.Results = append(o.Results, r) }

func (o *Outbox) Drain() Outbox {
	drained := *o
	*o = Outbox{}
	return drained
}

// A Repeater sends one message again until it is answered.
type Repeater struct {
	message mcpt.Message
	every   time.Duration
	Count   int
	Next    time.Time
}

func (o *Outbox) StartRepeating(r *Repeater, m mcpt.Message, every time.Duration, now time.Time) {
	*r = Repeater{message: m, every: every, Count: 1, Next: now.Add(every)}
	o.Send(m)
}

// Repeat sends the message again when that is due, and reports whether the limit has run out instead.
func (o *Outbox) Repeat(r *Repeater, limit int, now time.Time) (exhausted bool) {
	if !floor.Due(r.Next, now) {
		return false
	}
	if r.Count >= limit {
		r.Stop()
		return true
	}
	r.Count++
	r.Next = now.Add(r.every)
	o.Send(r.message)
	return false
}

func (r *Repeater) Stop() { *r = Repeater{} }
