package calls

import (
	"math"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// These follow the nine floor control cases of the ETSI MCX Plugtests by name and purpose. The server
// is the training network's, so they are no evidence of conformance.

// exercise is the built console in a call with two radios.
type exercise struct {
	console        *rig.Console
	api            *rig.Client
	call           *rig.Call
	leg            rig.Leg
	engine, ladder rig.Radio
}

const exerciseGroup = "fire-1"

func newExercise(t *testing.T, rules arbiter.Rules) exercise {
	t.Helper()
	t.Parallel()
	e := exercise{call: rig.NewCall(t, exerciseGroup, rules)}
	e.leg, e.engine, e.ladder = e.call.FloorLeg(), e.call.Radio("fire-2107", "engine-7"), e.call.Radio("fire-2133", "ladder-3")
	e.console = rig.Serve(t, e.leg.Config, rig.PatientTimers)
	e.api = e.console.Token("desk-1", "dispatcher")
	e.api.AwaitState(exerciseGroup, "idle")
	return e
}

func (e exercise) talk(radio rig.Radio) rig.Group {
	radio.Talk()
	return e.api.AwaitTalkers(exerciseGroup, radio.UserID)
}

func TestPlugtestsBasicFloorControl(t *testing.T) {
	e := newExercise(t, arbiter.Rules{AskForAcks: true})
	e.talk(e.engine)
	e.engine.Release()
	e.api.AwaitState(exerciseGroup, "idle")

	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "normal").Outcome, "granted")
	rig.AwaitMessage(t, e.leg, mcpt.Ack, mcpt.FromParticipant, mcpt.AckedType(mcpt.Granted))
	rig.AwaitMessage(t, e.ladder, mcpt.Taken, mcpt.GrantedParty(rig.ConsoleID))
	e.api.AwaitTalkers(exerciseGroup, rig.ConsoleID)
	e.api.Release(exerciseGroup)
	rig.AwaitMessage(t, e.leg, mcpt.Release)

	bursts := e.api.AwaitTurns(exerciseGroup, rig.Ended(e.engine.UserID, "released"), rig.Ended(rig.ConsoleID, "released"))
	rig.Equal(t, "dispatchers", []string{bursts[0].Dispatcher, bursts[1].Dispatcher}, []string{"", "desk-1"})
}

func TestPlugtestsPriorities(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.talk(e.engine)
	e.api.AwaitOutcome(exerciseGroup, "priority", "granted")
	rig.AwaitMessage(t, e.leg, mcpt.Request, mcpt.Priority(90))
	rig.AwaitMessage(t, e.engine, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	e.api.AwaitTalkers(exerciseGroup, rig.ConsoleID)

	e.ladder.Hold(groupcall.Turn{Priority: 200})
	e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID)
	rig.Equal(t, "cause", e.api.AwaitOutcome(exerciseGroup, "priority", "denied").Cause, mcpt.RevokePreempted)
	e.ladder.Release()
	e.api.AwaitTurns(exerciseGroup,
		rig.Ended(e.engine.UserID, "superseded"), rig.Ended(rig.ConsoleID, "revoked"), rig.Ended(e.ladder.UserID, "released"))
}

func TestPlugtestsRevokeOnT2(t *testing.T) {
	e := newExercise(t, arbiter.Rules{T2: time.Second, T3: time.Minute})
	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "normal").Outcome, "granted")
	rig.AwaitMessage(t, e.leg, mcpt.Release)
	e.api.AwaitTurns(exerciseGroup, rig.Ended(rig.ConsoleID, "revoked"))
	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "normal"),
		rig.Outcome{Outcome: "denied", Cause: mcpt.RevokeTooLong, CauseText: "Talked too long"})
}

func TestPlugtestsQueueingUponRelease(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.talk(e.engine)
	e.ladder.Hold(groupcall.Turn{Priority: 9})
	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "normal"), rig.Outcome{Outcome: "queued", Position: 2})

	e.engine.Release()
	e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID)
	rig.Await(t, "the head of the queue", func() rig.Outcome { return e.api.Press(exerciseGroup, "normal") },
		func(o rig.Outcome) bool { return o.Position == 1 })
	e.ladder.Release()
	e.api.AwaitOutcome(exerciseGroup, "normal", "granted")
	e.api.Release(exerciseGroup)
	e.api.AwaitTurns(exerciseGroup,
		rig.Ended(e.engine.UserID, "superseded"), rig.Ended(e.ladder.UserID, "superseded"), rig.Ended(rig.ConsoleID, "released"))
}

