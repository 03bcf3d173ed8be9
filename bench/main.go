// Command bench measures the built console from outside, beside Centrifuge and a bare relay, and
// prints a Markdown table. All its traffic stays on loopback. It needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	scenarios []scenario
	duration  time.Duration
	rounds    int
	// history is how many bursts the console holds before it is measured.
	history int
	busy    bool
	view    string
	// source is the console's source folder, and binary a console that is built already.
	source, binary, profiles string
}

func main() {
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if len(os.Args) == 3 && os.Args[1] == referenceCommand {
		err = serveReference(os.Args[2])
	} else {
		err = run(ctx)
	}
	if stop(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func readOptions() (o options, _ error) {
	var all []string
	for _, s := range scenarios {
		all = append(all, s.name)
	}
	chosen := flag.String("scenario", strings.Join(all, ","), "the scenarios to run, separated by commas")
	scale := flag.Float64("scale", 1, "multiplies the screens, groups and rates, for a trial run")
	flag.DurationVar(&o.duration, "duration", 10*time.Second, "how long each run is measured")
	flag.IntVar(&o.rounds, "rounds", 5, "how many times each run is made, in turn with the others")
	flag.IntVar(&o.history, "history", 300_000, "bursts in the console's history, for the search and export")
	flag.BoolVar(&o.busy, "busy", true, "also measure the console during a search and a large export")
	flag.StringVar(&o.view, "view", "desk", "what the screens show: desk or wall")
	flag.StringVar(&o.source, "source", "..", "the console's source folder")
	flag.StringVar(&o.binary, "console", "", "a built console to measure instead of building one")
	flag.StringVar(&o.profiles, "profile", "", "a folder for CPU and heap profiles of each of the console's runs")
	flag.Parse()
	for name := range strings.SplitSeq(*chosen, ",") {
		i := slices.Index(all, name)
		if i < 0 {
			return o, fmt.Errorf("there is no scenario %q: choose from %s", name, strings.Join(all, ", "))
		}
		o.scenarios = append(o.scenarios, scenarios[i].scaled(*scale))
	}
	switch {
	case flag.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q", flag.Arg(0))
	case o.rounds < 1 || o.duration < time.Second || o.history < 1 || *scale <= 0 || *scale > 2:
		return o, errors.New("-rounds and -history must be at least 1, -duration at least 1s, and -scale above 0 and at most 2")
	case o.view != "desk" && o.view != "wall":
		return o, errors.New("-view is desk or wall")
	case o.binary != "" && o.profiles != "":
		return o, errors.New("-profile builds a console of its own, so it cannot go with -console")
	}
	return o, nil
}

func run(ctx context.Context) error {
	o, err := readOptions()
	if err != nil {
		return err
	}
	work, err := os.MkdirTemp("", "floorwatch-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	b := &bench{options: o, work: work}
	if err := b.prepare(ctx); err != nil {
		return err
	}
	var rows []row
	for _, s := range o.scenarios {
		measured, err := b.measure(ctx, s)
		if err != nil {
			return errors.Join(fmt.Errorf("%s: %w", s.name, err), printTable(os.Stdout, o, rows))
		}
		rows = append(rows, measured...)
	}
	return printTable(os.Stdout, o, rows)
}
