package desk

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

const (
	deskLinkUp   = `body[data-link="up"]`
	deskLinkLost = "#connection-lost"
)

// deskRules keep a test's slowness from ending a burst.
var deskRules = arbiter.Rules{T1: 5 * time.Minute, T2: 5 * time.Minute}

// newListenedCall is a call with a radio in it, since the server denies the floor to someone alone.
func newListenedCall(t *testing.T, group string) *rig.Call {
	call := rig.NewCall(t, group, deskRules)
	call.Radio("listener", "")
	return call
}

func deskTile(group string) string { return fmt.Sprintf(`.tile[data-group="%s"] `, group) }
func deskChip(group string) string { return fmt.Sprintf(`.chip[data-group="%s"] `, group) }

func deskButton(group, level string) string {
	return deskTile(group) + `button[data-level="` + level + `"]`
}

// newDesk makes a dispatcher's account and opens its desk.
func newDesk(chromium *browser.Browser, console *rig.Console, name string, flags ...string) *browser.Page {
	return chromium.Open(console, name, "dispatcher", flags...)
}

func newFirstWall(chromium *browser.Browser, console *rig.Console) *browser.Page {
	page := chromium.Open(console, "display", "wall")
	page.Go(console.URL + "/wall")
	page.WaitFor(deskLinkUp)
	return page
}

func TestTalkerAppearsAndClearsOnDeskAndWall(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, `map_url = "https://maps.example.org/?at={lat},{lon}"`, peer.Config())
	chromium := browser.Start(t)
	desk := newDesk(chromium, console, "north")
	pages := []*browser.Page{desk, newFirstWall(chromium, console)}
	tile := deskTile("fire-1")
	place := `JSON.stringify(document.querySelector(".tile").getBoundingClientRect())`
	before := browser.Value[string](desk, place)
	desk.Eval(`window.heldButton = document.querySelector(".tile button[data-level]")`)

	for _, page := range pages {
		page.WaitText(tile+".state", "Unknown")
	}
	peer.Taken("sip:fire-2107@example.org", "sip:engine-7@example.org", mcpt.At(51.5, -0.125))
	for _, page := range pages {
		page.WaitText(tile+`[data-state="taken"] .lead`, "engine-7")
		page.WaitText(tile+".under", "fire-2107")
		page.WaitText(tile+".place", "51.")
		page.WaitUntil(`/^0:(0[1-9]|[1-5]\d)$/.test(document.querySelector(".face time[data-since]").textContent)`)
	}
	desk.WaitFor(tile + `.talker[title*="sip:engine-7@example.org"] a[href^="https://maps.example.org/?at=51."]`)

	peer.Taken("sip:fire-2230@example.org", "sip:ladder-3@example.org")
	for _, page := range pages {
		page.WaitText(tile+".lead", "ladder-3")
		if text := page.Text(tile); strings.Contains(text, "engine-7") || strings.Contains(text, "51.") {
			t.Errorf("after a hand-over the tile reads %q", text)
		}
	}

	peer.Idle()
	for _, page := range pages {
		page.WaitText(tile+".state", "Idle")
		page.WaitText(tile+".talker.last", "ladder-3")
		page.WaitText(tile+".ago", "s ago")
	}
	desk.WaitText("#recent li:nth-child(1)", "ladder-3")
	desk.WaitText("#recent li:nth-child(2)", "engine-7")
	if after := browser.Value[string](desk, place); after != before {
		t.Errorf("traffic moved the tile from %s to %s", before, after)
	}
	if !browser.Value[bool](desk, "heldButton.isConnected") {
		t.Error("an update replaced a talk button")
	}
}

func TestEveryTalkerOfAMultiTalkerGroupIsShown(t *testing.T) {
	t.Parallel()
	rules := deskRules
	rules.Talkers = 3
	call := rig.NewCall(t, "fireground", rules)
	desk := newDesk(browser.Start(t), rig.Serve(t, call.FloorLeg().Config, rig.PatientTimers), "north")
	var radios []rig.Radio
	for i := range rules.Talkers {
		radios = append(radios, call.Radio(fmt.Sprint("fire-", i), fmt.Sprint("sector-", i)))
		radios[i].Talk()
	}
	for i := range radios {
		desk.WaitText(".talker .lead", fmt.Sprint("sector-", i))
		desk.WaitText(".talker .under", fmt.Sprint("fire-", i))
	}
	desk.WaitText(".face .badge", "Multi-talker")

	radios[1].Release()
	desk.WaitUntil(`[...document.querySelectorAll(".talker .lead")].map((e) => e.textContent).join() === "sector-0,sector-2"`)
}

