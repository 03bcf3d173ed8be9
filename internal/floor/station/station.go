// Package station joins the tracker, the machines that ask for the floor and the dispatchers' leases, for one group.
// It says what is to be sent, shown and recorded, and does none of that itself.
package station

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/offnetwork"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/floor/tracker"
	"floorwatch/internal/wire/mcpt"
)

// Config describes the console's place in one group.
type Config struct {
	Group, Name string
	// UserID and Alias are the console's own.
	UserID, Alias                   string
	NormalPriority, PreemptPriority uint8
	MaxTalk                         time.Duration
	Timers                          floor.Timers
	// StartsCalls makes a press start the group's call when there is none.
	StartsCalls bool
	OffNetwork  bool
	QueueSize   int
	// NonControlling gives every dispatcher, and each of Members, an identity of its own on the leg.
	NonControlling bool
	Members        []relay.Member

	NextID func() int64
	NameOf func(userID, alias string) string
	Random func() uint32
}

// Call is what was agreed, or configured, for the call that the station is in.
type Call struct {
	// SSRC goes in the header of our floor messages, and of our RTP unless a grant assigns another.
	SSRC     uint32
	HasMedia bool
	// NoFloor is set in a call of speech alone, where a press waits for call control to get a floor channel.
	NoFloor  bool
	Queueing bool
	// Duplex is the other party of a private call without floor control, where a press is granted at once.
	Duplex *floor.Talker
	// Broadcast is set if the server calls it a broadcast, and OwnBroadcast if the console started it as one.
	Broadcast, OwnBroadcast bool
	// MaxPriority caps our requests, where the server has set a cap.
	MaxPriority *uint8
	// ImplicitRequest says that call set-up was taken as a floor request, Granted that it won,
	// and AudioSSRC which stream it is to use.
	ImplicitRequest, Granted bool
	AudioSSRC                *uint32
}

// Peer addresses a Send to the group's server or multicast address rather than to a member.
const Peer = -1

// Send is a message for Peer, or for the member with the given index.
type Send struct {
	To      int
	Message mcpt.Message
}

// Report is an outcome for one holder's press.
type Report struct {
	Holder string
	floor.Outcome
	Repeats *floor.Repeat
}

// Effects is what a Station wants done.
type Effects struct {
	Sends    []Send
	Reports  []Report
	Answers  []Answer
	Events   []floor.Event
	Bursts   []floor.Burst
	Distress []floor.Distress
	// Requested is the level of a new press, for call control to start a call or upgrade it.
	Requested *floor.Level
	// Broadcast says that the call is to be a broadcast, and BroadcastOver that it is to be left.
	Broadcast, BroadcastOver bool
}

// Station is the console in one group. A group outlives its calls, and so does its station.
type Station struct {
	config  Config
	tracker *tracker.Tracker
	call    *Call
	// Without a call the group is shown in this state, for this reason.
	absence       floor.State
	absenceReason string
	positions     []*position
	relay         *relay.Relay
	members       []*relay.Participant
	errands       []*errand
	alarm         alarmState
	concerns      concerns
	refusals      refusals
	broadcast     ownBroadcast
	participants  []string
	effects       Effects
}

// New returns a station that is in no call yet.
func New(config Config) *Station {
	config.Timers = config.Timers.WithDefaults()
	s := &Station{
		config: config, absence: floor.StateUnknown, absenceReason: "Joining", alarm: alarmState{followed: map[floor.AlarmKind]bool{}},
	}
	s.tracker = tracker.New(tracker.Config{
		Group: config.Group, MaxTalk: config.MaxTalk, OffNetwork: config.OffNetwork, NextID: config.NextID, Name: config.NameOf,
		Claimed: s.claimed, Renumbered: s.retarget,
	})
	return s
}

// Join enters a call, or takes changed terms for the present one.
func (s *Station) Join(call Call, now time.Time) {
	defer s.settle(now)
	switch {
	case !call.HasMedia:
		s.tracker.SetSilence(0)
	case s.config.OffNetwork:
		s.tracker.SetSilence(s.config.Timers.T203)
	default:
		s.tracker.SetSilence(s.config.Timers.T103)
	}
	if s.tracker.SetDuplex(call.Duplex); s.call != nil && (s.call.Duplex == nil) != (call.Duplex == nil) {
		s.dropPresses("The call's floor control has changed", now)
	}
	hadFloor := s.hasFloorControl()
	if s.call != nil {
		call.Broadcast = s.call.Broadcast
	} else {
		s.beginBroadcast(call, now)
	}
	switch s.call = &call; {
	case call.NoFloor && hadFloor:
		s.dropPresses("The call no longer has floor control", now)
		s.relay, s.members = nil, nil
	case !call.NoFloor && !hadFloor:
		if s.config.NonControlling {
			s.startRelay()
		}
		s.positions = slices.DeleteFunc(s.positions, s.vacate)
		for _, waiting := range s.positions {
			s.equip(waiting)
			s.requestAtSetUp(waiting, now)
		}
	}
	pressed := slices.ContainsFunc(s.positions, func(p *position) bool { return p.press != nil })
	switch {
	case !call.ImplicitRequest || call.NoFloor:
	case s.relay != nil && !hadFloor:
		s.send(Peer, mcpt.New(mcpt.Release, mcpt.NormalCall)) // nobody here can use the implicit request
	case s.relay == nil && !pressed:
		// The machine releases a floor that nobody wants, and repeats that until the server has heard.
		s.sharedPosition().machine.Message(mcpt.New(mcpt.Granted), now)
	}
}

