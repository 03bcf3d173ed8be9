package soak

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"floorwatch/db"
	"floorwatch/e2e/rig"
)

// killedRun is what one start of the console was sent.
type killedRun struct {
	announced []time.Time
	killed    time.Time
}

// Kills kills the console so many times under traffic, and checks that history lost only the tails.
func Kills(t testing.TB, kills int) (worstLoss time.Duration) {
	peer := rig.NewPeer(t, "fire-1")
	console := rig.New(t, peer.Config())
	console.Plain = true
	api := console.Token("reviewer", "reviewer")
	random := rand.New(rand.NewPCG(1, 0))
	talker := func(run, turn int) string { return fmt.Sprintf("sip:run%d-turn%d@example.org", run, turn) }

	runs := make([]killedRun, kills)
	for n := range runs {
		console.Start()
		announce := func() {
			peer.Taken(talker(n, len(runs[n].announced)), "")
			runs[n].announced = append(runs[n].announced, time.Now())
		}
		// History has shown the first talker of every run, so no kill may take that one back.
		announce()
		rig.Await(t, "the first talker in history", func() []rig.Burst { return api.Bursts("q=" + talker(n, 0)) },
			func(bursts []rig.Burst) bool { return len(bursts) > 0 })
		for range random.IntN(40) {
			time.Sleep(4 * time.Millisecond)
			announce()
		}
		runs[n].killed = time.Now()
		console.Kill()
	}
	console.Start()

	bursts := api.Bursts("")
	for n, run := range runs {
		kept := 0
		for kept < len(bursts) && bursts[kept].UserID == talker(n, kept) {
			kept++
		}
		if kept == 0 {
			t.Fatalf("run %d: history does not go on with its first talker, but with %+v", n, bursts[:min(1, len(bursts))])
		}
		for i, burst := range bursts[:kept] {
			if burst.End == nil || i < kept-1 && burst.EndReason != "superseded" {
				t.Errorf("run %d: %+v", n, burst)
			}
		}
		if kept < len(run.announced) {
			worstLoss = max(worstLoss, run.killed.Sub(run.announced[kept]))
		}
		bursts = bursts[kept:]
	}
	rig.Equal(t, "bursts that nobody announced, or that stand twice", len(bursts), 0)

	store := console.Store()
	defer store.Close()
	if gaps, err := store.Gaps(t.Context(), db.Filter{}); err != nil || len(gaps) != kills {
		t.Errorf("%d gaps after %d kills, error %v", len(gaps), kills, err)
	}
	console.Run("verify", "--data", console.Data)
	console.Stop()
	return worstLoss
}
