package floor

import (
	"cmp"
	"time"
)

// Timers are those of TS 24.380 clause 11 that an installer can set. Zero means the default.
type Timers struct {
	// T100, T101 and T104 repeat a Release, a Request and a Queue Position Request.
	T100, T101, T104 time.Duration
	// T103 is the silence that ends a burst.
	T103 time.Duration
	// Off-network: T201 repeats a Request, T203 is the silence that ends a burst,
	// T205 repeats a Granted, and T233 is the wait for a grantee to start.
	T201, T203, T205, T233 time.Duration
}

// WithDefaults fills in what is not set.
func (t Timers) WithDefaults() Timers {
	return Timers{
		T100: cmp.Or(t.T100, time.Second),
		T101: cmp.Or(t.T101, time.Second),
		T104: cmp.Or(t.T104, time.Second),
		T103: cmp.Or(t.T103, 4*time.Second),
		T201: cmp.Or(t.T201, 40*time.Millisecond),
		T203: cmp.Or(t.T203, 4*time.Second),
		T205: cmp.Or(t.T205, 80*time.Millisecond),
		T233: cmp.Or(t.T233, 3*time.Second),
	}
}

// Earliest returns the soonest of some deadlines, where zero means none.
func Earliest(deadlines ...time.Time) (soonest time.Time) {
	for _, deadline := range deadlines {
		if soonest.IsZero() || !deadline.IsZero() && deadline.Before(soonest) {
			soonest = deadline
		}
	}
	return soonest
}

// Latest returns the later of two times.
func Latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// Due reports whether a deadline is set and has come.
func Due(deadline, now time.Time) bool { return !deadline.IsZero() && !now.Before(deadline) }
