package station

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/offnetwork"
	"floorwatch/internal/floor/participant"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

// A press that has to start a call waits this long for it.
const callSetUpLimit = 10 * time.Second

// A position is one floor participant. A plain leg has one, which the dispatchers share;
// a non-controlling leg has one for each dispatcher who is pressing.
type position struct {
	userID, alias string
	// machine is nil until there is a call with floor control.
	machine participant.Machine
	relayed *relay.Participant
	press   *press
}

type press struct {
	floor.Press
	since, lapses time.Time
	outcome       floor.Outcome
	onAir         bool
	// errand is set on the press that the console makes to cut a talker off.
	errand *errand
}

// Press asks for the floor. Pressing again renews the lease, or asks again if the level is higher.
func (s *Station) Press(wish floor.Press, now time.Time) {
	s.Tick(now)
	s.press(wish, nil, now)
	s.settle(now)
}

func (s *Station) press(wish floor.Press, errand *errand, now time.Time) {
	own := s.positionOf(wish.Holder)
	if own != nil {
		own.press.lapses = now.Add(wish.Lease)
		if wish.Level <= own.press.Level {
			if wish.Broadcast && !own.press.Broadcast {
				own.press.outcome.Notice = callIsRunning
			}
			s.tell(own.press)
			return
		}
	}
	fresh := &press{Press: wish, since: now, lapses: now.Add(wish.Lease), errand: errand}
	fresh.outcome = floor.Outcome{Group: s.config.Group, Kind: floor.OutcomeRequesting, Level: wish.Level, Notice: s.capNotice(wish.Level)}
	s.journal(floor.Event{Kind: floor.EventRequested, Actor: wish.Dispatcher, Detail: wishInWords(wish)}, now)

	p := own
	if own != nil {
		fresh.onAir = own.press.onAir
	} else if p = s.admit(fresh, now); p == nil {
		return
	}
	if wish.Level == floor.LevelEmergency && !fresh.onAir {
		s.askedInDistress(p.userID, now)
	}
	p.press = fresh
	s.tell(fresh)
	s.effects.Requested, s.effects.Broadcast = &wish.Level, wish.Broadcast && own == nil
	if s.hasFloorControl() {
		p.machine.Request(s.ask(p), now)
	}
}

func wishInWords(wish floor.Press) string {
	switch {
	case wish.Broadcast:
		return wish.Level.String() + ", as a broadcast"
	case wish.Repeats != nil:
		return wish.Level.String() + ", for a patch"
	}
	return wish.Level.String()
}

// CallRefused turns down the presses that were waiting for a call to start.
func (s *Station) CallRefused(why string, now time.Time) {
	if !s.hasFloorControl() {
		s.dropPresses(why, now)
	}
}

// UpgradeRefused tells whoever presses at emergency level that the call has stayed an ordinary one.
func (s *Station) UpgradeRefused(why string) {
	for _, p := range s.positions {
		if p.press != nil && p.press.Level == floor.LevelEmergency {
			p.press.outcome.Notice = "The call was not made an emergency call: " + why
			s.tell(p.press)
		}
	}
}

// admit finds the position for a new press, or turns the press down.
func (s *Station) admit(fresh *press, now time.Time) *position {
	turnDown := func(cause int, why string) *position {
		s.finish(fresh, participant.Result{Kind: floor.OutcomeDenied, Cause: cause, CauseText: why}, 0, now)
		return nil
	}
	if why := s.unavailable(fresh.Level); why != "" {
		if s.call == nil {
			return turnDown(0, why)
		}
		return turnDown(mcpt.DenyReceiveOnly, why)
	}
	if why := s.noBroadcast(); fresh.Broadcast && why != "" {
		return turnDown(0, why)
	}
	if mute, is := s.concerns.shown.Causing(floor.Mute); is && fresh.errand == nil {
		return turnDown(0, mute.Words)
	}
	if s.config.NonControlling {
		return s.newPosition(fresh.Press)
	}
	p := s.sharedPosition()
	if held := p.press; held != nil {
		if fresh.Level <= held.Level && held.Repeats != nil {
			return turnDown(mcpt.DenyFloorTaken, held.Dispatcher+"'s patch is repeating a talker on this group")
		}
		if fresh.Level <= held.Level {
			return turnDown(mcpt.DenyFloorTaken, fmt.Sprintf("%s is using this group at %s level", held.Dispatcher, held.Level))
		}
		taken := participant.Result{Kind: floor.OutcomeRevoked, Cause: mcpt.RevokePreempted, CauseText: fmt.Sprintf("%s took over at %s level", fresh.Dispatcher, fresh.Level)}
		s.conclude(p, taken, now)
	}
	return p
}

