package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
	"floorwatch/views/common"
)

type liveClient struct {
	t    *testing.T
	conn *websocket.Conn
}

func (c *testClient) openLive(path string) liveClient {
	t := c.ts.t
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), c.ts.URL+path, &websocket.DialOptions{HTTPHeader: c.Header})
	if err != nil {
		t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return liveClient{t, conn}
}

func (l liveClient) send(kind websocket.MessageType, message string) {
	l.t.Helper()
	if err := l.conn.Write(l.t.Context(), kind, []byte(message)); err != nil {
		l.t.Fatal(err)
	}
}

func (l liveClient) say(message string) { l.send(websocket.MessageText, message) }

// readUntil returns the frames up to the first that holds the text, or up to the socket's end.
func (l liveClient) readUntil(text string) (frames []string, err error) {
	ctx, cancel := context.WithTimeout(l.t.Context(), testenv.Patience)
	defer cancel()
	for {
		_, frame, err := l.conn.Read(ctx)
		if err != nil {
			return frames, err
		}
		if !json.Valid(frame) {
			l.t.Fatalf("a frame is not JSON: %s", frame)
		}
		if frames = append(frames, string(frame)); strings.Contains(string(frame), text) {
			return frames, nil
		}
	}
}

func (l liveClient) await(text string) []string {
	l.t.Helper()
	frames, err := l.readUntil(text)
	if err != nil {
		l.t.Fatalf("no frame with %q: %v, after %.2000q", text, err, frames)
	}
	return frames
}

func takenBy(group, user string) floor.Picture {
	return floor.Picture{Group: group, Name: group, State: floor.StateTaken, Talkers: []floor.Burst{{Talker: floor.Talker{UserID: user}, Start: time.Now()}}}
}

func TestGroupsHaveTheDocumentedShape(t *testing.T) {
	ts := newTestServer(t)
	since := time.Date(2026, 3, 1, 14, 32, 5, 123456789, time.FixedZone("", 3600))
	ts.Hub.Publish(floor.Picture{Group: "fire-1", Name: "Fire 1", URI: "sip:fire-1@x", State: floor.StateTaken, Indicators: floor.Emergency, Talkers: []floor.Burst{
		{Talker: floor.Talker{UserID: "sip:a@x", Alias: "sip:b@x", Name: "B", SSRC: new(uint32(7)), Location: &floor.Location{Lat: 51.5, Lon: -0.25}}, Start: since},
		{Start: since},
	}, Participants: []string{"sip:a@x"}})
	c := ts.token("screen", auth.Wall)
	c.want(c.get("/api/v1/groups"), http.StatusOK,
		`{"groups":[{"id":"fire-1","name":"Fire 1","uri":"sip:fire-1@x","state":"taken","indicators":["emergency"],"talkers":[`+
			`{"user_id":"sip:a@x","functional_alias":"sip:b@x","name":"B","ssrc":7,"since":"2026-03-01T13:32:05.123456Z","location":{"lat":51.5,"lon":-0.25},"dispatcher":""},`+
			`{"user_id":"","functional_alias":"","name":"","ssrc":null,"since":"2026-03-01T13:32:05.123456Z","location":null,"dispatcher":""}]`,
		`{"id":"rail-1","name":"Rail 1","uri":"","state":"idle","indicators":[],"talkers":[],"reason":"","unavailable":"","queue":[],"concerns":[],"protected":[]}]}`)
	c.want(c.get("/api/v1/groups/fire-1/participants"), http.StatusOK, `{"participants":["sip:a@x"]}`)
	c.want(c.get("/api/v1/groups/rail-1/participants"), http.StatusOK, `{"participants":[]}`)
}

func TestStreamGivesAllGroupsFirstAndThenThoseThatChanged(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("screen", auth.Wall)
	stream := c.openLive("/api/v1/stream")
	if frames := stream.await("fire-1"); len(frames) != 1 || !strings.Contains(frames[0], "rail-1") {
		t.Fatalf("the stream began with %q", frames)
	}
	ts.Hub.Publish(takenBy("rail-1", "signaller"))
	if frames := stream.await("signaller"); strings.Contains(frames[len(frames)-1], "fire-1") {
		t.Errorf("an unchanged group was sent: %q", frames)
	}
	stream.await(`{"type":"heartbeat"}`)
	c.want(c.get("/api/v1/stream"), http.StatusUpgradeRequired, "WebSocket")

	ts.token("elsewhere", auth.Wall, "absent").openLive("/api/v1/stream").await(`"groups":[]`)
}

func TestScreensGetOnlyTheirGroups(t *testing.T) {
	ts := newTestServer(t)
	everything, limited := ts.token("all", auth.Wall), ts.token("fire", auth.Wall, "fire-1")
	open := everything.openLive("/live?view=desk")
	narrow := []liveClient{
		limited.openLive("/api/v1/stream"), limited.openLive("/live?view=desk"), limited.openLive("/live?view=wall&groups=fire-1,rail-1"),
		everything.openLive("/live?view=wall&groups=fire-1"),
	}
	ts.Hub.Publish(takenBy("rail-1", "signaller"))
	ts.Hub.Ended(floor.Burst{ID: 1, Group: "rail-1", Talker: floor.Talker{UserID: "shunter"}})
	ts.Hub.Publish(takenBy("fire-1", "engine"))

	open.await("shunter")
	for i, screen := range narrow {
		if frames := strings.Join(screen.await("engine"), "\n"); strings.Contains(frames, "rail-1") {
			t.Errorf("screen %d was told of the other group: %s", i, frames)
		}
	}
}

