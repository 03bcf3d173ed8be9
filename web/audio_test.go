package web

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
)

// speechServer records fire-1 and rail-1.
type speechServer struct{ *testServer }

func newSpeechServer(t *testing.T) speechServer {
	ts := newTestServer(t, func(o *Options) {
		o.Voice = voice.Start(voice.Options{Create: o.Store.CreateAudio, Seal: o.Recorder.SealAudio})
		o.Voice.SetGroups([]voice.Group{{ID: "fire-1", Record: true}, {ID: "rail-1", Record: true}})
		t.Cleanup(o.Voice.Close)
	})
	return speechServer{ts}
}

// loudPacket is 20 ms of µ-law's highest value, 32124.
func loudPacket(group string, burst int64) audio.Packet {
	return audio.Packet{Group: group, Burst: burst, Format: audio.Format{Codec: audio.PCMU}, Payload: bytes.Repeat([]byte{0x80}, 160), At: time.Now()}
}

// burst stores a finished burst, with one packet of speech if it has a talker.
func (s speechServer) burst(group, talker string) int64 {
	s.t.Helper()
	now := time.Now()
	b := floor.Burst{ID: s.Recorder.NewBurstID(), Group: group, Start: now, End: now, EndReason: floor.Released}
	if talker != "" {
		b.UserID, b.FirstSpeech, b.LastSpeech = "sip:"+talker+"@example.org", now, now
		s.Voice.Packet(loudPacket(group, b.ID))
	}
	s.Recorder.SaveBurst(b)
	s.Voice.End(group, b.ID)
	testenv.Eventually(s.t, "the burst to be stored", func() bool {
		stored, err := s.Store.Burst(s.t.Context(), b.ID)
		return err == nil && stored.Recorded == (talker != "")
	})
	return b.ID
}

func TestSpeechIsServedAsWAVInRanges(t *testing.T) {
	s := newSpeechServer(t)
	id := s.burst("fire-1", "engine-7")
	c, path := s.token("review", auth.Reviewer), fmt.Sprintf("/api/v1/bursts/%d/audio", id)

	whole := c.want(c.get(path), http.StatusOK, "RIFF", "WAVEfmt ")
	if whole.Body[44:] != strings.Repeat("\x7c\x7d", 160) || whole.Header.Get("Content-Type") != "audio/wav" {
		t.Errorf("got %s: % x", whole.Header.Get("Content-Type"), whole.Body)
	}
	for header, want := range map[string]string{"bytes=40-50": whole.Body[40:51], "bytes=-7": whole.Body[357:], "bytes=101-": whole.Body[101:]} {
		if part := c.want(c.get(path, "Range", header), http.StatusPartialContent); part.Body != want {
			t.Errorf("%s: got % x", header, part.Body)
		}
	}
	c.want(c.get(path, "Range", "bytes=364-"), http.StatusRequestedRangeNotSatisfiable)
	c.want(c.get(path, "Range", "bytes=300-301,0-1"), http.StatusOK, whole.Body)
	c.want(c.get(fmt.Sprintf("/api/v1/bursts/%d/recording", id)), http.StatusOK, ".snd", string(loudPacket("", 0).Payload))

	testenv.Eventually(t, "the journal to tell who listened", func() bool {
		played, _, err := s.Store.Events(t.Context(), db.Filter{Kinds: []floor.EventKind{"played"}}, "", 1)
		return err == nil && len(played) == 1 && played[0].Actor == "review"
	})
}

func TestSpeechIsRefusedWithItsReason(t *testing.T) {
	s := newSpeechServer(t)
	spoken, silent := s.burst("fire-1", "engine-7"), s.burst("fire-1", "")
	reviewer, wall, railway := s.token("review", auth.Reviewer), s.token("wall", auth.Wall), s.token("rail", auth.Dispatcher, "rail-1")
	for _, form := range []string{"audio", "recording"} {
		path := func(id any) string { return fmt.Sprintf("/api/v1/bursts/%v/%s", id, form) }
		wall.want(wall.get(path(spoken)), http.StatusForbidden)
		railway.want(railway.get(path(spoken)), http.StatusForbidden, "limited to other groups")
		reviewer.want(reviewer.get(path(silent)), http.StatusNotFound, "No speech reached")
		reviewer.want(reviewer.get(path("latest")), http.StatusNotFound, "no such burst")
	}
	wall.want(wall.get("/api/v1/audio"), http.StatusForbidden)
	wall.want(wall.get("/api/v1/audio/recall"), http.StatusForbidden)
	railway.want(railway.get("/api/v1/audio/recall?group=fire-1"), http.StatusForbidden)
	railway.want(railway.get("/api/v1/audio/recall"), http.StatusNotFound, "Nothing has been recorded")
}

func TestRecallStepsBackThroughBurstsWithSpeech(t *testing.T) {
	s := newSpeechServer(t)
	first := s.burst("fire-1", "engine-7")
	s.burst("fire-1", "")
	second := s.burst("fire-1", "ladder-2")
	s.burst("rail-1", "signaller")
	c, path := s.token("north", auth.Dispatcher), "/api/v1/audio/recall"
	c.want(c.get(path), http.StatusOK, "signaller · Rail 1")
	c.want(c.get(path+"?group=fire-1"), http.StatusOK, "ladder-2 · Fire 1", fmt.Sprintf(`"id":%d`, second))
	c.want(c.get(fmt.Sprint(path, "?group=fire-1&before=", second)), http.StatusOK, "engine-7")
	c.want(c.get(fmt.Sprint(path, "?group=fire-1&before=", first)), http.StatusNotFound, "nothing earlier")
}

func TestAudioSocketSendsOnlyWhatTheAccountMaySee(t *testing.T) {
	s := newSpeechServer(t)
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, s.URL+"/api/v1/audio", &websocket.DialOptions{HTTPHeader: s.token("rail", auth.Reviewer, "rail-1").Header})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.CloseNow() }()
	exchange := func(text string) ([]byte, error) {
		if text != "" {
			if err := conn.Write(ctx, websocket.MessageText, []byte(text)); err != nil {
				return nil, err
			}
		}
		for {
			if _, message, err := conn.Read(ctx); !bytes.Contains(message, []byte("heartbeat")) {
				return message, err
			}
		}
	}

	if got := must(exchange(`{"type": "listen", "groups": ["fire-1", "rail-1", "rail-1", "nowhere"]}`)); !bytes.Contains(got, []byte(`"groups":["rail-1"]`)) {
		t.Fatalf("got %s", got)
	}
	s.Voice.Packet(loudPacket("fire-1", 7))
	s.Voice.Packet(loudPacket("rail-1", 8))
	sound, order := must(exchange("")), binary.LittleEndian
	if order.Uint64(sound) != 8 || order.Uint32(sound[16:]) != 320 || string(sound[660:]) != "rail-1" || audio.ParsePCM(sound[20:660])[319] < 32000 {
		t.Errorf("got % x", sound)
	}
	if _, err := exchange(`{"type": "speak"}`); websocket.CloseStatus(err) != websocket.StatusPolicyViolation {
		t.Errorf("after a wrong message: %v", err)
	}
}
