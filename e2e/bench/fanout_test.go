package bench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
)

// BenchmarkFanOut times each Floor Taken from its datagram to its frame on every screen, through the
// built console with sign-in and recording on. One iteration is one change of talker, at 50 a second.
// The screens read in this process, so their own work is counted too.
func BenchmarkFanOut(b *testing.B) {
	for _, view := range [][2]string{{"desk", "/live?view=desk"}, {"api", "/api/v1/stream"}} {
		for _, screens := range []int{100, 1000} {
			b.Run(fmt.Sprintf("%s/%d", view[0], screens), func(b *testing.B) { benchmarkFanOut(b, view[1], screens, noTrouble) })
		}
	}
}

func benchmarkFanOut(b *testing.B, path string, screens int, beside trouble) {
	const marker = "sip:radio-"
	peer, troubled := rig.NewPeer(b, "fire-1"), rig.NewPeer(b, "troubled")
	console := rig.Serve(b, peer.Config(), troubled.Config())
	api := console.Token("screens", "wall")
	header := http.Header{"Authorization": {"Bearer " + api.Token}}
	keepUp := beside(b, api, troubled)

	// arrivals[screen][n] is when the screen first showed change n or a later one.
	arrivals := make([][]time.Time, screens)
	var reading sync.WaitGroup
	var conns []*websocket.Conn
	for screen := range screens {
		conn, _, err := websocket.Dial(b.Context(), console.URL+path, &websocket.DialOptions{HTTPHeader: header})
		if err != nil {
			b.Fatal(err)
		}
		conn.SetReadLimit(-1)
		conns = append(conns, conn)
		reading.Go(func() {
			var frame bytes.Buffer
			for nextFrame(conn, &frame) == nil && !bytes.Contains(frame.Bytes(), []byte("sip:last@")) {
				now := time.Now()
				// The face comes before the recent bursts, so the first name is the present talker's.
				_, rest, found := bytes.Cut(frame.Bytes(), []byte(marker))
				for n := leadingNumber(rest); found && len(arrivals[screen]) <= n; {
					arrivals[screen] = append(arrivals[screen], now)
				}
			}
		})
	}

	measuring, measured := context.WithCancel(b.Context())
	var troubling sync.WaitGroup
	troubling.Go(func() { keepUp(measuring) })
	var sent []time.Time
	pace := time.NewTicker(20 * time.Millisecond)
	defer pace.Stop()
	for b.Loop() {
		<-pace.C
		user := fmt.Sprint(marker, len(sent), "@example.org")
		sent = append(sent, time.Now())
		peer.Taken(user, "sip:engine-7@example.org")
	}
	measured()
	troubling.Wait()
	time.Sleep(time.Second)
	peer.Taken("sip:last@example.org", "")
	hangUp := func() {
		for _, conn := range conns {
			_ = conn.CloseNow()
		}
	}
	defer time.AfterFunc(testenv.Patience, hangUp).Stop()
	reading.Wait()
	hangUp()

	var delays []time.Duration
	for screen, arrived := range arrivals {
		if len(arrived) != len(sent) {
			b.Fatalf("screen %d saw %d of %d changes", screen, len(arrived), len(sent))
		}
		for n, at := range arrived {
			delays = append(delays, at.Sub(sent[n]))
		}
	}
	reportPercentile(b, delays, 50, "p50-ms")
	reportPercentile(b, delays, 99, "p99-ms")
}

func nextFrame(conn *websocket.Conn, frame *bytes.Buffer) error {
	_, reader, err := conn.Reader(context.Background())
	if err == nil {
		frame.Reset()
		_, err = io.Copy(frame, reader)
	}
	return err
}

func leadingNumber(text []byte) (n int) {
	for ; len(text) > 0 && text[0] >= '0' && text[0] <= '9'; text = text[1:] {
		n = 10*n + int(text[0]-'0')
	}
	return n
}
