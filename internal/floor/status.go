package floor

import "time"

// LegStatus is what an installer needs to know of one group's leg.
type LegStatus struct {
	Group, Name string
	// Join is the configured way of joining.
	Join  string
	State State
	// Step is how far joining has got, and Problem all the concerns; both in words.
	Step, Problem  string
	Local, Remote  string
	LastHeard      time.Time
	Received, Sent uint64
	// Dropped counts datagrams by the reason for which they were not used.
	Dropped map[DropReason]uint64
	// Concerns are those that stand, and Raised counts all so far by their cause.
	Concerns Concerns
	Raised   map[string]uint64
	// Keys are those that the leg sends under. The slice is never changed.
	Keys []KeyStatus
}

// DropReason says why a datagram was not used.
type DropReason string

// The reasons, as metrics give them.
const (
	DropStranger        DropReason = "stranger"
	DropMalformed       DropReason = "malformed"
	DropUnauthenticated DropReason = "unauthenticated"
	DropReplayed        DropReason = "replayed"
	// DropUnattributed is speech that belongs to no burst.
	DropUnattributed DropReason = "unattributed"
)
