package desk

import (
	"strings"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestAConcernShowsEverywhereAndMovesNothing(t *testing.T) {
	t.Parallel()
	const words, remedy = "Speech is being dropped: its payload type is 97, not 0", "Set payload_type"
	fire, rail, ems := rig.NewPeer(t, "fire-1"), rig.NewPeer(t, "rail"), rig.NewPeer(t, "ems")
	_, others := rig.NewPeers(t, 9)
	console := rig.Serve(t, fire.MediaConfig("pcmu"), rail.Config(), ems.MediaConfig("pcmu"), strings.Join(others, "\n"), "[timers]\nt101 = \"100ms\"\nt103 = \"1m\"")
	api, chromium := console.Token("program", "dispatcher"), browser.Start(t)
	desk, wall := newDesk(chromium, console, "north"), newFirstWall(chromium, console)
	tile := deskTile("fire-1")
	const places = `JSON.stringify([...document.querySelectorAll(".tile, .talker:not(.last) .lead")].map((e) => e.getBoundingClientRect()))`

	ems.Taken("sip:medic4@example.org", "sip:ambulance-4@example.org")
	ems.Idle()
	fire.Taken("sip:fire-2107@example.org", "sip:engine-7@example.org")
	rail.Idle()
	before := map[*browser.Page]string{}
	for _, page := range []*browser.Page{desk, wall} {
		page.WaitText(tile, "engine-7")
		page.WaitText(deskTile("ems"), "Idle")
		before[page] = browser.Value[string](page, places)
	}
	stranger := rig.NewSocket(t, ems.Console)
	for range 10 {
		fire.SendRTP(rtp.Header{PayloadType: 97, SSRC: 7}, make([]byte, 160))
		stranger.SendBytes([]byte("\x85\xcc\x00\x02\x00\x00\x00\x01MCPT"))
	}
	rig.Equal(t, "the outcome", api.Press("rail", "normal").Outcome, "timeout")
	rig.Equal(t, "the state of a silent server", api.Group("rail").State, "unknown")
	for _, page := range []*browser.Page{desk, wall} {
		page.WaitText(tile+` .concern[title*="`+remedy+`"]`, words)
		page.WaitText(deskTile("ems")+" .concern", "is being ignored")
		page.WaitText(deskTile("rail"), "does not answer")
		rig.Equal(t, "the places of the tiles and the talker", browser.Value[string](page, places), before[page])
	}
	desk.Click(tile + " [data-details]")
	desk.WaitText("#group-details", remedy)

	api.AwaitProblem("Listening", words+". "+remedy)
	console.AwaitLog(words)
	_, metrics := api.Do("GET", "/metrics", nil)
	for _, want := range []string{`floorwatch_concern{cause="speech_type",group="fire-1"} 1`, `floorwatch_link_up{group="rail"} 0`} {
		if !strings.Contains(string(metrics), want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	desk.Go(console.URL + "/status")
	desk.WaitText(`tr[data-key="fire-1"]`, remedy)

	fire.SendRTP(rtp.Header{SSRC: 7}, make([]byte, 160))
	wall.WaitGone(tile + " .concern")
	console.AwaitEvent("fire-1", "concern_over", "")
	desk.Go(console.URL + "/history")
	desk.WaitText(".lines", remedy)
	desk.WaitText(".lines", "Concern over")
}

func TestOnlyAGroupThatCarriesSpeechIsOnAir(t *testing.T) {
	t.Parallel()
	floorOnly, whole := rig.NewPeer(t, "rail"), rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t, browser.GrantedMicrophone...), rig.Serve(t, floorOnly.Config(), whole.MediaConfig("pcmu"), rig.PatientTimers), "north")
	desk.Click("#select-all")
	defer desk.Hold(`#talkbar [data-level="normal"]`)()
	for _, peer := range []*rig.Peer{floorOnly, whole} {
		peer.Expect(mcpt.Request)
		peer.Grant()
	}
	desk.WaitText(deskChip("fire-1"), "On air")
	desk.WaitText(deskChip("rail")+"b", "Floor held")
	desk.WaitText("#talk-hint", "On air on 1 of 2 groups")
}

func TestADeskWithoutAMicrophoneIsNotOnAir(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t), rig.Serve(t, peer.MediaConfig("pcmu"), rig.PatientTimers), "north")
	desk.KeyDown("Space")
	peer.Expect(mcpt.Request)
	peer.Grant()
	desk.WaitText(deskChip("fire-1"), "no microphone")
	desk.WaitText("#talk-hint", "nobody hears you")
}
