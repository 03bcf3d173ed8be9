package calls

import (
	"strings"
	"testing"

	"floorwatch/db"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/mcpt"
)

func TestSIGTERMReleasesTheFloorAndFlushesHistory(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.talk(e.engine)
	e.api.AwaitOutcome(exerciseGroup, "priority", "granted")
	e.console.Stop()

	rig.AwaitMessage(t, e.leg, mcpt.Release)
	rig.Equal(t, "someone has the floor", e.call.Busy(), false)
	rows := strings.Split(strings.TrimSpace(e.console.Run("export", "--data", e.console.Data, "--format", "jsonl")), "\n")
	if len(rows) != 2 || !strings.Contains(rows[0], e.engine.UserID) || !strings.Contains(rows[1], `"desk-1"`) || strings.Contains(rows[1], `"end":null`) {
		t.Errorf("history after the stop:\n%s", strings.Join(rows, "\n"))
	}
}

func TestCrashLeavesAnInterruptedBurstAndAGap(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.Config())
	api := console.Token("desk-1", "dispatcher")
	peer.Taken("sip:engine7@example.org", "")
	rig.Await(t, "the open burst in history", func() []rig.Burst { return api.Bursts("") }, func(b []rig.Burst) bool { return len(b) == 1 })
	console.Kill()
	console.Start()

	rig.Equal(t, "state after the restart", api.Group("fire-1").State, "unknown")
	api.AwaitTurns("fire-1", rig.Ended("sip:engine7@example.org", "interrupted"))
	store := console.Store()
	defer store.Close()
	if gaps, err := store.Gaps(t.Context(), db.Filter{}); err != nil || len(gaps) != 1 {
		t.Errorf("gaps %+v, error %v", gaps, err)
	}
}

func TestRestartedConsoleJoinsLateAndLearnsTheTalker(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	e.console.Stop()
	e.engine.Talk()
	e.console.Start()
	e.api.AwaitTalkers(exerciseGroup, e.engine.UserID)
}

func TestSecondServerOnAFolderIsRefusedAndTheFirstGoesOn(t *testing.T) {
	e := newExercise(t, arbiter.Rules{})
	second := e.console.Try("", "serve", "--config", e.console.ConfigFile, "--listen", "127.0.0.1:0", "--data", e.console.Data)
	if second.Status != 1 || !strings.Contains(second.Stderr, e.console.Data) {
		t.Errorf("the second server: %+v", second)
	}
	e.talk(e.engine)
	e.engine.Release()
	e.api.AwaitTurns(exerciseGroup, rig.Ended(e.engine.UserID, "released"))
}
