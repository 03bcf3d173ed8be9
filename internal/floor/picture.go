package floor

import "time"

// State is what is known of a group's floor.
type State string

// The states, as the API gives them.
const (
	StateUnknown State = "unknown"
	StateIdle    State = "idle"
	StateTaken   State = "taken"
	StateOffline State = "offline"
)

// Picture is one group as the room sees it. Once published, it and its slices are never changed.
type Picture struct {
	Group string
	Name  string
	// URI is the MCPTT group ID, if it has one.
	URI string
	// OwnID is the console's MCPTT ID, which another console may share.
	OwnID string
	State State
	// Reason says in words why the group is unknown or offline.
	Reason     string
	Indicators Indicators
	// Talkers are the open bursts, oldest first.
	Talkers []Burst
	// Last is the burst that ended most recently, or nil.
	Last *Burst
	// Unavailable says why the floor cannot be requested; it is empty when it can.
	Unavailable string
	// NoBroadcast says the same of starting a broadcast call.
	NoBroadcast string
	// HasMedia is false on a floor-only leg.
	HasMedia  bool
	Protected Protected
	// Queue is who is known to be waiting for the floor, first in line first.
	Queue []Waiting
	// Participants are the user IDs in the call, where the network tells them.
	Participants []string
	Concerns     Concerns
}

// Waiting is a queued floor request.
type Waiting struct {
	UserID, Alias, Name string
	Priority            uint8
	Since               time.Time
}
