package desk

import (
	"testing"

	"floorwatch/internal/floor"
)

func TestWhatOnlyInformsIsNoProblem(t *testing.T) {
	note, fault := floor.Concern{Words: "Regrouped", Informs: true}, floor.Concern{Words: "No speech arrives"}
	var legs []floor.LegStatus
	for _, concerns := range []floor.Concerns{nil, {note}, {note, fault}} {
		legs = append(legs, floor.LegStatus{State: floor.StateIdle, Concerns: concerns, Problem: concerns.String()})
	}
	if got := statusSummary(legs); got != "2 of 3 working · 1 with a problem" {
		t.Error(got)
	}
}
