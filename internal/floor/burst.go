// Package floor holds the console's vocabulary and its floor control machines. A machine takes an
// input and the time, and returns effects and its next deadline: none has a goroutine, socket or clock.
package floor

import "time"

// Talker is someone who has the floor. Unknown text is empty. Text is valid UTF-8, but untrusted.
type Talker struct {
	// UserID is empty for a talker who is private or not yet known.
	UserID string
	Alias  string
	// Name is the directory's name for the talker when the burst was named.
	Name string
	// Private is set when the network announced the talker and withheld the identity.
	Private  bool
	SSRC     *uint32
	Location *Location
}

// Location is a point in degrees.
type Location struct {
	Lat, Lon float64
}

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
}

// Open reports whether the talker is still talking.
func (b Burst) Open() bool { return b.EndReason == "" }
