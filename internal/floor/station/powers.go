package station

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/offnetwork"
	"floorwatch/internal/floor/participant"
	"floorwatch/internal/wire/mcpt"
)

const (
	// A server before Release 19 ignores a Floor Revoke Request without a word; this long is given to find out.
	revokeRequestWait = 1500 * time.Millisecond
	// The pre-emption that follows then has time for its repeats and the talker's grace.
	preemptionWait = 8 * time.Second
	cancelWait     = 2 * time.Second // T134
)

// Answer is the result of the special power that was used under ID.
type Answer struct {
	ID uint64
	floor.Result
}

// An errand is the use of a special power that still waits for its result.
type errand struct {
	id       uint64
	kind     floor.EventKind
	by       floor.Press
	deadline time.Time
	// target is the burst to be cut off, and preempting says that the fallback is under way.
	target     int64
	preempting bool
	// talker is the target's user ID, and told says that its revocation is in the journal.
	talker string
	told   bool
}

func (e *errand) holder() string { return fmt.Sprintf("cut-off %d", e.id) }

// CutOff asks the server to revoke a talker, the only one if userID is empty, and
// falls back to pre-empting the talker and releasing the floor (TS 24.380 6.2.4.3.10).
func (s *Station) CutOff(id uint64, by floor.Press, userID string, now time.Time) {
	s.Tick(now)
	defer s.settle(now)
	e := s.startErrand(id, floor.EventCutOff, by, "Asked to cut off "+cmp.Or(userID, "the talker"), now)
	talkers := s.tracker.Picture().Talkers
	i := slices.IndexFunc(talkers, func(b floor.Burst) bool { return b.UserID == userID || userID == "" && len(talkers) == 1 })
	if i < 0 {
		s.answer(e, "That user is not talking", now)
		return
	}
	target := talkers[i]
	e.target, e.talker, e.deadline = target.ID, target.UserID, now
	if holder := s.tracker.LocalKey(target.ID); holder != "" {
		s.cutOffColleague(e, s.positionOf(holder), now)
		return
	}
	if target.UserID != "" && !s.config.OffNetwork {
		request := mcpt.New(mcpt.RevokeRequest, mcpt.RevokeUserID(target.UserID), mcpt.Priority(s.priority(floor.LevelPriority)))
		if target.SSRC != nil {
			request = request.With(mcpt.AudioSSRC(*target.SSRC))
		}
		s.send(Peer, request)
		if e.deadline = now.Add(revokeRequestWait); s.severalMayTalk() {
			e.deadline = e.deadline.Add(participant.RevokeGrace) // there is no fallback to hurry to
		}
	}
}

func (s *Station) severalMayTalk() bool {
	return len(s.tracker.Picture().Talkers) > 1 || s.tracker.Indicators().Has(floor.MultiTalker)
}

func (s *Station) cutOffColleague(e *errand, p *position, now time.Time) {
	if p.press.Level > e.by.Level && p.press.Level > floor.LevelPriority {
		s.answer(e, fmt.Sprintf("%s is talking at %s level and was not cut off", p.press.Dispatcher, p.press.Level), now)
		return
	}
	s.conclude(p, participant.Result{Kind: floor.OutcomeRevoked, Cause: mcpt.RevokeByAnotherClient, CauseText: "Cut off by " + e.by.Dispatcher}, now)
	p.machine.Release(now)
	s.complied(e, "The talker was cut off", now)
}

// CancelQueued removes the named users' queued requests, or all of them (TS 24.380 6.2.4.7.4).
func (s *Station) CancelQueued(id uint64, by floor.Press, userIDs []string, now time.Time) {
	s.Tick(now)
	defer s.settle(now)
	e := s.startErrand(id, floor.EventCancelQueued, by, "Asked to remove from the queue: "+cmp.Or(strings.Join(userIDs, ", "), "everyone"), now)
	if s.call == nil {
		s.settleErrand(e, floor.Result{Done: s.absence == floor.StateIdle, Words: "There is no call, so nothing is queued"}, now)
		return
	}
	if s.config.OffNetwork {
		s.settleErrand(e, s.cancelOwnQueue(userIDs), now)
		return
	}
	request := mcpt.New(mcpt.QueuedFloorRequests, mcpt.CancelRequest, mcpt.UserID(s.config.UserID))
	if len(userIDs) > 0 {
		request = request.With(mcpt.QueuedUsers(userIDs))
	}
	if _, err := request.Encode(); err != nil {
		s.answer(e, "Those names do not fit in one message (255 octets): remove fewer at a time", now)
		return
	}
	s.send(Peer, request)
	e.deadline = now.Add(cancelWait)
}

