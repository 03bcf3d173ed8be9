package station

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"floorwatch/internal/floor"
)

// A concern that keeps changing or coming back is journalled this often, so that a flood cannot fill the journal.
const concernJournalPause = 10 * time.Second

type concerns struct {
	byCause map[string]*concern
	// shown is replaced and never changed, since pictures share it.
	shown  floor.Concerns
	raised map[string]uint64
}

type concern struct {
	floor.Concern
	standing bool
	lapses   time.Time
	// journalled is what the journal last said of it, or empty if that was its end.
	journalled string
	quietUntil time.Time
}

// Raise shows a concern, in place of an earlier one of the same cause.
func (s *Station) Raise(raised floor.Concern, now time.Time) {
	if s.concerns.byCause == nil {
		s.concerns.byCause, s.concerns.raised = map[string]*concern{}, map[string]uint64{}
	}
	c := s.concerns.byCause[raised.Cause]
	if c == nil {
		c = &concern{}
		s.concerns.byCause[raised.Cause] = c
	}
	raised.Words, raised.Remedy, raised.Since = floor.Printable(raised.Words), floor.Printable(raised.Remedy), c.Since
	if !c.standing {
		raised.Since = now
	}
	// A passing concern is a thing that happened, and counts each time; a standing one counts when it begins.
	if !c.standing || raised.Lasts > 0 {
		s.concerns.raised = maps.Clone(s.concerns.raised)
		s.concerns.raised[raised.Cause]++
	}
	c.Concern, c.standing, c.lapses = raised, true, time.Time{}
	if raised.Lasts > 0 {
		c.lapses = now.Add(raised.Lasts)
	}
	if raised.Harm&floor.Mute != 0 {
		s.silence(raised.Words, now)
	}
	s.reviewConcerns(now)
	s.settle(now)
}

// Resolve ends the concern of this cause, if there is one.
func (s *Station) Resolve(cause string, now time.Time) {
	if c := s.concerns.byCause[cause]; c != nil && c.standing {
		c.standing = false
		s.reviewConcerns(now)
	}
}

// Raised counts the concerns so far by their cause. The map is never changed.
func (s *Station) Raised() map[string]uint64 { return s.concerns.raised }

// silence ends the presses that would send speech. Cutting a talker off needs none.
func (s *Station) silence(why string, now time.Time) {
	for _, p := range s.positions {
		if p.press == nil || p.press.errand != nil {
			continue
		}
		s.conclude(p, p.lossOfCall(why), now)
		if p.machine != nil {
			p.machine.Release(now)
		}
	}
}

func (s *Station) reviewConcerns(now time.Time) {
	var shown floor.Concerns
	for _, cause := range slices.Sorted(maps.Keys(s.concerns.byCause)) {
		c := s.concerns.byCause[cause]
		if c.standing = c.standing && !floor.Due(c.lapses, now); c.standing {
			shown = append(shown, c.Concern)
		}
		if c.present() == c.journalled || now.Before(c.quietUntil) {
			continue
		}
		if c.standing {
			s.journal(floor.Event{Kind: floor.EventConcern, Detail: c.String()}, now)
		} else {
			s.journal(floor.Event{Kind: floor.EventConcernOver, Detail: c.Words}, now)
		}
		// The first change after a concern's start is usually its end, whose time should be exact.
		if c.journalled != "" {
			c.quietUntil = now.Add(concernJournalPause)
		}
		c.journalled = c.present()
	}
	slices.SortStableFunc(shown, func(a, b floor.Concern) int {
		return cmp.Or(cmp.Compare(b.Harm&floor.Deaf, a.Harm&floor.Deaf), cmp.Compare(b.Harm, a.Harm))
	})
	s.concerns.shown = shown
}

func (c *concern) present() string {
	if !c.standing {
		return ""
	}
	return c.String()
}

func (all *concerns) deadline() (next time.Time) {
	for _, c := range all.byCause {
		if c.standing {
			next = floor.Earliest(next, c.lapses)
		}
		if c.present() != c.journalled {
			next = floor.Earliest(next, c.quietUntil)
		}
	}
	return next
}