func TestEveryPageIsSentNoticesAndOnlyLivePagesGroups(t *testing.T) {
	ts := newTestServer(t)
	page := ts.token("reader", auth.Reviewer).openLive("/live")
	ts.Hub.SetNotice("recording", "Not recording <b>")
	if frames := strings.Join(page.await("Not recording &lt;b&gt;"), "\n"); strings.Contains(frames, "fire-1") {
		t.Errorf("a page without tiles was sent %s", frames)
	}
}

func TestScreenThatStopsReadingHoldsUpNobodyAndThenCatchesUp(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("screen", auth.Wall)
	stalled, reading := c.openLive("/api/v1/stream"), c.openLive("/api/v1/stream")
	stalled.await("fire-1")

	const changes = 300
	for n := range changes {
		picture := takenBy("fire-1", fmt.Sprintf("talker-%d.", n))
		picture.Reason = strings.Repeat("x", 50_000)
		ts.Hub.Publish(picture)
		reading.await(picture.Talkers[0].UserID)
	}
	if frames := stalled.await(fmt.Sprintf("talker-%d.", changes-1)); len(frames) > changes/2 {
		t.Errorf("the stalled screen was sent %d frames, not just the newest state", len(frames))
	}
}

func TestPageHoldsTheFloorUntilItsSocketCloses(t *testing.T) {
	ts, legs := newScriptedServer(t)
	page := ts.token("north", auth.Dispatcher).openLive("/live?view=desk")

	page.send(websocket.MessageBinary, "\x09\x00")
	page.say(`{"type": "renew"}`)
	page.say(`{"type": "press", "group": "fire-1", "level": "emergency", "press": 4}`)
	legs.pressed("press fire-1 emergency by north")(floor.Outcome{Group: "fire-1", Kind: floor.OutcomeGranted})
	page.await(`{"type":"outcome","press":4,"group":"fire-1","outcome":"granted"`)

	page.say(`{"type": "renew"}`)
	page.send(websocket.MessageBinary, "\x01\x00\xfe\xff")
	legs.expect("renew fire-1 1.8s", "speak [1 -2]")
	_ = page.conn.CloseNow()
	legs.expect("release fire-1")
}

func TestPressBeyondTheLimitsOrFromAStalledLinkIsDenied(t *testing.T) {
	ts, legs := newScriptedServer(t)
	page := ts.tokenFor(auth.Principal{Name: "trainee", Role: auth.Dispatcher, Groups: []string{"fire-1"}}).openLive("/live?view=desk")
	longAgo := common.Stamp(time.Now().Add(-10 * time.Second))
	for message, cause := range map[string]string{
		`"group": "rail-1", "level": "normal"`:                              "limited to other groups",
		`"group": "fire-1", "level": "priority"`:                            "limited to the normal level",
		`"group": "fire-1", "level": "loud"`:                                "The level must be",
		fmt.Sprint(`"group": "fire-1", "level": "normal", "at": `, longAgo): "too late",
	} {
		page.say(`{"type": "press", ` + message + `}`)
		if frames := page.await(cause); !strings.Contains(frames[len(frames)-1], `"outcome":"denied"`) {
			t.Errorf("%s was answered with %s", message, frames[len(frames)-1])
		}
	}
	if len(legs.calls) > 0 {
		t.Errorf("the legs got %q", <-legs.calls)
	}
}

func TestMessageThatBreaksTheRulesClosesTheSocketAndReleases(t *testing.T) {
	ts, legs := newScriptedServer(t)
	const press = `{"type": "press", "group": "fire-1", "level": "normal"}`
	refused := func(page liveClient, reason string) {
		t.Helper()
		if _, err := page.readUntil("\x00"); websocket.CloseStatus(err) != websocket.StatusPolicyViolation || !strings.Contains(err.Error(), reason) {
			t.Errorf("the socket ended with %v, want %q", err, reason)
		}
	}

	reviewer := ts.token("reader", auth.Reviewer).openLive("/live?view=desk")
	reviewer.say(press)
	refused(reviewer, "only a dispatcher")

	dispatcher := ts.token("north", auth.Dispatcher)
	for _, test := range []struct {
		kind            websocket.MessageType
		message, reason string
	}{
		{websocket.MessageText, "press", "JSON"},
		{websocket.MessageText, `{"type": "shout"}`, "the type must be"},
		{websocket.MessageBinary, "odd", "16-bit"},
	} {
		page := dispatcher.openLive("/live?view=desk")
		page.say(press)
		page.send(test.kind, test.message)
		legs.expect("press fire-1 normal by north", "release fire-1")
		refused(page, test.reason)
	}
}

func TestALatePressGoesOutOnlyIfThePageSaysThatItIsStillHeld(t *testing.T) {
	ts, legs := newScriptedServer(t)
	page := ts.token("north", auth.Dispatcher).openLive("/live?view=desk")
	// Stamps ahead of the clock count as prompt however slowly the test runs.
	late, fresh := common.Stamp(time.Now().Add(-time.Minute)), common.Stamp(time.Now().Add(time.Minute))
	page.say(fmt.Sprintf(`{"type": "press", "group": "fire-1", "level": "priority", "press": 1, "at": %d, "held": %d}`, fresh, late))
	page.await(`{"group":"fire-1","press":1,"type":"doubt"}`)
	page.say(fmt.Sprintf(`{"type": "press", "group": "fire-1", "level": "normal", "press": 2, "at": %d, "held": %d}`, fresh, fresh))
	legs.expect("press fire-1 normal by north")
}
