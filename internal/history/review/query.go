// Package review turns history into what a reviewer asks for and sees: filters, lines, timelines and figures.
// It only reads the record, and must hold no SQL and no HTML.
package review

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/history/when"
)

const (
	maxSearchText = 255
	maxGroups     = 2000
)

// Outcomes are the values of the outcome filter: how a burst ended, or how a request was refused.
var Outcomes = []string{
	string(floor.Released), string(floor.Superseded), string(floor.Revoked), string(floor.CallEnded), string(floor.TimedOut),
	string(floor.Interrupted), string(floor.EventDenied), string(floor.EventQueued), string(floor.EventNoAnswer),
}

// Query is a filter as it was typed, in a URL or on the command line.
type Query struct {
	Groups                  []string
	From, To                string
	Text, User, Alias, Name string
	Type, Outcome           string
}

func (q *Query) fields() map[string]*string {
	return map[string]*string{
		"from": &q.From, "to": &q.To, "q": &q.Text, "user": &q.User, "alias": &q.Alias, "name": &q.Name, "type": &q.Type, "outcome": &q.Outcome,
	}
}

// QueryOf reads a URL's parameters. Groups may repeat, or be joined by commas.
func QueryOf(values url.Values) Query {
	var q Query
	for key, field := range q.fields() {
		*field = strings.TrimSpace(values.Get(key))
	}
	for _, list := range values["group"] {
		q.Groups = append(q.Groups, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
	}
	return q
}

// Values is the inverse of QueryOf.
func (q Query) Values() url.Values {
	values := url.Values{}
	for key, field := range q.fields() {
		if *field != "" {
			values.Set(key, *field)
		}
	}
	if len(q.Groups) > 0 {
		values["group"] = q.Groups
	}
	return values
}

// Between returns the query with exact times, which mean the same to anyone at any later time.
func (q Query) Between(from, to time.Time) Query {
	exact := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Truncate(time.Microsecond).Format(time.RFC3339Nano)
	}
	q.From, q.To = exact(from), exact(to)
	return q
}

// Filter checks the query. Its errors are for whoever typed it.
func (q Query) Filter(now time.Time, zone *time.Location) (history.Filter, error) {
	filter := history.Filter{Text: q.Text, User: q.User, Alias: q.Alias, Name: q.Name, Outcome: q.Outcome}
	for _, text := range slices.Concat([]string{q.Text, q.User, q.Alias, q.Name}, q.Groups) {
		if len(text) > maxSearchText {
			return filter, fmt.Errorf("a search text or group has at most %d bytes", maxSearchText)
		}
		if !utf8.ValidString(text) {
			return filter, errors.New("a search text or group must be UTF-8")
		}
	}
	if len(q.Groups) > maxGroups {
		return filter, fmt.Errorf("a filter names at most %d groups", maxGroups)
	}
	if len(q.Groups) > 0 {
		filter.Groups = q.Groups
	}
	if q.Outcome != "" && !slices.Contains(Outcomes, q.Outcome) {
		return filter, fmt.Errorf("the outcome %.40q is not one of %s", q.Outcome, strings.Join(Outcomes, ", "))
	}
	var known bool
	if filter.Indicators, known = floor.IndicatorNamed(q.Type); q.Type != "" && !known {
		return filter, fmt.Errorf("the call type %.40q is not one of %s", q.Type, strings.Join(CallTypes(), ", "))
	}
	var err error
	filter.From, filter.To, err = when.Span(q.From, q.To, now, zone)
	return filter, err
}

// CallTypes are the values of the call type filter.
func CallTypes() []string { return (^floor.Indicators(0)).Names() }

// Describe says what a filter selects, for the journal and for reports.
func Describe(filter history.Filter, zone *time.Location) string {
	parts := []string{"all groups"}
	if filter.Groups != nil {
		parts[0] = "groups " + strings.Join(filter.Groups, ", ")
	}
	if !filter.From.IsZero() {
		parts = append(parts, "from "+when.Format(filter.From, zone))
	}
	if !filter.To.IsZero() {
		parts = append(parts, "to "+when.Format(filter.To, zone))
	}
	for _, part := range [][2]string{
		{"text", filter.Text}, {"user", filter.User}, {"alias", filter.Alias}, {"name", filter.Name},
		{"call type", strings.Join(filter.Indicators.Names(), " ")}, {"outcome", filter.Outcome},
	} {
		if part[1] != "" {
			parts = append(parts, fmt.Sprintf("%s %q", part[0], part[1]))
		}
	}
	return strings.Join(parts, "; ")
}
