package e2e

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"floorwatch/e2e/rig"
)

// The collector's goal is twice the live heap, so it shows a leak and not the garbage of the moment.
const heapGoal = "go_memstats_next_gc_bytes"

func wantModestHeap(t *testing.T, api *rig.Client) {
	t.Helper()
	if goal := api.Metric(heapGoal, ""); goal > 100<<20 {
		t.Errorf("the heap may grow to %.0f MB", goal/(1<<20))
	}
}

// busyRoom is a console whose groups are driven as fast as one screen can follow them.
type busyRoom struct {
	t       testing.TB
	console *rig.Console
	api     *rig.Client
	peers   []*rig.Peer
	screen  *rig.Screen
	turns   int
	last    string
}

func newBusyRoom(t testing.TB, groups int) *busyRoom {
	t.Helper()
	r := &busyRoom{t: t}
	var config []string
	for i := range groups {
		r.peers = append(r.peers, rig.NewPeer(t, fmt.Sprint("group-", i)))
		config = append(config, r.peers[i].Config())
	}
	r.console = rig.Serve(t, config...)
	r.api = r.console.Token("desk-1", "dispatcher")
	r.screen = r.connect()
	return r
}

func (r *busyRoom) connect() *rig.Screen {
	r.t.Helper()
	screen, err := r.api.Connect()
	if err != nil {
		r.t.Fatal(err)
	}
	return screen
}

// round gives every group so many turns, each by a new talker, and waits for the screen to show the last.
func (r *busyRoom) round(turns int, alias string) {
	r.t.Helper()
	for range turns {
		r.last = fmt.Sprintf("sip:radio%d@example.org", r.turns)
		for _, peer := range r.peers {
			peer.Idle()
			peer.Taken(r.last, alias)
			r.turns++
		}
	}
	for _, peer := range r.peers {
		if err := r.screen.ReadUntilTalking(peer.Group, r.last); err != nil {
			r.t.Fatal(err)
		}
	}
}

func TestScreensThatStopReadingHoldUpNobody(t *testing.T) {
	t.Parallel()
	r := newBusyRoom(t, 8)
	for range 20 {
		r.connect()
	}
	// That makes over 5 MB of frames for every screen, which is more than its sockets buffer.
	alias := "sip:" + strings.Repeat(`"`, 240)
	for range 1000 {
		r.round(1, alias)
	}
	wantModestHeap(t, r.api)
	if err := r.connect().ReadUntilTalking("group-0", r.last); err != nil {
		t.Fatal(err)
	}
}

func TestThousandScreensReconnectAtOnce(t *testing.T) {
	t.Parallel()
	r := newBusyRoom(t, 8)
	for range 2 {
		r.round(1, "")
		screens := make([]*rig.Screen, 1000)
		var connecting errgroup.Group
		for i := range screens {
			connecting.Go(func() (err error) {
				if screens[i], err = r.api.Connect(); err != nil {
					return err
				}
				return screens[i].ReadUntilTalking("group-7", r.last)
			})
		}
		if err := connecting.Wait(); err != nil {
			t.Fatal(err)
		}
		r.round(1, "")
		for _, screen := range screens {
			if err := screen.ReadUntilTalking("group-7", r.last); err != nil {
				t.Fatal(err)
			}
		}
		for _, screen := range screens {
			_ = screen.CloseNow()
		}
	}
	rig.Await(t, "the screens' goroutines to end", func() float64 { return r.api.Metric("go_goroutines", "") },
		func(n float64) bool { return n < 100 })
}

func TestSoakKeepsHeapGoroutinesAndFilesFlat(t *testing.T) {
	t.Parallel()
	soak(t, 8_000)
}

// BenchmarkSoak runs a month of a room whose 8 groups have 1,000 turns a day each.
func BenchmarkSoak(b *testing.B) {
	for b.Loop() {
		before, after := soak(b, 8*1000*30)
		b.ReportMetric(before.heapMB, "heap-goal-MB-early")
		b.ReportMetric(after.heapMB, "heap-goal-MB-late")
		b.ReportMetric(after.goroutines-before.goroutines, "goroutines-gained")
		b.ReportMetric(after.files-before.files, "files-gained")
	}
}

type footprint struct{ heapMB, goroutines, files float64 }

func soak(t testing.TB, turns int) (before, after footprint) {
	r := newBusyRoom(t, 8)
	measure := func() footprint {
		return footprint{r.api.Metric(heapGoal, "") / (1 << 20), r.api.Metric("go_goroutines", ""), r.api.Metric("process_open_fds", "")}
	}
	// Waiting for the disk now and then keeps the writer's backlog, which has its own bound, out of the heap.
	runTo := func(turns int) {
		for r.turns < turns {
			for range 10 {
				r.round(10, "sip:engine@example.org")
			}
			_ = r.connect().CloseNow()
			rig.Await(t, "history to catch up", func() []rig.Burst { return r.api.Bursts("q=" + r.last) },
				func(bursts []rig.Burst) bool { return len(bursts) == len(r.peers) })
		}
	}
	runTo(turns / 4)
	before = measure()
	runTo(turns)
	after = rig.Await(t, fmt.Sprintf("a footprint like the early one, %+v", before), measure, func(now footprint) bool {
		return now.heapMB <= before.heapMB+16 && now.goroutines <= before.goroutines+10 && now.files <= before.files+10
	})
	rows := strings.Count(r.console.Run("export", "--data", r.console.Data, "--format", "jsonl"), `"user_id"`)
	rig.Equal(t, "bursts in history", rows, r.turns)
	return before, after
}
