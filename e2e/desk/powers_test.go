package desk

import (
	"net/netip"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func TestSpecialPowersFromTheDesk(t *testing.T) {
	t.Parallel()
	rules := deskRules
	rules.Temporary = true
	call := rig.NewCall(t, "fire-1", rules)
	leg := call.FloorLeg()
	desk := newDesk(browser.Start(t), rig.Serve(t, leg.Config, rig.PatientTimers), "north")
	talker, waiter := call.Radio("fire-2107", "engine-7"), call.Radio("fire-2230", "ladder-3")
	talker.Talk()
	waiter.Press(groupcall.Turn{Hold: true})
	rig.AwaitMessage(t, waiter, mcpt.QueuePositionInfo)
	desk.WaitText(".face .badge", "Temporary")

	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1"), "Queued")
	desk.WaitText(".face-queue", "north-desk")
	desk.Press("KeyQ")
	rig.AwaitMessage(t, leg, mcpt.QueuePositionRequest)
	desk.KeyUp("Space")

	desk.Click("[data-details]")
	desk.WaitText("#group-details", "sip:fire-2107@example.org")
	desk.Click(`[data-power="queue/cancel"]`)
	desk.WaitText("#group-result", "removed")
	waiter.Await(groupcall.Quiet)

	desk.Click(`[data-power="cut-off"]`)
	desk.WaitText("#group-result", "The talker")
	rig.AwaitMessage(t, talker, mcpt.Revoke)
	desk.WaitText("#group-details", "Nobody")
}

func TestTileShowsWhatCallControlKnows(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call := front.Group("fire-1", "chat", deskRules)
	call.Radio("fire-2107", "engine-7")
	refused := "[[group]]\nid = \"absent\"\nuri = \"sip:absent@example.org\"\njoin = \"chat\"\ncodec = \"pcmu\"\n"
	console := rig.Serve(t, front.Config(), call.Config, "preempt_priority = 200", refused, rig.PatientTimers)
	desk := newDesk(browser.Start(t, browser.GrantedMicrophone...), console, "north")
	tile := deskTile("fire-1")

	desk.WaitText(deskTile("absent")+".state", "Offline")
	desk.WaitText(deskTile("absent")+".reason", "40")
	desk.WaitText(tile+".participants", "2")

	letGo := desk.Hold(deskButton("fire-1", "emergency"))
	desk.WaitText(deskChip("fire-1"), "On air")
	desk.WaitText("#talk-hint", "allows priority 99")
	letGo()
	desk.WaitText(tile+".state", "Idle")
	desk.WaitText(tile+".badge", "Emergency")

	desk.Click(tile + "[data-details]")
	desk.WaitText(".participant-list", "fire-2107")
	desk.Click(`[data-power="emergency/cancel"]`)
	desk.WaitText("#group-result", "was cancelled")
	desk.WaitFor(tile + `.face[data-urgency="none"]`)
}

func TestButtonsSayWhyTheyAreUnavailable(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t), rig.Serve(t, peer.Config()), "trainee", "--max-level", "normal")
	talk := deskButton("fire-1", "normal")

	desk.Click(deskButton("fire-1", "priority"))
	desk.WaitText("#talk-hint", "limited to the normal level")

	peer.Taken("sip:signaller@example.org", "", mcpt.BroadcastCall, mcpt.Permission(false))
	desk.WaitText(talk+`[aria-disabled="true"]`, "Broadcast call")
	desk.KeyDown("Space")
	desk.WaitText(deskChip("fire-1")+"b", "Denied")
	desk.KeyUp("Space")
	if requests := peer.Received(mcpt.Request); len(requests) > 0 {
		t.Errorf("the floor was requested: %v", requests)
	}
	desk.Click("[data-details]")
	desk.WaitText("#group-details", "signaller")
	if powers := desk.Count("[data-power]"); powers > 0 {
		t.Errorf("%d special powers are offered below the priority level", powers)
	}
	desk.Press("Escape")

	peer.Idle(mcpt.NormalCall)
	desk.WaitText(talk+":not([aria-disabled])", "Talk")
}

func TestGroupDetailsRecoverFromAFailedLoad(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	desk := newDesk(browser.Start(t), rig.Serve(t, peer.Config()), "north")
	desk.Eval(`window.realFetch = fetch; fetch = () => Promise.reject(new Error("down"))`)
	desk.Click("[data-details]")
	desk.WaitText("#group-dialog", "does not answer")

	desk.Eval(`fetch = realFetch`)
	peer.Taken(alarmUser, alarmAlias)
	desk.WaitText("#group-details", alarmUser)
	rig.Equal(t, "problems shown", desk.Count("#group-dialog .problem"), 0)
}
