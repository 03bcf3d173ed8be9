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
	timeJoins(b, rig.New(b, pieces...))
}

// BenchmarkJoin200ProtectedGroups does the same where the console must first log in, and fetch its profile and
// each group's document and key. The servers share the machine, and seal the keys during the first start.
func BenchmarkJoin200ProtectedGroups(b *testing.B) {
	network := rig.NewProtected(b, rig.Protection{})
	for i := range 200 {
		network.Group(fmt.Sprint("group-", i), "chat", arbiter.Rules{})
	}
	timeJoins(b, rig.New(b, network.Config()))
}

func timeJoins(b *testing.B, c *rig.Console) {
	b.Helper()
	api := c.Token("bench", "reviewer")
	var slowest time.Duration
	var used float64
	for b.Loop() {
		began := time.Now()
		c.Start()
		awaitIdle(b, api, 200)
		slowest = max(slowest, time.Since(began))
		b.StopTimer()
		used = max(used, processorSeconds(b, c))
		c.Stop()
		b.StartTimer()
	}
	b.ReportMetric(slowest.Seconds(), "s-slowest")
	b.ReportMetric(used, "processor-s")
}

// awaitIdle waits for as long as more groups become idle, so that a slow start is measured instead of failing.
func awaitIdle(b *testing.B, api *rig.Client, groups int) {
	b.Helper()
	count := func() int {
		return len(slices.DeleteFunc(api.Groups(), func(g rig.Group) bool { return g.State != "idle" }))
	}
	for idle := count(); idle < groups; {
		time.Sleep(50 * time.Millisecond) // Asking without a pause would slow the console.
		idle = rig.Await(b, "another group to be idle", count, func(n int) bool { return n > idle })
	}
}
