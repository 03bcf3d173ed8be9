// Package giveway has long work, such as an export, leave the processor to what someone is waiting to see. Go
// has no priorities, and lowering a thread's would stall the others whenever the runtime waited for it. It
// must never slow work that is not marked as a job.
package giveway

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

// A job that must give way rests after each slice of work, which still leaves it a tenth of a core.
const (
	slice = 250 * time.Microsecond
	rest  = 2 * time.Millisecond
)

// Rule says when jobs give way. It is safe for any number of goroutines.
type Rule struct {
	// Busy reports whether the live picture needs the processor.
	Busy func() bool

	urgent, jobs atomic.Int32
}

// Urgent has jobs give way until done is called.
func (r *Rule) Urgent() (done func()) {
	r.urgent.Add(1)
	return func() { r.urgent.Add(-1) }
}

type job struct {
	rule    *Rule
	resumed time.Time
	// owed is the rest that keeps one processor free while several jobs run.
	owed time.Duration
}

type jobKey struct{}

// Job returns the context for a piece of long work, and the function that ends it.
func (r *Rule) Job(ctx context.Context) (_ context.Context, done func()) {
	r.jobs.Add(1)
	return context.WithValue(ctx, jobKey{}, &job{rule: r, resumed: time.Now()}), func() { r.jobs.Add(-1) }
}

// Here rests if ctx is a job's and it must give way. Call it often, from one goroutine at a time,
// and never while holding what the live path may need.
func Here(ctx context.Context) {
	j, ok := ctx.Value(jobKey{}).(*job)
	if !ok || time.Since(j.resumed) < slice {
		return
	}
	// With all its processors at work, Go may take 10 ms to notice a datagram.
	spare := max(1, runtime.GOMAXPROCS(0)-1)
	j.owed += slice * time.Duration(max(0, int(j.rule.jobs.Load())-spare)) / time.Duration(spare)
	if j.owed >= rest || j.rule.urgent.Load() > 0 || j.rule.Busy() {
		j.owed = 0
		time.Sleep(rest)
	}
	j.resumed = time.Now()
}
