package db

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"unique"

	"floorwatch/internal/floor"
)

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
func inGroups(f Filter) facetTest {
	groups := map[unique.Handle[string]]bool{}
	for _, group := range f.Groups {
		groups[unique.Make(group)] = true
	}
	return func(l *listing) bool { return f.Groups == nil || groups[l.group] }
}

// who is the part of the filter that bursts and events share.
func who(f Filter) facetTest {
	wanted, words := inGroups(f), strings.Fields(searchKey(f.Text))
	user, alias, name := searchKey(f.User), searchKey(f.Alias), searchKey(f.Name)
	return func(l *listing) bool {
		if !wanted(l) {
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

func burstFacets(f Filter) facetTest {
	if f.Groups == nil && !f.Narrow() {
		return nil
	}
	byWho := who(f)
	return func(l *listing) bool {
		return (f.Indicators == 0 || l.indicators.Has(f.Indicators)) && (f.Outcome == "" || l.ended.Value() == f.Outcome) && byWho(l)
	}
}

func eventFacets(f Filter) facetTest {
	byWho := who(f)
	return func(l *listing) bool {
		kind := l.kind.Value()
		alarmWanted := f.Indicators.Has(floor.Emergency|floor.ImminentPeril) && strings.HasPrefix(kind, "alarm")
		return (f.Kinds == nil || slices.Contains(f.Kinds, floor.EventKind(kind))) && (f.Outcome == "" || kind == f.Outcome) &&
			(f.Indicators == 0 || alarmWanted) && byWho(l)
	}
}

// affected selects what befell the filter's groups, or the whole console if it witnessed any of them.
func affected(f Filter, column string) (c condition) {
	if f.Groups != nil {
		groups := jsonList(f.Groups)
		c.and(`(`+column+inList+` OR `+column+` = '' AND EXISTS (
			SELECT 1 FROM json_each(?) WHERE value NOT IN (SELECT id FROM groups WHERE import IS NOT NULL)))`, groups, groups)
	}
	return c
}

func spanMicros(f Filter) (from, to int64) {
	from, to = math.MinInt64/2, math.MaxInt64/2
	if !f.From.IsZero() {
		from = f.From.UnixMicro()
	}
	if !f.To.IsZero() {
		to = f.To.UnixMicro()
	}
	return from, to
}
