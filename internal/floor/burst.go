// Package floor is the console's vocabulary: talkers, bursts, pictures and events. Anything may import it,
// so it holds no machine. Those are its subpackages: each takes an input and the time, gives effects and
// its next deadline, and has no goroutine, socket or clock.
package floor

import "time"

// EndReason says why a burst ended; it is empty while the burst lasts.
type EndReason string

// The reasons, as the API and exports give them.
const (
	Released    EndReason = "released"
	Superseded  EndReason = "superseded"
	Revoked     EndReason = "revoked"
	CallEnded   EndReason = "call_ended"
	TimedOut    EndReason = "timeout"
	Interrupted EndReason = "interrupted"
)

// Inferred reports whether the end was deduced rather than announced.
func (r EndReason) Inferred() bool { return r == TimedOut || r == Interrupted }

// StragglerWindow is how long after a burst's end its last RTP packets may still arrive.
const StragglerWindow = 300 * time.Millisecond

// Burst is one talker's turn on one group.
type Burst struct {
	ID    int64
	Group string
	Talker
	Start time.Time
	// End is zero while the burst lasts.
	End time.Time
	// Duration comes from the monotonic clock, so it can differ from End minus Start once stored.
	Duration time.Duration
	// Indicators gathers every indication seen during the burst.
	Indicators Indicators
	EndReason  EndReason
	// Dispatcher is the account or token behind one of the console's own bursts.
	Dispatcher string
	// FirstSpeech and LastSpeech are the arrival of the first and last RTP packet, or zero.
	FirstSpeech, LastSpeech time.Time
	// Repeats is set where a patch holds the floor. It is not stored.
	Repeats *Repeat
}

// Open reports whether the talker is still talking.
func (b Burst) Open() bool { return b.EndReason == "" }
