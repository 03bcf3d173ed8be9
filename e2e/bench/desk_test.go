package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func reportPercentile(b *testing.B, delays []time.Duration, percent int, unit string) {
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(delays[len(delays)*percent/100].Seconds()*1000, unit)
}

// BenchmarkDeskInChromium times a key going down to its Floor Request at the peer, and a Floor Taken
// to the animation frame that draws the changed tile. Both ends read this machine's clock.
func BenchmarkDeskInChromium(b *testing.B) { timeDesk(b, false) }

// BenchmarkDeskWithHistoryOpen times the same under a full page of History.
func BenchmarkDeskWithHistoryOpen(b *testing.B) { timeDesk(b, true) }

func timeDesk(b *testing.B, withHistory bool) {
	peer := rig.NewPeer(b, "fire-1")
	console := rig.Serve(b, peer.Config(), rig.PatientTimers)
	desk := browser.Start(b).Open(console, "north", "dispatcher")
	if withHistory {
		fillAPage(console, peer)
		desk.Click(`.topbar a[href="/history"]`)
		desk.WaitFor(".timeline")
	}
	timePressAndTile(b, desk, peer)
}

// timePressAndTile needs the peer's group to be fire-1, the first and the selected one.
func timePressAndTile(b *testing.B, desk *browser.Page, peer *rig.Peer) {
	desk.Eval(`window.epoch = (at) => Date.now() - performance.now() + at;
		addEventListener("keydown", (event) => { window.pressedAt = epoch(event.timeStamp); }, true);
		window.drawn = (name) => new Promise((resolve) => new MutationObserver((_, observer) => {
			if (document.querySelector(".lead")?.textContent !== name) return;
			observer.disconnect();
			requestAnimationFrame(() => resolve(epoch(performance.now())));
		}).observe(document.querySelector(".face"), {subtree: true, childList: true, characterData: true}))`)
	pageTime := func(expression string) time.Time {
		return time.UnixMicro(int64(1000 * browser.Value[float64](desk, expression)))
	}

	press := func() time.Duration {
		arrived := make(chan time.Time, 1)
		go func(before int) {
			for len(peer.Datagrams()) == before && b.Context().Err() == nil {
				time.Sleep(100 * time.Microsecond)
			}
			arrived <- time.Now()
		}(len(peer.Datagrams()))
		desk.KeyDown("Space")
		peer.Expect(mcpt.Request)
		took := (<-arrived).Sub(pageTime("pressedAt"))
		peer.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken}))
		desk.WaitText(`.chip[data-group="fire-1"]`, "Denied")
		desk.KeyUp("Space")
		return took
	}

	var inFrame, between, tiles []time.Duration
	for b.Loop() {
		name := fmt.Sprint("radio-", len(tiles))
		desk.Eval(`void (window.next = drawn("` + name + `"))`)
		sent := time.Now()
		peer.Taken("sip:"+name+"@example.org", "")
		tiles = append(tiles, pageTime("next").Sub(sent))
		// The worst moment for a key is as the page begins to draw a change. The next comes at no particular one.
		inFrame = append(inFrame, press())
		time.Sleep(50*time.Millisecond + rand.N(50*time.Millisecond))
		between = append(between, press())
	}
	reportPercentile(b, between, 95, "press-p95-ms")
	reportPercentile(b, inFrame, 95, "press-in-frame-p95-ms")
	reportPercentile(b, tiles, 95, "tile-p95-ms")
}
