package socket

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/testenv"
)

func connect(t *testing.T, start func(http.Handler) *httptest.Server) (*Socket, *websocket.Conn, context.Context) {
	t.Helper()
	accepted := make(chan *Socket, 1)
	server := start(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s, err := Accept(w, r)
		if err != nil {
			t.Error(err)
		}
		accepted <- s
	}))
	t.Cleanup(server.Close)
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	client, _, err := websocket.Dial(ctx, server.URL, &websocket.DialOptions{HTTPClient: server.Client()})
	if err != nil {
		t.Fatal(err)
	}
	client.SetReadLimit(-1)
	s := <-accepted
	t.Cleanup(func() {
		_ = client.CloseNow()
		s.Close()
	})
	return s, client, ctx
}

func overBothTransports(t *testing.T, test func(*testing.T, *Socket, *websocket.Conn, context.Context)) {
	for name, start := range map[string]func(http.Handler) *httptest.Server{"plain": httptest.NewServer, "TLS": httptest.NewTLSServer} {
		t.Run(name, func(t *testing.T) {
			s, client, ctx := connect(t, start)
			test(t, s, client, ctx)
		})
	}
}

func numbered(n int) []byte { return bytes.Repeat(fmt.Appendf(nil, "%07d ", n), 5000) }

func TestSendsNeverWaitForTheClientAndArriveWholeInOrder(t *testing.T) {
	overBothTransports(t, func(t *testing.T, s *Socket, client *websocket.Conn, ctx context.Context) {
		// Far more than the kernel will hold for a client that is not reading.
		const messages = 300
		for n := range messages {
			s.Send(numbered(n))
		}
		if !s.Behind() {
			t.Fatal("the socket is not behind")
		}
		for n := range messages {
			if _, got, err := client.Read(ctx); err != nil || !bytes.Equal(got, numbered(n)) {
				t.Fatalf("message %d: %.20q, %v", n, got, err)
			}
		}
		select {
		case <-s.CaughtUp():
		case <-time.After(testenv.Patience):
			t.Fatal("no word of having caught up")
		}
		if s.Behind() {
			t.Error("the socket is still behind")
		}
		s.Send([]byte("after"))
		if _, got, err := client.Read(ctx); string(got) != "after" {
			t.Errorf("%q, %v", got, err)
		}
	})
}

func TestClientThatNeverReadsIsDropped(t *testing.T) {
	overBothTransports(t, func(t *testing.T, s *Socket, _ *websocket.Conn, _ context.Context) {
		message := numbered(0)
		for range 2 * maxBacklog / len(message) {
			s.Send(message)
		}
		if _, _, err := s.Read(); err == nil {
			t.Error("the socket is still open")
		}
	})
}

func TestMessageOverTheLimitClosesTheSocket(t *testing.T) {
	s, client, ctx := connect(t, httptest.NewServer)
	for _, size := range []int{MaxMessage, MaxMessage + 1} {
		if err := client.Write(ctx, websocket.MessageBinary, make([]byte, size)); err != nil {
			t.Fatal(err)
		}
		if message, binary, err := s.Read(); (err == nil && binary && len(message) == size) != (size == MaxMessage) {
			t.Fatalf("%d bytes gave %d, %v", size, len(message), err)
		}
	}
	if _, _, err := client.Read(ctx); websocket.CloseStatus(err) != websocket.StatusMessageTooBig {
		t.Errorf("the client was told: %v", err)
	}
}

func TestEveryFormOfLengthIsReadBetweenPings(t *testing.T) {
	overBothTransports(t, func(t *testing.T, s *Socket, client *websocket.Conn, ctx context.Context) {
		go func() { _, _, _ = s.Read() }()
		pinging, stop := context.WithCancel(ctx)
		defer stop()
		go func() {
			for err := error(nil); err == nil; {
				err = client.Ping(pinging)
			}
		}()
		for range 50 {
			for _, size := range []int{0, 1, 125, 126, 127, 65535, 65536, 200_000} {
				want := bytes.Repeat([]byte("x"), size)
				s.Send(want)
				if kind, got, err := client.Read(ctx); err != nil || kind != websocket.MessageText || !bytes.Equal(got, want) {
					t.Fatalf("%d bytes arrived as %d of %v: %v", size, len(got), kind, err)
				}
			}
		}
	})
}

func TestNothingFollowsACloseFrame(t *testing.T) {
	server, client := net.Pipe()
	out, closing := newOutbox(server), []byte{wholeClose, 0}
	for _, frame := range [][]byte{closing, Framed([]byte("late"))} {
		if _, err := out.Write(frame); err != nil {
			t.Fatal(err)
		}
	}
	out.behind()
	go func() {
		<-out.caughtUp
		_ = server.Close()
	}()
	if got, _ := io.ReadAll(client); !bytes.Equal(got, closing) {
		t.Errorf("the wire had %q", got)
	}
}
