package history

import (
	"time"

	"floorwatch/internal/floor"
)

// Filter selects from history. Its zero value selects everything.
type Filter struct {
	// Groups is nil for every group. An empty list selects none.
	Groups []string
	// From and To select what overlaps that span, To excluded. Either may be zero.
	From, To time.Time
	// Text holds words that must each be somewhere in the user ID, alias, name or dispatcher.
	// User, Alias and Name look in one of them. Case and accents are ignored.
	Text, User, Alias, Name string
	// Indicators selects bursts that have any of these.
	Indicators floor.Indicators
	// Outcome is a burst's end reason or the kind of an event.
	Outcome string
	// Kinds limits Events to these.
	Kinds []floor.EventKind
}

// Span returns the filter with nothing but its groups and times.
func (f Filter) Span() Filter { return Filter{Groups: f.Groups, From: f.From, To: f.To} }

// At returns the filter for what was going on at one instant.
func (f Filter) At(instant time.Time) Filter {
	f.From, f.To = instant, instant
	return f
}

// Narrow reports whether the filter asks for more than groups and times.
func (f Filter) Narrow() bool {
	return f.Text+f.User+f.Alias+f.Name+f.Outcome != "" || f.Indicators != 0
}

// Incident is a named span of some groups. Retention removes nothing that one holds.
type Incident struct {
	ID          int64
	Name, Notes string
	From, To    time.Time
	// Groups is nil for every group.
	Groups    []string
	CreatedBy string
	Created   time.Time
}

// Narrow returns the filter with the incident's groups and times.
func (i Incident) Narrow(filter Filter) Filter {
	filter.Groups, filter.From, filter.To = i.Groups, i.From, i.To
	return filter
}
