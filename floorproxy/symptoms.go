package floorproxy

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
)

const (
	// This many sightings are a concern even among good packets, unless a pause of fading comes between them.
	plenty = 25
	fading = 10 * time.Second
)

// A symptom is something amiss that means nothing by itself, such as a dropped packet, and is a concern in quantity.
type symptom struct {
	cause string
	// enough sightings in a row are a concern, which stands until the symptom is cleared.
	enough int
	// passes, if set, is a quiet that clears the symptom too.
	passes time.Duration
	// The concern does harm once this many harmful sightings in a row have spanned this long.
	harmfulAt    int
	harmfulAfter time.Duration
}

// symptoms turns one leg's sightings into its station's concerns. It has no clock.
type symptoms struct {
	station *station.Station
	tallies map[*symptom]*tally
}

type tally struct {
	// raised has no cause while it does not stand.
	raised                  floor.Concern
	inARow, lately, harmful int
	harmfulSince, fades     time.Time
}

// A description gives a concern's words and remedy. It is asked once, so that a flood neither costs much nor changes the words.
type description func() (words, remedy string)

// saw counts a sighting, which does the given harm if it goes on.
func (all *symptoms) saw(s *symptom, harm floor.Harm, now time.Time, describe description) {
	t := all.tally(s)
	t.inARow, t.lately, t.fades = t.inARow+1, t.lately+1, now.Add(fading)
	if s.passes > 0 {
		t.fades = now.Add(s.passes)
	}
	if harm == 0 {
		t.harmful = 0
	} else if t.harmful++; t.harmful == 1 {
		t.harmfulSince = now
	}
	if t.harmful < s.harmfulAt || now.Sub(t.harmfulSince) < s.harmfulAfter {
		harm &= t.raised.Harm
	}
	switch {
	case t.raised.Cause == "" && t.amounts(s):
		t.raised.Cause = s.cause
		t.raised.Words, t.raised.Remedy = describe()
	case t.raised.Cause == "" || t.raised.Harm == harm:
		return
	}
	t.raised.Harm = harm
	all.station.Raise(t.raised, now)
}

// presume has the next harmful sighting do its harm at once.
func (all *symptoms) presume(s *symptom) { all.tally(s).harmful = s.harmfulAt }

func (all *symptoms) tally(s *symptom) *tally {
	if all.tallies[s] == nil {
		all.tallies[s] = &tally{}
	}
	return all.tallies[s]
}

func (t *tally) amounts(s *symptom) bool { return t.inARow >= s.enough || t.lately >= plenty }

// clear takes evidence that things work. What came in quantity is shown until it has faded, but does no more harm.
func (all *symptoms) clear(now time.Time, cleared ...*symptom) {
	for _, s := range cleared {
		if t := all.tallies[s]; t != nil && t.inARow > 0 {
			t.inARow, t.harmful = 0, 0
			all.review(s, t, now)
		}
	}
}

// spare takes evidence that a symptom, though it stands, does no harm.
func (all *symptoms) spare(s *symptom, now time.Time) {
	if t := all.tallies[s]; t != nil {
		t.harmful = 0
		all.review(s, t, now)
	}
}

// forget drops symptoms whose source has gone.
func (all *symptoms) forget(now time.Time, gone ...*symptom) {
	for _, s := range gone {
		delete(all.tallies, s)
		all.station.Resolve(s.cause, now)
	}
}

func (all *symptoms) review(s *symptom, t *tally, now time.Time) {
	switch {
	case t.raised.Cause == "":
	case !t.amounts(s):
		t.raised = floor.Concern{}
		all.station.Resolve(s.cause, now)
	case t.harmful == 0 && t.raised.Harm != 0:
		t.raised.Harm = 0
		all.station.Raise(t.raised, now)
	}
}

// showing reports whether any of these symptoms has been seen since it was last cleared.
func (all *symptoms) showing(these ...*symptom) bool {
	for _, s := range these {
		if t := all.tallies[s]; t != nil && t.inARow > 0 {
			return true
		}
	}
	return false
}

func (all *symptoms) tick(now time.Time) {
	for s, t := range all.tallies {
		if !floor.Due(t.fades, now) {
			continue
		}
		if t.lately, t.fades = 0, (time.Time{}); s.passes > 0 {
			t.inARow, t.harmful = 0, 0
		}
		all.review(s, t, now)
	}
}

func (all *symptoms) deadline() (next time.Time) {
	for _, t := range all.tallies {
		next = floor.Earliest(next, t.fades)
	}
	return next
}
