package main

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

func TestScreenCreditsEachTurnOnce(t *testing.T) {
	n := &network{groups: make([]groupLeg, 2)}
	n.groups[1].announced = []time.Duration{10, 20, 30, 40}
	n.groups[1].turns.Store(4)
	face := func(group, turn int) string {
		return fmt.Sprintf(`data-face=\"%s\" title=\"%s\"`, groupID(group), userID(group, turn))
	}
	var from atomic.Int64
	from.Store(20)
	s := &screen{network: n, seen: make([]int, 2), from: &from}
	s.read([]byte(face(1, 0)), 11)                         // in the warm-up
	s.read([]byte(`data-face=\"g0000\"`+userID(1, 1)), 21) // a recent burst after another group's empty face
	s.read([]byte(face(1, 2)+userID(1, 1)), 35)            // skips a turn
	s.read([]byte(face(1, 2)), 38)                         // idle, with the last talker
	s.read([]byte(`data-face=\"g0000\"`+face(1, 3)), 41)
	if want := []time.Duration{15, 5, 1}; !slices.Equal(s.delays, want) || s.shown.Load() != 4 {
		t.Errorf("delays %v of %d turns, want %v of 4", s.delays, s.shown.Load(), want)
	}
}

func TestTableGivesMediansAndVerdicts(t *testing.T) {
	runs := func(p99s ...int) (all []result) {
		for _, p99 := range p99s {
			all = append(all, result{delays: append(make([]time.Duration, 98), time.Duration(p99)*time.Millisecond, never)})
		}
		return all
	}
	r := row{targets: scenarios[0].targets, results: map[subject][]result{theConsole: runs(9, 3, 4), theRelay: runs(2, 2, 1), theBusyConsole: runs(8, 7, 50)}}
	want := "Met: p99 under 5 ms. **Missed**: within 1.25x the relay (2.00x). Met: p99 at most doubled when busy (2.00x)."
	if got := r.verdicts(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
