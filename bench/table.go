package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

// median is of one percentile over the rounds.
func (r row) median(who subject, percentile int) time.Duration {
	var values []time.Duration
	for _, result := range r.results[who] {
		values = append(values, result.percentile(percentile))
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (r row) p99(who subject) time.Duration { return r.median(who, 99) }

func (r row) worst(who subject) (worst result) {
	for _, result := range r.results[who] {
		worst.unjournalled, worst.memory = max(worst.unjournalled, result.unjournalled), max(worst.memory, result.memory)
	}
	return worst
}

func (r row) bestCentrifuge() subject {
	if len(r.results[theCentrifuge]) > 0 && r.p99(theBatchingCentrifuge) < r.p99(theCentrifuge) {
		return theBatchingCentrifuge
	}
	return theCentrifuge
}

func (row) ratioTarget(words string, ours, theirs time.Duration, most float64) target {
	if theirs >= never/2 {
		return target{words + " (the other fell behind)", ours < never/2}
	}
	ratio := float64(ours) / float64(theirs)
	return target{fmt.Sprintf("%s (%.2fx)", words, ratio), ratio <= most}
}

func inMS(d time.Duration) string {
	if d >= never/2 {
		return "fell behind"
	}
	return fmt.Sprintf("%.1f", d.Seconds()*1000)
}

func (r row) cell(who subject) string {
	if len(r.results[who]) == 0 {
		return "–"
	}
	return inMS(r.median(who, 50)) + " / " + inMS(r.median(who, 95)) + " / " + inMS(r.p99(who))
}

func (r row) verdicts() string {
	targets := r.targets(r)
	if len(r.results[theBusyConsole]) > 0 {
		targets = append(targets, r.ratioTarget("p99 at most doubled when busy", r.p99(theBusyConsole), r.p99(theConsole), 2))
		if missing := r.worst(theBusyConsole).unjournalled; missing > 0 {
			targets = append(targets, target{fmt.Sprintf("all journalled when busy (%d missing)", missing), false})
		}
	}
	var words []string
	for _, t := range targets {
		words = append(words, map[bool]string{true: "Met: ", false: "**Missed**: "}[t.met]+t.words+".")
	}
	return strings.Join(words, " ")
}

func printTable(w io.Writer, o options, rows []row) error {
	if len(rows) == 0 {
		return nil
	}
	var out strings.Builder
	out.WriteString("| Load | Console | Console, busy | Centrifuge | Bare relay | Targets |\n|---|---|---|---|---|---|\n")
	for _, r := range rows {
		load, centrifuge := r.load, r.cell(r.bestCentrifuge())
		if r.note != "" {
			load += "; " + r.note
		}
		if r.bestCentrifuge() == theBatchingCentrifuge {
			centrifuge += " (with write delay)"
		}
		fmt.Fprintf(&out, "| %s | %s | %s | %s | %s | %s |\n", load, r.cell(theConsole), r.cell(theBusyConsole), centrifuge, r.cell(theRelay), r.verdicts())
	}
	fmt.Fprintf(&out, "\nMilliseconds at p50 / p95 / p99, each the median of %d interleaved runs of %s. The screens show the %s. "+
		"Busy is during searches and exports of %d bursts. The load and the server share %d cores of %s; %s.\n",
		o.rounds, o.duration, o.view, o.history, runtime.NumCPU(), processor(), runtime.Version())
	if o.profiles != "" {
		out.WriteString("The console was being profiled.\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if model := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); model != nil {
		return string(model[1])
	}
	return runtime.GOARCH
}
