package desk

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestAnswerTurnsTheDeskToTheEmergencyAndBack(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	const muted = `.tile:has([data-mute][aria-pressed="true"])`
	addTab(d.Page, "Mine")
	d.waitShown("fire-1")
	d.Eval(`document.querySelector('[data-group="fire-2"] [data-mute]').click()`)
	d.waitGroups(muted, "fire-2")
	d.Click(`.topbar a[href$="history"]`)
	d.WaitFor(".desk[data-page]")

	d.calls["fire-2"].SetStanding(mcpt.EmergencyCall)
	radio := d.calls["fire-2"].Radio("fire-2107", "engine-7")
	radio.Talk()
	d.WaitText(".alarm", "engine-7")
	radio.Release()
	d.Click(`[data-act="answer"]`)
	d.api.AwaitAlarms("emergency " + radio.UserID + " by north")
	d.WaitFor(deskTile("fire-2") + "h2")
	d.waitSelected("fire-2")
	d.waitGroups(muted)
	d.WaitText("#talk-hint", "Hold to talk to Fire 2")

	d.wantNoRequestOn("fire-2")
	d.api.AwaitState("fire-2", "idle")
	d.KeyDown("Space")
	d.waitOnAir("fire-2")
	d.KeyUp("Space")
	d.waitOnAir()
	d.wantNoRequestOn("fire-1")

	d.WaitText("#go-back", "Back to Fire 1")
	d.Press("KeyB")
	d.waitSelected("fire-1")
	d.waitShown("fire-1")
	d.waitGroups(muted, "fire-2")
	d.WaitGone("#go-back")

	d.Click("#show-keys")
	rig.Await(t, "the key to answer", func() int { d.Press("KeyA"); return d.Count("dialog") }, func(dialogs int) bool { return dialogs == 0 })
	d.waitSelected("fire-2")
}

func TestAnEmergencyTakesAHoldAndItsCancelIsInSight(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call := front.Group("fire-1", "chat", deskRules)
	call.Radio("fire-2107", "engine-7")
	console := rig.Serve(t, front.Config(), call.Config, rig.PatientTimers)
	api := console.Token("audit", "reviewer")
	desk := newDesk(browser.Start(t), console, "north")
	api.AwaitState("fire-1", "idle")
	desk.Click("#show-keys")
	desk.Click(`[data-action="emergency"] [data-bind]`)
	desk.Press("F8")
	desk.Press("Escape")

	// The page taps for itself, since a slow test's tap could last a second.
	for _, tap := range []string{
		`for (const type of ["pointerdown", "pointerup"]) document.querySelector('.tile [data-level="emergency"]').dispatchEvent(new PointerEvent(type, {bubbles: true}))`,
		`for (const type of ["keydown", "keyup"]) dispatchEvent(new KeyboardEvent(type, {code: "F8"}))`,
	} {
		desk.Eval(tap)
		desk.WaitText("#talk-hint", "Nothing was sent")
	}
	desk.Eval(`new Promise((resolve) => setTimeout(resolve, 1200))`)
	desk.KeyDown("Space")
	desk.WaitFor(`.chip[data-outcome="granted"]`)
	desk.KeyUp("Space")
	api.AwaitState("fire-1", "idle")
	api.AwaitAlarms()

	for _, clearFirst := range []bool{false, true} {
		desk.KeyDown("F8")
		desk.WaitFor(`.chip[data-outcome="granted"]`)
		desk.KeyUp("F8")
		api.AwaitState("fire-1", "idle")
		if clearFirst {
			desk.Click(`[data-act="ack"]`)
			desk.Click(`[data-act="clear"]`)
			desk.WaitGone(".alarm")
		}
		desk.Click("[data-cancel]")
		api.AwaitGroup("fire-1", "the emergency to end", func(g rig.Group) bool { return !slices.Contains(g.Indicators, "emergency") })
		desk.WaitText("#talk-hint", "was cancelled")
		desk.WaitGone("[data-cancel]")
		if !clearFirst {
			desk.Click(`[data-act="ack"]`)
			desk.WaitGone(".alarm")
		}
	}
}

func TestAPedalThatOnlyTapsConfirmsAnEmergencyWithASecondPress(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t), rig.Serve(t, peer.Config(), rig.PatientTimers), "north")
	peer.Idle()
	desk.WaitText(".state", "Idle")
	desk.Eval(`(async () => {
		const {changeSettings} = await import("./static/js/desk/settings.js"), {pedalMoved} = await import("./static/js/desk/keys.js");
		changeSettings(() => ({toggle: true, keys: {emergency: "Pad 0 Foot switch"}}));
		const tap = () => [true, false].forEach((isDown) => pedalMoved("Pad 0 Foot switch", isDown));
		const {targets} = await import("./static/js/desk/talk.js");
		tap();
		tap();
		await new Promise((resolve) => setTimeout(resolve, 500));
		window.pressesAfterABounce = targets.size;
		tap();
	})()`)
	peer.Expect(mcpt.Request)
	rig.Equal(t, "presses after a bounce", browser.Value[int](desk, "pressesAfterABounce"), 0)
}