func TestPriorityRequestPreemptsARadio(t *testing.T) {
	t.Parallel()
	call := newListenedCall(t, "fire-1")
	leg := call.FloorLeg()
	console := rig.Serve(t, leg.Config, rig.PatientTimers)
	desk := newDesk(browser.Start(t), console, "north")
	radio := call.Radio("fire-2107", "engine-7")
	radio.Talk()
	desk.WaitText(".lead", "engine-7")

	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1"), "position 1")
	desk.KeyUp("Space")
	desk.WaitText(deskChip("fire-1"), "Selected")

	letGo := desk.Hold(deskButton("fire-1", "priority"))
	desk.WaitText(deskChip("fire-1")+"b", "Floor held")
	desk.WaitText(deskTile("fire-1")+".tile-outcome", "left")
	desk.WaitText(deskTile("fire-1")+".lead", "north-desk")
	letGo()
	desk.WaitText(".state", "Idle")

	rig.AwaitMessage(t, leg, mcpt.Request, mcpt.Priority(90), mcpt.FunctionalAlias(rig.ConsoleAlias))
	rig.AwaitMessage(t, radio, mcpt.Revoke)
	radio.Await(groupcall.Quiet)
	if bursts := console.Token("audit", "reviewer").AwaitBursts("fire-1", 2); bursts[1].Dispatcher != "north" {
		t.Errorf("the burst is recorded as %+v", bursts[1])
	}
}

func TestEveryRequestEndsVisibly(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t), rig.Serve(t, peer.Config(), "[timers]\nt101 = \"1500ms\""), "north")
	chip := deskChip("fire-1")
	peer.Idle()

	desk.KeyDown("Space")
	peer.Expect(mcpt.Request)
	peer.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyAlone}))
	desk.WaitText(chip+"b", "Denied")
	desk.KeyUp("Space")
	desk.WaitText(chip, "Nobody else is in the call")

	desk.KeyDown("Space")
	peer.Expect(mcpt.Request)
	peer.Grant()
	desk.WaitText(chip+"b", "Floor held")
	peer.Send(mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokeTooLong}))
	desk.WaitText(chip+"b", "Revoked")
	desk.WaitText(chip, "Talked too long")
	desk.KeyUp("Space")
	peer.Expect(mcpt.Release)
	peer.Idle()

	desk.KeyDown("Space")
	desk.WaitText(chip+"b", "No answer")
	desk.KeyUp("Space")
}

func TestSecondDispatcherIsToldWhoHoldsTheFloorAndTakesOverOnlyAtAHigherLevel(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, newListenedCall(t, "fire-1").FloorLeg().Config, rig.PatientTimers)
	chromium := browser.Start(t)
	north, south := newDesk(chromium, console, "dispatcher-1"), newDesk(chromium, console, "dispatcher-2")
	wall := newFirstWall(chromium, console)
	chip := deskChip("fire-1")

	north.KeyDown("Space")
	north.WaitText(chip, "Floor held")
	wall.WaitText(".talker", "dispatcher-1")
	south.KeyDown("Space")
	south.WaitText(chip+`b`, "Denied")
	south.WaitText(chip, "dispatcher-1")
	south.KeyUp("Space")

	south.KeyDown("KeyP")
	south.WaitText(chip, "Floor held")
	north.WaitText(chip+"b", "Revoked")
	north.WaitText(chip, "dispatcher-2")
	wall.WaitText(".talker", "dispatcher-2")
}

func TestClosedTabReleasesTheFloor(t *testing.T) {
	t.Parallel()
	call := newListenedCall(t, "fire-1")
	leg := call.FloorLeg()
	console := rig.Serve(t, leg.Config, rig.PatientTimers)
	api := console.Token("audit", "reviewer")
	desk := newDesk(browser.Start(t), console, "north")

	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1"), "Floor held")
	desk.Close()
	rig.AwaitMessage(t, leg, mcpt.Release)
	api.AwaitState("fire-1", "idle")
}

