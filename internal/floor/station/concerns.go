package station

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"floorwatch/internal/floor"
)

const (
	// So that a flood cannot fill the journal, each cause has this many entries in hand, and earns another in each pause.
	concernEntries      = 10
	concernJournalPause = 15 * time.Second
	// maxConcernText bounds the words and the remedy, which can quote the network.
	maxConcernText = 500
)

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
	// The journal is owed the latest words, and then the end, until it has had them.
	wordsOwed, endOwed bool
	// earnedAt is when all the entries so far will have been earned.
	earnedAt time.Time
}

// Raise shows a concern, in place of an earlier one of the same cause.
func (s *Station) Raise(raised floor.Concern, now time.Time) {
	if s.concerns.byCause == nil {
		s.concerns.byCause, s.concerns.raised = map[string]*concern{}, map[string]uint64{}
	}
	s.reviewConcerns(now)
	c := s.concerns.byCause[raised.Cause]
	if c == nil {
		c = &concern{}
		s.concerns.byCause[raised.Cause] = c
	}
	raised.Words, raised.Remedy, raised.Since = bounded(raised.Words), bounded(raised.Remedy), c.Since
	if raised.Harm&floor.Down != 0 {
		raised.Harm |= floor.Deaf
	}
	if !c.standing {
		raised.Since = now
	}
	// A passing concern is a thing that happened, and counts each time; a standing one counts when it begins.
	if !c.standing || raised.Lasts > 0 {
		s.concerns.raised = maps.Clone(s.concerns.raised)
		s.concerns.raised[raised.Cause]++
	}
	c.wordsOwed, c.endOwed = c.wordsOwed || !c.standing || raised.String() != c.String(), true
	c.Concern, c.standing, c.lapses = raised, true, time.Time{}
	if raised.Lasts > 0 {
		c.lapses = now.Add(raised.Lasts)
	}
	s.reviewConcerns(now)
	if raised.Harm&floor.Mute != 0 {
		s.silence(raised.Words, now)
	}
	s.settle(now)
}

func bounded(text string) string {
	letters := []rune(floor.Printable(text))
	if len(letters) > maxConcernText {
		letters = append(letters[:maxConcernText-1], '…')
	}
	return string(letters)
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
		for c.owed() && !now.Before(c.mayJournalAt()) {
			if c.wordsOwed {
				c.wordsOwed = false
				s.journal(floor.Event{Kind: floor.EventConcern, Detail: c.String()}, now)
			} else {
				c.endOwed = false
				s.journal(floor.Event{Kind: floor.EventConcernOver, Detail: c.Words}, now)
			}
			c.earnedAt = floor.Latest(c.earnedAt, now).Add(concernJournalPause)
		}
	}
	place := map[bool]int{false: 1}
	slices.SortStableFunc(shown, func(a, b floor.Concern) int {
		return cmp.Or(cmp.Compare(b.Harm&floor.Deaf, a.Harm&floor.Deaf), cmp.Compare(b.Harm, a.Harm), place[a.Leads]-place[b.Leads])
	})
	s.concerns.shown = shown
}

func (c *concern) owed() bool { return c.wordsOwed || c.endOwed && !c.standing }

func (c *concern) mayJournalAt() time.Time {
	return c.earnedAt.Add(-(concernEntries - 1) * concernJournalPause)
}

// applyTo puts the concerns into a picture, with what they do to it.
func (all *concerns) applyTo(picture *floor.Picture) {
	picture.Concerns = all.shown
	down, isDown := all.shown.Causing(floor.Down)
	switch deaf, isDeaf := all.shown.Causing(floor.Deaf); {
	case picture.State == floor.StateOffline:
	case isDown:
		picture.State, picture.Reason, picture.Talkers = floor.StateOffline, down.String(), nil
	case isDeaf && picture.State != floor.StateTaken:
		picture.State, picture.Reason = floor.StateUnknown, deaf.String()
	}
	if mute, is := all.shown.Causing(floor.Mute); is && picture.Unavailable == "" {
		picture.Unavailable = mute.Words
	}
}

func (all *concerns) deadline() (next time.Time) {
	for _, c := range all.byCause {
		if c.standing {
			next = floor.Earliest(next, c.lapses)
		}
		if c.owed() {
			next = floor.Earliest(next, c.mayJournalAt())
		}
	}
	return next
}
