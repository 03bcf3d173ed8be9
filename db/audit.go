package db

import (
	"context"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
)

// notActs are the events that tell of the network or the machine, not of what someone did.
var notActs = []floor.EventKind{
	sealBurst, eventKey, EventGap, EventClockStepped, EventRecordingResumed, history.EventSpeechNotStored, history.EventLoss,
	floor.EventConcern, floor.EventConcernOver,
	floor.EventOmitted, floor.EventLinkUp, floor.EventLinkDown, floor.EventCallStarted, floor.EventCallEnded, floor.EventSignalled,
}

// sharedActs concern the whole console, and tell nothing of what happened on any group.
var sharedActs = []floor.EventKind{
	auth.EventSignedIn, auth.EventSignInFailed, auth.EventSignedOut,
	auth.EventAccountAdded, auth.EventAccountChanged, auth.EventAccountRemoved, auth.EventPasswordChanged,
	directory.EventNameSet, directory.EventNameRemoved, directory.EventImported,
}

// AuditKinds returns the kinds of event in the journal that belong in the audit trail; never nil.
// For a reader who is limited to some groups, it leaves out those that have no group to be filtered by
// and yet may tell of one, such as incidents and exports.
func (s *Store) AuditKinds(ctx context.Context, limited bool) ([]floor.EventKind, error) {
	kinds, err := allRows(ctx, s.read, scanValue[floor.EventKind],
		`SELECT kind FROM facets WHERE NOT kind`+inList+` GROUP BY kind HAVING NOT ? OR min(group_id) != '' OR kind`+inList+` ORDER BY kind`,
		jsonList(notActs), limited, jsonList(sharedActs))
	return append([]floor.EventKind{}, kinds...), err
}
