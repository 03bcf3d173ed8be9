package participant

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// Open is the machine of a call without floor control (TS 24.379 11.1.2): it grants at once, and sends nothing.
// The microphone is still held by a lease, as in any other call.
type Open struct{ Outbox }

func (o *Open) Request(Ask, time.Time)        { o.Report(Result{Kind: floor.OutcomeGranted}) }
func (*Open) Release(time.Time)               {}
func (*Open) AskPosition(time.Time)           {}
func (*Open) Message(mcpt.Message, time.Time) {}
func (*Open) Heard(uint32, time.Time)         {}
func (*Open) Spoke(time.Time)                 {}
func (*Open) Tick(time.Time)                  {}
func (*Open) Deadline() time.Time             { return time.Time{} }
