package tracker

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const (
	// No network holds a datagram back for longer, so after this much quiet an old number means a restart.
	longestReordering = 3 * time.Second
	// This many old numbers in a row mean the same.
	staleRunLimit = 3
	// So does one of a counter's first numbers, when it is too far behind to have been overtaken.
	firstNumbers, deepestReordering = 8, 32
)

// sequence tells a new Floor Taken or Floor Idle from a repeated or overtaken one (TS 24.380 8.2.3.10).
type sequence struct {
	started  bool
	last     numbered
	at       time.Time
	staleRun int
}

type numbered struct {
	server uint32
	number uint16
	kind   mcpt.Type
	talker mcpt.GrantedParty
	call   floor.Indicators
}

func (s *sequence) accept(m mcpt.Message, now time.Time) bool {
	number, ok := mcpt.Get[mcpt.Sequence](m)
	if !ok || m.Type != mcpt.Taken && m.Type != mcpt.Idle {
		return true
	}
	next := numbered{m.SSRC, uint16(number), m.Type, mcpt.Value[mcpt.GrantedParty](m), floor.IndicatorsOf(m)}
	if s.started && next == s.last {
		return false
	}
	if s.overtaken(next, now) {
		if s.staleRun++; s.staleRun < staleRunLimit {
			return false
		}
	}
	*s = sequence{started: true, last: next, at: now}
	return true
}

func (s *sequence) overtaken(next numbered, now time.Time) bool {
	behind := s.last.number - next.number
	if !s.started || next.server != s.last.server || behind == 0 || behind > 1<<15 {
		return false
	}
	restarted := now.Sub(s.at) > longestReordering || next.number < firstNumbers && behind > deepestReordering
	return !restarted
}
