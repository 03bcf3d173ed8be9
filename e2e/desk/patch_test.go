package desk

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func TestPatchIsMadeShownAndEndedOnTheDesk(t *testing.T) {
	t.Parallel()
	network := rig.NewProtected(t, rig.Protection{})
	police, ems, rail := network.Group("police", "chat", deskRules), newListenedCall(t, "ems"), rig.NewCall(t, "rail", deskRules)
	officer := police.Radio("officer-12", "")
	console := rig.Serve(t, network.Config(), police.Config, ems.Leg().Config, rail.Leg().Config, rig.NewPeer(t, "quiet").Config(), rig.PatientTimers)
	chromium := browser.Start(t)
	desk, wall, limited := newDesk(chromium, console, "north"), newFirstWall(chromium, console), newDesk(chromium, console, "south", "--groups", "ems")
	desk.WaitFor(deskTile("police") + `[data-state="idle"][data-protected]`)
	desk.SelectOnly("police")

	desk.Click("#new-patch")
	desk.WaitText(`#patch-choices li:has([value="quiet"]:disabled)`, "Carries no speech")
	desk.Click(`#patch-choices [value="ems"]`)
	desk.Click(`#patch-choices [value="rail"]`)
	desk.WaitFor("#make-patch:disabled")
	desk.Click("#patch-confirm")
	shoot(desk, "patch-dialog")
	desk.Click("#make-patch")
	officer.Talk()
	for _, page := range []*browser.Page{desk, wall, limited} {
		page.WaitText(".patch", "Patched by north")
		page.WaitText(deskTile("ems")+".lead", "officer-12")
		page.WaitText(deskTile("ems")+".aside", "by patch")
	}
	desk.WaitText(".patch", "rail · Not repeated: denied")
	wall.WaitText(deskTile("rail"), "Not repeated: denied")
	shoot(desk, "patch-desk")
	shoot(wall, "patch-wall")
	limited.WaitText(".patch", "ems + 2 more")
	rig.Equal(t, "a limited desk names another group", strings.Contains(browser.Value[string](limited, "document.body.innerHTML"), "police"), false)
	rig.Equal(t, "its buttons to end the patch", limited.Count("[data-end-patch]"), 0)

	desk.Click("[data-select-patch]")
	desk.WaitText("#talk-to", "3 groups")
	desk.Click("[data-end-patch]")
	wall.WaitGone(".patch")
	testenv.Eventually(t, "the floor to be given back", func() bool { return !ems.Busy() })
}

func shoot(page *browser.Page, name string) {
	if folder := os.Getenv("FLOORWATCH_SCREENSHOTS"); folder != "" {
		page.Screenshot(filepath.Join(folder, name+".png"))
	}
}

func TestBroadcastAndCancellingAnAlertOnTheDesk(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	yard, chat := front.Group("yard", "prearranged", deskRules), front.Group("chat", "chat", deskRules)
	shunter := yard.Radio("shunter", "")
	desk := newDesk(browser.Start(t), rig.Serve(t, front.Config(), yard.Config, chat.Config, rig.PatientTimers), "north")
	desk.WaitFor(deskTile("yard") + `[data-state="idle"]`)
	desk.SelectOnly("chat")
	desk.WaitFor(`#broadcast[aria-disabled="true"][title*="Only a pre-arranged group"]`)
	desk.SelectOnly("yard")
	desk.WaitFor("#broadcast:not([aria-disabled])")
	release := desk.Hold("#broadcast")
	desk.WaitFor(`.talkbar[data-pressed="broadcast"][data-outcome="granted"]`)
	desk.WaitText(deskTile("yard")+".marks", "Broadcast")
	rig.AwaitMessage(t, shunter, mcpt.Taken, mcpt.Permission(false))
	release()
	yard.AwaitLinks(0)

	yard.Control.Alert(t.Context(), true, shunter.Station, mcpt.Location{})
	desk.WaitFor("[data-cancel-alert]")
	shoot(desk, "alert")
	desk.Click("[data-cancel-alert]")
	desk.WaitText("#talk-hint", "The alert was cancelled")
	desk.WaitText(".alarm", "Ended, not acknowledged")
	rig.Equal(t, "alarms", desk.Count(".alarm"), 1)
}
