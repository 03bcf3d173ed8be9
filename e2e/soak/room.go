// Package soak holds the long runs, with their checks, that a test makes briefly and a benchmark at length.
package soak

import (
	"fmt"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
)

// HeapGoal is the metric of the collector's goal. That is twice the live heap, so it shows a leak and not the garbage of the moment.
const HeapGoal = "go_memstats_next_gc_bytes"

// BusyRoom is a console whose groups are driven as fast as one screen can follow them.
type BusyRoom struct {
	t       testing.TB
	console *rig.Console
	API     *rig.Client
	peers   []*rig.Peer
	screen  *rig.Screen
	turns   int
	Last    string
}

// NewBusyRoom starts the console.
func NewBusyRoom(t testing.TB, groups int) *BusyRoom {
	t.Helper()
	r := &BusyRoom{t: t}
	var config []string
	for i := range groups {
		r.peers = append(r.peers, rig.NewPeer(t, fmt.Sprint("group-", i)))
		config = append(config, r.peers[i].Config())
	}
	r.console = rig.Serve(t, config...)
	r.API = r.console.Token("desk-1", "dispatcher")
	r.screen = r.Connect()
	return r
}

// Connect opens another screen.
func (r *BusyRoom) Connect() *rig.Screen {
	r.t.Helper()
	screen, err := r.API.Connect()
	if err != nil {
		r.t.Fatal(err)
	}
	return screen
}

// Round gives every group so many turns, each by a new talker, and waits for the screen to show the last.
func (r *BusyRoom) Round(turns int, alias string) {
	r.t.Helper()
	for range turns {
		r.Last = fmt.Sprintf("sip:radio%d@example.org", r.turns)
		for _, peer := range r.peers {
			peer.Idle()
			peer.Taken(r.Last, alias)
			r.turns++
		}
	}
	for _, peer := range r.peers {
		if err := r.screen.ReadUntilTalking(peer.Group, r.Last); err != nil {
			r.t.Fatal(err)
		}
	}
}

// Footprint is what the console holds.
type Footprint struct{ HeapMB, Goroutines, Files float64 }

// Room checks that the console holds no more after so many turns than after a quarter of them.
func Room(t testing.TB, turns int) (before, after Footprint) {
	r := NewBusyRoom(t, 8)
	measure := func() Footprint {
		return Footprint{r.API.Metric(HeapGoal, "") / (1 << 20), r.API.Metric("go_goroutines", ""), r.API.Metric("process_open_fds", "")}
	}
	// Waiting for the disk now and then keeps the writer's backlog, which has its own bound, out of the heap.
	runTo := func(turns int) {
		for r.turns < turns {
			for range 10 {
				r.Round(10, "sip:engine@example.org")
			}
			_ = r.Connect().CloseNow()
			rig.Await(t, "history to catch up", func() []rig.Burst { return r.API.Bursts("q=" + r.Last) },
				func(bursts []rig.Burst) bool { return len(bursts) == len(r.peers) })
		}
	}
	runTo(turns / 4)
	before = measure()
	runTo(turns)
	after = rig.Await(t, fmt.Sprintf("a footprint like the early one, %+v", before), measure, func(now Footprint) bool {
		return now.HeapMB <= before.HeapMB+16 && now.Goroutines <= before.Goroutines+10 && now.Files <= before.Files+10
	})
	rows := strings.Count(r.console.Run("export", "--data", r.console.Data, "--format", "jsonl"), `"user_id"`)
	rig.Equal(t, "bursts in history", rows, r.turns)
	return before, after
}
