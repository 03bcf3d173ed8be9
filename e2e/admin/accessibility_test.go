package admin

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

// visitEveryPage follows links from the desk, and calls visit on one page of each kind. It returns their paths.
func visitEveryPage(t *testing.T, p *browser.Page, console string, visit func(path string)) map[string]bool {
	t.Helper()
	numbers, notPages := regexp.MustCompile(`\d+`), regexp.MustCompile(`^/(api|static)/|/(export|report|download)`)
	seen := map[string]bool{"/": true}
	for queue := []string{"/"}; len(queue) > 0; queue = queue[1:] {
		p.Go(console + queue[0])
		p.WaitFor("main")
		if title := browser.Value[string](p, "document.title"); strings.HasPrefix(title, "Not ") || strings.HasPrefix(title, "That did not") {
			t.Errorf("the link to %s leads to %q", queue[0], title)
		}
		links := browser.Value[[]string](p, `[...document.querySelectorAll("a[href]:not([download])")].map(a => a.href)`)
		visit(queue[0])
		for _, link := range links {
			address, ours := strings.CutPrefix(link, console)
			address, _, _ = strings.Cut(address, "#")
			path, _, _ := strings.Cut(address, "?")
			if kind := numbers.ReplaceAllString(path, "N"); ours && !seen[kind] && !notPages.MatchString(path) {
				seen[kind], queue = true, append(queue, address)
			}
		}
	}
	return seen
}

// axeRun lists the serious and critical findings in one theme.
const axeRun = `(async () => {
	document.documentElement.dataset.theme = %q;
	await document.fonts.ready;
	for (const animation of document.getAnimations()) animation.cancel();
	const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
	return violations.filter(v => v.impact === "serious" || v.impact === "critical")
		.map(v => v.id + " at " + v.nodes[0].target + ": " + v.nodes[0].failureSummary);
})()`

type axeChecker struct {
	t      *testing.T
	page   *browser.Page
	source string
}

func newAxeChecker(t *testing.T) axeChecker {
	source, err := os.ReadFile(filepath.Join(testenv.Root(t), "node_modules", "axe-core", "axe.min.js"))
	if err != nil {
		testenv.Missing(t, "axe-core is not installed: run `make tools`")
	}
	return axeChecker{t, browser.Start(t).NewPage(), string(source)}
}

func (a axeChecker) findings(theme string) []string {
	if !browser.Value[bool](a.page, `"axe" in window`) {
		a.page.Eval(a.source)
	}
	return browser.Value[[]string](a.page, fmt.Sprintf(axeRun, theme))
}

func (a axeChecker) check(what string) {
	a.t.Helper()
	for _, theme := range []string{"dark", "light"} {
		for _, finding := range a.findings(theme) {
			a.t.Errorf("%s, %s theme: %s", what, theme, finding)
		}
	}
}

func TestAxeFindsNothingSerious(t *testing.T) {
	t.Parallel()
	axe := newAxeChecker(t)
	p := axe.page
	var peers []*rig.Peer
	var config []string
	for _, id := range []string{"talking", "emergency", "peril", "idle", "unknown"} {
		peers = append(peers, rig.NewPeer(t, id))
		config = append(config, peers[len(peers)-1].Config()+"\nmax_talk = \"1h\"")
	}
	c := rig.Serve(t, config...)
	p.Go(regexp.MustCompile(`http\S+/setup\?\S+`).FindString(c.Log()))
	axe.check("the first admin's page")
	for _, path := range []string{"/signin?next=/wall", "/wall/pair", "/missing"} {
		p.Go(c.URL + path)
		axe.check(path)
	}
	p.Eval(`document.querySelector("main").append(document.createElement("button"))`)
	if len(axe.findings("dark")) == 0 {
		t.Fatal("axe-core did not find a button with no name, so it checks nothing")
	}

	c.Account("chief", "admin", accountPassword)
	c.Account("north", "dispatcher", accountPassword, "--groups", "talking")
	api := c.Token("cad", "reviewer")
	wantCommand(t, c, "id,name\nsip:2107@example.org,Engine 7\n", "directory import -", 0, "1 added")
	peers[0].Taken("sip:2107@example.org", "sip:engine-7@example.org")
	peers[1].Taken("sip:2108@example.org", "sip:ladder-1@example.org", mcpt.EmergencyCall)
	peers[2].Taken("sip:2109@example.org", "sip:medic-2@example.org", mcpt.ImminentPerilCall)
	peers[3].Taken("sip:2110@example.org", "")
	peers[3].Idle()
	api.AwaitBursts("idle", 1)

	p.SignIn(c.URL, "chief", accountPassword)
	visited := visitEveryPage(t, p, c.URL, func(path string) {
		p.WaitFor(`body[data-link="up"]`)
		axe.check(path)
	})
	for _, path := range []string{"/wall", "/history", "/history/incidents", "/history/import", "/admin/walls/layouts/new", "/status", "/account", "/admin/accounts/N", "/admin/walls", "/admin/audit"} {
		if !visited[path] {
			t.Errorf("no link leads to %s", path)
		}
	}

	previewNamesFile(t, p, c.URL, "id,name\nsip:2107@example.org,L\xf6schzug\nsip:2108@example.org,Ladder 1\n")
	axe.check("an import's preview")

	p.Go(c.URL + "/history")
	p.Click("tr[data-burst] .opener")
	p.WaitFor(".burst-detail")
	p.WaitFor(".timeline")
	axe.check("history with a burst opened")
	p.Click("#start-replay")
	p.WaitFor("#replay-toggle")
	axe.check("a replay")

	p.Go(c.URL + "/")
	p.WaitFor(`body[data-link="up"]`)
	for i := range p.Count("dialog") {
		p.Eval(fmt.Sprintf(`document.querySelector("dialog[open]")?.close(); document.querySelectorAll("dialog")[%d].showModal()`, i))
		axe.check(fmt.Sprint("the desk's dialog ", i))
	}
	p.Eval(`document.querySelector("dialog[open]")?.close()`)
	c.Stop()
	p.WaitFor("#connection-lost")
	axe.check("a desk that has lost its console")

	p.Go(rig.Training(t).URL + "/signin")
	axe.check("training's sign-in")
}
