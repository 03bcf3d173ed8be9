package when

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func zone(t testing.TB, name string) *time.Location {
	t.Helper()
	location, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return location
}

// A Wednesday, 10:00 in London. There the clocks went forward on 29 March and back on 25 October.
var now = time.Date(2026, 10, 28, 10, 0, 0, 0, time.UTC)

func utc(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strings.TrimPrefix(t.UTC().Format("2006-01-02 15:04:05.999999"), "2026-")
}

func TestSpan(t *testing.T) {
	london := zone(t, "Europe/London")
	for _, c := range [][4]string{
		{"", " ", "", ""},
		{"09:15", "0930", "10-28 09:15:00", "10-28 09:30:00"},
		{"14:32", "14:32", "10-27 14:32:00", "10-27 14:33:00"},
		{"23:50", "00:10", "10-27 23:50:00", "10-28 00:10:00"},
		{"11.50 p.m.", "midnight", "10-27 23:50:00", "10-28 00:00:00"},
		{"yesterday", "midnight", "10-27 00:00:00", "10-28 00:00:00"},
		{"00:00", "00:00", "10-28 00:00:00", "10-28 00:01:00"},
		{"2026-07-01T09:00-04:00", "2026-07-01 10:00:00-04", "07-01 13:00:00", "07-01 14:00:00"},
		{"09.15.45", "", "10-28 09:15:45", ""},
		{"", "9h30", "", "10-28 09:30:00"},
		{"Yesterday 9pm", "today at 12:05am", "10-27 21:00:00", "10-28 00:05:00"},
		{"noon yesterday", "now", "10-27 12:00:00", "10-28 10:00:00"},
		{"2 hours ago", "-90m", "10-28 08:00:00", "10-28 08:30:00"},
		{"last week", "", "10-21 10:00:00", ""},
		{"monday", "Tue", "10-26 00:00:00", "10-28 00:00:00"},
		{"1 July", "July 1st, 2026", "06-30 23:00:00", "07-01 23:00:00"},
		{"24 Dec 18:00", "24:00", "2025-12-24 18:00:00", "2025-12-25 00:00:00"},
		{"Wed 1 Jul 2026 1432", "1.7.2026 14:32:05.25", "07-01 13:32:00", "07-01 13:32:05.25"},
		{"13/7/2026", "7/14/2026 2:32 PM", "07-12 23:00:00", "07-14 13:32:00"},
		{"2026-07-01T14:32:00Z", "2026-07-01T16:32:00.5+02:00", "07-01 14:32:00", "07-01 14:32:00.5"},
		{"2026-07-01T16:32:00 02:00", "2026-07-01T15:40", "07-01 14:32:00", "07-01 14:40:00"},
		{"2026-07-01 14:32 UTC", "2026-07-01 11:00 -0400", "07-01 14:32:00", "07-01 15:00:00"},
		{"1970-01-01T00:00:00Z", "", "1970-01-01 00:00:00", ""},

		// The day of 23 hours, the day of 25, and its hour that came twice.
		{"2026-03-29", "2026-03-29", "03-29 00:00:00", "03-29 23:00:00"},
		{"2026-03-29 00:50", "02:10", "03-29 00:50:00", "03-29 01:10:00"},
		{"2026-10-25", "2026-10-25", "10-24 23:00:00", "10-26 00:00:00"},
		{"2026-10-25 01:20", "01:40", "10-25 00:20:00", "10-25 01:40:00"},
		{"2026-10-25 01:50", "01:10", "10-25 00:50:00", "10-25 01:10:00"},
		{"2026-10-25 01:20 BST", "01:40 BST", "10-25 00:20:00", "10-25 00:40:00"},
		{"2026-10-25 01:20 GMT", "01:40", "10-25 01:20:00", "10-25 01:40:00"},
	} {
		from, to, err := Span(c[0], c[1], now, london)
		if err != nil || utc(from) != c[2] || utc(to) != c[3] {
			t.Errorf("%q to %q gave %q to %q, %v; want %q to %q", c[0], c[1], utc(from), utc(to), err, c[2], c[3])
		}
	}
}

func TestSpanRefuses(t *testing.T) {
	for _, c := range [][3]string{
		{"2026-03-29 01:30", "", "did not occur on 29 March 2026"},
		{"03/04/2026", "", "could be 3 Apr 2026 or 4 Mar 2026"},
		{"today", "monday", "is before the start"},
		{"", "25:00", `the end, "25:00", is not a time`},
		{"13pm", "", "is not a time"},
		{"30 February", "", "is not a time"},
		{"14:32 PST", "", "is not a time"},
		{"09:00-10:00", "", "could be two times"},
		{"2026-07-01 9am-11", "", "is not a time"},
		{"2026-07-01 09:30-11", "", "could be two times"},
		{"14:32 -15:00", "", "is not a time"},
		{"13.07.26", "", "could be a date or a time"},
		{"29 Feb 2026", "", "is not a time"},
		{"Mon 1 Jul 2026 14:32", "", "1 July 2026 is a Wednesday"},
		{"Mon 1 Jul 2026", "", "1 July 2026 is a Wednesday"},
		{"teatime", "", "try 14:32"},
	} {
		if _, _, err := Span(c[0], c[1], now, zone(t, "Europe/London")); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q to %q gave %v, want %q", c[0], c[1], err, c[2])
		}
	}
}

func TestTimeThatTodayWillSkipIsYesterdays(t *testing.T) {
	from, _, err := Span("01:30", "", time.Date(2026, 3, 29, 0, 30, 0, 0, time.UTC), zone(t, "Europe/London"))
	if err != nil || utc(from) != "03-28 01:30:00" {
		t.Errorf("%s, %v", from, err)
	}
}

// The search form shows what it understood, and is then sent again as it stands.
func TestFormatIsReadBack(t *testing.T) {
	for _, name := range []string{"Europe/London", "Europe/Dublin", "America/Havana", "America/Sao_Paulo", "Asia/Kathmandu", "Australia/Lord_Howe", "UTC"} {
		location := zone(t, name)
		for _, year := range []int{1970, 2026} {
			for at := time.Date(year, 1, 1, 0, 7, 9, 0, time.UTC); at.Year() == year; at = at.Add(173 * time.Minute) {
				text := Format(at, location)
				if from, _, err := Span(text, "", now, location); err != nil || !from.Equal(at) {
					t.Fatalf("%q in %s gave %s, %v; want %s", text, name, from, err, at)
				}
			}
		}
	}
}

func FuzzSpan(f *testing.F) {
	f.Add("yesterday 9pm", "00:10 BST")
	f.Add("2026-10-25T01:20:00+01:00", "99999 weeks ago")
	f.Add("Wed 1st of Jul 1432", "13/7/2026")
	london := zone(f, "Europe/London")
	f.Fuzz(func(t *testing.T, fromText, toText string) {
		from, to, err := Span(fromText, toText, now, london)
		if err != nil {
			return
		}
		if from.IsZero() != (strings.TrimSpace(fromText) == "") || to.IsZero() != (strings.TrimSpace(toText) == "") || !to.IsZero() && to.Before(from) {
			t.Errorf("%q to %q gave %s to %s", fromText, toText, from, to)
		}
	})
}
