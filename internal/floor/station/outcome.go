package station

import (
	"cmp"
	"fmt"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/participant"
)

var finalEvents = map[floor.OutcomeKind]floor.EventKind{
	floor.OutcomeDenied: floor.EventDenied, floor.OutcomeRevoked: floor.EventRevoked, floor.OutcomeTimeout: floor.EventNoAnswer, floor.OutcomeReleased: floor.EventReleased,
}

// conclude applies a machine's result to the press that it serves: to the burst, the journal and the dispatcher.
func (s *Station) conclude(p *position, r participant.Result, now time.Time) {
	held := p.press
	switch {
	case held == nil:
	case r.Kind == floor.OutcomeGranted && held.errand != nil:
		s.preempted(p, now)
	case r.Kind == floor.OutcomeGranted:
		s.goOnAir(p, r, now)
	case r.Kind == floor.OutcomeQueued:
		if held.outcome.Kind != floor.OutcomeQueued || held.outcome.Position != r.Position {
			s.journal(floor.Event{Kind: floor.EventQueued, Actor: held.Dispatcher, Detail: positionWords(r.Position)}, now)
		}
		held.outcome.Kind, held.outcome.Position = floor.OutcomeQueued, r.Position
		s.tell(held)
	default:
		p.press = nil
		burst := s.storedBurst(held)
		if r.Kind == floor.OutcomeReleased {
			s.tracker.EndLocal(held.Holder, floor.Released, now)
		} else {
			s.tracker.EndLocal(held.Holder, floor.Revoked, now)
		}
		s.finish(held, r, burst, now)
	}
}

// storedBurst is a press's burst in history. A patch's has none.
func (s *Station) storedBurst(held *press) int64 {
	if held.Repeats != nil {
		return 0
	}
	return s.tracker.LocalBurst(held.Holder)
}

func positionWords(position int) string {
	if position == 0 {
		return "position not given"
	}
	return fmt.Sprintf("position %d", position)
}

func (s *Station) goOnAir(p *position, grant participant.Result, now time.Time) {
	held := p.press
	if held.onAir {
		s.tracker.RaiseLocal(held.Holder, grant.Indicators, grant.SSRC)
	} else {
		talker := floor.Talker{UserID: p.userID, Alias: p.alias, SSRC: cmp.Or(grant.SSRC, &s.call.SSRC)}
		s.tracker.BeginLocal(held.Holder, talker, held.Dispatcher, grant.Indicators, now)
		s.tracker.RepeatLocal(held.Holder, held.Repeats)
	}
	if held.Broadcast && !s.broadcast.confirmed {
		held.outcome.Notice = broadcastUnconfirmed
	}
	if held.outcome.Kind != floor.OutcomeGranted {
		s.journal(floor.Event{
			Kind: floor.EventGranted, Actor: held.Dispatcher, Detail: held.Level.String(),
			Burst: s.storedBurst(held), Wait: now.Sub(held.since),
		}, now)
	}
	held.onAir = true
	held.outcome.Kind, held.outcome.Position, held.outcome.Until = floor.OutcomeGranted, 0, grant.Until
	s.tell(held)
}

func (s *Station) finish(held *press, r participant.Result, burst int64, now time.Time) {
	s.journal(floor.Event{Kind: finalEvents[r.Kind], Actor: held.Dispatcher, Detail: r.CauseText, Burst: burst}, now)
	if r.Kind == floor.OutcomeDenied || r.Kind == floor.OutcomeRevoked {
		s.refusals.own = now
	}
	held.outcome = floor.Outcome{Group: s.config.Group, Kind: r.Kind, Level: held.Level, Cause: r.Cause, CauseText: r.CauseText, Notice: held.outcome.Notice}
	s.tell(held)
	if held.errand != nil && r.Kind != floor.OutcomeReleased {
		s.answer(held.errand, "The talker could not be cut off: "+r.CauseText, now)
	}
}

func (s *Station) tell(held *press) {
	if held.errand == nil {
		s.effects.Reports = append(s.effects.Reports, Report{Holder: held.Holder, Outcome: held.outcome, Repeats: held.Repeats})
	}
}
