package desk

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// whistle is speech that no sound of the desk's own can be taken for.
func whistle(seconds int) []int16 {
	pcm := make([]int16, seconds*audio.SampleRate)
	for i := range pcm {
		pcm[i] = int16(12000 * math.Sin(2*math.Pi*browser.SpeechPitch*float64(i)/audio.SampleRate))
	}
	return pcm
}

func navLink(path string) string { return `.topbar a[href="` + path + `"]` }

// newTappedDesk is a desk whose speakers are listened to. It has a mark that a new load of the page would lose.
func newTappedDesk(chromium *browser.Browser, console *rig.Console, role string) *browser.Page {
	console.Account("north", role, rig.Password)
	desk := chromium.NewPage()
	desk.TapSpeakers()
	desk.SignIn(console.URL, "north", rig.Password)
	desk.WaitFor(deskLinkUp)
	desk.Eval(`window.neverUnloaded = true`)
	return desk
}

func TestTheDeskHearsTalksAndAlarmsOnEveryPage(t *testing.T) {
	t.Parallel()
	call, peer := rig.NewCall(t, "fire-1", deskRules), rig.NewPeer(t, "rail-1")
	console := rig.Serve(t, call.Leg().Config, peer.Config(), rig.PatientTimers)
	desk := newTappedDesk(browser.Start(t, browser.GrantedMicrophone...), console, "admin")
	desk.SelectOnly("rail-1")
	peer.Idle()
	call.Radio("fire-2107", "engine-7").Say(whistle(200))
	talk := func(key string) {
		t.Helper()
		desk.KeyDown(key)
		peer.Expect(mcpt.Request)
		peer.Grant()
		desk.WaitText(deskChip("rail-1"), "Floor held")
		desk.KeyUp(key)
		peer.Expect(mcpt.Release)
		peer.Idle()
		desk.WaitText(deskChip("rail-1"), "Selected")
	}
	desk.Click("#show-keys")
	desk.Click(`[data-action="priority"] [data-bind]`)
	desk.Press("F9")
	desk.Press("Escape")

	for _, page := range [][2]string{{"/status", "#status-groups"}, {"/admin", ".admin-table"}, {"/account", ".rights"}, {"/history", ".timeline"}} {
		desk.Click(navLink(page[0]))
		desk.WaitFor(page[1])
		desk.WaitText("#talking", "engine-7")
		desk.ForgetSounds()
		desk.Hear(browser.SpeechPitch)
		talk("Space")
	}

	// In a field a space is typed, and a pedal's key still talks.
	requests := len(peer.Received(mcpt.Request))
	desk.Fill("#filter [name=q]", "engine")
	desk.Press("Space")
	talk("F9")
	rig.Equal(t, "the search", browser.Value[string](desk, `document.activeElement.value`), "engine ")
	rig.Equal(t, "requests", len(peer.Received(mcpt.Request)), requests+1)
	desk.Press("Enter")
	desk.WaitUntil(`location.search.startsWith("?q=engine")`)
	talk("Space")

	// Not even a page's dialog comes between a dispatcher and an alarm.
	desk.Click(`[data-open="new-incident"]`)
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	desk.Hear(browser.EmergencyPitch)
	desk.Click(`.alarm [data-act="ack"]`)
	desk.WaitText(".alarm", "Acknowledged by north")
	rig.Equal(t, "the title", browser.Value[string](desk, `neverUnloaded && document.title`), "History · Floorwatch")

	// What was being written waits while the dispatcher attends to the tiles.
	desk.Fill("#new-incident [name=notes]", "Half a sent")
	desk.Click(`.topbar nav a[href="/"]`)
	desk.WaitText(deskTile("rail-1"), "engine-7")
	desk.Click(navLink("/history"))
	desk.WaitFor("#new-incident")
	rig.Equal(t, "the notes", browser.Value[string](desk, `document.querySelector("#new-incident [name=notes]").value + location.search`), "Half a sent?q=engine+")
	desk.Fill("#new-incident [name=title]", "Derailment")
	desk.Click("#new-incident .primary")
	desk.WaitText(".incident", "Half a sent")
	desk.WaitUntil(`neverUnloaded && location.search === "?incident=1"`)
}

