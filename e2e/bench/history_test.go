package bench

import (
	"bufio"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"floorwatch/db"
	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

var (
	historySize = flag.Int("bursts", 1_000_000, "how many bursts BenchmarkHistory stores")
	historyKept = flag.String("keep", "", "a folder that keeps those bursts for further runs on the same day")
)

const (
	historyGroups = 100
	historyUsers  = 5000
	historyAge    = 400 * 24 * time.Hour
)

// fillHistory records, over 400 days, bursts of 5,000 users in 100 groups, each with its Taken and
// Idle. One in 20 comes with a dispatcher's request, and one in 2,000 is an emergency.
func fillHistory(b *testing.B, dir string, start time.Time) {
	b.Helper()
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	store, err := db.Open(b.Context(), dir, db.Options{Serve: db.Live})
	check(err)
	recorder, err := store.StartRecorder(b.Context(), db.RecorderOptions{})
	check(err)
	random := rand.New(rand.NewPCG(1, 1))
	idle, err := mcpt.New(mcpt.Idle, mcpt.Sequence(1)).Encode()
	check(err)
	for i := range *historySize {
		user := random.IntN(random.IntN(historyUsers) + 1)
		burst := floor.Burst{
			ID: recorder.NewBurstID(), Group: fmt.Sprint("group-", (user+random.IntN(2))%historyGroups),
			Talker: floor.Talker{UserID: fmt.Sprintf("sip:user%d@example.org", user), Alias: fmt.Sprintf("sip:engine-%d@example.org", user/5), SSRC: new(random.Uint32())},
			Start:  start.Add(historyAge / time.Duration(*historySize) * time.Duration(i)), Duration: time.Duration(500+random.IntN(8000)) * time.Millisecond,
			EndReason: floor.Released,
		}
		burst.End = burst.Start.Add(burst.Duration)
		if random.IntN(10) == 0 {
			burst.EndReason = []floor.EndReason{floor.Superseded, floor.Revoked, floor.TimedOut}[random.IntN(3)]
		}
		if random.IntN(2000) == 0 {
			burst.Indicators = floor.Emergency
		}
		if random.IntN(20) == 0 {
			for _, kind := range []floor.EventKind{floor.EventRequested, []floor.EventKind{floor.EventGranted, floor.EventDenied}[random.IntN(2)]} {
				recorder.Record(floor.Event{At: burst.Start, Kind: kind, Group: burst.Group, Actor: fmt.Sprint("desk-", user%8)})
			}
		}
		taken, err := mcpt.New(mcpt.Taken, mcpt.GrantedParty(burst.UserID), mcpt.FunctionalAlias(burst.Alias)).Encode()
		check(err)
		recorder.Record(floor.Event{At: burst.Start, Kind: floor.EventReceived, Group: burst.Group, Datagram: taken})
		recorder.SaveBurst(burst)
		recorder.Record(floor.Event{At: burst.End, Kind: floor.EventReceived, Group: burst.Group, Datagram: idle})
		if i%20_000 == 0 {
			check(recorder.Flush(b.Context()))
		}
	}
	check(recorder.Close())
	check(store.Close())
}

// BenchmarkHistory measures the built console while it records 50 floor messages a second. Retention
// prunes the older half meanwhile: pruned/s shows that it did. Give the size as -bursts, and -benchtime 100x.
func BenchmarkHistory(b *testing.B) {
	peer, start := rig.NewPeer(b, "live"), time.Now().Add(-historyAge)
	c := rig.New(b, "[retention]\nrecords = \"201d\"\n", peer.Config())
	if *historyKept == "" {
		fillHistory(b, c.Data, start)
	} else {
		if _, err := os.Stat(*historyKept); err != nil {
			fillHistory(b, *historyKept, start)
		}
		if err := os.CopyFS(c.Data, os.DirFS(*historyKept)); err != nil {
			b.Fatal(err)
		}
	}
	syscall.Sync()
	api := c.Token("reviewer", "reviewer")
	store := c.Store()
	defer store.Close()
	oldest := func() int64 {
		for burst, err := range store.AllBursts(b.Context(), db.Filter{}) {
			if err == nil {
				return burst.ID
			}
		}
		return 0
	}
	// Each measure has its own run of the console, so that retention does not finish before the last.
	measure := func(name string, body func(b *testing.B)) {
		b.Run(name, func(b *testing.B) {
			c.Start()
			defer c.Stop()
			var traffic sync.WaitGroup
			var done atomic.Bool
			traffic.Go(func() {
				for ; !done.Load(); time.Sleep(40 * time.Millisecond) {
					peer.Taken("sip:live@example.org", "")
					peer.Idle()
				}
			})
			defer traffic.Wait()
			defer done.Store(true)
			before, began := oldest(), time.Now()
			body(b)
			b.ReportMetric(float64(oldest()-before)/time.Since(began).Seconds(), "pruned/s")
		})
	}

	measure("csv", func(b *testing.B) { benchmarkCSV(b, c.Data) })
	random := rand.New(rand.NewPCG(2, 2))
	span := func(length time.Duration) string {
		from := start.Add(historyAge/2 + time.Duration(random.Int64N(int64(historyAge/2-length))))
		return url.Values{"from": {from.Format(time.RFC3339)}, "to": {from.Add(length).Format(time.RFC3339)}}.Encode()
	}
	pages := []struct {
		name string
		path func() string
	}{
		{"newest", func() string { return "/history" }},
		{"hour", func() string { return "/history?" + span(time.Hour) }},
		{"timeline", func() string { return "/history/overview?" + span(time.Hour) }},
		{"group", func() string { return fmt.Sprintf("/history?group=group-%d", random.IntN(historyGroups)) }},
		{"user", func() string { return fmt.Sprintf("/history?q=user%d@", random.IntN(historyUsers)) }},
		{"everyone", func() string { return "/history?q=engine&" + span(90*24*time.Hour) }},
		{"nobody", func() string { return "/history?q=nobody" }},
		{"emergency", func() string { return "/history?type=emergency" }},
		{"denied", func() string {
			return fmt.Sprintf("/history?outcome=denied&group=group-%d", random.IntN(historyGroups))
		}},
		{"burst", func() string { return fmt.Sprintf("/history/bursts/%d", *historySize-random.IntN(*historySize/2)) }},
	}
	measure("pages", func(b *testing.B) {
		times := make([][]time.Duration, len(pages))
		for b.Loop() {
			for i, page := range pages {
				path, began := page.path(), time.Now()
				if status, answer := api.Do(http.MethodGet, path, nil); status != http.StatusOK {
					b.Fatalf("%s: %d %.200s", path, status, answer)
				}
				times[i] = append(times[i], time.Since(began))
			}
		}
		for i, page := range pages {
			slices.Sort(times[i])
			b.ReportMetric(times[i][len(times[i])*95/100].Seconds()*1000, page.name+"-p95-ms")
		}
	})
}

// benchmarkCSV exports once, whatever b.N is.
func benchmarkCSV(b *testing.B, dir string) {
	export := exec.CommandContext(b.Context(), rig.Binary(b), "export", "--data", dir, "--format", "csv")
	out, err := export.StdoutPipe()
	if err != nil {
		b.Fatal(err)
	}
	began, rows, peak := time.Now(), 0, 0.0
	if err := export.Start(); err != nil {
		b.Fatal(err)
	}
	for lines := bufio.NewScanner(out); lines.Scan(); rows++ {
		if rows%10_000 == 0 {
			peak = max(peak, peakMegabytes(export.Process.Pid))
		}
	}
	if err := export.Wait(); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(rows)/time.Since(began).Seconds(), "rows/s")
	b.ReportMetric(peak, "peak-MB")
}

// peakMegabytes reads the process's own high-water mark: its rusage would include that of the parent that forked it.
func peakMegabytes(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024 / 1e6
}
