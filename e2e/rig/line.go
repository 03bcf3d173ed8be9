package rig

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// Line is a desk's control socket, driven without a page and so without a page's restraint.
type Line struct {
	t    testing.TB
	Conn *websocket.Conn
}

// Dial opens one of the console's sockets.
func Dial(t testing.TB, api *Client, path string) Line {
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), api.URL+path, &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + api.Token}}})
	if err != nil {
		t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return Line{t, conn}
}

// DialDesk opens a desk's socket, and keeps renewing its lease.
func DialDesk(t testing.TB, api *Client) Line {
	l := Dial(t, api, "/live?view=desk")
	go func() {
		for l.Conn.Write(t.Context(), websocket.MessageText, []byte(`{"type": "renew"}`)) == nil {
			time.Sleep(100 * time.Millisecond)
		}
	}()
	return l
}

// Write sends a message.
func (l Line) Write(kind websocket.MessageType, message []byte) {
	l.t.Helper()
	if err := l.Conn.Write(l.t.Context(), kind, message); err != nil {
		l.t.Fatal(err)
	}
}

// Command sends a command for a group, at the normal level.
func (l Line) Command(kind, group string) {
	l.Write(websocket.MessageText, fmt.Appendf(nil, `{"type": %q, "group": %q, "level": "normal"}`, kind, group))
}

// Await reads until a message holds the text.
func (l Line) Await(text string) {
	l.t.Helper()
	ctx, cancel := context.WithTimeout(l.t.Context(), testenv.Patience)
	defer cancel()
	for {
		_, message, err := l.Conn.Read(ctx)
		if err != nil {
			l.t.Fatalf("waiting for %s: %v", text, err)
		}
		if bytes.Contains(message, []byte(text)) {
			return
		}
	}
}

// Speak sends 16 kHz PCM at the pace of speech.
func (l Line) Speak(pcm []int16) {
	for frame := range slices.Chunk(pcm, audio.FrameSamples) {
		l.Write(websocket.MessageBinary, audio.AppendPCM(nil, frame))
		time.Sleep(audio.FrameDuration)
	}
}

// Settle returns once the console has dealt with all that was sent before.
func (l Line) Settle() {
	l.Command("press", "no-such-group")
	l.Await(`"no-such-group"`)
}

// TakeFloor presses, and has the peer grant.
func (l Line) TakeFloor(peer *Peer, grant ...mcpt.Field) {
	l.Command("press", peer.Group)
	peer.Expect(mcpt.Request)
	peer.Grant(grant...)
	l.Await(`"granted"`)
}

// FetchSpeech waits until a burst's "audio" or "recording" is as wanted, and returns it.
func FetchSpeech(t testing.TB, api *Client, burst Burst, form string, holds func([]byte) bool) []byte {
	t.Helper()
	var file []byte
	testenv.Eventually(t, "the burst's "+form, func() bool {
		var status int
		status, file = api.Do(http.MethodGet, fmt.Sprintf("/api/v1/bursts/%d/%s", burst.ID, form), nil)
		return status == http.StatusOK && holds(file)
	})
	return file
}
