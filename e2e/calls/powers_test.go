package calls

import (
	"net/http"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func (e exercise) usePower(path string, body map[string]any) string {
	var answer struct{ Result string }
	e.api.JSON(http.MethodPost, "/api/v1/groups/"+exerciseGroup+"/"+path, body, &answer)
	return answer.Result
}

func TestCutOffByRevokeRequest(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.talk(e.engine)
	e.usePower("cut-off", map[string]any{"user_id": e.engine.UserID})
	rig.AwaitMessage(t, e.engine, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokeByAnotherClient})
	e.api.AwaitState(exerciseGroup, "idle")
	e.console.AwaitEvent(exerciseGroup, floor.EventCutOff, "desk-1")
}

func TestCutOffFallsBackToPreemptionOnAnOlderServer(t *testing.T) {
	e := newExercise(t, arbiter.Rules{IgnoreRevokeRequests: true})
	e.talk(e.engine)
	if result := e.usePower("cut-off", map[string]any{"user_id": e.engine.UserID}); !strings.Contains(result, "pre-emption") {
		t.Errorf("result %q", result)
	}
	rig.AwaitMessage(t, e.engine, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	rig.AwaitMessage(t, e.leg, mcpt.Release)
	e.api.AwaitState(exerciseGroup, "idle")
}

func TestRemovingOneAndThenAllQueuedRequests(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	rescue := e.call.Radio("fire-2240", "rescue-4")
	e.talk(e.engine)
	e.ladder.Hold(groupcall.Turn{})
	rescue.Hold(groupcall.Turn{})

	rig.Equal(t, "result", e.usePower("queue/cancel", map[string]any{"user_ids": []string{e.ladder.UserID}}), mcpt.AllRemoved.String())
	rig.Equal(t, "radios", []groupcall.State{e.ladder.State(), rescue.State()}, []groupcall.State{groupcall.Quiet, groupcall.Waiting})
	rig.Equal(t, "result", e.usePower("queue/cancel", map[string]any{}), mcpt.AllRemoved.String())
	rig.Equal(t, "radios", []groupcall.State{e.engine.State(), rescue.State()}, []groupcall.State{groupcall.Talking, groupcall.Quiet})
	rig.Equal(t, "result", e.usePower("queue/cancel", map[string]any{}), mcpt.QueueWasEmpty.String())
	e.console.AwaitEvent(exerciseGroup, floor.EventCancelQueued, "desk-1")
}

func TestAskingForOnesQueuePosition(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.talk(e.engine)
	e.api.AwaitOutcome(exerciseGroup, "normal", "queued")
	var outcome rig.Outcome
	e.api.JSON(http.MethodPost, "/api/v1/groups/"+exerciseGroup+"/floor/position", nil, &outcome)
	rig.Equal(t, "outcome", outcome, rig.Outcome{Outcome: "queued", Position: 1})
	rig.AwaitMessage(t, e.leg, mcpt.QueuePositionRequest)
}

func TestBroadcastMakesTheFloorUnavailableWhileItLasts(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.engine.Hold(groupcall.Turn{Kind: mcpt.BroadcastCall})
	if group := e.api.AwaitTalkers(exerciseGroup, e.engine.UserID); !strings.Contains(group.Unavailable, "Broadcast") {
		t.Errorf("during a broadcast: %+v", group)
	}
	rig.Equal(t, "cause", e.api.AwaitOutcome(exerciseGroup, "priority", "denied").Cause, mcpt.DenyReceiveOnly)
	e.engine.Release()
	testenv.Eventually(t, "the floor to be available", func() bool { return e.api.Group(exerciseGroup).Unavailable == "" })
	e.api.AwaitOutcome(exerciseGroup, "normal", "granted")
}
