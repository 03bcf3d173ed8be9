package calls

import (
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func TestSecondDispatcherTakesOverOnlyAtAHigherLevel(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	second := e.console.Token("desk-2", "dispatcher")
	e.api.AwaitOutcome(exerciseGroup, "normal", "granted")
	if refusal := second.AwaitOutcome(exerciseGroup, "normal", "denied"); !strings.Contains(refusal.CauseText, "desk-1") {
		t.Errorf("the second dispatcher is not told who holds the floor: %+v", refusal)
	}
	second.Release(exerciseGroup)
	rig.Equal(t, "outcome after another's release", e.api.Press(exerciseGroup, "normal").Outcome, "granted")

	second.AwaitOutcome(exerciseGroup, "priority", "granted")
	if loss := e.api.AwaitOutcome(exerciseGroup, "normal", "denied"); !strings.Contains(loss.CauseText, "desk-2") {
		t.Errorf("the first dispatcher is not told who took over: %+v", loss)
	}
	second.Release(exerciseGroup)
	bursts := e.api.AwaitBursts(exerciseGroup, 2)
	rig.Equal(t, "dispatchers", []string{bursts[0].Dispatcher, bursts[1].Dispatcher}, []string{"desk-1", "desk-2"})
	rig.Equal(t, "journalled level", e.console.AwaitEvent(exerciseGroup, floor.EventRequested, "desk-2").Detail, "normal")
	e.console.AwaitEvent(exerciseGroup, floor.EventRevoked, "desk-1")
	e.console.AwaitEvent(exerciseGroup, floor.EventReleased, "desk-2")
}

func TestLapsedLeaseReleasesTheFloorAndLeavesTheQueue(t *testing.T) {
	e := newExercise(t, arbiter.Rules{T2: time.Hour})
	rig.Equal(t, "outcome", e.api.PressFor(exerciseGroup, "normal", 200*time.Millisecond).Outcome, "granted")
	e.api.AwaitTurns(exerciseGroup, rig.Ended(rig.ConsoleID, "released"))

	e.talk(e.engine)
	releases := len(e.leg.Received(mcpt.Release))
	rig.Equal(t, "outcome", e.api.PressFor(exerciseGroup, "normal", 200*time.Millisecond).Outcome, "queued")
	testenv.Eventually(t, "a second release", func() bool { return len(e.leg.Received(mcpt.Release)) > releases })
	e.engine.Release()
	rig.Equal(t, "someone has the floor", e.call.Busy(), false)
}

func TestRequestWithoutQueueingIsDeniedInWords(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	api := rig.Serve(t, peer.Config(), "queueing = false", rig.PatientTimers).Token("desk-1", "dispatcher")
	outcome := api.PressLater("fire-1", "normal")
	rig.Equal(t, "indicator", mcpt.Value[mcpt.Indicator](peer.Expect(mcpt.Request)), mcpt.NormalCall)
	peer.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken}))
	rig.Equal(t, "outcome", outcome(), rig.Outcome{Outcome: "denied", Cause: 1, CauseText: "Someone else has the floor"})
}

func TestUnansweredRequestIsSentThreeTimesAndTimesOut(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	api := rig.Serve(t, peer.Config(), "[timers]\nt101 = \"100ms\"").Token("desk-1", "dispatcher")
	rig.Equal(t, "outcome", api.Press("fire-1", "normal").Outcome, "timeout")
	testenv.Eventually(t, "three requests", func() bool { return len(peer.Received(mcpt.Request)) == 3 })
	rig.Equal(t, "state", api.Group("fire-1").State, "unknown")
}

func TestEmergencyRequestPreemptsARadioInEmergency(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.engine.Hold(groupcall.Turn{Priority: 80, Kind: mcpt.EmergencyCall})
	rig.Equal(t, "indicators", e.api.AwaitTalkers(exerciseGroup, e.engine.UserID).Indicators, []string{"emergency"})
	rig.Equal(t, "outcome at priority level", e.api.Press(exerciseGroup, "priority").Outcome, "queued")
	e.api.AwaitOutcome(exerciseGroup, "emergency", "granted")
	rig.AwaitMessage(t, e.leg, mcpt.Request,
		mcpt.Priority(90), mcpt.EmergencyCall|mcpt.QueueingSupported, mcpt.FunctionalAlias(rig.ConsoleAlias))
}

func TestDispatcherWhoSendsNoSpeechGetsTheFloorAndIsToldOfT1(t *testing.T) {
	t.Parallel()
	kinds := map[string]arbiter.Rules{"plain": {}, "multi-talker": {Talkers: 2}, "dual-floor": {DualFloor: true}}
	var config []string
	radios := map[string]rig.Radio{}
	for id, rules := range kinds {
		rules.T1, rules.T2 = 6*time.Second, time.Hour
		call := rig.NewCall(t, id, rules)
		config, radios[id] = append(config, call.Leg().Config), call.Radio("fire-2107", "engine-7")
		radios[id].Talk()
	}
	api := rig.Serve(t, append(config, rig.PatientTimers)...).Token("desk-1", "dispatcher")
	for id, radio := range radios {
		api.AwaitTalkers(id, radio.UserID)
		api.AwaitOutcome(id, "priority", "granted")
	}
	for id := range kinds {
		if lost := api.AwaitOutcome(id, "priority", "denied"); !strings.Contains(lost.CauseText, "speech") {
			t.Errorf("%s: the dispatcher is not told why the floor went: %+v", id, lost)
		}
	}
	radios["plain"].Await(groupcall.Quiet)
	api.AwaitTalkers("plain")
	api.AwaitTalkers("multi-talker", radios["multi-talker"].UserID)
	api.AwaitTalkers("dual-floor", radios["dual-floor"].UserID)
}

func TestDualFloorShowsBothTalkersWhicheverStopsFirst(t *testing.T) {
	t.Parallel()
	call := rig.NewCall(t, "rail-1", arbiter.Rules{DualFloor: true})
	driver, signaller := call.Radio("rail-6024", "driver"), call.Radio("rail-6001", "signaller")
	api := rig.Serve(t, call.Leg().Config, rig.PatientTimers).Token("desk-1", "dispatcher")
	override := func() {
		signaller.Hold(groupcall.Turn{Priority: 80})
		if group := api.AwaitTalkers("rail-1", driver.UserID, signaller.UserID); !slices.Contains(group.Indicators, "dual_floor") {
			t.Errorf("indicators %q", group.Indicators)
		}
	}
	driver.Talk()
	override()
	signaller.Release()
	api.AwaitTalkers("rail-1", driver.UserID)
	override()
	driver.Release()
	api.AwaitTalkers("rail-1", signaller.UserID)
	signaller.Release()
	api.AwaitTurns("rail-1",
		rig.Ended(driver.UserID, "released"), rig.Ended(signaller.UserID, "released"), rig.Ended(signaller.UserID, "released"))
}