func TestAClickActsOnWhatWasAimedAtOrOnNothing(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 4)
	console := rig.Serve(t, config...)
	colleague := console.Token("south", "dispatcher")
	desk := newDesk(browser.Start(t), console, "north")
	desk.Resize(1920, 1080)
	user := func(n int) string { return fmt.Sprintf("sip:unit-%d@example.org", n) }
	const ack = `[data-act="ack"]`

	t.Log("an emergency outranks the peril that is aimed at")
	peers[0].Taken(user(0), "", mcpt.ImminentPerilCall)
	click := desk.Aim(ack)
	peers[1].Taken(user(1), "", mcpt.EmergencyCall)
	desk.WaitText(".alarm", "unit-1")
	click()
	listed := []string{"imminent_peril " + user(0) + " by north", "emergency " + user(1)}
	colleague.AwaitAlarms(listed...)

	t.Log("a colleague is quicker")
	desk.Aim("#search")
	peers[2].Taken(user(2), "", mcpt.EmergencyCall)
	desk.WaitText(".alarm", "unit-2")
	click = desk.Aim(ack)
	colleague.ActOnAlarm(colleague.AwaitAlarms(append(listed, "emergency "+user(2))...)[1], "ack")
	desk.WaitText(".alarm", "by south")
	click()
	// As when the pointer has rested too long for the cards to be held still.
	desk.Eval(`document.querySelector('[data-board="alarms"]').dispatchEvent(new PointerEvent("pointerleave"))`)
	listed = []string{listed[0], listed[1] + " by south", "emergency " + user(2)}

	t.Log("the talker changes under Cut off")
	peers[3].Taken(user(3), "")
	desk.Click(deskTile("g4") + "[data-details]")
	click = desk.Aim(`[data-power="cut-off"]`)
	peers[3].Taken(user(4), "")
	desk.WaitText("#group-details", "unit-4")
	click()
	desk.WaitText("#talk-hint", "nothing was done")
	rig.Equal(t, "the answer for a burst that is over", browser.Value[string](desk, `fetch("api/v1/groups/g4/cut-off",
		{method: "POST", headers: {"Content-Type": "application/json"}, body: '{"burst": 1}'}).then((r) => r.json()).then((r) => r.result)`), "The talker has stopped")

	t.Log("the talk key talks, and presses no button")
	desk.Click(`[data-power="queue/cancel"]`)
	peers[3].Expect(mcpt.QueuedFloorRequests)
	desk.KeyDown("Space")
	peers[0].Expect(mcpt.Request)
	desk.KeyUp("Space")
	desk.Press("Escape")
	desk.Click("#show-keys")
	desk.Press("Space")
	rig.Equal(t, "open dialogs", desk.Count("dialog"), 1)
	desk.Press("Escape")
	letGo := desk.Hold(deskButton("g4", "normal"))
	peers[3].Expect(mcpt.Request)
	letGo()
	rig.Equal(t, "requests to clear the queue, and to revoke", []int{len(peers[3].Received(mcpt.QueuedFloorRequests)), len(peers[3].Received(mcpt.RevokeRequest))}, []int{1, 0})
	colleague.AwaitAlarms(listed...)

	t.Log("a finger is already on its way")
	desk.Do(chromedp.EmulateViewport(1024, 768, chromedp.EmulateTouch))
	desk.Touch(deskTile("g1") + "h2")(input.DispatchTouchEventTypeTouchEnd)
	desk.Eval(`new Promise((resolve) => setTimeout(resolve, 500)).then(async () => {
		const {tick} = await import("./static/js/clock.js"), button = document.querySelector('[data-act="ack"]'), box = button.getBoundingClientRect();
		tick.emit();
		button.dataset.alarms += " 1";
		button.dispatchEvent(new PointerEvent("pointerdown", {bubbles: true, pointerType: "touch", clientX: box.x + 9, clientY: box.y + 9}));
		window.tapWentThrough = button.dispatchEvent(new MouseEvent("click", {bubbles: true, cancelable: true, detail: 1}));
	})`)
	rig.Equal(t, "the tap went through", browser.Value[bool](desk, "tapWentThrough"), false)
}

func TestRecentHoldsStillUnderThePointer(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 1)
	desk := newDesk(browser.Start(t), rig.Serve(t, config...), "north")
	bursts := 0
	talk := func() {
		bursts++
		peers[0].Taken(fmt.Sprintf("sip:unit-%d@example.org", bursts), "")
		peers[0].Idle()
		desk.WaitUntil(fmt.Sprint(`document.querySelectorAll("#recent li").length === `, bursts))
	}
	talk()
	talk()
	desk.Eval(`addEventListener("click", (event) => window.clicked = event.target.closest("li")?.querySelector(".lead").textContent)`)
	click := desk.Aim("#recent li:first-child > time")
	talk()
	click()
	rig.Equal(t, "the row that was clicked", browser.Value[string](desk, "clicked"), "unit-2")

	desk.Aim("#search")
	desk.WaitUntil(`document.querySelector("#recent").scrollTop === 0`)
}