func (s *Station) cancelOwnQueue(userIDs []string) floor.Result {
	arbitrator, ok := s.sharedPosition().machine.(*offnetwork.Peer)
	switch {
	case !ok || !arbitrator.Arbitrating():
		return floor.Result{Words: "Off-network, only whoever is talking holds the queue"}
	case len(arbitrator.Waiting()) == 0:
		return queueResult(mcpt.QueueWasEmpty)
	case arbitrator.CancelQueued(userIDs) == 0:
		return queueResult(mcpt.NoneWasQueued)
	}
	return queueResult(mcpt.AllRemoved)
}

// queueResult counts it as done when none of those named is left in the queue.
func queueResult(r mcpt.QueueResult) floor.Result {
	return floor.Result{Done: r == mcpt.AllRemoved || r == mcpt.QueueWasEmpty || r == mcpt.NoneWasQueued, Words: r.String()}
}

func (s *Station) startErrand(id uint64, kind floor.EventKind, by floor.Press, words string, now time.Time) *errand {
	e := &errand{id: id, kind: kind, by: by}
	s.errands = append(s.errands, e)
	s.journal(floor.Event{Kind: kind, Actor: by.Dispatcher, Detail: words}, now)
	return e
}

func (s *Station) errandsHear(m mcpt.Message, now time.Time) {
	_, forMember := mcpt.Get[mcpt.TrackInfo](m)
	if m.Type != mcpt.QueuedFloorRequests || mcpt.Value[mcpt.QueuePurpose](m) != mcpt.CancelResult || forMember {
		return
	}
	if i := slices.IndexFunc(s.errands, func(e *errand) bool { return e.kind == floor.EventCancelQueued }); i >= 0 {
		result := queueResult(mcpt.Value[mcpt.QueueResult](m))
		if left := mcpt.Value[mcpt.QueuedUsers](m); len(left) > 0 {
			result.Words += ": " + floor.Printable(strings.Join(left, ", "))
		}
		s.settleErrand(s.errands[i], result, now)
	}
}

func (s *Station) runErrands(now time.Time) {
	for _, e := range slices.Clone(s.errands) {
		talking := s.tracker.Talking(e.target)
		switch {
		case e.kind == floor.EventCutOff && !talking:
			s.stoppedAsAsked(e, now)
			// Stopping here keeps the fallback from hitting whoever talks next.
			s.complied(e, "The talker has stopped", now)
		case !floor.Due(e.deadline, now):
		case e.kind == floor.EventCancelQueued:
			s.answer(e, "No answer: the server may not support removing queued requests", now)
		case e.preempting:
			s.answer(e, "The talker could not be cut off: the server did not give way", now)
		case s.severalMayTalk():
			s.answer(e, "The server did not act on the request, and pre-empting could cut off the wrong talker", now)
		default:
			e.preempting, e.deadline = true, now.Add(preemptionWait)
			wish := e.by
			wish.Holder, wish.Level, wish.Lease = e.holder(), floor.LevelPriority, 2*preemptionWait
			s.press(wish, e, now)
		}
	}
}

func (s *Station) retarget(was, is int64) {
	for _, e := range s.errands {
		if e.target == was {
			e.target = is
		}
	}
}

// preempted gives back at once the floor that was won only to end someone's turn.
func (s *Station) preempted(p *position, now time.Time) {
	e := p.press.errand
	if machine, ok := p.machine.(*participant.OnNetwork); ok && machine.GrantedDual() {
		s.answer(e, "The talker could not be cut off: the server opened a dual floor instead", now)
		return
	}
	s.cutOthersOff(e.by.Dispatcher, now)
	s.complied(e, "The talker was cut off by pre-emption", now)
}

// answer ends an errand that came to nothing.
func (s *Station) answer(e *errand, words string, now time.Time) {
	s.settleErrand(e, floor.Result{Words: words}, now)
}

func (s *Station) complied(e *errand, words string, now time.Time) {
	s.settleErrand(e, floor.Result{Done: true, Words: words}, now)
}

func (s *Station) settleErrand(e *errand, result floor.Result, now time.Time) {
	i := slices.Index(s.errands, e)
	if i < 0 {
		return
	}
	s.errands = slices.Delete(s.errands, i, i+1)
	if p := s.positionOf(e.holder()); p != nil {
		s.withdraw(p, "", now)
	}
	s.journal(floor.Event{Kind: e.kind, Actor: e.by.Dispatcher, Detail: result.Words, Burst: e.target}, now)
	s.effects.Answers = append(s.effects.Answers, Answer{ID: e.id, Result: result})
}

func (s *Station) abandonErrands(why string, now time.Time) {
	for len(s.errands) > 0 {
		s.answer(s.errands[0], why, now)
	}
}
