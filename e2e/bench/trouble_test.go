package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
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

// reconnectingScreens has 1,000 desks connect at once and leave again, every five seconds. They use
// one goroutine and bare sockets, or this process would be too busy to read the screens that it times.
func reconnectingScreens(b *testing.B, api *rig.Client, _ *rig.Peer) func(context.Context) {
	address := strings.TrimPrefix(api.URL, "http://")
	upgrade := "GET /live?view=desk HTTP/1.1\r\nHost: " + address + "\r\nAuthorization: Bearer " + api.Token +
		"\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
	const accepted = "HTTP/1.1 101"
	storm := func() error {
		screens := make([]net.Conn, 1000)
		for i := range screens {
			screen, err := net.Dial("tcp", address)
			if err != nil {
				return err
			}
			defer screen.Close()
			if _, err := io.WriteString(screen, upgrade); err != nil {
				return err
			}
			screens[i] = screen
		}
		answer := make([]byte, len(accepted))
		for _, screen := range screens {
			_ = screen.SetReadDeadline(time.Now().Add(testenv.Patience))
			if _, err := io.ReadFull(screen, answer); err != nil || string(answer) != accepted {
				return errors.Join(fmt.Errorf("a screen was answered %q", answer), err)
			}
		}
		return nil
	}
	return func(ctx context.Context) {
		every(ctx, 5*time.Second, func() {
			if err := storm(); err != nil {
				b.Error(err)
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
