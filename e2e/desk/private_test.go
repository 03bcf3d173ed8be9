package desk

import (
	"net/netip"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/wire/mcpt"
)

// ringPitch is the first note of the ringing.
const ringPitch = "784"

func TestPrivateCallsAndCallbacksAtTheDesk(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	group := front.Group("fire-1", "chat", deskRules)
	console := rig.Serve(t, front.Config(), group.Config, rig.PatientTimers)
	chromium := browser.Start(t, browser.GrantedMicrophone...)
	desk, other := newTappedDesk(chromium, console, "dispatcher"), newDesk(chromium, console, "south")
	link := group.AwaitLinks(1)[0]
	desk.SelectOnly("fire-1")
	const ringing, active = `.call[data-stage="ringing"]`, `.call[data-stage="active"]`

	// It rings at both desks, and the one that answers has it on the talk key.
	answered, _ := front.Caller("fire-2107", "engine-7", sipfront.Ringing{})
	other.WaitText(ringing, "engine-7")
	desk.WaitUntil(`strength(` + ringPitch + `) > -55`)
	desk.Press("KeyC")
	radio := answered()
	other.WaitGone(".call")
	desk.WaitText("#talk-hint", "Hold to talk to engine-7")
	desk.KeyDown("Space")
	radio.AwaitSpeech(5)
	desk.WaitText("#chips", "On air")
	desk.KeyUp("Space")
	desk.WaitGone(".call[data-on-air]")
	radio.Say(whistle(1))
	desk.Hear(browser.SpeechPitch)
	desk.WaitText(active, "Talking to you")
	rig.Equal(t, "requests for the group's floor", len(link.Received(mcpt.Request)), 0)

	// Meanwhile one radio gives up, and another asks to be called.
	_, giveUp := front.Caller("fire-2133", "ladder-3", sipfront.Ringing{})
	desk.WaitText(ringing, "ladder-3")
	front.AskCallback("amb-7", "medic-2", "high")
	desk.Click("#calls-title")
	desk.WaitText(".callback", "medic-2")
	giveUp()
	desk.WaitFor(`#calls-title[data-owed="2"]`)
	desk.Click(`[data-call-act="end"]`)
	radio.AwaitEnd()
	desk.WaitText(deskChip("fire-1"), "Selected")

	medic := front.Callee("amb-7", "medic-2")
	desk.Click(`.callback [data-call="sip:amb-7@example.org"]`)
	radio = medic()
	other.WaitFor(`#calls-title[data-owed="1"]`)
	desk.WaitFor(active)
	radio.HangUp()
	desk.WaitText(`.call[data-stage="ended"]`, "The other side hung up")

	desk.Click("#units-title")
	unit := group.Radio("amb-7", "medic-2")
	unit.Talk()
	desk.WaitText(deskTile("fire-1"), "medic-2")
	unit.Release()
	desk.Click(`#units-view [data-call="sip:amb-7@example.org"]`)
	medic().HangUp()
	desk.WaitGone(".call[data-line]")
	desk.Click("#calls-title")

	// In full duplex the microphone is open without a key, but never to the group and the caller at once.
	desk.Fill(`#dial [name="callee"]`, "amb-7@example.org")
	desk.Click(`#dial [name="duplex"]`)
	desk.Click(`#dial [type="submit"]`)
	radio = medic()
	radio.AwaitSpeech(5)
	_, giveUp = front.Caller("fire-2150", "entry-control", sipfront.Ringing{Emergency: true})
	defer giveUp()
	desk.WaitFor(ringing + "[data-emergency]")
	desk.Hear(browser.EmergencyPitch)
	desk.SelectOnly("fire-1")
	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1"), "On air")
	desk.WaitGone(".call[data-on-air]")
	desk.KeyUp("Space")
	desk.WaitFor(".call[data-on-air]")
	radio.AwaitSpeech(5)
	desk.Click(`[data-call-act="mute"]`)
	desk.WaitText(active, "Muted")
	desk.WaitGone(".call[data-on-air]")

	desk.Close()
	radio.AwaitEnd()
}

func TestCallingIsGreyedOutWithoutSIP(t *testing.T) {
	t.Parallel()
	desk := newDesk(browser.Start(t), rig.Serve(t, rig.NewPeer(t, "fire-1").Config()), "north")
	desk.Click("#calls-title")
	desk.WaitText("#callbacks", "No private call can be placed: no group is joined by SIP.")
	desk.WaitFor(`#dial [type="submit"][aria-disabled="true"]`)
}
