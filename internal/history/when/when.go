// Package when reads times as people type them. It must not read the clock: its caller gives the present and
// the zone.
package when

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxLength = 64
	// furthestZone is the largest offset from UTC, in hours.
	furthestZone = 14
)

// Span reads the two ends of a span; an empty one gives the zero time.
//
// A time of day alone means, as the start, the last time that clocks showed it, and as the end, the
// first time after the start. A date alone, as the end, takes in that day. In the hour that repeats
// when clocks go back, the span is the widest that the words allow.
func Span(fromText, toText string, now time.Time, zone *time.Location) (from, to time.Time, err error) {
	now = now.In(zone)
	var wholeDay bool
	if strings.TrimSpace(fromText) != "" {
		if from, wholeDay, err = start(fromText, now); err != nil {
			return from, to, fmt.Errorf("the start, %.64q, %w", fromText, err)
		}
	}
	if strings.TrimSpace(toText) != "" {
		if to, err = end(toText, from, wholeDay, now); err != nil {
			return from, to, fmt.Errorf("the end, %.64q, %w", toText, err)
		}
		if to.Before(from) {
			return from, to, fmt.Errorf("the end, %s, is before the start, %s", Format(to, zone), Format(from, zone))
		}
		if to.Equal(from) && !from.IsZero() {
			return from, to, fmt.Errorf("the span is empty: it starts and ends at %s, and its end is excluded", Format(to, zone))
		}
	}
	return from, to, nil
}

// Format writes a time so that people can read it and Span gives it back to the second.
func Format(t time.Time, zone *time.Location) string {
	return t.In(zone).Format("2006-01-02 15:04:05 MST")
}

func start(text string, now time.Time) (_ time.Time, wholeDay bool, _ error) {
	t, err := read(text, now)
	if err != nil || !t.instant.IsZero() {
		return t.instant, false, err
	}
	if t.day.IsZero() {
		t.day = dayOf(now.In(t.zone))
		if today, _ := t.moments(); len(today) == 0 && t.clock > clockOf(now.In(t.zone)) || len(today) > 0 && today[0].After(now) {
			t.day = t.day.AddDate(0, 0, -1)
		}
	}
	moments, err := t.moments()
	if err != nil {
		return time.Time{}, false, err
	}
	return moments[0], t.precision == 0, nil
}

func end(text string, from time.Time, wholeDay bool, now time.Time) (time.Time, error) {
	t, err := read(text, now)
	if err != nil || !t.instant.IsZero() {
		return t.instant, err
	}
	switch {
	case t.precision == 0:
		t.day = t.day.AddDate(0, 0, 1)
	case t.day.IsZero() && from.IsZero():
		t.day = dayOf(now.In(t.zone))
	case t.day.IsZero() && wholeDay && t.clock == 0:
		t.day = dayOf(from.In(t.zone)).AddDate(0, 0, 1)
	case t.day.IsZero():
		t.day = dayOf(from.In(t.zone))
		if same, _ := t.moments(); len(same) == 0 && t.clock < clockOf(from.In(t.zone)) || len(same) > 0 && same[len(same)-1].Before(from) {
			t.day = t.day.AddDate(0, 0, 1)
		}
	}
	moments, err := t.moments()
	if err != nil {
		return time.Time{}, err
	}
	to := moments[len(moments)-1]
	if t.precision == 0 {
		to = moments[0]
	}
	if to.Equal(from) {
		// "From 14:32 to 14:32" is that minute.
		to = to.Add(t.precision)
	}
	return to, nil
}

// typed is what a text says: an instant, or some of a day, a time of day and a zone.
type typed struct {
	instant time.Time
	// day is a date, as its midnight in UTC.
	day   time.Time
	clock time.Duration
	// precision is the unit of the last figure of the time of day, or 0 without one.
	precision time.Duration
	zone      *time.Location
}

func dayOf(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
}

func clockOf(t time.Time) time.Duration {
	return time.Duration(t.Hour()*3600+t.Minute()*60+t.Second()) * time.Second
}

// moments returns each instant at which the zone's clocks showed the day and time, earliest first.
func (t typed) moments() ([]time.Time, error) {
	shown := t.day.Add(t.clock)
	var found []time.Time
	var skipped time.Time
	for _, near := range []time.Duration{24 * time.Hour, -24 * time.Hour} {
		_, offset := shown.Add(near).In(t.zone).Zone()
		skipped = shown.Add(-time.Duration(offset) * time.Second).In(t.zone)
		if _, there := skipped.Zone(); there == offset && !slices.ContainsFunc(found, skipped.Equal) {
			found = append(found, skipped)
		}
	}
	slices.SortFunc(found, time.Time.Compare)
	switch {
	case len(found) > 0:
		return found, nil
	case t.precision == 0:
		// Where clocks go forward at midnight, the day starts at that change.
		return []time.Time{skipped}, nil
	}
	return nil, fmt.Errorf("did not occur on %s, when the clocks went forward", t.day.Format("2 January 2006"))
}

var errUnreadable = errors.New("is not a time that can be read: try 14:32, yesterday 9pm, 2026-03-29 01:15 or 2 hours ago")

