package bench

import (
	"fmt"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/servers"
)

// BenchmarkProtectedSpeech compares the processor time of two consoles that each record 50 talking groups in G.711,
// one protected and one clear. They run together, so the machine treats both alike. An iteration is five seconds.
func BenchmarkProtectedSpeech(b *testing.B) {
	protected, inClear := recordTalk(b, false), recordTalk(b, true)
	protectedBefore, clearBefore, began := processorSeconds(b, protected), processorSeconds(b, inClear), time.Now()
	for b.Loop() {
		time.Sleep(5 * time.Second)
	}
	protectedUsed, clearUsed := processorSeconds(b, protected)-protectedBefore, processorSeconds(b, inClear)-clearBefore
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(protectedUsed/time.Since(began).Seconds(), "cores-protected")
	b.ReportMetric(clearUsed/time.Since(began).Seconds(), "cores-clear")
	b.ReportMetric(protectedUsed/clearUsed, "times-clear")
}

// recordTalk returns a console that has begun to record a burst without end on each of its groups.
func recordTalk(b *testing.B, inClear bool) *rig.Console {
	b.Helper()
	network := rig.NewProtected(b, rig.Protection{})
	var radios []rig.Radio
	for i := range 50 {
		call := network.Group(fmt.Sprint("group-", i), "chat", arbiter.Rules{T2: time.Hour})
		network.Servers.SetGroup(servers.Group{URI: call.URI, ClearFloor: inClear, ClearMedia: inClear, Encoding: "PCMU"})
		radios = append(radios, call.Radio("fire-2107", "engine-7"))
	}
	console := rig.Serve(b, network.Config())
	api := console.Token("bench", "dispatcher")
	awaitIdle(b, api, len(radios))
	for _, radio := range radios {
		radio.Talk()
	}
	for _, burst := range rig.Await(b, "a burst on every group", func() []rig.Burst { return api.Bursts("") },
		func(all []rig.Burst) bool { return len(all) == len(radios) }) {
		rig.FetchSpeech(b, api, burst, "recording", func(file []byte) bool { return len(file) > 1000 })
	}
	return console
}
