package tracker

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const (
	// This many old numbers in a row mean that the counter has restarted.
	staleRunLimit = 3
	// So does one of a counter's first numbers, when it is too far behind to have been overtaken.
	firstNumbers, deepestReordering = 8, 32
	rememberedNumbers               = 2 * deepestReordering
	// A counter that skips this many times in a row counts other receivers' messages too, and its gaps say nothing.
	habitualSkips = 16
)

// Order is where a message stands among its sender's Floor Taken and Floor Idle (TS 24.380 8.2.3.10).
type Order uint8

const (
	// Unordered has no number that says anything.
	Unordered Order = iota
	// Next follows the last with nothing missing.
	Next
	// AfterGap is the first, or follows missing numbers or a restart.
	AfterGap
	// Overtaken has not come before, but a later one has.
	Overtaken
	// Repeated has just come before.
	Repeated
)

// Current reports whether the message gives the floor's present state.
func (o Order) Current() bool { return o < Overtaken }

// sequence orders one sender's messages.
type sequence struct {
	// last is the newest. recent is what has come since the counter started, as far as it is remembered.
	last            numbered
	recent          []arrival
	staleRun, skips int
	// Most servers spend a number on the Floor Taken that tells the others of our grant. granted is set
	// from a grant until the next number, and perReceiver once the server has been seen not to.
	granted, perReceiver bool
}

type numbered struct {
	server uint32
	number uint16
	kind   mcpt.Type
	talker mcpt.GrantedParty
	call   floor.Indicators
}

type arrival struct {
	numbered
	at time.Time
}

func (s *sequence) place(m mcpt.Message, now time.Time) Order {
	number, ok := mcpt.Get[mcpt.Sequence](m)
	if !ok || m.Type != mcpt.Taken && m.Type != mcpt.Idle {
		s.granted = s.granted || m.Type == mcpt.Granted
		return Unordered
	}
	next := arrival{numbered{m.SSRC, uint16(number), m.Type, mcpt.Value[mcpt.GrantedParty](m), floor.IndicatorsOf(m)}, now}
	if slices.ContainsFunc(s.recent, func(a arrival) bool { return a.numbered == next.numbered && !a.old(now) }) {
		return Repeated
	}
	sameCounter := len(s.recent) > 0 && next.server == s.last.server
	if sameCounter && int16(next.number-s.last.number) > 0 {
		return s.advance(next, s.follows(next))
	}
	if s.staleRun++; sameCounter && s.staleRun < staleRunLimit && !s.restarted(next) {
		s.remember(next)
		return Overtaken
	}
	s.recent = s.recent[:0]
	return s.advance(next, false)
}

func (a arrival) old(now time.Time) bool { return now.Sub(a.at) > floor.LongestReordering }

func (s *sequence) follows(next arrival) bool {
	step := next.number - s.last.number
	s.perReceiver = s.perReceiver || s.granted && step == 1
	return step == 1 || step == 2 && s.granted && !s.perReceiver && next.kind == mcpt.Idle
}

// restarted reports whether a number that is not new cannot have been overtaken: it has been used, or was passed too long ago.
func (s *sequence) restarted(next arrival) bool {
	return next.number < firstNumbers && s.last.number-next.number > deepestReordering ||
		slices.ContainsFunc(s.recent, func(a arrival) bool {
			return a.number == next.number || int16(next.number-a.number) < 0 && a.old(next.at)
		})
}

func (s *sequence) advance(next arrival, follows bool) Order {
	s.remember(next)
	s.last, s.staleRun, s.granted = next.numbered, 0, false
	if follows {
		s.skips = 0
		return Next
	}
	if s.skips++; s.skips > habitualSkips {
		return Unordered
	}
	return AfterGap
}

func (s *sequence) remember(a arrival) {
	s.recent = append(slices.Delete(s.recent, 0, max(0, len(s.recent)+1-rememberedNumbers)), a)
}