func (s *Station) hasFloorControl() bool { return s.call != nil && !s.call.NoFloor }

// Leave ends the call. The group is then shown as Absent has it.
func (s *Station) Leave(end floor.EndReason, shown floor.State, reason string, now time.Time) {
	s.tracker.End(end, now)
	s.alarm.loseCall()
	s.dropPresses(reason, now)
	s.call, s.relay, s.members, s.participants = nil, nil, nil, nil
	s.Absent(shown, reason, now)
}

// Absent says how the group is shown while there is no call, and why in words.
func (s *Station) Absent(shown floor.State, reason string, now time.Time) {
	s.absence, s.absenceReason = shown, reason
	if shown == floor.StateOffline {
		s.alarm.loseLink()
		s.dropPresses(reason, now)
	}
	s.settle(now)
}

func (s *Station) dropPresses(why string, now time.Time) {
	for _, p := range s.positions {
		s.conclude(p, p.lossOfCall(why), now)
	}
	s.positions = nil
	s.abandonErrands(why, now)
}

// ReleaseAll gives up every floor and place in the queue that is held through the console.
func (s *Station) ReleaseAll(reason string, now time.Time) {
	for _, p := range s.positions {
		s.withdraw(p, reason, now)
	}
	s.settle(now)
	if s.relay != nil {
		s.relay.ReleaseAll(now)
	}
}

// Message takes a floor message from the group's peer.
func (s *Station) Message(m mcpt.Message, now time.Time) {
	if !s.hasFloorControl() || s.config.OffNetwork && m.SSRC == s.call.SSRC {
		return
	}
	s.Tick(now)
	defer s.overhear(m, now)
	defer s.settle(now)
	order := tracker.Unordered
	if !s.config.OffNetwork {
		order = s.tracker.Place(m, now)
	}
	if order != tracker.Repeated {
		defer s.followFloor(m, order, now)
	}
	if !order.Current() {
		s.acknowledge(m)
		return
	}
	s.errandsHear(m, now)
	s.confirmBroadcast(m)
	if s.relay != nil {
		s.relay.FromServer(m, now)
	} else {
		s.sharedPosition().machine.Message(m, now)
	}
	// Our own turn must end before the one that this message begins. A plain Idle begins none,
	// and needs our turn to be there to know that an overriding talker goes on.
	if m.Type != mcpt.Idle || floor.IndicatorsOf(m).Has(floor.DualFloor) {
		s.pump(now)
	}
	if !s.grantsUsOffNetwork(m) {
		s.tracker.Apply(m, now)
	}
}

func (s *Station) grantsUsOffNetwork(m mcpt.Message) bool {
	if !s.config.OffNetwork || m.Type != mcpt.Granted {
		return false
	}
	talker, ssrc := floor.Grantee(m)
	return ssrc == s.call.SSRC || ssrc == m.SSRC && talker.UserID == s.config.UserID
}

// Repeated and overtaken messages are acknowledged too, or their sender would go on repeating them.
func (s *Station) acknowledge(m mcpt.Message) {
	if !m.AckRequired {
		return
	}
	ack := m.Acknowledge(mcpt.FromParticipant)
	if s.relay != nil {
		ack = m.Acknowledge(mcpt.FromNonControllingFunction)
	}
	if track, ok := mcpt.Get[mcpt.TrackInfo](m); ok {
		ack = ack.With(track)
	}
	s.send(Peer, ack)
}

// Speech takes an RTP packet from the peer and returns its burst, or 0.
func (s *Station) Speech(ssrc uint32, now time.Time) int64 {
	if s.call == nil || ssrc == s.call.SSRC && s.config.OffNetwork {
		return 0
	}
	defer s.settle(now)
	for _, p := range s.positions {
		if p.machine != nil {
			p.machine.Heard(ssrc, now)
		}
	}
	return s.tracker.Speech(ssrc, now)
}

// Rename gives the group another name.
func (s *Station) Rename(name string) { s.config.Name = name }