// unavailable says why the floor cannot be requested. An emergency is always put to the server.
func (s *Station) unavailable(level floor.Level) string {
	forbidden := s.tracker.Forbidden()
	switch {
	case s.call == nil && (!s.config.StartsCalls || s.absence != floor.StateIdle):
		return "Not in the group's call: " + s.absenceReason
	case level == floor.LevelEmergency || s.call == nil || s.broadcast.asked && !forbidden:
		return ""
	case s.call.Broadcast || forbidden && s.tracker.Indicators().Has(floor.Broadcast):
		return "Broadcast call: only its originator may talk"
	case forbidden:
		return "The network does not permit floor requests at present"
	}
	return ""
}

func (s *Station) sharedPosition() *position {
	if len(s.positions) == 0 {
		return s.newPosition(floor.Press{})
	}
	return s.positions[0]
}

func (s *Station) newPosition(by floor.Press) *position {
	p := &position{userID: s.config.UserID, alias: cmp.Or(by.Alias, s.config.Alias)}
	if by.UserID != "" {
		p.userID, p.alias = by.UserID, by.Alias
	}
	s.positions = append(s.positions, p)
	if s.hasFloorControl() {
		s.equip(p)
	}
	return p
}

func (s *Station) equip(p *position) {
	if s.call.Duplex != nil {
		p.machine = &participant.Open{}
		return
	}
	if s.config.OffNetwork {
		p.machine = offnetwork.New(offnetwork.Config{
			Timers: s.config.Timers, UserID: p.userID, SSRC: s.call.SSRC,
			Queueing: s.call.Queueing, QueueSize: s.config.QueueSize, Deaf: !s.call.HasMedia,
		})
		return
	}
	p.machine = participant.New(s.config.Timers, p.userID, s.call.Queueing)
	if s.relay != nil {
		p.relayed = s.relay.AddDispatcher(p.userID, s.call.Queueing, p.machine.Message)
	}
}

// vacate reports whether a position has nothing left to do, and if so takes it off the relay.
func (s *Station) vacate(p *position) bool {
	switch {
	case p.press != nil:
		return false
	case p.machine == nil:
		return true
	case p.relayed == nil || !p.machine.Deadline().IsZero():
		return false
	}
	s.relay.Remove(p.relayed)
	return true
}

// TS 24.380 6.2.4.2.2
func (s *Station) requestAtSetUp(p *position, now time.Time) {
	p.press.outcome.Notice = s.capNotice(p.press.Level)
	machine, ok := p.machine.(*participant.OnNetwork)
	if !ok || !s.call.ImplicitRequest || s.relay != nil {
		p.machine.Request(s.ask(p), now)
		return
	}
	machine.RequestedImplicitly(s.ask(p), now)
	if s.call.Granted {
		grant := mcpt.New(mcpt.Granted)
		if s.call.AudioSSRC != nil {
			grant = grant.With(mcpt.AudioSSRC(*s.call.AudioSSRC))
		}
		machine.Message(grant, now)
	}
}

func (s *Station) ask(p *position) participant.Ask {
	a := participant.Ask{Priority: s.priority(p.press.Level), Indicator: mcpt.NormalCall, Alias: p.alias, Preemptive: p.press.Level > floor.LevelNormal}
	if p.press.Level == floor.LevelEmergency {
		a.Indicator = mcpt.EmergencyCall
	}
	if s.broadcast.asked {
		a.Indicator = a.Indicator&^mcpt.NormalCall | mcpt.BroadcastCall
	}
	if s.call.Queueing {
		a.Indicator |= mcpt.QueueingSupported
	}
	return a
}

