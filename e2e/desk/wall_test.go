package desk

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/e2e/soak"
	"floorwatch/internal/wire/mcpt"
)

func awaitWallOrder(page *browser.Page, groups string) {
	page.WaitUntil(`document.body.dataset.link === "up" &&
		[...document.querySelectorAll(".tile")].map((tile) => tile.dataset.group).join(" ") === ` + browser.Quote(groups))
}

func approveDisplay(admin, display *browser.Page, console, name, layout string) {
	display.WaitText("#pairing-code", "-")
	admin.Go(console + "/admin/walls")
	admin.Fill(`#pair [name="code"]`, strings.ToLower(display.Text("#pairing-code")))
	admin.Fill(`#pair [name="name"]`, name)
	admin.Choose(`#pair [name="layout"]`, layout)
	admin.Click("#pair button")
	admin.WaitText(".message", "The display is paired")
}

// noteWakeLocks keeps, in the global wakeLocks, each lock that the browser grants.
const noteWakeLocks = `{
	const request = WakeLock.prototype.request;
	window.wakeLocks = [];
	WakeLock.prototype.request = async function (type) { return wakeLocks[wakeLocks.push(await request.call(this, type)) - 1]; };
}`

func TestADisplayIsPairedArrangedAndRevoked(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 3)
	c := rig.Serve(t, config...)
	b := browser.Start(t)
	admin, display := b.Open(c, "chief", "admin"), b.NewPage()

	admin.Go(c.URL + "/admin/walls/layouts/new")
	admin.Fill(`[name="name"]`, "North room")
	admin.Click(`[data-add="g1"]`)
	admin.Fill("#find-group", "tor 3")
	admin.Press("Enter")
	admin.Click(`#chosen li:last-child [data-move="up"]`)
	admin.Click("#layout .primary")
	admin.WaitText("#layouts", "Sector 3, Sector 1")

	if _, err := chromedp.Call(display.Context(), cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: noteWakeLocks}); err != nil {
		t.Fatal(err)
	}
	display.Go(c.URL + "/wall/pair")
	approveDisplay(admin, display, c.URL, "Hallway", "1")
	awaitWallOrder(display, "g3 g1")
	display.WaitText("h1", "North room")
	display.WaitUntil(`/^\d\d:\d\d:\d\d$/.test(document.querySelector(".wall-clock time").textContent)`)
	display.WaitText(".wall-health", "2 unknown")
	rig.Equal(t, "controls on a wall", display.Count("button, input, select"), 0)

	peers[1].Taken(alarmAnswerer, "", mcpt.EmergencyCall)
	peers[1].Idle()
	peers[0].Taken(alarmUser, alarmAlias)
	peers[0].Idle()
	display.WaitText(".alarm", "Sector 2")
	display.WaitText("#recent", "engine-7")
	display.WaitText(".wall-health", "1 unknown")
	rig.Equal(t, "recent talkers", display.Count("#recent li"), 1)

	display.WaitUntil(`wakeLocks.length === 1 && !wakeLocks[0].released`)
	display.Eval(`wakeLocks[0].release()`)
	display.WaitText(".wall-health", "Screen may sleep")
	display.Eval(`document.dispatchEvent(new Event("visibilitychange"))`)
	display.WaitUntil(`wakeLocks.length > 1 && !wakeLocks.at(-1).released`)
	display.WaitGone("#may-sleep")

	admin.Go(c.URL + "/admin/walls/layouts/1")
	admin.Click(`#chosen li:first-child [data-move="close"]`)
	admin.Click("#add-all")
	admin.Click(`[name="recent"]`)
	admin.Choose(`[name="columns"]`, "1")
	admin.Click("#layout .primary")
	awaitWallOrder(display, "g1 g2 g3")
	display.WaitUntil(`new Set([...document.querySelectorAll(".tile")].map((tile) => tile.offsetLeft)).size === 1`)
	rig.Equal(t, "strips", display.Count(".wall-recent"), 0)

	admin.WaitText("#displays", "Showing")
	admin.Click("#displays .actions > button")
	admin.Click(".revoke-display .primary")
	display.WaitText("#pairing-code", "-")
	approveDisplay(admin, display, c.URL, "Hallway", "0")
	display.WaitText("h1", "All groups")
}

