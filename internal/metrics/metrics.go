// Package metrics gives the console's figures in Prometheus's formats. It only counts and reports, and nothing
// that the console decides may depend on it.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"floorwatch/internal/floor"
)

// Metrics keeps what has to be counted as it happens. The rest is read when it is asked for.
type Metrics struct {
	registry   *prometheus.Registry
	fanOut     prometheus.Histogram
	accessTime prometheus.Histogram
	outcomes   *prometheus.CounterVec
}

// New returns metrics with nothing counted yet.
func New() *Metrics {
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		fanOut: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "floorwatch_fanout_delay_seconds",
			Help:    "Time from a change in the live picture until it has been handed to every screen's socket.",
			Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .02, .05, .1, .25, 1},
		}),
		accessTime: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "floorwatch_access_time_seconds",
			Help:    "Time from a dispatcher's press to the grant, any wait in the queue included.",
			Buckets: []float64{.005, .01, .025, .05, .1, .2, .3, .5, 1, 2.5, 5, 15, 60},
		}),
		outcomes: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "floorwatch_floor_events_total",
			Help: "The console's own floor requests, and what became of them.",
		}, []string{"event"}),
	}
	for kind := range counted {
		m.outcomes.WithLabelValues(string(kind))
	}
	m.registry.MustRegister(m.fanOut, m.accessTime, m.outcomes,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

var counted = map[floor.EventKind]bool{
	floor.EventRequested: true, floor.EventQueued: true, floor.EventGranted: true,
	floor.EventDenied: true, floor.EventRevoked: true, floor.EventNoAnswer: true,
}

// Witness takes each event that the legs journal. It never blocks.
func (m *Metrics) Witness(event floor.Event) {
	if !counted[event.Kind] || event.OfAnother() {
		return
	}
	m.outcomes.WithLabelValues(string(event.Kind)).Inc()
	if event.Kind == floor.EventGranted {
		m.accessTime.Observe(event.Wait.Seconds())
	}
}

// FannedOut takes the time that a change took to reach every screen.
func (m *Metrics) FannedOut(delay time.Duration) { m.fanOut.Observe(delay.Seconds()) }

// Handler serves the counted figures together with a reading of the present ones.
func (m *Metrics) Handler(now Reading) http.Handler {
	present := prometheus.NewRegistry()
	present.MustRegister(prometheus.CollectorFunc(now.collect))
	return promhttp.HandlerFor(prometheus.Gatherers{m.registry, present}, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