func (s *Station) configuredPriority(level floor.Level) uint8 {
	if level == floor.LevelNormal {
		return s.config.NormalPriority
	}
	return s.config.PreemptPriority
}

func (s *Station) priority(level floor.Level) uint8 {
	if s.call != nil && s.call.MaxPriority != nil {
		return min(s.configuredPriority(level), *s.call.MaxPriority)
	}
	return s.configuredPriority(level)
}

func (s *Station) capNotice(level floor.Level) string {
	if allowed, wanted := s.priority(level), s.configuredPriority(level); level > floor.LevelNormal && allowed < wanted {
		return fmt.Sprintf("The server allows priority %d, below the configured %d: this may not pre-empt a talker", allowed, wanted)
	}
	return ""
}

func (s *Station) positionOf(holder string) *position {
	if i := slices.IndexFunc(s.positions, func(p *position) bool { return p.press != nil && p.press.Holder == holder }); i >= 0 {
		return s.positions[i]
	}
	return nil
}

// Renew extends a lease that has not lapsed. It never starts a request.
func (s *Station) Renew(holder string, lease time.Duration, now time.Time) {
	s.Tick(now)
	if p := s.positionOf(holder); p != nil {
		p.press.lapses = now.Add(lease)
	}
}

// Release ends a holder's press, if there is one.
func (s *Station) Release(holder string, now time.Time) {
	if p := s.positionOf(holder); p != nil {
		s.withdraw(p, "", now)
		s.settle(now)
	}
}

// Dismiss ends every press of an account or token that has been removed.
func (s *Station) Dismiss(dispatcher string, now time.Time) {
	for _, p := range s.positions {
		if p.press != nil && p.press.Dispatcher == dispatcher {
			s.withdraw(p, "Access was withdrawn", now)
		}
	}
	s.settle(now)
}

// AskPosition asks where a holder's queued request stands; the answer comes as an outcome.
func (s *Station) AskPosition(holder string, now time.Time) {
	if p := s.positionOf(holder); p != nil && p.press.outcome.Kind == floor.OutcomeQueued {
		s.journal(floor.Event{Kind: floor.EventPositionAsked, Actor: p.press.Dispatcher}, now)
		p.machine.AskPosition(now)
		s.settle(now)
	}
}

// Speak reports whether a holder may send speech now, and if so in which burst and under which SSRC.
func (s *Station) Speak(holder string, now time.Time) (burst int64, ssrc uint32, ok bool) {
	s.Tick(now)
	p := s.positionOf(holder)
	if p == nil || s.tracker.LocalBurst(holder) == 0 || !s.call.HasMedia {
		return 0, 0, false
	}
	p.machine.Spoke(now)
	burst, ssrc = s.tracker.SpokeLocal(holder, now)
	return burst, ssrc, true
}

func (s *Station) withdraw(p *position, why string, now time.Time) {
	s.conclude(p, participant.Result{Kind: floor.OutcomeReleased, CauseText: why}, now)
	if p.machine != nil {
		p.machine.Release(now)
	}
}

func (s *Station) tickPosition(p *position, now time.Time) {
	switch {
	case p.press != nil && floor.Due(p.press.lapses, now):
		s.withdraw(p, "The press was not renewed in time", now)
	case p.machine == nil && floor.Due(p.deadline(), now):
		s.conclude(p, participant.Result{Kind: floor.OutcomeTimeout, CauseText: "The call could not be started in time"}, now)
	}
	if p.machine != nil {
		p.machine.Tick(now)
	}
}

func (p *position) deadline() (next time.Time) {
	if p.machine != nil {
		next = p.machine.Deadline()
	} else if p.press != nil {
		next = p.press.since.Add(callSetUpLimit)
	}
	if p.press != nil {
		next = floor.Earliest(next, p.press.lapses)
	}
	return next
}

func (p *position) lossOfCall(why string) participant.Result {
	if p.press != nil && p.press.onAir {
		return participant.Result{Kind: floor.OutcomeRevoked, CauseText: why}
	}
	return participant.Result{Kind: floor.OutcomeDenied, CauseText: why}
}
