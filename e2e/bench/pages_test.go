package bench

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/heapprofiler"
	"github.com/chromedp/cdproto/memory"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
)

// openPage clicks a link in the top bar, and gives the milliseconds until the frame that shows the page has been drawn.
const openPage = `window.openPage = async (path, selector) => {
	const until = (done) => new Promise((resolve) => {
		const observer = new MutationObserver(() => done() && (observer.disconnect(), resolve()));
		if (done()) resolve();
		else observer.observe(document.querySelector(".desk"), {subtree: true, childList: true, attributes: true});
	});
	const start = performance.now();
	document.querySelector('.topbar a[href="' + path + '"]').click();
	await until(() => document.querySelector(selector));
	await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
	const took = performance.now() - start;
	if (path === "/history") await until(() => document.querySelector(".timeline"));
	return took;
}`

var deskPages = [][2]string{
	{"/history", ".lines"}, {"/status", "#status-groups"}, {"/admin", ".admin-table"}, {"/account", ".rights"}, {"/", ".desk:not([data-page])"},
}

// fillAPage gives History a full page.
func fillAPage(console *rig.Console, peer *rig.Peer) {
	api := console.Token("audit", "reviewer")
	for n := range 100 {
		peer.Taken(fmt.Sprintf("sip:unit-%d@example.org", n), "")
		peer.Idle()
		time.Sleep(2 * time.Millisecond)
	}
	api.AwaitBursts(peer.Group, 100)
}

type pageMemory struct{ nodes, listeners, heap float64 }

func measureMemory(desk *browser.Page) (used pageMemory) {
	desk.Do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		// What the first collection frees may have held more.
		for range 2 {
			if _, err := chromedp.Call(ctx, heapprofiler.CollectGarbage, cdp.Empty{}); err != nil {
				return err
			}
		}
		counters, err := chromedp.Call(ctx, memory.GetDOMCounters, cdp.Empty{})
		if err != nil {
			return err
		}
		heap, err := chromedp.Call(ctx, runtime.GetHeapUsage, cdp.Empty{})
		used = pageMemory{float64(counters.Nodes), float64(counters.JsEventListeners), heap.UsedSize}
		return err
	}))
	return used
}

// BenchmarkOpeningPages opens History, Status, Admin, the account and the tiles in turn, one for each iteration.
// It reports how long that took, and what the page gained between ten rounds of warming up and the end.
func BenchmarkOpeningPages(b *testing.B) {
	peer := rig.NewPeer(b, "fire-1")
	console := rig.Serve(b, peer.Config())
	fillAPage(console, peer)
	desk := browser.Start(b).Open(console, "chief", "admin")
	desk.Eval(`void (` + openPage + `)`)
	open := func(n int) time.Duration {
		page := deskPages[n%len(deskPages)]
		return time.Duration(browser.Value[float64](desk, fmt.Sprintf("openPage(%q, %q)", page[0], page[1])) * float64(time.Millisecond))
	}
	for n := range 10 * len(deskPages) {
		open(n)
	}
	before := measureMemory(desk)

	var all, history []time.Duration
	for b.Loop() {
		took := open(len(all))
		if len(all)%len(deskPages) == 0 {
			history = append(history, took)
		}
		all = append(all, took)
	}
	open(len(deskPages) - 1)
	after := measureMemory(desk)
	reportPercentile(b, all, 95, "open-p95-ms")
	reportPercentile(b, history, 95, "history-p95-ms")
	b.ReportMetric(after.nodes-before.nodes, "nodes-gained")
	b.ReportMetric(after.listeners-before.listeners, "listeners-gained")
	b.ReportMetric((after.heap-before.heap)/1024, "heap-KiB-gained")
}