func TestPagesInTheDeskKeepTheirAddressesAndForms(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, rig.NewPeer(t, "fire-1").Config())
	chromium := browser.Start(t)
	desk := chromium.Open(console, "chief", "admin")
	at := func(address, selector string) {
		t.Helper()
		desk.WaitFor(selector)
		desk.WaitUntil(fmt.Sprintf(`location.pathname + location.search === %q && window.neverUnloaded`, address))
	}

	desk.Go(console.URL + "/history?q=ladder")
	desk.Eval(`window.neverUnloaded = true`)
	at("/history?q=ladder", `#filter [name=q][value="ladder"]`)
	desk.WaitFor("#talkbar")
	rig.Equal(t, "tiles under a page", desk.Count(".tile"), 0)
	desk.Click(navLink("/status"))
	at("/status", navLink("/status")+"[aria-current]")
	desk.Click(`.topbar nav a[href="/"]`)
	at("/", ".tile")
	desk.Eval(`history.back()`)
	at("/status", "#status-groups")
	desk.Eval(`history.back()`)
	at("/history?q=ladder", ".timeline")
	desk.Eval(`history.forward()`)
	at("/status", "#status-groups")

	// A refused form keeps its address and what was typed; an accepted one leads on.
	desk.Click(navLink("/admin"))
	desk.Click(`a[href="/admin/tokens"]`)
	desk.Click(`a[href="/admin/tokens/new"]`)
	desk.Fill(`.page [name="name"]`, "chief")
	desk.Press("Enter")
	at("/admin/tokens/new", ".page .problem")
	desk.Fill(`.page [name="name"]`, "cad")
	desk.Press("Enter")
	at("/admin/tokens/new", ".secret")

	names := filepath.Join(t.TempDir(), "names.csv")
	if err := os.WriteFile(names, []byte("id,name\nsip:2107@example.org,Engine 7\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	desk.Click(`a[href="/admin/directory"]`)
	desk.Click(`a[href="/admin/directory/import"]`)
	desk.Do(chromedp.SetUploadFiles(`.page [type="file"]`, []string{names}))
	desk.Click(".page .primary")
	desk.Click(`[action$="/apply"] .primary`)
	desk.WaitFor(`.names input[value="Engine 7"]`)

	// A new password ends the session that the desk's sockets were opened with.
	desk.Click(".whoami")
	desk.Fill(`[name="present"]`, rig.Password)
	desk.Fill(`[name="password"]`, "another horse altogether")
	desk.Fill(`[name="again"]`, "another horse altogether")
	desk.Press("Enter")
	at("/account?changed", deskLinkUp+" .page .message")

	// The wall would take the desk's place, so it gets a window of its own.
	desk.Eval(`addEventListener("click", (event) => event.preventDefault())`)
	desk.Click(navLink("/wall"))
	at("/account?changed", navLink("/wall")+`[target="_blank"]`)

	reviewer := chromium.Open(console, "reader", "reviewer")
	reviewer.Click(navLink("/history"))
	reviewer.WaitFor(".timeline")
	rig.Equal(t, "desks round a reviewer's history", reviewer.Count(".desk"), 0)
}

func TestAnUploadGoesOnWhileItsPageIsClosed(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, rig.NewPeer(t, "fire-1").Config())
	desk := newDesk(browser.Start(t), console, "north")
	capture := filepath.Join(t.TempDir(), "notes.pcap")
	if err := os.WriteFile(capture, []byte("this is no capture at all"), 0o600); err != nil {
		t.Fatal(err)
	}
	desk.Go(console.URL + "/history/import")
	desk.WaitFor(deskLinkUp)
	desk.Eval(`{ const send = XMLHttpRequest.prototype.send;
		XMLHttpRequest.prototype.send = function (body) {
			window.finish = () => new Promise((resolve) => { this.addEventListener("loadend", () => resolve()); send.call(this, body); });
		}; }`)
	desk.Do(chromedp.SetUploadFiles("#import-file", []string{capture}))
	desk.WaitFor("#import-stop")
	desk.Click(`.topbar nav a[href="/"]`)
	desk.WaitFor(".tile")
	desk.Eval(`finish()`)
	desk.Eval(`history.back()`)
	desk.WaitText("#import-failure", "pcap")
}

