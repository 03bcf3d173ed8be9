package faults

import (
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"floorwatch/e2e/rig"
	"floorwatch/e2e/soak"
)

func wantModestHeap(t *testing.T, api *rig.Client) {
	t.Helper()
	if goal := api.Metric(soak.HeapGoal, ""); goal > 100<<20 {
		t.Errorf("the heap may grow to %.0f MB", goal/(1<<20))
	}
}

func TestScreensThatStopReadingHoldUpNobody(t *testing.T) {
	t.Parallel()
	r := soak.NewBusyRoom(t, 8)
	for range 20 {
		r.Connect()
	}
	// That makes over 5 MB of frames for every screen, which is more than its sockets buffer.
	alias := "sip:" + strings.Repeat(`"`, 240)
	for range 1000 {
		r.Round(1, alias)
	}
	wantModestHeap(t, r.API)
	if err := r.Connect().ReadUntilTalking("group-0", r.Last); err != nil {
		t.Fatal(err)
	}
}

func TestThousandScreensReconnectAtOnce(t *testing.T) {
	t.Parallel()
	r := soak.NewBusyRoom(t, 8)
	for range 2 {
		r.Round(1, "")
		screens := make([]*rig.Screen, 1000)
		var connecting errgroup.Group
		for i := range screens {
			connecting.Go(func() (err error) {
				if screens[i], err = r.API.Connect(); err != nil {
					return err
				}
				return screens[i].ReadUntilTalking("group-7", r.Last)
			})
		}
		if err := connecting.Wait(); err != nil {
			t.Fatal(err)
		}
		r.Round(1, "")
		for _, screen := range screens {
			if err := screen.ReadUntilTalking("group-7", r.Last); err != nil {
				t.Fatal(err)
			}
		}
		for _, screen := range screens {
			_ = screen.CloseNow()
		}
	}
	rig.Await(t, "the screens' goroutines to end", func() float64 { return r.API.Metric("go_goroutines", "") },
		func(n float64) bool { return n < 100 })
}

func TestSoakKeepsHeapGoroutinesAndFilesFlat(t *testing.T) {
	t.Parallel()
	soak.Room(t, 8_000)
}

func TestHundredKillsLoseOnlyTheTailAndDoubleNothing(t *testing.T) {
	t.Parallel()
	soak.Kills(t, 100)
}
