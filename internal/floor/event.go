package floor

import (
	"fmt"
	"net/netip"
	"time"
)

// EventKind names a kind of journal entry. The names are stored, so none is ever changed.
// Packages that journal their own actions declare further kinds.
type EventKind string

// What the legs journal.
const (
	// EventReceived and EventSent carry a floor datagram. Their detail names the key that protected it, if one did.
	EventReceived EventKind = "received"
	EventSent     EventKind = "sent"
	// EventUnsent is a floor message that could not be sent, with the cause as its detail.
	EventUnsent EventKind = "unsent"
	// EventMalformed carries a datagram that could not be read, and the cause as its detail.
	EventMalformed EventKind = "malformed"
	// EventOmitted counts the datagrams that a rate limit kept out of the journal.
	EventOmitted EventKind = "omitted"
	// EventSpeech gives, at a burst's end, the first and last packet of its RTP stream.
	EventSpeech EventKind = "speech"

	// Between EventLinkDown and the next EventLinkUp nothing of the group could be recorded.
	EventLinkUp   EventKind = "link_up"
	EventLinkDown EventKind = "link_down"

	// EventConcern and EventConcernOver give a Concern's start, or its change, and its end.
	EventConcern     EventKind = "concern"
	EventConcernOver EventKind = "concern_over"

	EventCallStarted EventKind = "call_started"
	EventCallEnded   EventKind = "call_ended"

	// EventRequested is a dispatcher's press, with the level as its detail. The rest are what became of it.
	EventRequested EventKind = "requested"
	EventQueued    EventKind = "queued"
	EventGranted   EventKind = "granted"
	EventDenied    EventKind = "denied"
	EventRevoked   EventKind = "revoked"
	EventNoAnswer  EventKind = "no_answer"
	EventReleased  EventKind = "released"

	// The special powers. Each of the first four is journalled when it is asked for, and again with its result.
	EventCutOff          EventKind = "cut_off"
	EventCancelQueued    EventKind = "cancel_queued"
	EventCancelEmergency EventKind = "cancel_emergency"
	EventCancelAlert     EventKind = "cancel_alert"
	EventPositionAsked   EventKind = "position_asked"

	// EventSignalled is an emergency, imminent peril or alert, or its end, as call control told it.
	EventSignalled EventKind = "signalled"
)

// Event is one entry in the journal.
type Event struct {
	At   time.Time
	Kind EventKind
	// Group is empty for what concerns the whole console.
	Group string
	// Actor is the account or token that acted, or the radio's user ID.
	Actor string
	// Detail says the rest in words.
	Detail string
	// Burst is the burst concerned, or 0.
	Burst int64
	// Wait is the time from the press to EventGranted: the access time.
	Wait time.Duration
	// Datagram is the floor datagram, without its protection, that went between From and To.
	Datagram []byte
	From, To netip.AddrPort
}

// SpeechEvent is the journal's entry for the RTP stream of a burst that has ended; ok is false if it had none.
func SpeechEvent(burst Burst, now time.Time) (event Event, ok bool) {
	if burst.FirstSpeech.IsZero() {
		return event, false
	}
	const stamp = "2006-01-02T15:04:05.000000Z"
	return Event{At: now, Kind: EventSpeech, Group: burst.Group, Burst: burst.ID, Detail: fmt.Sprintf(
		"SSRC %d, first packet %s, last packet %s", *burst.SSRC, burst.FirstSpeech.UTC().Format(stamp), burst.LastSpeech.UTC().Format(stamp),
	)}, true
}
