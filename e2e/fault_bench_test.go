package e2e

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"floorwatch/e2e/rig"
)

// A trouble sets a fault up on a group or on screens of its own, and returns what keeps it going until ctx ends.
type trouble func(b *testing.B, api *rig.Client, group *rig.Peer) func(ctx context.Context)

// BenchmarkBesideTrouble is BenchmarkFanOut for 100 desks, while other screens or another group misbehave.
func BenchmarkBesideTrouble(b *testing.B) {
	for _, t := range []struct {
		name string
		trouble
	}{{"none", noTrouble}, {"stalled", stalledScreens}, {"reconnecting", reconnectingScreens}, {"flood", floodOfRubbish}} {
		b.Run(t.name, func(b *testing.B) { benchmarkFanOut(b, "/live?view=desk", 100, t.trouble) })
	}
}

func noTrouble(*testing.B, *rig.Client, *rig.Peer) func(context.Context) {
	return func(context.Context) {}
}

// stalledScreens sends 100 screens that never read more than their sockets hold.
func stalledScreens(b *testing.B, api *rig.Client, group *rig.Peer) func(context.Context) {
	for range 100 {
		if _, err := api.Connect(); err != nil {
			b.Fatal(err)
		}
	}
	for turn := range 2000 {
		user := fmt.Sprintf("sip:filler%d@example.org", turn)
		group.Taken(user, "sip:"+strings.Repeat(`"`, 240))
		api.AwaitTalkers(group.Group, user)
	}
	group.Idle()
	return func(context.Context) {}
}

// reconnectingScreens has 1,000 screens connect at once and leave again, every five seconds.
func reconnectingScreens(b *testing.B, api *rig.Client, _ *rig.Peer) func(context.Context) {
	return func(ctx context.Context) {
		every(ctx, 5*time.Second, func() {
			screens := make([]*rig.Screen, 1000)
			var connecting sync.WaitGroup
			for i := range screens {
				connecting.Go(func() {
					var err error
					if screens[i], err = api.Connect(); err != nil {
						b.Error(err)
					}
				})
			}
			connecting.Wait()
			for _, screen := range screens {
				if screen != nil {
					_ = screen.CloseNow()
				}
			}
		})
	}
}

// floodOfRubbish sends 10,000 datagrams a second, which fills a 100 Mbit/s link.
func floodOfRubbish(_ *testing.B, _ *rig.Client, group *rig.Peer) func(context.Context) {
	rubbish := make([]byte, 1250)
	return func(ctx context.Context) {
		every(ctx, 2*time.Millisecond, func() {
			for range 20 {
				group.SendBytes(rubbish)
			}
		})
	}
}

func every(ctx context.Context, interval time.Duration, do func()) {
	pace := time.NewTicker(interval)
	defer pace.Stop()
	for {
		do()
		select {
		case <-pace.C:
		case <-ctx.Done():
			return
		}
	}
}
