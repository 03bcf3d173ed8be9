package when

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

var (
	ordinal = regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b(?: of)?`)

	fullDates     = []string{"2006-1-2", "2006/1/2", "2.1.2006", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2-Jan-2006"}
	yearlessDates = []string{"2 Jan", "2 January", "Jan 2", "January 2"}
)

// readDay reads a date. One that lacks its year, or is only a weekday, is the latest such up to today.
func readDay(text string, now time.Time) (time.Time, error) {
	today := dayOf(now)
	switch text {
	case "today":
		return today, nil
	case "yesterday":
		return today.AddDate(0, 0, -1), nil
	}
	first, rest, _ := strings.Cut(text, " ")
	for back := range 7 {
		day := today.AddDate(0, 0, -back)
		if name := strings.ToLower(day.Weekday().String()); len(first) >= 3 && strings.HasPrefix(name, first) {
			if rest == "" {
				return day, nil
			}
			date, err := readDate(rest, today)
			if err == nil && date.Weekday() != day.Weekday() {
				err = fmt.Errorf("names the wrong day: %s is a %s", date.Format("2 January 2006"), date.Weekday())
			}
			return date, err
		}
	}
	return readDate(text, today)
}

func readDate(text string, today time.Time) (time.Time, error) {
	text = ordinal.ReplaceAllString(text, "$1")
	for _, layout := range fullDates {
		if day, err := time.Parse(layout, text); err == nil && day.Year() >= 1900 {
			return day, nil
		}
	}
	for _, layout := range yearlessDates {
		// A leap day can lie eight years back.
		for year := today.Year(); year >= today.Year()-8; year-- {
			if day, err := time.Parse(layout+" 2006", fmt.Sprintf("%s %d", text, year)); err == nil && !day.After(today) {
				return day, nil
			}
		}
	}
	return readSlashed(text)
}

// readSlashed reads day/month/year or month/day/year, if only one of them can be meant.
func readSlashed(text string) (time.Time, error) {
	dayFirst, dayErr := time.Parse("2/1/2006", text)
	monthFirst, monthErr := time.Parse("1/2/2006", text)
	switch {
	case dayErr == nil && monthErr == nil && !dayFirst.Equal(monthFirst):
		return time.Time{}, fmt.Errorf("could be %s or %s: type it as one of those", dayFirst.Format("2 Jan 2006"), monthFirst.Format("2 Jan 2006"))
	case dayErr == nil && dayFirst.Year() >= 1900:
		return dayFirst, nil
	case monthErr == nil && monthFirst.Year() >= 1900:
		return monthFirst, nil
	}
	return time.Time{}, errUnreadable
}
