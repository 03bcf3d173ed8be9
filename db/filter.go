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

func (c condition) or(other condition) condition {
	return condition{[]string{"((" + c.sql() + ") OR (" + other.sql() + "))"}, c.with(other).args}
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

// who is the part of the filter that bursts and events share, as a condition on facet f.
func (f Filter) who() (c condition) {
	if f.Groups != nil {
		c.and(`f.group_id`+inList, jsonList(f.Groups))
	}
	for word := range strings.FieldsSeq(searchKey(f.Text)) {
		c.and(`(instr(f.user_key, ?) OR instr(f.alias_key, ?) OR instr(f.name_key, ?))`, word, word, word)
	}
	for _, part := range [][2]string{{"user_key", f.User}, {"alias_key", f.Alias}, {"name_key", f.Name}} {
		if part[1] != "" {
			c.and(`instr(f.`+part[0]+`, ?)`, searchKey(part[1]))
		}
	}
	return c
}

func (f Filter) burstFacets() condition {
	c := f.who()
	if f.Indicators != 0 {
		c.and(`f.indicators & ?`, int64(f.Indicators))
	}
	if f.Outcome != "" {
		c.and(`f.end_reason = ?`, f.Outcome)
	}
	return c
}

func (f Filter) eventFacets() condition {
	c := f.who()
	if f.Kinds != nil {
		c.and(`f.kind`+inList, jsonList(f.Kinds))
	}
	if f.Outcome != "" {
		c.and(`f.kind = ?`, f.Outcome)
	}
	if f.Indicators.Has(floor.Emergency | floor.ImminentPeril) {
		c.and(`f.kind GLOB 'alarm*'`)
	} else if f.Indicators != 0 {
		c.and(`0`)
	}
	return c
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