func TestAReplayDucksUnderSpeechAndYieldsToAnAlarm(t *testing.T) {
	t.Parallel()
	call, peer := rig.NewCall(t, "fire-1", deskRules), rig.NewPeer(t, "rail-1")
	console := rig.Serve(t, call.Leg().Config, peer.Config())
	api := console.Token("audit", "reviewer")
	desk := newTappedDesk(browser.Start(t, browser.GrantedMicrophone...), console, "dispatcher")
	radio := call.Radio("fire-2107", "engine-7")
	radio.Say(whistle(2))
	api.AwaitBursts("fire-1", 1)
	radio.Await(groupcall.Quiet)
	desk.WaitUntil(`fetch("/api/v1/bursts").then((answer) => answer.json()).then(({ bursts }) => bursts[0].audio)`)
	const player = `document.querySelector(".replay audio")`

	desk.Click(navLink("/history"))
	desk.Eval(player + `.loop = true`)
	desk.Click(`.lines [data-play]`)
	desk.WaitUntil(player + `.currentTime > 0 && ` + player + `.volume === 1`)
	radio.Say(whistle(60))
	desk.Hear(browser.SpeechPitch)
	desk.WaitUntil(player + `.volume < 0.3 && !` + player + `.paused`)
	radio.Release()
	desk.WaitUntil(player + `.volume === 1`)

	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	desk.WaitUntil(player + `.paused`)
	desk.Hear(browser.EmergencyPitch)

	// What the caller said may be replayed under the alarm. The next alarm stops that too, and so does closing the page.
	desk.Click("#start-replay")
	desk.WaitFor(`#replay-toggle[aria-pressed="true"]`)
	desk.Eval(`document.querySelector("#replay-position").value = 0; document.querySelector("#replay-position").dispatchEvent(new Event("input"))`)
	peer.Taken(alarmAnswerer, "", mcpt.EmergencyCall)
	desk.WaitFor(`#replay-toggle[aria-pressed="false"]`)
	desk.Eval(`document.querySelector("#replay-skip").checked = true;
		document.addEventListener("playing", ({target}) => { window.cue = target; }, true)`)
	desk.Click("#replay-toggle")
	desk.WaitUntil(`window.cue?.volume < 0.3`)
	desk.Click(navLink("/status"))
	desk.WaitUntil(`cue.paused && !cue.hasAttribute("src")`)
}

func TestEveryPageIsWithinReachOnASmallScreen(t *testing.T) {
	t.Parallel()
	console := rig.Training(t)
	desk := browser.Start(t).NewPage()
	desk.SignInAs(console.URL, "admin")
	desk.Click(navLink("/history"))
	desk.WaitFor("#filter")
	for _, size := range [][2]int64{{1366, 768}, {1024, 768}, {768, 1024}, {390, 844}} {
		desk.Resize(size[0], size[1])
		rig.Await(t, fmt.Sprint("a whole top bar at ", size), func() string {
			return browser.Value[string](desk, `[...document.querySelectorAll(".topbar nav a, .topbar button, .whoami")].filter((control) => {
				const { left, right, y, height } = control.getBoundingClientRect();
				return ![left + 2, right - 2].every((x) => control.contains(document.elementFromPoint(x, y + height / 2)));
			}).map((control) => control.outerHTML).join()`)
		}, func(cutOff string) bool { return cutOff == "" })
	}
}
