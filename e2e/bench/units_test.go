package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// serveUnits starts a console with so many affiliated units, which are somewhere else whenever they are asked.
func serveUnits(b *testing.B, count int, config ...string) (console *rig.Console, api *rig.Client, ids []string) {
	const inGroup = 500
	front := rig.NewFront(b, netip.AddrPort{})
	front.AnswerLocationRequests(func(string) mcpt.Location { return mcpt.At(53.9+rand.Float64()/5, -1.2+rand.Float64()/5) })
	config = append(config, front.Config())
	for len(ids) < count {
		var radios []groupcall.Station
		for range inGroup {
			ids = append(ids, fmt.Sprintf("sip:radio-%d@example.org", len(ids)))
			radios = append(radios, groupcall.Station{UserID: ids[len(ids)-1], Alias: fmt.Sprintf("sip:crew-%d@example.org", len(ids))})
		}
		group := front.Group(fmt.Sprint("group-", len(ids)), "prearranged", arbiter.Rules{})
		group.Control.Affiliate(radios...)
		config = append(config, group.Config)
	}
	console = rig.Serve(b, config...)
	api = console.Token("api", "dispatcher")
	rig.Await(b, "all units", func() int { return len(api.Units("").Units) }, func(n int) bool { return n == count })
	return console, api, ids
}

// BenchmarkUnitSearch times GET /units among 10,000, to the last byte of the answer.
func BenchmarkUnitSearch(b *testing.B) {
	_, api, _ := serveUnits(b, 10_000)
	for name, text := range map[string]string{"few": "crew-777", "all": "radio"} {
		b.Run(name, func(b *testing.B) {
			var delays []time.Duration
			for b.Loop() {
				began := time.Now()
				if status, answer := api.Do("GET", "/api/v1/units?q="+text, nil); status != 200 || len(answer) < 1000 {
					b.Fatalf("%d %s", status, answer)
				}
				delays = append(delays, time.Since(began))
			}
			reportPercentile(b, delays, 95, "search-p95-ms")
		})
	}
}

// BenchmarkPressWithUnitsOnTheMap is the press of BenchmarkDeskInChromium beside a wide map of 2,000 units,
// of which 400 move each second.
func BenchmarkPressWithUnitsOnTheMap(b *testing.B) {
	peer := rig.NewPeer(b, "fire-1")
	console, api, ids := serveUnits(b, 2000, peer.Config(), rig.PatientTimers)
	ctx, stop := context.WithCancel(b.Context())
	var moving sync.WaitGroup
	defer moving.Wait()
	defer stop()
	moving.Go(func() {
		next := 0
		every(ctx, 250*time.Millisecond, func() {
			_, _, _ = api.Call("POST", "/api/v1/units/locate", map[string]any{"user_ids": ids[next : next+100]})
			next = (next + 100) % len(ids)
		})
	})
	desk := browser.Start(b).Open(console, "north", "dispatcher")
	desk.Click(`[data-side-tab="map"]`)
	desk.Click("#map-wide")
	desk.WaitFor("[data-ground] .map-label")
	desk.WaitUntil(`fetch("/map/marks").then((response) => response.json()).then(({marks}) => marks.length === 2000)`)
	timePressAndTile(b, desk, peer)
}
