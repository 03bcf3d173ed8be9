package floor

import (
	"cmp"
	"fmt"
	"time"
)

var finalEvents = map[OutcomeKind]EventKind{
	OutcomeDenied: EventDenied, OutcomeRevoked: EventRevoked, OutcomeTimeout: EventNoAnswer, OutcomeReleased: EventReleased,
}

// conclude applies a machine's result to the press that it serves: to the burst, the journal and the dispatcher.
func (s *Station) conclude(p *position, r result, now time.Time) {
	held := p.press
	switch {
	case held == nil:
	case r.kind == OutcomeGranted && held.errand != nil:
		s.preempted(p, now)
	case r.kind == OutcomeGranted:
		s.goOnAir(p, r, now)
	case r.kind == OutcomeQueued:
		if held.outcome.Kind != OutcomeQueued || held.outcome.Position != r.position {
			s.journal(Event{Kind: EventQueued, Actor: held.Dispatcher, Detail: positionWords(r.position)}, now)
		}
		held.outcome.Kind, held.outcome.Position = OutcomeQueued, r.position
		s.tell(held)
	default:
		p.press = nil
		var burst int64
		if u := s.tracker.localTurn(held.Holder); u != nil {
			burst = u.ID
		}
		if r.kind == OutcomeReleased {
			s.tracker.endLocal(held.Holder, Released, now)
		} else {
			s.tracker.endLocal(held.Holder, Revoked, now)
		}
		s.finish(held, r, burst, now)
	}
}

func positionWords(position int) string {
	if position == 0 {
		return "position not given"
	}
	return fmt.Sprintf("position %d", position)
}

func (s *Station) goOnAir(p *position, grant result, now time.Time) {
	held := p.press
	if held.onAir {
		s.tracker.raiseLocal(held.Holder, grant.indicators, grant.ssrc)
	} else {
		talker := Talker{UserID: p.userID, Alias: p.alias, SSRC: cmp.Or(grant.ssrc, &s.call.SSRC)}
		s.tracker.beginLocal(held.Holder, talker, held.Dispatcher, grant.indicators, now)
	}
	if held.outcome.Kind != OutcomeGranted {
		s.journal(Event{
			Kind: EventGranted, Actor: held.Dispatcher, Detail: held.Level.String(),
			Burst: s.tracker.localTurn(held.Holder).ID, Wait: now.Sub(held.since),
		}, now)
	}
	held.onAir = true
	held.outcome.Kind, held.outcome.Position, held.outcome.Until = OutcomeGranted, 0, grant.until
	s.tell(held)
}

func (s *Station) finish(held *press, r result, burst int64, now time.Time) {
	s.journal(Event{Kind: finalEvents[r.kind], Actor: held.Dispatcher, Detail: r.causeText, Burst: burst}, now)
	held.outcome = Outcome{Group: s.config.Group, Kind: r.kind, Level: held.Level, Cause: r.cause, CauseText: r.causeText, Notice: held.outcome.Notice}
	s.tell(held)
	if held.errand != nil && r.kind != OutcomeReleased {
		s.answer(held.errand, "The talker could not be cut off: "+r.causeText, now)
	}
}

func (s *Station) tell(held *press) {
	if held.errand == nil {
		s.effects.Reports = append(s.effects.Reports, Report{Holder: held.Holder, Outcome: held.outcome})
	}
}
