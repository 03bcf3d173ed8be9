package station

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/participant"
	"floorwatch/internal/wire/mcpt"
)

const (
	callIsRunning        = "A call is running, and cannot be made a broadcast"
	broadcastUnconfirmed = "The network has not marked this call as a broadcast: radios may be able to answer"
)

// ownBroadcast follows a call that the console asked to be a broadcast (TS 24.379 6.2.8.2).
type ownBroadcast struct {
	asked, confirmed, left bool
}

// noBroadcast says why a broadcast call cannot be started.
func (s *Station) noBroadcast() string {
	switch {
	case !s.config.StartsCalls:
		return "Only a pre-arranged group, joined by SIP, takes a broadcast call"
	case s.call != nil:
		return callIsRunning
	}
	return s.unavailable(floor.LevelNormal)
}

// beginBroadcast takes a new call. Whoever wanted a broadcast is not put on air in a call that is none.
func (s *Station) beginBroadcast(call Call, now time.Time) {
	s.broadcast = ownBroadcast{asked: call.OwnBroadcast, confirmed: call.OwnBroadcast && call.Broadcast}
	for _, p := range s.positions {
		if p.press != nil && p.press.Broadcast && !call.OwnBroadcast {
			s.conclude(p, participant.Result{Kind: floor.OutcomeDenied, CauseText: callIsRunning}, now)
		}
	}
}

func (s *Station) confirmBroadcast(m mcpt.Message) {
	if !s.broadcast.asked || s.broadcast.confirmed || !floor.IndicatorsOf(m).Has(floor.Broadcast) {
		return
	}
	s.broadcast.confirmed = true
	for _, p := range s.positions {
		if p.press != nil && p.press.outcome.Notice == broadcastUnconfirmed {
			p.press.outcome.Notice = ""
			s.tell(p.press)
		}
	}
}

// endBroadcast leaves the call once its floor is released. One that may be an ordinary call is stayed in, since
// radios could be answering.
func (s *Station) endBroadcast() {
	if s.call == nil || !s.broadcast.confirmed || s.broadcast.left || len(s.tracker.Picture().Talkers) > 0 {
		return
	}
	if !slices.ContainsFunc(s.positions, func(p *position) bool { return p.press != nil || !p.deadline().IsZero() }) {
		s.broadcast.left, s.effects.BroadcastOver = true, true
	}
}