// newLeasedDesk is a desk whose presses last so long unless renewed.
func newLeasedDesk(t *testing.T, lease time.Duration) (*browser.Page, rig.Leg) {
	leg := newListenedCall(t, "fire-1").FloorLeg()
	console := rig.New(t, leg.Config, rig.PatientTimers)
	console.PageLease = lease
	console.Start()
	return newDesk(browser.Start(t), console, "north"), leg
}

func TestAHeldKeyOutlastsItsLease(t *testing.T) {
	t.Parallel()
	desk, leg := newLeasedDesk(t, 6*time.Second)
	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1"), "Floor held")
	desk.Eval(`new Promise((resolve) => setTimeout(resolve, 7000))`)
	desk.WaitText(deskChip("fire-1"), "Floor held")
	rig.Equal(t, "releases", len(leg.Received(mcpt.Release)), 0)
}

func TestPageThatFallsSilentLosesTheFloorAndIsTold(t *testing.T) {
	t.Parallel()
	desk, leg := newLeasedDesk(t, 0)
	// The page itself watches for the grant, which may have lapsed by the time a slow test looks.
	desk.Eval(`new MutationObserver(() => {
		if (!document.querySelector(".chip").textContent.includes("Floor held")) return;
		WebSocket.prototype.send = () => {};
		window.fellSilent = true;
	}).observe(document.querySelector("#chips"), {subtree: true, childList: true, characterData: true})`)

	desk.KeyDown("Space")
	desk.WaitUntil("window.fellSilent")
	desk.WaitText(deskChip("fire-1"), "not renewed in time")
	rig.AwaitMessage(t, leg, mcpt.Release)
}

func TestServerRestartShowsConnectionLostAndRecovers(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.Config())
	chromium := browser.Start(t)
	desk := newDesk(chromium, console, "north")
	pages := []*browser.Page{desk, newFirstWall(chromium, console)}
	peer.Taken("sip:fire-2107@example.org", "sip:engine-7@example.org")
	desk.WaitText(".lead", "engine-7")

	console.Kill()
	for _, page := range pages {
		page.WaitText(deskLinkLost, "Connection lost")
		page.WaitUntil(`[[1, 1], [innerWidth - 1, innerHeight - 1]].every((at) => document.elementFromPoint(...at).id === "connection-lost")`)
	}
	desk.KeyDown("Space")

	console.Start()
	for _, page := range pages {
		page.WaitGone(deskLinkLost)
		if text := page.Text(".face"); !strings.Contains(text, "Unknown") || strings.Contains(text, "engine-7") {
			t.Errorf("after the restart the tile reads %q", text)
		}
	}
	peer.Taken("sip:fire-2230@example.org", "sip:ladder-3@example.org")
	for _, page := range pages {
		page.WaitText(".talker .lead", "ladder-3")
	}
	if requests := peer.Received(mcpt.Request); len(requests) > 0 {
		t.Errorf("a press made without a link was sent later: %v", requests)
	}
}

func TestSilentServerShowsConnectionLost(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, rig.NewPeer(t, "fire-1").Config())
	desk := newDesk(browser.Start(t), console, "north")

	console.Signal(syscall.SIGSTOP)
	func() {
		defer console.Signal(syscall.SIGCONT)
		desk.WaitFor(deskLinkLost)
	}()
	desk.WaitGone(deskLinkLost)
}

func TestMarkupInAnAliasStaysText(t *testing.T) {
	t.Parallel()
	const alias, user = `<img src=x onerror=alert(1)>`, `"><script>alert(2)</script>`
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.Config(), `name = "<i>Fire</i>"`)
	desk := newDesk(browser.Start(t), console, "north")
	staysText := func() {
		t.Helper()
		desk.WaitText(".talker .lead", alias)
		desk.WaitText(".talker .under", user)
		desk.WaitText(deskChip("fire-1"), "<i>Fire</i>")
		if n := browser.Value[int](desk, `document.querySelectorAll("main img, main script, main :is(h2, bdi) i").length`); n > 0 {
			t.Errorf("%d elements were made from text", n)
		}
	}

	peer.Taken(user, alias)
	staysText()
	desk.Go(console.URL)
	staysText()
	peer.Idle()
	desk.WaitText("#recent", alias)
	desk.Click("[data-details]")
	desk.WaitText("#group-details", user)
	staysText()
}
