package calls

import (
	"archive/zip"
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/wire/audio"
)

var hum = slices.Repeat([]int16{9000, 9000, 9000, 9000, -9000, -9000, -9000, -9000}, audio.SampleRate/40)

// overhear keeps all that a socket is sent. What it returns gives that, once it holds the marker.
func overhear(t *testing.T, line rig.Line) func(marker string) string {
	var mu sync.Mutex
	var all []byte
	go func() {
		for {
			_, message, err := line.Conn.Read(context.WithoutCancel(t.Context()))
			if err != nil {
				return
			}
			mu.Lock()
			all = append(all, message...)
			mu.Unlock()
		}
	}()
	return func(marker string) (heard string) {
		t.Helper()
		testenv.Eventually(t, marker+" on the socket", func() bool {
			mu.Lock()
			defer mu.Unlock()
			heard = string(all)
			return strings.Contains(heard, marker)
		})
		return heard
	}
}

func listenTo(t *testing.T, api *rig.Client, groups ...string) func(string) string {
	line := rig.Dial(t, api, "/api/v1/audio")
	line.Write(websocket.MessageText, fmt.Appendf(nil, `{"type": "listen", "groups": ["%s"]}`, strings.Join(groups, `", "`)))
	heard := overhear(t, line)
	heard(`"listening"`)
	return heard
}

func TestAPrivateCallIsItsOwnersAloneAndStillEvidence(t *testing.T) {
	t.Parallel()
	const caller = "whistleblower"
	front := rig.NewFront(t, netip.AddrPort{})
	group := front.Group("fire-1", "chat", arbiter.Rules{})
	c := rig.Serve(t, front.Config(), group.Config, sipTestTimers)
	owner, colleague := c.Token("north", "dispatcher"), c.Token("south", "dispatcher")
	limited, wall, reviewer := c.Token("fire", "admin", "--groups", "fire-1"), c.Token("wall", "wall"), c.Token("review", "reviewer")
	group.AwaitLinks(1)
	var streams []func(string) string
	for _, api := range []*rig.Client{colleague, limited, wall} {
		for _, path := range []string{"/live?view=desk", "/live?view=wall", "/api/v1/stream"} {
			streams = append(streams, overhear(t, rig.Dial(t, api, path)))
		}
	}

	answered, _ := front.Caller(caller, "engine-7", sipfront.Ringing{})
	call := colleague.AwaitCall("ringing")
	line := floor.Line(call.ID)
	rig.Equal(t, "calls that ring for a limited account", len(limited.Calls().Calls), 0)
	limited.Want(http.StatusNotFound, "POST", call.Path("/answer"), nil)
	limited.Want(http.StatusForbidden, "POST", "/api/v1/calls", object{"user_id": call.UserID})
	owner.Want(http.StatusOK, "POST", call.Path("/answer"), nil)
	colleague.Want(http.StatusConflict, "POST", call.Path("/answer"), nil)
	colleague.Want(http.StatusForbidden, "POST", call.Path("/floor"), nil)
	colleague.Want(http.StatusForbidden, "DELETE", call.Path(""), nil)
	colleague.Want(http.StatusNotFound, "POST", "/api/v1/groups/"+line+"/floor", nil)
	intruder := rig.DialDesk(t, colleague)
	intruder.Command("press", line)
	intruder.Await("no such call")

	own, other := listenTo(t, owner, line), listenTo(t, colleague, line, floor.PrivateCalls, "fire-1")
	radio := answered()
	radio.Say(hum)
	owner.Want(http.StatusOK, "POST", call.Path("/floor"), object{"level": "normal"})
	owner.Want(http.StatusNoContent, "DELETE", call.Path("/floor"), nil)
	radio.Say(hum)
	testenv.Eventually(t, "the owner to hear the call", func() bool { return strings.Count(own(line), line) > 5 })
	for _, api := range []*rig.Client{colleague, limited, wall} {
		paths := []string{"/api/v1/calls", "/calls/panel", "/api/v1/groups", "/api/v1/status", "/api/v1/alarms", "/api/v1/units", "/metrics", "/", "/wall", "/api/v1/audio/recall?group=" + floor.PrivateCalls}
		if api != colleague {
			paths = append(paths, "/api/v1/bursts", "/history", "/admin/audit", "/api/v1/callbacks")
		}
		for _, path := range paths {
			if _, answer := api.Do("GET", path, nil); bytes.Contains(answer, []byte(caller)) {
				t.Errorf("%s tells another of the caller: %.300s", path, answer)
			}
		}
	}
	radio.HangUp()
	rig.Await(t, "the call's end", owner.Calls, func(all rig.PrivateCalls) bool { return len(all.Calls) == 0 })

	group.Radio("marker", "marker").Say(hum)
	testenv.Eventually(t, "the group's speech", func() bool { return strings.Count(other("fire-1"), "fire-1") > 1 })
	for _, stream := range append(streams, func(string) string { return other("") }) {
		if heard := stream("marker"); strings.Contains(heard, caller) || strings.Contains(heard, line) {
			t.Errorf("a stream tells another of the call: %.2000q", heard)
		}
	}

	bursts := rig.Await(t, "the caller's speech in history", func() []rig.Burst { return reviewer.Bursts("user=" + caller) },
		func(found []rig.Burst) bool { return len(found) > 0 && found[0].EndReason == "call_ended" })
	rig.Equal(t, "its group", bursts[0].Group, floor.PrivateCalls)
	rig.FetchSpeech(t, reviewer, bursts[0], "audio", func(wav []byte) bool { return len(wav) > 1000 })
	limited.Want(http.StatusForbidden, "GET", fmt.Sprintf("/api/v1/bursts/%d/audio", bursts[0].ID), nil)
	if page := reviewer.Want(http.StatusOK, "GET", "/history?group="+floor.PrivateCalls, nil); !bytes.Contains(page, []byte("the other side hung up")) {
		t.Error("history does not say how the call ended")
	}
	testenv.Eventually(t, "the call's speech, once sealed, in a bundle", func() bool {
		bundle := reviewer.Want(http.StatusOK, "GET", "/api/v1/export?format=zip&group="+floor.PrivateCalls, nil)
		files, err := zip.NewReader(bytes.NewReader(bundle), int64(len(bundle)))
		return err == nil && slices.ContainsFunc(files.File, func(f *zip.File) bool { return strings.HasPrefix(f.Name, "audio/groups/private") })
	})
}

