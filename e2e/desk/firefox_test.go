package desk

import (
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestFirefoxListensTalksAndAlarmsWithHistoryOpen(t *testing.T) {
	t.Parallel()
	call, peer := rig.NewCall(t, "fire-1", deskRules), rig.NewPeer(t, "rail-1")
	console := rig.Serve(t, call.Leg().Config, peer.MediaConfig("pcmu"), rig.PatientTimers)
	console.Account("north", "dispatcher", rig.Password)
	desk := browser.StartFirefox(t)
	desk.Go(console.URL + "/signin")
	desk.Type(`[name="name"]`, "north")
	desk.Type(`[name="password"]`, rig.Password)
	desk.WaitUntil(`document.body.dataset.link === "up" && (window.neverUnloaded = true)`)
	desk.Click(deskTile("rail-1") + ".face")
	desk.WaitUntil(`document.querySelector('#audio[data-microphone="ready"][data-speaker="on"]')`)
	peer.Idle()
	call.Radio("fire-2107", "engine-7").Say(whistle(200))
	listenAndTalk := func() {
		t.Helper()
		desk.Hear(browser.SpeechPitch)
		sent := len(peer.RTP())
		release := desk.Hold(" ")
		peer.Expect(mcpt.Request)
		peer.Grant()
		desk.WaitText(deskChip("rail-1"), "On air")
		rig.Await(t, "the microphone to reach the network", func() int { return len(peer.RTP()) }, func(n int) bool { return n > sent+10 })
		release()
		peer.Expect(mcpt.Release)
		peer.Idle()
	}
	listenAndTalk()

	desk.Click(navLink("/history"))
	desk.Type("#filter [name=q]", "engine")
	desk.WaitUntil(`location.search === "?q=engine"`)
	desk.WaitText(".lines", "engine-7")
	listenAndTalk()

	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	desk.Hear(browser.EmergencyPitch)
	desk.Click(`.alarm [data-act="ack"]`)
	desk.WaitText(".alarm", "Acknowledged by north")
	desk.WaitUntil(`(history.go(-2), true)`)
	desk.WaitText(".tile", "engine-7")
	desk.WaitUntil(`neverUnloaded && location.pathname === "/"`)

	// Firefox lets no page with a stand-in microphone play before a click.
	desk.Go(console.URL + "/history")
	desk.WaitText("#silence", "No sound: click")
	desk.Click("#talk-hint")
	desk.Hear(browser.SpeechPitch)
}
