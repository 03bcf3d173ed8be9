package e2e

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

type pageSize struct {
	nodes, listeners int64
	// heap is the bytes in use by scripts and by the document.
	heap float64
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
	for w.updates < updates {
		w.rounds++
		user := fmt.Sprintf("sip:radio-%07d@example.org", w.rounds)
		talk := func(peer *rig.Peer) { peer.Taken(user, alarmAlias, mcpt.At(51, float64(w.rounds%90))) }
		w.everyGroup(talk, `[data-state="taken"] .talker[title$="`+user+`"]`)
		if w.rounds%20 == 0 {
			w.peers[0].Taken(user, alarmAlias, mcpt.EmergencyCall)
			w.page.WaitFor(`body[data-alarm-sound="emergency"]`)
			actOnAlarm(w.api, awaitAlarms(w.t, w.api, "emergency "+user)[0], "ack")
		}
		w.everyGroup(func(peer *rig.Peer) { peer.Idle() }, `.face[data-state="idle"]`)
	}
}

// size is taken with every group idle and no alarm, so that two can be compared.
func (w *soakedWall) size() pageSize {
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
	return pageSize{counts.Nodes, counts.JsEventListeners, heap.UsedSize + heap.EmbedderHeapUsedSize}
}

// soakWall compares a wall that has warmed up with the same wall so many updates later.
func soakWall(t testing.TB, updates int) (before, after pageSize) {
	const warmUp, nodeSlack, heapSlack = 2000, 200, 1 << 20
	peers, config := wallPeers(t, 64)
	c := rig.Serve(t, config...)
	w := &soakedWall{t: t, peers: peers, api: c.Token("north", "dispatcher")}
	w.page = openRoomPage(browser.Start(t, kioskSound), c, "hallway", "wall")
	w.page.Eval(countUpdates)
	w.runTo(warmUp)
	before = w.size()
	w.runTo(w.updates + updates)
	after = w.size()
	t.Logf("%+v, and %d updates later %+v", before, updates, after)
	if before.nodes == 0 || after.nodes > before.nodes+nodeSlack || after.listeners > before.listeners+5 || after.heap > before.heap+heapSlack {
		t.Error("the page grew")
	}
	return before, after
}

func TestTheWallDoesNotGrow(t *testing.T) { soakWall(t, 5000) }

func BenchmarkWallOverAMillionUpdates(b *testing.B) {
	before, after := soakWall(b, 1_000_000)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(before.nodes), "nodes-before")
	b.ReportMetric(float64(after.nodes), "nodes-after")
	b.ReportMetric(before.heap/1e6, "MB-before")
	b.ReportMetric(after.heap/1e6, "MB-after")
}
