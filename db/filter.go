package db

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unique"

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

// condition is a piece of SQL with its arguments. An empty one always holds.
type condition struct {
	terms []string
	args  []any
}

func (c *condition) and(term string, args ...any) {
	c.terms, c.args = append(c.terms, term), append(c.args, args...)
}

func (c condition) with(other condition) condition {
	return condition{slices.Concat(c.terms, other.terms), slices.Concat(c.args, other.args)}
}

func (c condition) sql() string {
	if len(c.terms) == 0 {
		return "1"
	}
	return strings.Join(c.terms, " AND ")
}

func jsonList[T any](values []T) string {
	if len(values) == 0 {
		return "[]"
	}
	text, _ := json.Marshal(values)
	return string(text)
}

const inList = ` IN (SELECT value FROM json_each(?))`

// inGroups tests a facet's group against the filter's.
func (f Filter) inGroups() facetTest {
	groups := map[unique.Handle[string]]bool{}
	for _, group := range f.Groups {
		groups[unique.Make(group)] = true
	}
	return func(l *listing) bool { return f.Groups == nil || groups[l.group] }
}

// who is the part of the filter that bursts and events share.
func (f Filter) who() facetTest {
	inGroups, words := f.inGroups(), strings.Fields(searchKey(f.Text))
	user, alias, name := searchKey(f.User), searchKey(f.Alias), searchKey(f.Name)
	return func(l *listing) bool {
		if !inGroups(l) {
			return false
		}
		keys := l.keys.Value()
		for _, word := range words {
			if !strings.Contains(keys[0], word) && !strings.Contains(keys[1], word) && !strings.Contains(keys[2], word) {
				return false
			}
		}
		return strings.Contains(keys[0], user) && strings.Contains(keys[1], alias) && strings.Contains(keys[2], name)
	}
}

func (f Filter) burstFacets() facetTest {
	if f.Groups == nil && !f.Narrow() {
		return nil
	}
	who := f.who()
	return func(l *listing) bool {
		return (f.Indicators == 0 || l.indicators.Has(f.Indicators)) && (f.Outcome == "" || l.ended.Value() == f.Outcome) && who(l)
	}
}

func (f Filter) eventFacets() facetTest {
	who := f.who()
	return func(l *listing) bool {
		kind := l.kind.Value()
		alarmWanted := f.Indicators.Has(floor.Emergency|floor.ImminentPeril) && strings.HasPrefix(kind, "alarm")
		return (f.Kinds == nil || slices.Contains(f.Kinds, floor.EventKind(kind))) && (f.Outcome == "" || kind == f.Outcome) &&
			(f.Indicators == 0 || alarmWanted) && who(l)
	}
}

// affected selects what befell the filter's groups, or the whole console if it witnessed any of them.
func (f Filter) affected(column string) (c condition) {
	if f.Groups != nil {
		groups := jsonList(f.Groups)
		c.and(`(`+column+inList+` OR `+column+` = '' AND EXISTS (
			SELECT 1 FROM json_each(?) WHERE value NOT IN (SELECT id FROM groups WHERE import IS NOT NULL)))`, groups, groups)
	}
	return c
}

func (f Filter) micros() (from, to int64) {
	from, to = math.MinInt64/2, math.MaxInt64/2
	if !f.From.IsZero() {
		from = f.From.UnixMicro()
	}
	if !f.To.IsZero() {
		to = f.To.UnixMicro()
	}
	return from, to
}

// ErrBadCursor is returned for a cursor that no search gave out.
var ErrBadCursor = errors.New("the cursor is not one that this console gave out")

// position orders bursts and events in one list. An event's id is its number less eventOffset.
type position struct{ place, id int64 }

const eventOffset = 1 << 60

func (p position) before(other position) bool {
	return p.place < other.place || p.place == other.place && p.id < other.id
}

func (p position) cursor() string { return fmt.Sprintf("%d_%d", p.place, p.id) }

// positionOf reads a cursor. An empty one lies after everything.
func positionOf(cursor string) (position, error) {
	if cursor == "" {
		return position{place: math.MaxInt64}, nil
	}
	placeText, idText, _ := strings.Cut(cursor, "_")
	place, placeErr := strconv.ParseInt(placeText, 10, 64)
	id, idErr := strconv.ParseInt(idText, 10, 62)
	if placeErr != nil || idErr != nil {
		return position{}, ErrBadCursor
	}
	return position{place, id}, nil
}

func (b *Burst) position() position { return position{b.place, b.ID} }
func (e *Entry) position() position { return position{e.place, e.Seq - eventOffset} }

// Cursor returns the cursor of the page that starts with the burst.
func (b *Burst) Cursor() string { return position{b.place, b.ID + 1}.cursor() }
