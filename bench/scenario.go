package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"time"
)

// A scenario is one load, and the targets that the console is held to under it.
type scenario struct {
	name                  string
	groups, rate, screens int
	// browser measures in Chromium instead of on bare sockets.
	browser bool
	targets func(row) []target
}

type target struct {
	words string
	met   bool
}

var scenarios = []scenario{
	{name: "room", groups: 10, rate: 50, screens: 100, targets: func(r row) []target {
		return []target{
			{"p99 under 5 ms", r.p99(theConsole) < 5*time.Millisecond},
			r.ratioTarget("within 1.25x the relay", r.p99(theConsole), r.p99(theRelay), 1.25),
		}
	}},
	{name: "crowd", groups: 10, rate: 50, screens: 1000, targets: func(r row) []target {
		return []target{r.ratioTarget("at most half of Centrifuge's p99", r.p99(theConsole), r.p99(r.bestCentrifuge()), 0.5)}
	}},
	{name: "network", groups: 1000, rate: 5000, screens: 50, targets: func(r row) []target {
		worst := r.worst(theConsole)
		return []target{
			{fmt.Sprintf("all journalled (%d missing)", worst.unjournalled), worst.unjournalled == 0},
			{"p99 under 20 ms", r.p99(theConsole) < 20*time.Millisecond},
			{fmt.Sprintf("under 300 MB (%d MB)", worst.memory/1e6), worst.memory < 300e6},
		}
	}},
	{name: "browser", groups: 10, browser: true},
}

func (s scenario) scaled(by float64) scenario {
	scale := func(n int) int { return max(2, int(float64(n)*by)) }
	s.groups, s.rate, s.screens = scale(s.groups), scale(s.rate), scale(s.screens)
	return s
}

// A subject is what is measured.
type subject string

const (
	theConsole     subject = "console"
	theBusyConsole subject = "console-busy"
	theRelay       subject = "relay"
	// Centrifuge is run with and without its write delay, and the better counts.
	theCentrifuge         subject = "centrifuge"
	theBatchingCentrifuge subject = "centrifuge-batching"
)

// result is one run of one subject.
type result struct {
	// delays are sorted. What never arrived counts as never.
	delays       []time.Duration
	unjournalled int
	memory       int64
}

const never = time.Hour

func (r result) percentile(p int) time.Duration { return r.delays[(len(r.delays)*p+99)/100-1] }

// row is one line of the table, with a result for each subject and round.
type row struct {
	load    string
	results map[subject][]result
	targets func(row) []target
	note    string
}

func (b *bench) measure(ctx context.Context, s scenario) ([]row, error) {
	subjects := []subject{theConsole}
	if b.busy {
		subjects = append(subjects, theBusyConsole)
	}
	rows := browserRows()
	if !s.browser {
		subjects = append(subjects, theCentrifuge, theBatchingCentrifuge, theRelay)
		rows = []row{{
			load:    fmt.Sprintf("%d changes/s on %d groups to %d screens", s.rate, s.groups, s.screens),
			results: map[subject][]result{}, targets: s.targets,
			note: fmt.Sprintf("frames of %d and %d bytes", len(b.frames.Taken), len(b.frames.Idle)),
		}}
	}
	for round := 1; round <= b.rounds; round++ {
		for _, who := range subjects {
			results, err := b.runOnce(ctx, s, who, fmt.Sprintf("%s-%s-%d", s.name, who, round))
			if err != nil {
				return nil, fmt.Errorf("%s: %w", who, err)
			}
			for i, r := range results {
				if slices.Sort(r.delays); len(r.delays) == 0 {
					return nil, fmt.Errorf("%s: the run was too short to measure anything", who)
				}
				log.Printf("%s, round %d, %s: p50 %s, p99 %s of %d", rows[i].load, round, who, inMS(r.percentile(50)), inMS(r.percentile(99)), len(r.delays))
				rows[i].results[who] = append(rows[i].results[who], r)
			}
		}
		// Each round starts with another subject, so that none always follows the same one.
		subjects = append(subjects[1:], subjects[0])
	}
	return rows, nil
}

func (b *bench) runOnce(ctx context.Context, s scenario, who subject, name string) ([]result, error) {
	network, err := newNetwork(s.groups)
	if err != nil {
		return nil, err
	}
	defer network.socket.Close()
	if who != theConsole && who != theBusyConsole {
		r, err := b.runReference(ctx, s, who, network)
		return []result{r}, err
	}
	c, err := b.startConsole(ctx, network)
	if err != nil {
		return nil, err
	}
	defer c.remove()
	var results []result
	during := func(measure func() error) error { return c.during(ctx, who == theBusyConsole, name, measure) }
	if s.browser {
		results, err = b.inChromium(ctx, c, network, during)
	} else {
		results = make([]result, 1)
		results[0], err = b.fanOut(ctx, s, network, c.screen(b.view), during)
	}
	if err != nil {
		return nil, err
	}
	if results[0].memory, err = c.peakMemory(); err != nil {
		return nil, err
	}
	journalled, err := c.stopAndCount(ctx)
	results[0].unjournalled = network.sent - journalled
	return results, err
}
