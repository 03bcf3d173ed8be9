package servers

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"floorwatch/e2e/rig"
)

// room is a console, its dispatcher and the server that it has joined.
type room struct {
	*server
	console *rig.Console
	api     *rig.Client
}

// openRoom configures the console alike for every server: with what an operator hands out, and a short keep-alive.
func openRoom(t *testing.T, k kind) *room {
	secure, files := credentials(k)
	r := &room{server: startServer(t, k, secure)}
	config := fmt.Sprintf("[sip]\nserver = %q\ntransport = %q\nuri = %q\nservice_uri = %q\nkeep_alive = %q\n", r.address, k.transport, sipURI, serviceURI, keepAlive)
	for key, content := range files {
		config += fmt.Sprintf("%s = %q\n", key, rig.WriteFile(t, t.TempDir(), key, string(content)))
	}
	for _, g := range r.groups {
		config += fmt.Sprintf("[[group]]\nid = %q\nuri = %q\njoin = %q\npreempt_priority = %d\n", g.id, g.uri(), g.join, highestPriority)
	}
	r.console = rig.Serve(t, config)
	r.api = r.console.Token("north", "dispatcher")
	return r
}

// awaitService goes by what the server holds, and then by what the console says.
func (r *room) awaitService() {
	r.t.Helper()
	r.await("the console to register", func() bool { return len(r.bindings) > 0 })
	for _, g := range r.groups {
		r.await("the console to affiliate to "+g.id, func() bool { return r.isMember(g) })
		if g.join == "chat" {
			r.await("the console to join "+g.id, g.joined)
			r.await("the console to release a floor that it did not ask for", func() bool { return g.joined() && !g.leg.holds })
		}
		r.api.AwaitState(g.id, "idle")
	}
	r.await("the console to activate its alias", func() bool { return r.has(hasNoAliases) || slices.Contains(r.aliases, rig.ConsoleAlias) })
}

// awaitWords waits until a group's status says something, in its problem or its concerns.
func (r *room) awaitWords(g *group, words string) {
	r.t.Helper()
	rig.Await(r.t, fmt.Sprintf("the status of %s to speak of %q", g.id, words), func() json.RawMessage {
		var status struct{ Groups []json.RawMessage }
		r.api.JSON(http.MethodGet, "/api/v1/status", nil, &status)
		return status.Groups[slices.Index(r.groups, g)]
	}, func(text json.RawMessage) bool {
		var leg struct {
			Problem  string
			Concerns []struct{ Words string }
		}
		return json.Unmarshal(text, &leg) == nil && strings.Contains(strings.ToLower(fmt.Sprint(leg)), words)
	})
}

// radioTalks begins a call if the group has none, and waits until the console shows the talker.
func (r *room) radioTalks(g *group, user, callingGroup string) (talker *radio) {
	r.t.Helper()
	r.do(func() {
		if g.session == "" {
			g.invite(user, callingGroup)
		}
	})
	r.await("the console to be in the call of "+g.id, g.joined)
	r.do(func() { talker = g.talk(user) })
	r.api.AwaitTalkers(g.id, r.shownAs(talker))
	return talker
}

func (r *room) shownAs(talker *radio) string {
	if r.has(namesNoTalkers) {
		return ""
	}
	return talker.user
}

// radioStops leaves a chat group's call running, and ends any other.
func (r *room) radioStops(g *group) {
	r.do(func() {
		g.radio = nil
		if g.announce(); g.join != "chat" {
			g.end()
		}
	})
	if r.has(sendsFromPassingPorts) && g.join != "chat" {
		// The next INVITE could overtake the BYE, whose answer may be lost with its connection.
		rig.Await(r.t, g.id+": the call to end", r.api.LegStatuses, func(legs []rig.LegStatus) bool {
			return legs[slices.Index(r.groups, g)].Step != "In the call"
		})
	}
}

const framesInTurn = 25

// awaitRecording finds the turn in history, under its talker, with each frame once and in order.
func (r *room) awaitRecording(g *group, talker *radio) {
	r.t.Helper()
	var stretch []byte
	for n := framesInTurn / 2; n < framesInTurn; n++ {
		stretch = append(append(stretch, 0x04), talker.frame(n)...)
	}
	rig.Await(r.t, g.id+": the radio's recording", func() []rig.Burst { return r.api.Bursts("group=" + g.id) }, func(bursts []rig.Burst) bool {
		return slices.ContainsFunc(bursts, func(b rig.Burst) bool {
			_, file := r.api.Do(http.MethodGet, fmt.Sprintf("/api/v1/bursts/%d/recording", b.ID), nil)
			return b.UserID == r.shownAs(talker) && bytes.Contains(file, stretch)
		})
	})
}

// dispatcherTalks presses at a level, speaks until the radios have heard it, and releases.
func (r *room) dispatcherTalks(g *group, level string) {
	r.t.Helper()
	desk := rig.DialDesk(r.t, r.api)
	defer func() { _ = desk.Conn.CloseNow() }()
	var before int
	r.do(func() {
		if g.leg != nil {
			before = g.leg.heard
		}
	})
	desk.Write(websocket.MessageText, fmt.Appendf(nil, `{"type": "press", "group": %q, "level": %q}`, g.id, level))
	desk.Await(`"granted"`)
	rig.Await(r.t, g.id+": the radios to hear the dispatcher", func() (heard bool) {
		desk.Speak(make([]int16, 5*frameSamples))
		r.do(func() { heard = g.leg != nil && g.leg.heard >= before+5 })
		return heard
	}, func(heard bool) bool { return heard })
	desk.Command("release", g.id)
	r.await(g.id+": the console to release the floor", func() bool { return g.leg != nil && !g.leg.holds })
}
