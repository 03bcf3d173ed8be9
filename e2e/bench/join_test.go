package bench

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
)

// BenchmarkJoin200ChatGroups times the built console from its start until its API shows every group's
// floor as idle, which takes a call and a first floor message for each.
func BenchmarkJoin200ChatGroups(b *testing.B) {
	front := rig.NewFront(b, netip.AddrPort{})
	pieces := []string{front.Config()}
	for i := range 200 {
		pieces = append(pieces, front.Group(fmt.Sprint("group-", i), "chat", arbiter.Rules{}).Config)
	}
	c := rig.New(b, pieces...)
	api := c.Token("bench", "reviewer")
	var slowest time.Duration
	for b.Loop() {
		began := time.Now()
		c.Start()
		rig.Await(b, "every group to be idle", api.Groups, func(groups []rig.Group) bool {
			return len(groups) == 200 && !slices.ContainsFunc(groups, func(g rig.Group) bool { return g.State != "idle" })
		})
		slowest = max(slowest, time.Since(began))
		b.StopTimer()
		c.Stop()
		b.StartTimer()
	}
	b.ReportMetric(slowest.Seconds(), "s-slowest")
}