// upgradedConsole returns a copy of the program in which one of the embedded scripts differs.
func upgradedConsole(t *testing.T) string {
	program, err := os.ReadFile(rig.Binary(t))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "console")
	if err := os.WriteFile(path, bytes.Replace(program, []byte("callInEvery = 30000"), []byte("callInEvery = 30001"), 1), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestADisplayComesBackByItself(t *testing.T) {
	t.Parallel()
	peers, config := rig.NewPeers(t, 3)
	c := rig.Serve(t, append([]string{`base_path = "/radio/"`}, config[:2]...)...)
	// Behind a proxy, a console that is down gives an error page which no browser loads again.
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: c.Address})
			r.Out.Host = r.In.Host
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	t.Cleanup(proxy.Close)
	console := proxy.URL + "/radio"
	c.Account("chief", "admin", rig.Password)
	b := browser.Start(t)
	admin, display := b.NewPage(), b.NewPage()
	admin.SignIn(console, "chief", rig.Password)
	display.Go(console + "/wall/pair")
	approveDisplay(admin, display, console, "Hallway", "0")
	admin.Close()
	awaitWallOrder(display, "g1 g2")
	display.Eval(`navigator.serviceWorker.ready.then(() => {})`)

	c.Kill()
	display.WaitText("#connection-lost", "Connection lost")
	c.Configure(append([]string{`base_path = "/radio/"`}, config...)...)
	c.Start()
	awaitWallOrder(display, "g1 g2 g3")

	display.Eval(`window.formerVersion = true`)
	c.Stop()
	c.Wrapper = []string{"sh", "-c", `shift; exec "$0" "$@"`, upgradedConsole(t)}
	c.Start()
	display.WaitUntil(`!window.formerVersion`)
	awaitWallOrder(display, "g1 g2 g3")

	// After a power cut the display is up first.
	c.Kill()
	display.Go("about:blank")
	display.Go(console + "/wall/pair")
	display.WaitText("#standby", "Waiting for the console")
	c.Start()
	awaitWallOrder(display, "g1 g2 g3")
	peers[2].Taken(alarmUser, alarmAlias)
	display.WaitText(".tile .lead", "engine-7")
}

// wallFaults lists what is off the screen, overlaps another part, or has lost part of its height.
const wallFaults = `(() => {
	const faults = [], shown = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility());
	const inside = (inner, outer) => inner.top >= outer.top - 1 && inner.bottom <= outer.bottom + 1 && inner.left >= outer.left - 1 && inner.right <= outer.right + 1;
	const box = (e) => e.getBoundingClientRect();
	const parts = shown(".tile, .alarm, .wall-clock, #recent li, .wall-health");
	for (const [i, part] of parts.entries()) {
		const a = box(part);
		if (!inside(a, new DOMRect(0, 0, innerWidth, innerHeight))) faults.push(part.className + " is off the screen");
		for (const b of parts.slice(0, i).map(box)) {
			if (a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1) faults.push(part.className + " overlaps");
		}
	}
	for (const text of shown(".tile .lead, .tile .under, .alarm-kind, .alarm-lead, .alarm-status")) {
		const lostLine = text.scrollHeight > text.clientHeight + parseFloat(getComputedStyle(text).fontSize) / 2;
		if (lostLine || !inside(box(text), box(text.closest(".face-body, .alarm")))) faults.push(text.className + " is cut: " + text.textContent);
	}
	for (const name of shown(".alarm-lead")) {
		const text = new Range();
		text.selectNodeContents(name);
		if (box(text).right > box(name).right + 1) faults.push("an alarm's name has lost its end: " + name.textContent);
	}
	return [...new Set(faults)];
})()`

func TestTheWallFillsAnyScreen(t *testing.T) {
	t.Parallel()
	aliases := []string{alarmAlias, "sip:incident-commander-2@example.org", "sip:NETWORK-RAIL.WESTERN.SIGNALLER.PADDINGTON-WORKSTATION-12@example.org"}
	b := browser.Start(t)
	for _, groups := range []int{1, 4, 12, 64} {
		peers, config := rig.NewPeers(t, groups)
		c := rig.Serve(t, append([]string{`map_url = "https://maps.example.org/{lat}/{lon}"`}, config...)...)
		page := b.Open(c, "hallway", "wall")
		for i, peer := range peers {
			peer.Taken(alarmAnswerer, aliases[(i+1)%3])
			peer.Taken(alarmUser, aliases[(i+2)%3], mcpt.At(-33.4489, -70.66932))
			if i%3 == 0 {
				peer.Taken(alarmUser, aliases[2], mcpt.EmergencyCall, mcpt.At(-33.4489, -70.66932))
			}
		}
		page.WaitUntil(fmt.Sprintf(`document.querySelectorAll('.tile .talker[title*="fire-2107"]').length === %d && document.querySelector(".alarm")`, groups))
		page.Eval(`document.fonts.ready.then(() => {})`)
		for _, size := range [][2]int64{{1366, 768}, {3840, 2160}, {1080, 1920}, {1920, 1080}} {
			page.Resize(size[0], size[1])
			rig.Await(t, fmt.Sprintf("%d groups to fit %v", groups, size),
				func() []string { return browser.Value[[]string](page, wallFaults) }, func(faults []string) bool { return len(faults) == 0 })
		}
		if groups == 12 {
			for _, group := range []string{"Sector 4", "Sector 7"} {
				page.WaitText(".alarm", group)
			}
			const smallest = `Math.min(...[...document.querySelectorAll(".tile .lead")].map((lead) => parseFloat(getComputedStyle(lead).fontSize)))`
			rig.Await(t, "names of 40 px or more", func() float64 { return browser.Value[float64](page, smallest) }, func(size float64) bool { return size >= 40 })
		}
		page.Close()
		c.Stop()
	}
}

func TestTheWallDoesNotGrow(t *testing.T) {
	t.Parallel()
	soak.Wall(t, 5000)
}
