package desk

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

// deskLayoutFaults lists what is off the screen, too small to use, or cut through.
const deskLayoutFaults = `(() => {
	const faults = [], box = (e) => e.getBoundingClientRect();
	const shown = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility());
	for (const e of shown(".topbar button, .desk-tools .button, .talkbar-keys button, #chips, .side-views > header")) {
		if (box(e).right > innerWidth || box(e).bottom > innerHeight) faults.push("off the screen: " + e.outerHTML.slice(0, 80));
	}
	for (const e of shown(".tile-keys button")) {
		if (box(e).height < 32 || e.scrollWidth > e.clientWidth) faults.push("cramped: " + e.textContent);
	}
	for (const e of shown(".talker :is(.lead, .under)")) {
		const within = box(e.closest(".face-body"));
		if (box(e).top < within.top - 1 || box(e).bottom > within.bottom + 1) faults.push("cut: " + e.textContent);
	}
	const area = document.querySelector(".desk-groups");
	if (area.scrollWidth > area.clientWidth) faults.push("the tiles scroll sideways");
	if (area.scrollHeight > area.clientHeight && innerWidth > innerHeight) faults.push("twelve tiles do not fit");
	return faults.join("; ");
})()`

func TestDeskFitsLaptopTabletAndLargeScreens(t *testing.T) {
	t.Parallel()
	var peers []*rig.Peer
	var config []string
	for n := range 12 {
		peers = append(peers, rig.NewPeer(t, fmt.Sprint("group-", n)))
		config = append(config, peers[n].Config())
	}
	desk := newDesk(browser.Start(t), rig.Serve(t, config...), "north")
	for n, peer := range peers {
		alias := "sip:" + strings.Repeat("sector.", n) + "engine-7@example.org"
		peer.Taken("sip:fire-2107@example.org", alias, mcpt.At(51.5, -0.125))
	}
	desk.WaitUntil(`document.querySelectorAll(".talker").length === 12`)
	desk.WaitText(deskTile("group-11")+".lead", "engine-7")

	for _, size := range [][2]int64{{1366, 768}, {1920, 1080}, {3840, 2160}, {820, 1180}} {
		desk.Resize(size[0], size[1])
		rig.Await(t, fmt.Sprint("a sound layout at ", size),
			func() string { return browser.Value[string](desk, deskLayoutFaults) },
			func(faults string) bool { return faults == "" })
	}
}

// Call signs often differ only in their last digits.
func TestANameThatDoesNotFitKeepsItsEnd(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.Config())
	page := newDesk(browser.Start(t), console, "north")
	const alias = "sip:WESTERN.SIGNALLER.WORKSTATION-12@example.org"
	peer.Taken(alarmUser, alias)
	peer.Idle()
	console.Token("audit", "reviewer").AwaitBursts("fire-1", 1)
	peer.Taken(alarmUser, alias)
	peer.Taken(alarmAnswerer, "", mcpt.DualFloor)

	page.Resize(1200, 1200)
	for _, place := range [][2]string{
		{"/", "#recent .lead"}, {"/wall", "#recent .lead"}, {"/wall", `[data-crowd="two"] [title*="WESTERN"] .lead`}, {"/history", "#airtime .bar > :first-child"},
	} {
		page.Go(console.URL + place[0])
		page.WaitText(place[1], "WORKSTATION-12")
		endShows := browser.Value[bool](page, `(() => {
			const name = document.querySelector(`+browser.Quote(place[1])+`), text = new Range();
			text.selectNodeContents(name);
			return text.getBoundingClientRect().right <= name.getBoundingClientRect().right + 1;
		})()`)
		rig.Equal(t, fmt.Sprint("the end of the name shows at ", place), endShows, true)
	}
}

// TestScreenshots takes the manual's pictures from training mode:
//
//	FLOORWATCH_SCREENSHOTS=$PWD/docs/images go test ./e2e/desk -run Screenshots
func TestScreenshots(t *testing.T) {
	t.Parallel()
	folder := os.Getenv("FLOORWATCH_SCREENSHOTS")
	if folder == "" {
		t.Skip("set FLOORWATCH_SCREENSHOTS to a folder to take the manual's pictures")
	}
	console := rig.Training(t)
	chromium := browser.Start(t, "use-fake-device-for-media-stream", "use-fake-ui-for-media-stream", "autoplay-policy=no-user-gesture-required")
	desk, wall := chromium.NewPage(), chromium.NewPage()
	desk.Resize(1600, 900)
	wall.Resize(1600, 900)
	desk.SignInAs(console.URL, "dispatcher")
	wall.SignInAs(console.URL, "wall")

	// The training network's first emergency comes after about a minute.
	for rows := 4; desk.Count(`.face[data-urgency="emergency"] .talker:not(.last)`) == 0; rows++ {
		desk.WaitUntil(fmt.Sprintf(`document.querySelector('.face[data-urgency="emergency"] .talker:not(.last)') ||
			Math.max(...[...document.querySelectorAll("#recent li")].map((row) => row.dataset.burst)) >= %d`, rows))
	}
	desk.WaitUntil(`document.querySelectorAll('.face[data-state="taken"][data-urgency="none"]').length >= 2`)
	letGo := desk.Hold(deskButton("ambulance-south", "priority"))
	desk.WaitText(deskChip("ambulance-south"), "On air")
	desk.WaitText(deskTile("ambulance-south")+".talker", "dispatcher")
	// The alarm's symbol flashes, and should be caught lit.
	for _, page := range []*browser.Page{desk, wall} {
		page.Eval(`document.getAnimations().forEach((animation) => animation.cancel())`)
	}
	desk.Screenshot(filepath.Join(folder, "desk.png"))
	wall.Screenshot(filepath.Join(folder, "wall.png"))
	letGo()
}