// SetParticipants takes the list of who is in the call.
func (s *Station) SetParticipants(userIDs []string) {
	s.participants = nil
	for _, id := range userIDs {
		s.participants = append(s.participants, floor.Printable(id))
	}
}

// Tick runs the timers that are due.
func (s *Station) Tick(now time.Time) {
	s.tracker.Tick(now)
	if floor.Due(s.concerns.deadline(), now) {
		s.reviewConcerns(now)
	}
	for _, p := range s.positions {
		s.tickPosition(p, now)
	}
	if s.relay != nil {
		s.relay.Tick(now)
	}
	s.settle(now)
}

// Deadline is when Tick is next needed, or zero.
func (s *Station) Deadline() time.Time {
	next := floor.Earliest(s.tracker.Deadline(), s.concerns.deadline())
	for _, p := range s.positions {
		next = floor.Earliest(next, p.deadline())
	}
	for _, e := range s.errands {
		next = floor.Earliest(next, e.deadline)
	}
	if s.relay != nil {
		next = floor.Earliest(next, s.relay.Deadline())
	}
	return next
}

// Drain returns the effects gathered since it was last called.
func (s *Station) Drain() Effects {
	effects := s.effects
	effects.Bursts, s.effects = s.tracker.Changes(), Effects{}
	return effects
}

// Picture is the group as the room should see it now.
func (s *Station) Picture() floor.Picture {
	picture := s.tracker.Picture()
	picture.Name, picture.Participants = s.config.Name, s.participants
	picture.Indicators |= s.alarm.signalled
	picture.Unavailable, picture.NoBroadcast = s.unavailable(floor.LevelNormal), s.noBroadcast()
	picture.Queue = s.queue()
	switch {
	case s.call == nil && s.absence == floor.StateIdle:
		picture.State = floor.StateIdle
	case s.call == nil:
		picture.State, picture.Reason = s.absence, s.absenceReason
	case picture.State == floor.StateUnknown:
		picture.Reason = "Nothing heard from the network yet"
	}
	s.concerns.applyTo(&picture)
	picture.HasMedia = s.call != nil && s.call.HasMedia || s.call == nil && s.config.StartsCalls
	return picture
}

func (s *Station) queue() (queue []floor.Waiting) {
	if s.relay != nil {
		queue = s.relay.PassiveQueue()
	}
	for _, p := range s.positions {
		if arbitrator, ok := p.machine.(*offnetwork.Peer); ok {
			queue = append(queue, arbitrator.Waiting()...)
		}
		if s.relay == nil && p.press != nil && p.press.outcome.Kind == floor.OutcomeQueued {
			queue = append(queue, floor.Waiting{UserID: p.userID, Alias: p.alias, Priority: s.priority(p.press.Level), Since: p.press.since})
		}
	}
	for i := range queue {
		queue[i].Name = s.tracker.Named(floor.Talker{UserID: queue[i].UserID, Alias: queue[i].Alias}).Name
	}
	return queue
}

func (s *Station) send(to int, m mcpt.Message) {
	m.SSRC = s.call.SSRC
	s.effects.Sends = append(s.effects.Sends, Send{To: to, Message: m})
}

func (s *Station) journal(event floor.Event, now time.Time) {
	event.At, event.Group = now, s.config.Group
	s.effects.Events = append(s.effects.Events, event)
}

// settle follows an input through to its last consequence.
func (s *Station) settle(now time.Time) {
	s.pump(now)
	s.runErrands(now)
	s.pump(now)
	s.positions = slices.DeleteFunc(s.positions, s.vacate)
	s.watchDistress(now)
	s.endBroadcast()
}

// pump carries out what the machines have asked for, until none asks for more.
func (s *Station) pump(now time.Time) {
	for busy := true; busy; {
		busy = false
		for _, p := range s.positions {
			if p.machine == nil {
				continue
			}
			out := p.machine.Drain()
			busy = busy || len(out.Results) > 0 || len(out.Sends) > 0
			for _, r := range out.Results {
				s.conclude(p, r, now)
			}
			for _, m := range out.Sends {
				s.transmit(p, m, now)
			}
		}
	}
}

func (s *Station) transmit(from *position, m mcpt.Message, now time.Time) {
	if s.relay != nil {
		s.relay.FromMember(from.relayed, m, now)
		return
	}
	s.send(Peer, m)
	if m.Type == mcpt.Deny {
		s.refused(m, floor.Sender(m).UserID, 0, floor.Decided, offNetworkRepeats, now)
	}
	// Off-network nobody else will say what became of the floor that we gave up.
	if s.config.OffNetwork && m.Type == mcpt.Granted {
		m.SSRC = s.call.SSRC
		s.tracker.Apply(m, now)
	} else if s.config.OffNetwork && m.Type == mcpt.Release {
		s.tracker.Freed()
	}
}
