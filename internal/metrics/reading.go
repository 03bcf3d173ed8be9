package metrics

import (
	"maps"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"floorwatch/internal/floor"
)

// Reading is the console's state at one moment.
type Reading struct {
	Legs    []floor.LegStatus
	Screens int

	Recording bool
	// WriterLag is how long the oldest of the Waiting records has waited for the disk.
	WriterLag     time.Duration
	Waiting       int
	Written, Lost uint64
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("floorwatch_"+name, help, labels, nil)
}

var (
	linkUp    = describe("link_up", "1 unless the group is offline or a call could go unheard.", "group")
	linkState = describe("group_state", "1 for the state that the group is in.", "group", "state")
	lastHeard = describe("last_heard_timestamp_seconds", "When the group's peer last sent anything.", "group")
	received  = describe("datagrams_received_total", "Datagrams taken from the group's peer.", "group")
	sent      = describe("datagrams_sent_total", "Datagrams sent on the group's leg.", "group")
	dropped   = describe("datagrams_dropped_total", "Datagrams that were not used, by reason.", "group", "reason")
	concerns  = describe("concerns", "How many concerns stand on the group.", "group")
	concerned = describe("concern", "1 while a concern of this cause stands on the group.", "group", "cause")
	raised    = describe("concerns_raised_total", "What the console declined, ignored or could not confirm, by cause.", "group", "cause")

	screens   = describe("screens", "Open pages and API streams.")
	recording = describe("recording", "1 while history is being recorded.")
	writerLag = describe("writer_lag_seconds", "How long the oldest record that is not on disk has waited.")
	waiting   = describe("writer_waiting_records", "Records waiting for the disk.")
	written   = describe("records_written_total", "Records committed to disk.")
	lost      = describe("records_lost_total", "Records given up because the disk took nothing for too long.")

	states = []floor.State{floor.StateUnknown, floor.StateIdle, floor.StateTaken, floor.StateOffline}
	// Every reason has a series from the start, so that its first drop shows as an increase.
	reasons = []floor.DropReason{floor.DropStranger, floor.DropMalformed, floor.DropUnauthenticated, floor.DropReplayed, floor.DropUnattributed}
)

func (r Reading) collect(out chan<- prometheus.Metric) {
	gauge := func(what *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(what, prometheus.GaugeValue, value, labels...)
	}
	counter := func(what *prometheus.Desc, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(what, prometheus.CounterValue, float64(value), labels...)
	}
	gauge(screens, float64(r.Screens))
	gauge(recording, oneIf(r.Recording))
	gauge(writerLag, r.WriterLag.Seconds())
	gauge(waiting, float64(r.Waiting))
	counter(written, r.Written)
	counter(lost, r.Lost)
	for _, leg := range r.Legs {
		_, deaf := leg.Concerns.Causing(floor.Deaf)
		gauge(linkUp, oneIf(leg.State != floor.StateOffline && !deaf), leg.Group)
		gauge(concerns, float64(leg.Concerns.Problems()), leg.Group)
		for cause, count := range leg.Raised {
			stands := slices.ContainsFunc(leg.Concerns, func(c floor.Concern) bool { return c.Cause == cause })
			gauge(concerned, oneIf(stands), leg.Group, cause)
			counter(raised, count, leg.Group, cause)
		}
		for _, state := range states {
			gauge(linkState, oneIf(leg.State == state), leg.Group, string(state))
		}
		if !leg.LastHeard.IsZero() {
			gauge(lastHeard, float64(leg.LastHeard.UnixMilli())/1000, leg.Group)
		}
		counter(received, leg.Received, leg.Group)
		counter(sent, leg.Sent, leg.Group)
		drops := map[floor.DropReason]uint64{}
		for _, reason := range reasons {
			drops[reason] = 0
		}
		maps.Copy(drops, leg.Dropped)
		for reason, count := range drops {
			counter(dropped, count, leg.Group, string(reason))
		}
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
