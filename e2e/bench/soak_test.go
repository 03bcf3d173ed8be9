package bench

import (
	"testing"
	"time"

	"floorwatch/e2e/soak"
)

// BenchmarkSoak runs a month of a room whose 8 groups have 1,000 turns a day each.
func BenchmarkSoak(b *testing.B) {
	for b.Loop() {
		before, after := soak.Room(b, 8*1000*30)
		b.ReportMetric(before.HeapMB, "heap-goal-MB-early")
		b.ReportMetric(after.HeapMB, "heap-goal-MB-late")
		b.ReportMetric(after.Goroutines-before.Goroutines, "goroutines-gained")
		b.ReportMetric(after.Files-before.Files, "files-gained")
	}
}

// BenchmarkKillUnderTraffic reports how long before a kill the oldest lost talker was announced.
func BenchmarkKillUnderTraffic(b *testing.B) {
	var worst time.Duration
	for b.Loop() {
		worst = max(worst, soak.Kills(b, 100))
	}
	b.ReportMetric(float64(worst.Microseconds())/1000, "worst-loss-ms")
}

func BenchmarkWallOverAMillionUpdates(b *testing.B) {
	before, after := soak.Wall(b, 1_000_000)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(before.Nodes), "nodes-before")
	b.ReportMetric(float64(after.Nodes), "nodes-after")
	b.ReportMetric(before.Heap/1e6, "MB-before")
	b.ReportMetric(after.Heap/1e6, "MB-after")
}
