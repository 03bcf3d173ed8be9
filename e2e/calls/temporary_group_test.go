package calls

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

func TestPrearrangedRegroupIsFollowedOnEveryConstituent(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	constituents := []string{"ems-2", "fire-1"}
	api.AwaitState("police-3", "idle")
	r.notify("create")
	call := r.invite("", r.sdp(), temporaryURI, "<emergency-ind>true</emergency-ind>")
	awaitAlarmGroups(t, api, constituents...)
	r.peer.Taken(medicID, "")
	for _, group := range constituents {
		awaitConcern(t, api, group, "Regrouped into "+temporaryURI, true)
		awaitConcern(t, api, group, "[map[cause:regrouped ", true) // It comes first, so the tile shows it.
		rig.Equal(t, "indicators", api.AwaitTalkers(group, medicID).Indicators, []string{"emergency"})
	}
	r.speak(7)
	awaitHeard(t, api, 7)
	r.invite(call, r.sdp(), temporaryURI, "<emergency-ind>false</emergency-ind>")
	awaitAlarmGroups(t, api)
	r.peer.Idle()
	for _, group := range constituents {
		burst := api.AwaitTurns(group, rig.Ended(medicID, "released"))[0]
		rig.FetchSpeech(t, api, burst, "recording", func(speech []byte) bool { return bytes.Contains(speech, bytes.Repeat(frameOfSpeech, 5)) })
	}

	// Presses on two tiles are one request, which lasts until both are let go.
	outcome := api.PressLater("ems-2", "priority")
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcomes", []string{outcome().Outcome, api.Press("fire-1", "priority").Outcome}, []string{"granted", "granted"})
	api.Release("ems-2")
	rig.Equal(t, "the press that is still held", api.Press("fire-1", "priority").Outcome, "granted")
	rig.Equal(t, "requests and releases", []int{len(r.peer.Received(mcpt.Request)), len(r.peer.Received(mcpt.Release))}, []int{1, 0})
	api.Release("fire-1")
	r.peer.Expect(mcpt.Release)
	r.ask("BYE", call)
	api.AwaitState("fire-1", "idle")

	outcome = api.PressLater("ems-2", "normal")
	r.attend(r.await("INVITE ", "<mcpttURI>"+temporaryURI, "</associated-group-id>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	r.notify("remove")
	r.peer.Expect(mcpt.Release)
	r.await("BYE sip:focus")
	for _, group := range constituents {
		awaitConcern(t, api, group, "Regrouped", false)
		api.AwaitState(group, "idle")
		api.AwaitTurns(group, rig.Ended(medicID, "released"), rig.Ended(rig.ConsoleID, "released"), rig.Ended(rig.ConsoleID, "released"))
		rig.Equal(t, "gaps", len(c.Journal(group, floor.EventLinkDown)), 0)
	}
	rig.Equal(t, "the other group's history", len(api.Bursts("group=police-3")), 0)

	outcome = api.PressLater("ems-2", "normal")
	r.attend(r.await("INVITE ", "<mcpttURI>sip:ems-2@example.org</mcpttURI></mcptt-request-uri>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome on the group's own call", outcome().Outcome, "granted")
}

func TestChatRegroupIsJoinedAndLeft(t *testing.T) {
	const regrouped = "403 Forbidden\r\nWarning: 399 x \"148 regrouped\""
	asked := func(id string) string { return "sip:" + id + "@example.org</mcpttURI></mcptt-request-uri>" }
	r, _, api := startRegrouper(t, "chat", map[string]string{
		asked("fire-1"): regrouped, asked("ems-2"): regrouped,
		asked("regroup-4c1d") + "<associated-group-id": "403 Forbidden",
	})
	api.AwaitState("fire-1", "offline")
	awaitConcern(t, api, "ems-2", "has not said into which group", true)
	r.notify("create")
	r.attend(r.await("INVITE ", temporaryURI, "<session-type>chat<", "</mcptt-calling-group-id>"))
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)
	r.peer.Idle()
	rig.Equal(t, "why talk is unavailable", api.AwaitState("ems-2", "idle").Unavailable, "")
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)

	r.mu.Lock()
	r.refusals, r.received = nil, nil
	r.mu.Unlock()
	r.notify("remove")
	api.AwaitTurns("ems-2", rig.Ended(medicID, "released"), rig.Ended(medicID, "call_ended"))
	r.attend(r.await("INVITE ", asked("fire-1")))
	r.peer.Taken("sip:engine7@example.org", "")
	api.AwaitTalkers("fire-1", "sip:engine7@example.org")
	api.AwaitTalkers("ems-2")
}

func TestRegroupIsOfTheKindThatTheServerSays(t *testing.T) {
	r, _, api := startRegrouper(t, "chat", map[string]string{
		"chat</session-type><mcptt-request-uri type=\"Normal\"><mcpttURI>" + temporaryURI: "404 Not Found\r\nWarning: 399 x \"117 pre-arranged\"",
	})
	r.attend(r.await("INVITE ", "sip:fire-1@"))
	r.peer.Idle()
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	r.await("ACK sip:mcptt@example.org")
	api.AwaitState("fire-1", "idle")

	// A removal that was missed shows in the refusal of a call.
	r.mu.Lock()
	r.refusals = map[string]string{"prearranged<": "403 Forbidden\r\nWarning: 399 x \"163 no such regroup\""}
	r.mu.Unlock()
	rig.Await(t, "a press to ask for the pre-arranged call", func() string { return api.Press("fire-1", "normal").CauseText },
		func(why string) bool { return strings.Contains(why, "regroup") && !strings.HasPrefix(why, "Not in") })
	awaitConcern(t, api, "fire-1", "Regrouped", false)
}

func TestRegroupThatTheServerHasForgottenDoesNotSilenceItsGroups(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", map[string]string{temporaryURI: "403 Forbidden"})
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	awaitConcern(t, api, "fire-1", "Regrouped", true)
	api.AwaitState("fire-1", "idle")
	rig.Equal(t, "the first press", api.Press("fire-1", "normal").CauseText, "403: Forbidden")
	awaitConcern(t, api, "fire-1", "tries this group's own", true)
	outcome := api.PressLater("fire-1", "normal")
	r.attend(r.await("INVITE ", "sip:fire-1@example.org</mcpttURI></mcptt-request-uri>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the second press", outcome().Outcome, "granted")

	r.notify("create")
	awaitConcern(t, api, "fire-1", "talk goes to all", true)
	rig.Equal(t, "the press, renewed in the call where it began", api.Press("fire-1", "normal").Outcome, "granted")
}

func TestBroadcastGroupsCallIsHeardBesideTheGroupsOwn(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	api.AwaitState("fire-1", "idle")
	r.invite("", r.sdp(), "sip:fire-1@example.org", "<emergency-ind>true</emergency-ind>")
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)

	broadcast := r.invite("", r.sdp(), "sip:all@example.org", "<broadcast-ind>true</broadcast-ind><emergency-ind>false</emergency-ind>"+
		"<associated-group-id>sip:fire-1@example.org</associated-group-id>")
	r.peer.Taken("sip:chief@example.org", "")
	api.AwaitTalkers("fire-1", medicID, "sip:chief@example.org")
	awaitConcern(t, api, "fire-1", "In a call of sip:all@example.org", true)
	r.ask("BYE", broadcast)
	api.AwaitTalkers("fire-1", medicID)
	awaitConcern(t, api, "fire-1", "sip:all@example.org", false)
	awaitAlarmGroups(t, api, "fire-1")

	// Whoever is limited to one group is shown an alarm that belongs to none.
	r.ask("MESSAGE", "", "vnd.3gpp.mcptt-info+xml", "<i><mcptt-calling-group-id>sip:x@example.org</mcptt-calling-group-id><alert-ind>true</alert-ind></i>")
	awaitAlarmGroups(t, c.Token("ems", "dispatcher", "--groups", "ems-2"), floor.Outside("sip:x@example.org"))
}

func TestOneAcknowledgementCoversARegroupsEmergency(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	const sounding, answered = "emergency " + medicID, "emergency " + medicID + " by desk"
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	call := r.invite("", r.sdp(), temporaryURI, "<emergency-ind>true</emergency-ind>")
	api.ActOnAlarm(api.AwaitAlarms(sounding, sounding)[0], "ack")
	api.AwaitAlarms(answered, answered)
	r.invite(call, r.sdp(), temporaryURI, "<emergency-ind>false</emergency-ind>")
	api.AwaitAlarms()

	// Nobody silences a group that is out of their sight.
	r.invite(call, r.sdp(), temporaryURI, "<emergency-ind>true</emergency-ind>")
	c.Token("fire", "dispatcher", "--groups", "fire-1").ActOnAlarm(api.AwaitAlarms(sounding, sounding)[0], "ack")
	api.AwaitAlarms(sounding+" by fire", sounding)
}

func TestRegroupOutlastsARestartAndAReload(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	c.Stop()
	c.Start()
	awaitConcern(t, api, "ems-2", temporaryURI+" before the console restarted", true)
	api.AwaitState("fire-1", "idle")
	r.invite("", r.sdp(), temporaryURI, "")
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("ems-2", medicID)
	awaitConcern(t, api, "ems-2", "talk goes to all", true)

	config, err := os.ReadFile(c.ConfigFile)
	if err != nil {
		t.Fatal(err)
	}
	changed := strings.NewReplacer(`id = "ems-2"`, `id = "medics"`, "sip:police-3@", "sip:theirs@").Replace(string(config))
	rig.WriteFile(t, filepath.Dir(c.ConfigFile), filepath.Base(c.ConfigFile), changed)
	c.Signal(syscall.SIGHUP)
	awaitConcern(t, api, "police-3", "Regrouped", true)
	api.AwaitTalkers("medics", medicID)

	r.notify("remove")
	c.Stop()
	c.Start()
	api.AwaitState("fire-1", "idle")
	awaitConcern(t, api, "fire-1", temporaryURI, false)
}

func TestRegroupThatEndedWhileTheConsoleWasDownTakesNoTalk(t *testing.T) {
	t.Parallel()
	for _, join := range []string{"prearranged", "chat"} {
		t.Run(join, func(t *testing.T) {
			r, c, api := startRegrouper(t, join, nil)
			r.await("PUBLISH ", "sip:fire-1@")
			r.notify("create")
			c.Stop()
			r.mu.Lock()
			r.refusals, r.received = map[string]string{temporaryURI: "403 Forbidden"}, nil
			r.mu.Unlock()
			c.Start()
			own := []string{"INVITE ", "sip:fire-1@example.org</mcpttURI></mcptt-request-uri>"}
			if join == "chat" {
				r.await("INVITE ", temporaryURI)
				awaitConcern(t, api, "fire-1", temporaryURI, false)
				r.attend(r.await(own...))
				r.peer.Idle()
			}
			api.AwaitState("fire-1", "idle")
			outcome := api.PressLater("fire-1", "normal")
			if join != "chat" {
				r.attend(r.await(own...))
			}
			r.peer.Expect(mcpt.Request)
			r.peer.Grant()
			rig.Equal(t, "the first press", outcome().Outcome, "granted")
		})
	}
}

func TestRegroupOfAnUnknownKindIsNotIdle(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", map[string]string{"prearranged<": "404 Not Found\r\nWarning: 399 x \"118 chat\""})
	r.template = "<preconfigured-group>sip:template@example.org</preconfigured-group>"
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	awaitConcern(t, api, "fire-1", "sip:template@example.org to the configuration", true)
	api.AwaitState("fire-1", "unknown")

	outcome := api.PressLater("fire-1", "normal")
	r.attend(r.await("INVITE ", temporaryURI, "<session-type>chat<"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the press", outcome().Outcome, "granted")
	api.Release("fire-1")
	r.peer.Idle()
	api.AwaitState("ems-2", "idle")

	// Following a regroup is no problem.
	_, metrics := api.Do(http.MethodGet, "/metrics", nil)
	count := func(group string) string {
		return regexp.MustCompile(`_concerns\{group="` + group + `"\} (\d+)`).FindStringSubmatch(string(metrics))[1]
	}
	rig.Equal(t, "the concerns of a constituent, beside another group's", count("ems-2"), count("police-3"))
}

func TestEmergencyThatEndsAndReturnsBesideAnotherCallsSoundsAgain(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", nil)
	const own, raised, ended = "sip:fire-1@example.org", "<emergency-ind>true</emergency-ind>", "<emergency-ind>false</emergency-ind>"
	const sounding, answered = "emergency " + medicID, "emergency " + medicID + " by desk"
	api.AwaitState("fire-1", "idle")
	r.invite("", r.sdp(), "sip:all@example.org", raised+"<associated-group-id>"+own+"</associated-group-id>")
	api.AwaitAlarms(sounding)
	call := r.invite("", r.sdp(), own, raised)
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)
	api.ActOnAlarm(api.AwaitAlarms(sounding)[0], "ack")
	r.invite(call, r.sdp(), own, ended)
	r.invite(call, r.sdp(), own, raised)
	api.AwaitAlarms(answered, sounding)
}
