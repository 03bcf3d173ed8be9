package sipcall

import (
	"net/netip"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

// Event is news of one group: one of the types in this file.
type Event interface{ event() }

// Progress says how far the group has got. It comes first, and again whenever it changes.
type Progress struct {
	// State is what is known of the floor while there is no call: offline, unknown while joining,
	// or idle for a pre-arranged group that is ready to be invited.
	State floor.State
	// Step and Problem are in words. A group can have a problem and work all the same.
	Step, Problem string
}

// CallUp starts a call. Floor messages and speech can arrive shortly before it.
type CallUp struct {
	Channel
	FloorRequest
	// Broadcast is set if the server calls it one, and OwnBroadcast if RequestBroadcast started it.
	Broadcast, OwnBroadcast bool
	// Answering is set if the server has yet to learn the console's ports, so that nothing of the call can have come.
	Answering bool
}

// CallChanged says that the running call has other terms, or that an answer in it gave the floor.
type CallChanged struct {
	Channel
	FloorRequest
}

// FloorRequest is what an answer says of the floor. Some servers grant it though nobody asked.
type FloorRequest struct {
	// Implicit is set when the server took the INVITE as a floor request, Granted when it also granted it.
	Implicit, Granted bool
	// AudioSSRC is the SSRC to speak under once that request is granted, or nil.
	AudioSSRC *uint32
}

// Channel is what offer and answer agreed on.
type Channel struct {
	// Floor is not valid in a call without floor control, and Media in one without usable speech.
	Floor, Media netip.AddrPort
	// Format is what the console sends. If Renumbered, speech also comes as OfferedType (RFC 3264 5.1).
	Format      audio.Format
	Renumbered  bool
	OfferedType uint8
	// Mute is set if the server takes no speech, and Deaf if it sends none.
	Mute, Deaf bool
	Queueing   bool
	// PriorityCap is the highest floor priority allowed: 255 where the server named none.
	PriorityCap uint8
	// FloorSSRC must head the floor messages that the console sends, if HasFloorSSRC.
	FloorSSRC    uint32
	HasFloorSSRC bool
}

// Carries reports whether speech of this payload type is in the channel's codec.
func (c Channel) Carries(payloadType uint8) bool {
	return payloadType == c.Format.PayloadType || c.Renumbered && payloadType == c.OfferedType
}

// CallDown ends a call. Unless Fault is set, that is routine.
type CallDown struct {
	Reason string
	Fault  bool
	// Standby is set if the console now waits to be invited, rather than joins again.
	Standby bool
}

// StartFailed says that Group.Request could not start a call.
type StartFailed struct {
	Reason string
}

// UpgradeFailed says that the running call was not made an emergency call. It goes on as it was.
type UpgradeFailed struct {
	Reason string
}

// Distress reports an emergency, imminent peril or alert, the console's own included. It can repeat.
type Distress struct {
	floor.Distress
}

// Participants are the user IDs in the call, sorted. They hold until the next such event or CallDown.
type Participants []string

// Keys are the network's, for whatever of the group it protects. They hold until the next such event.
type Keys struct {
	Floor, Media protect.Keys
	// Expires is that of the GMK that is sent under, or zero.
	Expires time.Time
}

// Concerned raises a concern on the group, or replaces the one of the same cause.
type Concerned struct {
	floor.Concern
}

// Resolved ends the concern of this cause, if there is one.
type Resolved struct {
	Cause string
}

func (Keys) event()          {}
func (Concerned) event()     {}
func (Resolved) event()      {}
func (Progress) event()      {}
func (CallUp) event()        {}
func (CallChanged) event()   {}
func (CallDown) event()      {}
func (StartFailed) event()   {}
func (UpgradeFailed) event() {}
func (Distress) event()      {}
func (Participants) event()  {}
