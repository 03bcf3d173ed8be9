// Package alarm keeps the room's alarms from when a network raises them until they are both acknowledged and
// cleared. It must hold no SQL, and never make a new alarm wait for the disk.
package alarm

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"floorwatch/internal/floor"
)

// What is journalled of alarms.
const (
	EventRaised       floor.EventKind = "alarm_raised"
	EventNamed        floor.EventKind = "alarm_named"
	EventAcknowledged floor.EventKind = "alarm_acknowledged"
	EventCleared      floor.EventKind = "alarm_cleared"
	// EventDisplaced is an alarm that left a full list to make room for a newer one.
	EventDisplaced floor.EventKind = "alarm_displaced"
)

// Source says how an alarm came by its name. The values are stored.
type Source string

// The sources, least certain first.
const (
	// AlsoHeard spoke in another's emergency, and may be answering it or in one of their own.
	AlsoHeard Source = "also_heard"
	// HeardAgain has an acknowledged alarm already, whose end may have been missed.
	HeardAgain Source = "heard_again"
	// FirstHeard is the first to speak in an emergency that began with nobody named. It may be someone answering.
	FirstHeard Source = "first_heard"
	// Talking had the floor when the indication came.
	Talking Source = "talking"
	// Declared was named by call control as the one who raised it.
	Declared Source = "declared"
)

// Doubt says in a sentence what the network has left open about the name, or is empty.
func (s Source) Doubt() string {
	switch s {
	case AlsoHeard:
		return "The network does not say whether they are answering or in an emergency of their own."
	case HeardAgain:
		return "The end of their last alarm may have been missed, so this may be a new emergency."
	case FirstHeard:
		return "The network did not say who raised it, so this may be someone answering."
	default:
		return ""
	}
}

// Alarm is one emergency, imminent peril or alert.
type Alarm struct {
	ID    int64
	Group string
	Kind  floor.AlarmKind
	// Talker is whom it is about, with their last known place. Source is empty until the network has said.
	Talker floor.Talker
	Source Source
	// Regroup is the temporary group in which it was raised, if any. It is not stored.
	Regroup string

	Raised time.Time
	// Cleared is zero while it is active. ClearedBy is empty if the network ended it.
	Cleared   time.Time
	ClearedBy string
	// Acknowledged is zero until someone has.
	Acknowledged   time.Time
	AcknowledgedBy string
}

// Active reports whether it is still going on.
func (a Alarm) Active() bool { return a.Cleared.IsZero() }

// Unacknowledged reports whether it still sounds.
func (a Alarm) Unacknowledged() bool { return a.Acknowledged.IsZero() }

// Listed reports whether it still concerns the room.
func (a Alarm) Listed() bool { return a.Active() || a.Unacknowledged() }

// SameAs reports whether another is this alarm, or its copy on another group of a regroup.
func (a Alarm) SameAs(other *Alarm) bool {
	return a.ID == other.ID ||
		a.Regroup != "" && a.Regroup == other.Regroup && a.Kind == other.Kind && a.Raised.Equal(other.Raised) && sameUser(a.Talker, other.Talker) && a.Group != other.Group
}

// Title names the kind of alarm.
func (a Alarm) Title() string {
	switch a.Kind {
	case floor.AlarmImminentPeril:
		return "Imminent peril"
	case floor.AlarmAlert:
		return "Emergency alert"
	default:
		return "Emergency"
	}
}

// String describes the alarm for the journal.
func (a Alarm) String() string {
	var who []string
	for _, identity := range []string{a.Talker.Name, a.Talker.Alias, a.Talker.UserID} {
		if identity != "" {
			who = append(who, identity)
		}
	}
	if a.Talker.Private {
		who = append(who, "identity withheld")
	}
	if at := a.Talker.Location; at != nil {
		who = append(who, fmt.Sprintf("at %.5f, %.5f", at.Lat, at.Lon))
	}
	words := fmt.Sprintf("%s (alarm %d): %s", a.Title(), a.ID, cmp.Or(strings.Join(who, ", "), "nobody named"))
	if doubt := a.Source.Doubt(); doubt != "" {
		words += ". " + doubt
	}
	return words
}

// TellsOfPeril reports whether an alarm's journal entry is about an imminent peril.
func TellsOfPeril(e floor.Event) bool {
	return strings.HasPrefix(e.Detail, Alarm{Kind: floor.AlarmImminentPeril}.Title())
}

// ByUrgency orders alarms as screens list them. The oldest of equals comes first, so that a new one
// does not take the place of a button that someone is reaching for.
func ByUrgency(a, b Alarm) int {
	return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(a.ID, b.ID))
}

func (a Alarm) rank() (rank int) {
	if !a.Unacknowledged() {
		rank += 4
	}
	if !a.Active() {
		rank += 2
	}
	if a.Kind == floor.AlarmImminentPeril {
		rank++
	}
	return rank
}
