// Package history is the record's vocabulary (entries, bursts, filters, incidents) and the narrow
// interfaces through which it is read and added to. It must hold no SQL and open no file: db does that.
package history

import (
	"floorwatch/internal/floor"
)

// What the store itself journals.
const (
	// EventGap is a time in which a group, or with none the whole console, could not be recorded.
	EventGap floor.EventKind = "gap"
	// EventClockStepped says by how much the wall clock jumped.
	EventClockStepped floor.EventKind = "clock_stepped"
	// EventRecordingResumed ends a time in which the disk took nothing.
	EventRecordingResumed = floor.EventRecordingResumed
	// EventSpeechNotStored gives the cause for which a burst's speech did not reach the disk when it was spoken.
	EventSpeechNotStored                 = floor.EventSpeechNotStored
	EventExported        floor.EventKind = "exported"
	EventExportBrokenOff floor.EventKind = "export_broken_off"
	EventImported        floor.EventKind = "imported"
	EventBackedUp        floor.EventKind = "backed_up"
	EventPruned          floor.EventKind = "pruned"
	EventIncidentSaved   floor.EventKind = "incident_saved"
	EventIncidentRemoved floor.EventKind = "incident_removed"
)

// Entry is an event as the journal holds it. A gap's length is its Wait.
type Entry struct {
	Seq int64
	floor.Event
	Imported bool
	// Place orders history. It is the time in microseconds, unless the clock had stepped back.
	Place int64 `json:"-"`
}

// Ongoing reports whether the entry is a gap that has not ended.
func (e *Entry) Ongoing() bool { return e.Seq == 0 }

// Burst is a burst as history holds it.
type Burst struct {
	floor.Burst
	// Imported marks one that came from a capture rather than from what the console witnessed.
	Imported bool
	// Recorded is set when its audio is kept and complete.
	Recorded bool
	// Place is as for an Entry.
	Place int64 `json:"-"`
}

// Item is one line of history: a burst or an event. A gap is an event of the kind EventGap.
type Item struct {
	Burst *Burst
	Entry *Entry
}