func TestProtectedPrivateCallsBothWays(t *testing.T) {
	t.Parallel()
	n := rig.NewProtected(t, rig.Protection{})
	group := n.Group("fire-1", "chat", arbiter.Rules{})
	api := rig.Serve(t, n.Config(), group.Config, sipTestTimers).Token("desk", "dispatcher")
	group.AwaitLinks(1)
	desk := rig.DialDesk(t, api)
	converse := func(radio rig.PrivateRadio) {
		t.Helper()
		call := api.AwaitCall("active")
		line := floor.Line(call.ID)
		desk.Command("press", line)
		desk.Await(`"granted"`)
		desk.Speak(hum)
		rig.Await(t, "the dispatcher's speech", func() int { return len(radio.Link.Speech()) }, func(n int) bool { return n > 3 })
		if !call.Duplex {
			desk.Command("release", line)
		}
		heard := listenTo(t, api, line)
		radio.Say(hum)
		testenv.Eventually(t, "the radio's speech", func() bool { return strings.Count(heard(line), line) > 3 })
		if seen := radio.Link.Protection(); !call.Protected || seen.Refused > 0 || seen.SpeechKey>>28 != 1 || !call.Duplex && seen.FloorKey == 0 {
			t.Errorf("%+v went under %+v", call, seen)
		}
		api.Want(http.StatusNoContent, "DELETE", call.Path(""), nil)
		radio.AwaitEnd()
	}

	callee := n.Callee("fire-2107", "engine-7")
	api.Want(http.StatusCreated, "POST", "/api/v1/calls", object{"functional_alias": "sip:engine-7@example.org"})
	converse(callee())

	answered, _ := n.Caller("fire-2133", "ladder-3", sipfront.Ringing{Duplex: true, Emergency: true})
	api.ActOnAlarm(api.AwaitAlarms("emergency sip:fire-2133@example.org")[0], "ack")
	api.Want(http.StatusOK, "POST", api.AwaitCall("ringing").Path("/answer"), nil)
	converse(answered())
	api.AwaitAlarms("emergency sip:fire-2133@example.org by desk")
	var turns []string
	for _, burst := range api.AwaitBursts(floor.PrivateCalls, 4) {
		turns = append(turns, burst.UserID+" "+burst.Dispatcher)
	}
	rig.Equal(t, "who talked", turns, []string{rig.ConsoleID + " desk", "sip:fire-2107@example.org ", rig.ConsoleID + " desk", "sip:fire-2133@example.org "})
}

func TestAFullDuplexMicrophoneIsLeased(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	group := front.Group("fire-1", "chat", arbiter.Rules{})
	c := rig.Serve(t, front.Config(), group.Config)
	api, callee := c.Token("desk", "dispatcher"), front.Callee("fire-2107", "engine-7")
	group.AwaitLinks(1)
	for _, bad := range []object{{}, {"user_id": "engine 7"}, {"user_id": "sip:a@b\r\nX: y"}, {"user_id": "sip:a@b", "answer": "now"}} {
		api.Want(http.StatusBadRequest, "POST", "/api/v1/calls", bad)
	}
	api.Want(http.StatusCreated, "POST", "/api/v1/calls", object{"user_id": "sip:fire-2107@example.org", "duplex": true})
	call, radio := api.AwaitCall("active"), callee()
	api.Want(http.StatusOK, "POST", call.Path("/floor"), object{"hold_ms": 50})
	rig.Equal(t, "why it closed", c.AwaitEvent(floor.PrivateCalls, floor.EventReleased, "desk").Detail, "The press was not renewed in time")

	_, giveUp := front.Caller("fire-2133", "ladder-3", sipfront.Ringing{})
	defer giveUp()
	c.Token("other", "dispatcher").AwaitCall("ringing")
	c.Stop()
	radio.AwaitEnd()
	c.Start()
	rig.NewClient(t, c.URL, api.Token).AwaitCallbacks("sip:fire-2133@example.org missed normal")
}
