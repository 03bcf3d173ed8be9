package soak

import (
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/heapprofiler"
	"github.com/chromedp/cdproto/memory"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

// countUpdates counts, in the global updates, the faces that the page is sent. Its nextUpdate() resolves
// after the next frame of any kind.
const countUpdates = `import("/static/js/live.js").then(({link}) => {
	let waiting = () => {};
	window.updates = 0;
	window.nextUpdate = () => new Promise((resolve) => (waiting = resolve));
	link.updated.on(({faces}) => { updates += faces?.length ?? 0; waiting(); });
})`

// soakedWall is a wall of 64 groups, fed over UDP through the built console.
type soakedWall struct {
	t       testing.TB
	page    *browser.Page
	peers   []*rig.Peer
	api     *rig.Client
	rounds  int
	updates int
}

// PageSize is what a page holds.
type PageSize struct {
	Nodes, Listeners int64
	// Heap is the bytes in use by scripts and by the document.
	Heap float64
}

// everyGroup sends a message on each group, and waits until all their tiles match the selector.
func (w *soakedWall) everyGroup(send func(*rig.Peer), selector string) {
	for _, peer := range w.peers {
		send(peer)
	}
	w.updates = browser.Value[int](w.page, fmt.Sprintf(`(async () => {
		while (document.querySelectorAll(%s).length < %d) await nextUpdate();
		return updates;
	})()`, browser.Quote(selector), len(w.peers)))
}

// runTo gives every burst a new talker, with an alarm now and then, until the page has had so many updates.
func (w *soakedWall) runTo(updates int) {
	const alias = "sip:engine-7@example.org"
	for w.updates < updates {
		w.rounds++
		user := fmt.Sprintf("sip:radio-%07d@example.org", w.rounds)
		talk := func(peer *rig.Peer) { peer.Taken(user, alias, mcpt.At(51, float64(w.rounds%90))) }
		w.everyGroup(talk, `[data-state="taken"] .talker[title$="`+user+`"]`)
		if w.rounds%20 == 0 {
			w.peers[0].Taken(user, alias, mcpt.EmergencyCall)
			w.page.WaitFor(`body[data-alarm-sound="emergency"]`)
			w.api.ActOnAlarm(w.api.AwaitAlarms("emergency " + user)[0], "ack")
		}
		w.everyGroup(func(peer *rig.Peer) { peer.Idle() }, `.face[data-state="idle"]`)
	}
}

// size is taken with every group idle and no alarm, so that two can be compared.
func (w *soakedWall) size() PageSize {
	w.page.WaitUntil(`!document.querySelector(".alarm, #recent .badge")`)
	ctx := w.page.Context()
	for range 3 {
		if _, err := chromedp.Call(ctx, heapprofiler.CollectGarbage, cdp.Empty{}); err != nil {
			w.t.Fatal(err)
		}
	}
	counts, err := chromedp.Call(ctx, memory.GetDOMCounters, cdp.Empty{})
	if err != nil {
		w.t.Fatal(err)
	}
	heap, err := chromedp.Call(ctx, runtime.GetHeapUsage, cdp.Empty{})
	if err != nil {
		w.t.Fatal(err)
	}
	return PageSize{counts.Nodes, counts.JsEventListeners, heap.UsedSize + heap.EmbedderHeapUsedSize}
}

// Wall compares a wall that has warmed up with the same wall so many updates later.
func Wall(t testing.TB, updates int) (before, after PageSize) {
	const warmUp, nodeSlack, heapSlack = 2000, 200, 1 << 20
	peers, config := rig.NewPeers(t, 64)
	c := rig.New(t, config...)
	c.Plain = true
	c.Start()
	w := &soakedWall{t: t, peers: peers, api: c.Token("north", "dispatcher")}
	w.page = browser.Start(t, browser.KioskSound).Open(c, "hallway", "wall")
	w.page.Eval(countUpdates)
	w.runTo(warmUp)
	before = w.size()
	w.runTo(w.updates + updates)
	after = w.size()
	t.Logf("%+v, and %d updates later %+v", before, updates, after)
	if before.Nodes == 0 || after.Nodes > before.Nodes+nodeSlack || after.Listeners > before.Listeners+5 || after.Heap > before.Heap+heapSlack {
		t.Error("the page grew")
	}
	return before, after
}