func TestPlugtestsQueueingUponRevoke(t *testing.T) {
	e := newExercise(t, arbiter.Rules{T3: time.Minute})
	e.engine.Hold(groupcall.Turn{Stubborn: true})
	e.api.AwaitTalkers(exerciseGroup, e.engine.UserID)
	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "priority"), rig.Outcome{Outcome: "queued", Position: 1})
	rig.AwaitMessage(t, e.engine, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	e.api.AwaitTalkers(exerciseGroup, e.engine.UserID)

	e.engine.Release()
	e.api.AwaitOutcome(exerciseGroup, "priority", "granted")
	e.api.AwaitTalkers(exerciseGroup, rig.ConsoleID)
}

func TestPlugtestsFunctionalAliasDisplay(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	rig.Equal(t, "alias", e.talk(e.engine).Talkers[0].Alias, e.engine.Alias)
	e.engine.Release()
	rig.Equal(t, "alias of a talker who has none", e.talk(e.call.Radio("fire-2199", "")).Talkers[0].Alias, "")

	e.api.AwaitOutcome(exerciseGroup, "priority", "granted")
	rig.AwaitMessage(t, e.engine, mcpt.Taken, mcpt.GrantedParty(rig.ConsoleID), mcpt.FunctionalAlias(rig.ConsoleAlias))
	rig.Equal(t, "alias in history", e.api.AwaitBursts(exerciseGroup, 2)[0].Alias, e.engine.Alias)
}

func TestPlugtestsMultiTalker(t *testing.T) {
	e := newExercise(t, arbiter.Rules{Talkers: 3})
	e.talk(e.engine)
	e.ladder.Talk()
	group := e.api.AwaitTalkers(exerciseGroup, e.engine.UserID, e.ladder.UserID)
	rig.Equal(t, "aliases", []string{group.Talkers[0].Alias, group.Talkers[1].Alias}, []string{e.engine.Alias, e.ladder.Alias})
	rig.Equal(t, "indicators", group.Indicators, []string{"multi_talker"})

	rig.Equal(t, "outcome", e.api.Press(exerciseGroup, "normal").Outcome, "granted")
	e.api.AwaitTalkers(exerciseGroup, e.engine.UserID, e.ladder.UserID, rig.ConsoleID)
	e.engine.Release()
	e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID, rig.ConsoleID)
	e.engine.Talk()
	e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID, rig.ConsoleID, e.engine.UserID)
	e.api.Release(exerciseGroup)
	e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID, e.engine.UserID)
	e.ladder.Release()
	e.engine.Release()
	e.api.AwaitTurns(exerciseGroup, rig.Ended(e.engine.UserID, "released"), rig.Ended(e.ladder.UserID, "released"),
		rig.Ended(rig.ConsoleID, "released"), rig.Ended(e.engine.UserID, "released"))
}

func wantTalkerAt(t *testing.T, talker rig.Talker, lat, lon float64) {
	t.Helper()
	const resolution = 360.0 / (1 << 24)
	if at := talker.Location; at == nil || math.Abs(at.Lat-lat) > resolution || math.Abs(at.Lon-lon) > resolution {
		t.Errorf("%s is at %+v, want %v, %v", talker.UserID, at, lat, lon)
	}
}

func TestPlugtestsLocation(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.engine.Hold(groupcall.Turn{Location: mcpt.At(-33.4489, -70.6693)})
	wantTalkerAt(t, e.api.AwaitTalkers(exerciseGroup, e.engine.UserID).Talkers[0], -33.4489, -70.6693)
	e.ladder.Hold(groupcall.Turn{})
	e.engine.Release()
	rig.Equal(t, "location of the next talker", e.api.AwaitTalkers(exerciseGroup, e.ladder.UserID).Talkers[0].Location, nil)
}

func TestPlugtestsMultiTalkerLocation(t *testing.T) {
	e := newExercise(t, arbiter.Rules{Talkers: 3})
	unplaced := e.call.Radio("fire-2199", "")
	e.engine.Hold(groupcall.Turn{Location: mcpt.At(53.9535, -1.0718)})
	unplaced.Talk()
	e.ladder.Hold(groupcall.Turn{Location: mcpt.At(-33.8688, 151.2093)})
	talkers := e.api.AwaitTalkers(exerciseGroup, e.engine.UserID, unplaced.UserID, e.ladder.UserID).Talkers
	wantTalkerAt(t, talkers[0], 53.9535, -1.0718)
	rig.Equal(t, "location of a talker who gave none", talkers[1].Location, nil)
	wantTalkerAt(t, talkers[2], -33.8688, 151.2093)
}
