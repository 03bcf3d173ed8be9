package main

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
)

// stepWall moves a reading's wall clock and leaves its monotonic clock, as setting the machine's time would.
// Package time offers no way to make such a value, so this reaches into it; the test checks the result.
func stepWall(now time.Time, step time.Duration) time.Time {
	stepped := now.Add(step)
	(*struct {
		wall      uint64
		monotonic time.Duration
	})(unsafe.Pointer(&stepped)).monotonic -= step
	return stepped
}

func TestASteppedWallClockLeavesDurationsAndOrderRight(t *testing.T) {
	if now := time.Now(); stepWall(now, time.Hour).Sub(now) != 0 || stepWall(now, time.Hour).Unix()-now.Unix() != 3600 {
		t.Fatal("time.Time has changed its layout: mend stepWall")
	}
	for _, step := range []time.Duration{time.Hour, -time.Hour} {
		t.Run(step.String(), func(t *testing.T) {
			peer := rig.NewPeer(t, "fire-1")
			c := rig.New(t, peer.Config())
			var offset atomic.Int64
			serveInProcess(t, c, func() time.Time { return stepWall(time.Now(), time.Duration(offset.Load())) })
			api := c.Token("north", "dispatcher")

			talk := func(user string) {
				peer.Taken(user, "")
				api.AwaitTalkers("fire-1", user)
			}
			talk("before")
			talk("across")
			offset.Store(int64(step))
			talk("across") // max_talk must not have run out, nor been put off
			talk("after")
			peer.Idle()

			bursts := api.AwaitTurns("fire-1", rig.Ended("before", "superseded"), rig.Ended("across", "superseded"), rig.Ended("after", "released"))
			for _, b := range bursts {
				if lasted := time.Duration(*b.DurationMS) * time.Millisecond; lasted < 0 || lasted > 10*time.Minute {
					t.Errorf("%s lasted %v", b.UserID, lasted)
				}
			}
		})
	}
}

func serveInProcess(t *testing.T, c *rig.Console, now func() time.Time) {
	ctx, stop := context.WithCancel(context.Background())
	env := &environment{ctx: ctx, stdin: strings.NewReader(""), stdout: io.Discard, stderr: io.Discard, log: slog.New(slog.NewTextHandler(t.Output(), nil)), now: now}
	served := make(chan error)
	go func() { served <- (&serveCommand{Config: c.ConfigFile, Listen: c.Address, Data: c.Data}).Run(env) }()
	t.Cleanup(func() {
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	testenv.Eventually(t, "the console to be healthy", func() bool {
		answer, err := http.Get(c.URL + "/healthz")
		return err == nil && answer.Body.Close() == nil && answer.StatusCode == http.StatusOK
	})
}
