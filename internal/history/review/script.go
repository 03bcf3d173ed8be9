package review

import (
	"context"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

const maxReplayed = 5000

// ErrTooMuch is returned for a span that is too busy to replay.
var ErrTooMuch = fmt.Errorf("a replay holds at most %d bursts: choose a shorter span or fewer groups", maxReplayed)

// Script is all that a replay shows and plays.
type Script struct {
	From, To time.Time
	Tracks   []*Track
}

// Track is one group's part in a replay.
type Track struct {
	Group  Group
	Bursts []Line
	Gaps   []floor.Event
}

// ReadScript reads the filter's span, which must have both ends.
func ReadScript(ctx context.Context, store history.Reader, filter history.Filter, now time.Time) (*Script, error) {
	list, err := store.Groups(ctx)
	if err != nil {
		return nil, err
	}
	bursts, more, err := store.Bursts(ctx, filter, "", maxReplayed)
	if err != nil {
		return nil, err
	}
	if more != "" {
		return nil, ErrTooMuch
	}
	groups, script, tracks := IndexGroups(list), &Script{From: filter.From, To: filter.To}, map[string]*Track{}
	if now.After(script.From) && now.Before(script.To) {
		script.To = now
	}
	for i := range slices.Backward(bursts) {
		line := groups.BurstLine(&bursts[i])
		if tracks[line.Group.ID] == nil {
			tracks[line.Group.ID] = &Track{Group: line.Group}
			script.Tracks = append(script.Tracks, tracks[line.Group.ID])
		}
		tracks[line.Group.ID].Bursts = append(tracks[line.Group.ID].Bursts, line)
	}
	order := history.GroupOrder()
	slices.SortFunc(script.Tracks, func(a, b *Track) int { return order(a.Group, b.Group) })
	gaps, _, err := unrecorded(ctx, store, filter)
	for _, track := range script.Tracks {
		for i := range gaps {
			if befell(&gaps[i].Event, track.Group) {
				track.Gaps = append(track.Gaps, gaps[i].Event)
			}
		}
	}
	return script, err
}

// befell reports whether a gap is the group's own, or the whole console's and the group is one that it witnessed.
func befell(gap *floor.Event, group Group) bool {
	return gap.Group == group.ID || gap.Group == "" && group.Capture == ""
}
