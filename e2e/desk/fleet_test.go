package desk

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

// unreadable lists the matches that are smaller than so many pixels, or not whole on the screen.
func unreadable(selector string, least int) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%s)].filter((e) => {
		const box = e.getBoundingClientRect(), size = parseFloat(getComputedStyle(e).fontSize);
		const corners = [[box.left + 3, box.top + 3], [box.right - 3, box.bottom - 3]].map((at) => document.elementFromPoint(...at));
		return size < %d || e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + size / 2 ||
			!corners.every((hit) => e.contains(hit) || hit?.closest(".tile-check, .tile-tools"));
	}).map((e) => e.textContent.trim() || e.ariaLabel)`, browser.Quote(selector), least)
}

func awaitReadable(t *testing.T, page *browser.Page, selector string, least int) {
	t.Helper()
	page.WaitFor(selector)
	rig.Await(t, selector+" to be whole and large enough",
		func() []string { return browser.Value[[]string](page, unreadable(selector, least)) }, func(faults []string) bool { return len(faults) == 0 })
}

func TestFortyGroupsFitTheDeskAndTheWall(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 40)
	console := rig.Serve(t, config...)
	chromium := browser.Start(t)
	desk, wall := newDesk(chromium, console, "north"), newFirstWall(chromium, console)
	desk.Resize(1920, 1080)
	wall.Resize(1920, 1080)
	const places = `JSON.stringify([...document.querySelectorAll(".tile")].map((tile) => tile.getBoundingClientRect()))`
	awaitReadable(t, wall, ".tile h2", 16)
	before := browser.Value[string](wall, places)

	aliases := []string{"engine-7", "incident-commander", "ambulance-commander-north"}
	for i, peer := range peers {
		peer.Taken(fmt.Sprintf("sip:fire-%d@example.org", i), "sip:"+aliases[i%3]+"@example.org")
		if i >= 4 {
			peer.Idle()
		}
	}
	for _, page := range []*browser.Page{desk, wall} {
		page.WaitUntil(`document.querySelectorAll(".talker.last").length === 36`)
	}
	awaitReadable(t, desk, ".tile :is(h2, .lead, .under)", 12)
	desk.WaitUntil(`document.querySelector(".desk-groups").scrollHeight <= document.querySelector(".desk-groups").clientHeight`)
	awaitReadable(t, wall, `[data-state="taken"] h2`, 20)
	awaitReadable(t, wall, `[data-state="taken"] .lead:not([data-length="long"])`, 30)
	awaitReadable(t, wall, "#recent li:nth-child(-n + 5) .lead", 16)
	rig.Equal(t, "the wall's places", browser.Value[string](wall, places), before)
}

func TestTwoAlarmsAndTheTalkBarAreWholeOnTabletsAndPhones(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 8)
	desk := newDesk(browser.Start(t), rig.Serve(t, config...), "north")
	peers[0].Taken(alarmUser, alarmAlias, mcpt.EmergencyCall, mcpt.At(51.5, -0.125))
	peers[1].Taken(alarmAnswerer, "", mcpt.ImminentPerilCall)
	desk.WaitText(".alarms", "2 alarms")
	for _, size := range [][2]int64{{1024, 768}, {768, 1024}, {390, 844}} {
		t.Log(size)
		desk.Do(chromedp.EmulateViewport(size[0], size[1], chromedp.EmulateTouch))
		awaitReadable(t, desk, `.alarm .button, .talkbar-keys button, #show-sound, #tabs button, .desk-tools > .button:not([hidden], :has(.word))`, 12)
	}
}
