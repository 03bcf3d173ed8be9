package desk

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history/review"
	"floorwatch/views/common"
)

// Status is what the status page keeps up to date.
type Status struct {
	Checks []floor.Check
	Legs   []floor.LegStatus
	// Zone is nil for UTC.
	Zone *time.Location
}

func (s Status) when(t time.Time) string {
	return t.In(cmp.Or(s.Zone, time.UTC)).Format("2 Jan 2006 15:04:05 MST")
}

func (s Status) keyWords(key floor.KeyStatus) string {
	if key.Expires.IsZero() {
		return fmt.Sprintf("%s %08x has no expiry", key.Kind, key.ID)
	}
	return fmt.Sprintf("%s %08x expires %s", key.Kind, key.ID, s.when(key.Expires))
}

func resultWords(check floor.Check) string {
	switch {
	case check.Failed:
		return "Failed"
	case check.Passed:
		return "Passed"
	}
	return "Waiting"
}

var joinWords = map[string]string{"static": "Fixed ports", "chat": "Chat", "prearranged": "Pre-arranged", "off-network": "Off-network"}

var joiningSteps = []string{floor.StepConnecting, floor.StepRegistering, floor.StepAuthorising, floor.StepAffiliating, floor.StepJoining}

// stepsDone is how many of joiningSteps lie behind a leg, or -1 for a leg that has no such steps.
func stepsDone(leg floor.LegStatus) int {
	if leg.Step == floor.StepWaiting || leg.Step == floor.StepInCall {
		return len(joiningSteps)
	}
	return slices.Index(joiningSteps, leg.Step)
}

func troubled(leg floor.LegStatus) bool {
	onlyInformed := len(leg.Concerns) > 0 && leg.Concerns.Problems() == 0
	return leg.Problem != "" && !onlyInformed || leg.State == floor.StateOffline
}

func statusSummary(legs []floor.LegStatus) string {
	var problems, silent int
	for _, leg := range legs {
		switch {
		case troubled(leg):
			problems++
		case leg.State == floor.StateUnknown:
			silent++
		}
	}
	summary := fmt.Sprintf("%d of %d working", len(legs)-problems-silent, len(legs))
	if silent > 0 {
		summary += fmt.Sprintf(" · %d not heard yet", silent)
	}
	if problems > 0 {
		summary += fmt.Sprintf(" · %d with a problem", problems)
	}
	return summary
}

// troubleFirst keeps the configured order otherwise.
func troubleFirst(legs []floor.LegStatus) []floor.LegStatus {
	sound := func(leg floor.LegStatus) bool { return !troubled(leg) }
	return slices.Concat(slices.DeleteFunc(slices.Clone(legs), sound), slices.DeleteFunc(slices.Clone(legs), troubled))
}

var stateWords = map[floor.State]string{
	floor.StateUnknown: "Unknown", floor.StateIdle: "Idle", floor.StateTaken: "Talking", floor.StateOffline: "Offline",
}

var dropWords = []struct {
	reason floor.DropReason
	words  string
}{
	{floor.DropStranger, "from another address"},
	{floor.DropMalformed, "malformed"},
	{floor.DropUnauthenticated, "not authenticated"},
	{floor.DropReplayed, "replayed"},
	{floor.DropUnattributed, "of no talker"},
}

func diskSize(bytes int64) string {
	size, unit := float64(bytes)/1e6, "MB"
	for _, larger := range []string{"GB", "TB"} {
		if size >= 1000 {
			size, unit = size/1000, larger
		}
	}
	return fmt.Sprintf("%.1f %s", size, unit)
}

func daysLeft(u review.Usage) string {
	switch {
	case u.PerDay == 0:
		return "Not known yet"
	case u.Free < u.PerDay:
		return "Less than a day"
	case u.Free/u.PerDay > 3650:
		return "Over 10 years"
	}
	return common.Counted(int(u.Free/u.PerDay), "day")
}
