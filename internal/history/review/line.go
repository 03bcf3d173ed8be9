package review

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

// Group is a group that history knows.
type Group = history.Group

// Incident is a named span of some groups.
type Incident = history.Incident

// The most characters in an incident's name and notes.
const (
	MaxIncidentName  = 120
	MaxIncidentNotes = 5000
)

// Usage is what the data folder takes and what its disk has left.
type Usage = history.Usage

// Groups finds groups by ID.
type Groups map[string]Group

// IndexGroups makes a list searchable.
func IndexGroups(list []Group) Groups {
	groups := make(Groups, len(list))
	for _, group := range list {
		groups[group.ID] = group
	}
	return groups
}

// Get returns a group, which is named by its ID if nothing better is known.
func (g Groups) Get(id string) Group {
	if id == floor.PrivateCalls {
		return Group{ID: id, Name: floor.PrivateCallsName}
	}
	return Group{ID: id, Name: cmp.Or(g[id].Name, id), Capture: g[id].Capture}
}

// Line is one row of history: a burst, a gap, a loss or an event.
type Line struct {
	Group Group
	// At and Until are the same for an event. Until is zero for what has not ended.
	At, Until time.Time
	Burst     *floor.Burst
	// Recorded is set when the burst's audio is kept.
	Recorded  bool
	Event     *floor.Event
	Gap, Loss bool
}

// BurstLine returns a burst's row.
func (g Groups) BurstLine(b *history.Burst) Line {
	return Line{Group: g.Get(b.Group), At: b.Start, Until: b.End, Burst: &b.Burst, Recorded: b.Recorded}
}

// Lines returns the rows for a page of history.
func (g Groups) Lines(items []history.Item) []Line {
	lines, places := make([]Line, 0, len(items)), map[sameLoss]int{}
	for _, item := range items {
		if item.Burst != nil {
			lines = append(lines, g.BurstLine(item.Burst))
			continue
		}
		e := item.Entry
		if key, shared := g.shared(e); shared {
			if place, seen := places[key]; seen {
				lines[place].Group = Group{Name: "Several groups", Capture: key.capture}
				continue
			}
			places[key] = len(lines)
		}
		line := Line{Group: g.Get(e.Group), At: e.At, Until: e.At, Event: &e.Event, Gap: e.Kind == history.EventGap, Loss: Lost(e.Kind)}
		if e.Ongoing() {
			line.Until = time.Time{}
		} else if line.Gap || line.Loss {
			line.Until = e.At.Add(e.Wait)
		}
		lines = append(lines, line)
	}
	return lines
}

// RefusalKinds are the events that tell of a request that came to nothing, or a floor taken away.
var RefusalKinds = []floor.EventKind{floor.EventDenied, floor.EventRevoked, floor.EventNoAnswer}

// Refusal reports whether an event is of one of the RefusalKinds.
func Refusal(kind floor.EventKind) bool { return slices.Contains(RefusalKinds, kind) }

// Own reports whether a grant or refusal befell one of this console's dispatchers.
func Own(e *history.Entry) bool { return !e.Imported && !e.OfAnother() }

// Alarm reports whether an event is about an emergency, peril or alert.
func Alarm(kind floor.EventKind) bool { return strings.HasPrefix(string(kind), "alarm") }

// Extent returns the span to draw: the filter's own, with any open end taken from the lines.
func Extent(filter history.Filter, lines []Line, now time.Time) (from, to time.Time) {
	// Gaps and losses can dwarf the traffic beside them, so they count only if there is nothing else.
	if traffic := slices.DeleteFunc(slices.Clone(lines), func(l Line) bool { return l.Gap || l.Loss }); len(traffic) > 0 {
		lines = traffic
	}
	for i, line := range lines {
		if i == 0 || line.At.Before(from) {
			from = line.At
		}
		if until := cmp.Or(line.Until, now); until.After(to) {
			to = until
		}
	}
	if len(lines) > 0 {
		from, to = from.Truncate(time.Second), to.Truncate(time.Second).Add(time.Second)
	}
	from, to = cmp.Or(filter.From, from), cmp.Or(filter.To, to, now)
	if from.IsZero() {
		from = to.Add(-time.Hour)
	}
	if !to.After(from) {
		to = from.Add(time.Second)
	}
	return from, to
}

// maxReportLines is some 250 printed pages.
const maxReportLines = 10_000

// Report is what the printable report of a bundle shows.
type Report struct {
	Incident  *Incident
	Selection string
	By        string
	Made      time.Time
	Zone      *time.Location
	Training  bool
	// Key is the fingerprint of the key that signs the bundle.
	Key string
	// Damage tells of what no longer matches the journal.
	Damage   []string
	Overview *Overview
	// Lines are oldest first. Shortened is set if there were too many, and the oldest are left out.
	Lines     []Line
	Shortened bool
	// Audio gives each burst's file in the bundle.
	Audio map[int64]string
	// Missing is oldest first.
	Missing []Missing
	Mixes   []Mix
}

// Mix is one group's speech as a continuous recording in a bundle.
type Mix struct {
	Group Group
	// File is empty if there was no room for it.
	File   string
	Start  time.Time
	Length time.Duration
	// Lacks says which of the group's recordings are not in it, and why.
	Lacks []string
}

// Fill reads the report's lines and overview.
func (r *Report) Fill(ctx context.Context, store history.Reader, filter history.Filter) error {
	list, err := store.Groups(ctx)
	if err != nil {
		return err
	}
	items, next, err := store.History(ctx, filter, "", maxReportLines)
	if err != nil {
		return err
	}
	slices.Reverse(items)
	r.Lines, r.Shortened, r.Selection = IndexGroups(list).Lines(items), next != "", Describe(filter, r.Zone)
	if r.Missing, err = readMissing(ctx, store, IndexGroups(list), filter); err != nil {
		return err
	}
	filter.From, filter.To = Extent(filter, r.Lines, r.Made)
	r.Overview, err = Survey(ctx, store, filter, r.Made, 0)
	return err
}
