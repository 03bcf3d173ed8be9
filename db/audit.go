package db

import (
	"context"

	"floorwatch/internal/floor"
)

// notActs are the events that tell of the network or the machine, not of what someone did.
var notActs = []floor.EventKind{
	sealBurst, eventKey, EventGap, EventClockStepped, EventRecordingResumed,
	floor.EventOmitted, floor.EventLinkUp, floor.EventLinkDown, floor.EventCallStarted, floor.EventCallEnded, floor.EventSignalled,
}

// AuditKinds returns the kinds of event in the journal that belong in the audit trail; never nil.
func (s *Store) AuditKinds(ctx context.Context) ([]floor.EventKind, error) {
	kinds, err := allRows(ctx, s.read, scanValue[floor.EventKind],
		`SELECT DISTINCT kind FROM facets WHERE NOT kind`+inList+` ORDER BY kind`, jsonList(notActs))
	return append([]floor.EventKind{}, kinds...), err
}