var (
	agoPattern   = regexp.MustCompile(`^(-|last |past )?(\d{1,5})? ?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?)( ago)?$`)
	isoJoint     = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)t`)
	zonePattern  = regexp.MustCompile(`^(.*\d:\d\d(?:\.\d+)?(?: ?[ap]m)?) ?(?:utc|gmt)?(?:([+-])(\d\d?)(?::?(\d\d))?)$`)
	clockPattern = regexp.MustCompile(`(?:^| )(?:at )?(?:(\d\d?)[:.h](\d\d)(?:[:.](\d\d)(\.\d{1,9})?)? ?([ap]m)?|(\d\d?) ?([ap]m))(?: |$)`)
	barePattern  = regexp.MustCompile(`(?:^| )(?:at )?(\d\d)(\d\d)$`)
	// A year that has no leap day must not pass for a time on the last one.
	leapDayInYear = regexp.MustCompile(`(?:29\D* feb\w*|feb\w* 29\w*) 20\d\d$`)
	// These two read as a time with an offset and as a time with seconds, but are as often meant otherwise.
	twoTimes  = regexp.MustCompile(`(?:^| )\d\d?:\d\d(?: ?[ap]m)?-\d\d?(?::\d\d)?$`)
	shortDate = regexp.MustCompile(`^(?:0?[1-9]|1\d|2[0-4])\.(?:0[1-9]|1[0-2])\.\d\d$`)
	// A plus sign that was not escaped in a URL arrives as a space.
	lostPlus = regexp.MustCompile(`^(\S+t\S+) (\d\d:\d\d)$`)

	units = map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': 24 * time.Hour, 'w': 7 * 24 * time.Hour}
	words = strings.NewReplacer(",", " ", "a.m.", "am", "p.m.", "pm", "noon", "12:00", "midnight", "00:00")
)

func read(text string, now time.Time) (typed, error) {
	t := typed{zone: now.Location()}
	if len(text) > maxLength {
		return t, errUnreadable
	}
	text = strings.Join(strings.Fields(words.Replace(strings.ToLower(text))), " ")
	switch {
	case twoTimes.MatchString(text):
		return t, errors.New("could be two times: give the start and the end separately, or put a space before an offset from UTC")
	case shortDate.MatchString(text):
		return t, errors.New("could be a date or a time of day: type the year in full, or the time with colons")
	}
	if isoJoint.MatchString(text) {
		text = lostPlus.ReplaceAllString(text, "$1+$2")
		if instant, err := time.Parse(time.RFC3339, strings.ToUpper(text)); err == nil {
			// The first instant of the year 1 would read as no time at all.
			return typed{instant: cmp.Or(instant.UTC(), instant.Add(time.Microsecond))}, nil
		}
		text = isoJoint.ReplaceAllString(text, "$1 ")
	}
	if text == "now" {
		return typed{instant: now}, nil
	}
	if m := agoPattern.FindStringSubmatch(text); m != nil && (m[1] != "" || m[2] != "") {
		count := 1
		if m[2] != "" {
			count = number(m[2])
		}
		return typed{instant: time.Unix(now.Unix()-int64(count)*int64(units[m[3][0]].Seconds()), 0)}, nil
	}
	text = t.readZone(text, now)
	var err error
	if t.day, err = readDay(text, now.In(t.zone)); !errors.Is(err, errUnreadable) {
		return t, err
	}
	rest, ok := t.readClock(text)
	if !ok {
		return t, err
	}
	if rest == "" {
		return t, nil
	}
	t.day, err = readDay(rest, now.In(t.zone))
	return t, err
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// readZone takes a closing offset, "UTC" or one of the zone's own abbreviations off the text.
func (t *typed) readZone(text string, now time.Time) string {
	if m := zonePattern.FindStringSubmatch(text); m != nil && number(m[3]) <= furthestZone && number(m[4]) < 60 {
		offset := number(m[3])*3600 + number(m[4])*60
		if m[2] == "-" {
			offset = -offset
		}
		t.zone = time.FixedZone("", offset)
		return m[1]
	}
	offsets := map[string]int{"utc": 0, "gmt": 0, "z": 0}
	// What an abbreviation means has changed over the years, so the text's own date decides where it has one.
	near := []time.Time{now.AddDate(0, -9, 0), now.AddDate(0, -6, 0), now.AddDate(0, -3, 0), now}
	if day, err := time.Parse(time.DateOnly, text[:min(len(text), len(time.DateOnly))]); err == nil {
		near = append(near, day.AddDate(0, 0, -1), day.AddDate(0, 0, 2))
	}
	for _, moment := range near {
		name, offset := moment.In(now.Location()).Zone()
		offsets[strings.ToLower(name)] = offset
	}
	rest := strings.TrimRight(text, "abcdefghijklmnopqrstuvwxyz")
	if offset, known := offsets[text[len(rest):]]; known && rest != text {
		t.zone = time.FixedZone("", offset)
		return strings.TrimSpace(rest)
	}
	return text
}

// readClock takes the time of day out of the text.
func (t *typed) readClock(text string) (rest string, ok bool) {
	m := clockPattern.FindStringSubmatch(text)
	if m == nil {
		if m = barePattern.FindStringSubmatch(text); m == nil || leapDayInYear.MatchString(text) {
			return text, false
		}
		m = append(m, make([]string, 5)...)
	}
	hour, minute, second, half := number(m[1]+m[6]), number(m[2]), number(m[3]), m[5]+m[7]
	if half != "" {
		if hour < 1 || hour > 12 {
			return text, false
		}
		if hour %= 12; half == "pm" {
			hour += 12
		}
	}
	fraction, _ := time.ParseDuration("0" + m[4] + "s")
	t.clock = time.Duration(hour*3600+minute*60+second)*time.Second + fraction
	t.precision = time.Minute
	if m[3] != "" {
		t.precision = time.Second
	}
	return strings.TrimSpace(strings.Replace(text, m[0], " ", 1)), minute < 60 && second < 60 && t.clock <= 24*time.Hour
}
