package giveway

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

// share does a second of work in small steps, and returns its part of the time that passed.
func share(ctx context.Context) float64 {
	const step = 50 * time.Microsecond
	began := time.Now()
	for range time.Second / step {
		time.Sleep(step)
		Here(ctx)
	}
	return float64(time.Second) / float64(time.Since(began))
}

func TestAJobRestsOnlyWhileSomethingNeedsTheProcessor(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, func(t *testing.T) {
		busy := false
		rule := &Rule{Busy: func() bool { return busy }}
		ctx, done := rule.Job(t.Context())
		defer done()
		want := func(ctx context.Context, when string, least, most float64) {
			t.Helper()
			if got := share(ctx); got < least || got > most {
				t.Errorf("%s, the work had %.2f of the time, want %.2f to %.2f", when, got, least, most)
			}
		}
		want(ctx, "alone", 1, 1)

		busy = true
		want(ctx, "beside a busy picture", 0.1, 0.12)
		want(t.Context(), "being no job", 1, 1)
		busy = false

		searched := rule.Urgent()
		want(ctx, "beside a search", 0.1, 0.12)
		searched()

		_, otherDone := rule.Job(t.Context())
		want(ctx, "beside another job", 0.49, 0.51)
		otherDone()
		want(ctx, "alone again", 1, 1)
	})
}
