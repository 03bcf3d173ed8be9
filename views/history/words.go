package history

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history/review"
	"floorwatch/internal/history/when"
	"floorwatch/views/common"
)

var storedNameWords = map[string]string{"callback": "Call-back",
	string(floor.Superseded): "Taken over", string(floor.TimedOut): "End inferred",
	string(floor.EventRequested): "Floor requested", string(floor.EventOmitted): "Datagrams left out",
	"multi_talker": "Multi-talker", "gap": "Not recorded",
}

// storedNameInWords words an outcome, call type or kind of event.
func storedNameInWords[Name ~string](name Name) string {
	words := strings.ReplaceAll(string(name), "_", " ")
	if words == "" {
		return ""
	}
	return cmp.Or(storedNameWords[string(name)], strings.ToUpper(words[:1])+words[1:])
}

func outcomeOfBurst(b *floor.Burst) string {
	return cmp.Or(storedNameInWords(b.EndReason), "Still talking")
}

// stretch words a length of time of any size.
func stretch(d time.Duration) string {
	switch {
	case d < time.Minute:
		return common.BurstLength(d)
	case d < time.Hour:
		return fmt.Sprintf("%d min %02d s", d/time.Minute, d%time.Minute/time.Second)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h %02d min", d/time.Hour, d%time.Hour/time.Minute)
	}
	return fmt.Sprintf("%.0f days", d.Hours()/24)
}

func accessTime(d time.Duration) string {
	switch {
	case d < time.Millisecond:
		return "<1 ms"
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return stretch(d)
}

func hasLength(line review.Line) bool { return line.Burst != nil || line.Gap }

func lengthOfLine(line review.Line) string {
	switch {
	case line.Until.IsZero():
		return ""
	case line.Burst != nil:
		return stretch(line.Burst.Duration)
	case line.Gap:
		return stretch(line.Event.Wait)
	}
	return ""
}

func columnCount(ends bool) int {
	if ends {
		return 7
	}
	return 6
}

func endOfLine(line review.Line, zone *time.Location) string {
	switch {
	case line.Until.IsZero() || line.Burst == nil && line.Until.Equal(line.At):
		return ""
	case dayHeading(line.Until, zone) != dayHeading(line.At, zone):
		return line.Until.In(zone).Format("2 Jan 15:04:05.0 MST")
	}
	return clockTime(line.Until, zone)
}

func titleOfEvent(e *floor.Event) string {
	if review.Lost(e.Kind) {
		return "Missing: " + review.MissingOf(e).Cause + "."
	}
	return storedNameInWords(e.Kind)
}

func timeOfMissing(m review.Missing, zone *time.Location) string {
	switch {
	case m.From.IsZero():
		return "Before " + when.Format(m.To, zone)
	case m.To.IsZero():
		return "Since " + when.Format(m.From, zone)
	case m.From.Unix() == m.To.Unix():
		return m.From.In(zone).Format("2 Jan 2006, 15:04:05 MST")
	}
	return spanInWords(m.From, m.To, zone)
}

func groupsOfMissing(m review.Missing) string {
	names := make([]string, len(m.Groups))
	for i, group := range m.Groups {
		names[i] = group.Name
	}
	return cmp.Or(strings.Join(names, ", "), "All groups")
}

func detailOfEvent(e *floor.Event) string {
	if review.Lost(e.Kind) {
		return review.MissingOf(e).Words
	}
	if e.Kind == floor.EventGranted {
		return strings.TrimSpace(e.Detail + " after " + accessTime(e.Wait))
	}
	return e.Detail
}

func clockTime(t time.Time, zone *time.Location) string { return t.In(zone).Format("15:04:05.0") }

// dayHeading names a day and its zone, so that a change of the clocks starts a new heading.
func dayHeading(t time.Time, zone *time.Location) string {
	return t.In(zone).Format("Monday 2 January 2006 · MST")
}

func spanInWords(from, to time.Time, zone *time.Location) string {
	const day, clock = "2 Jan 2006", "15:04:05"
	from, to = from.In(zone), to.In(zone)
	switch {
	case from.Format("MST") != to.Format("MST"):
		return from.Format(day+", "+clock+" MST") + " to " + to.Format(day+", "+clock+" MST")
	case from.Format(day) != to.Format(day):
		return from.Format(day+", "+clock) + " to " + to.Format(day+", "+clock+" MST")
	}
	return from.Format(day+", "+clock) + " to " + to.Format(clock+" MST")
}

func groupOfLine(g review.Group) string { return cmp.Or(g.Name, "All groups") }

func groupNames(ids []string, groups review.Groups) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = groups.Get(id).Name
	}
	return cmp.Or(strings.Join(names, ", "), "All groups")
}

func lineClass(line review.Line) string {
	switch {
	case line.Burst != nil:
		return "burst"
	case line.Gap:
		return "gap hatched"
	case line.Loss:
		return "event notable loss"
	case review.Alarm(line.Event.Kind):
		return "event notable alarm-event " + common.Urgency(review.Urgency(line.Event))
	case review.Refusal(line.Event.Kind):
		return "event notable"
	}
	return "event"
}

func percentOf(part float64) string { return strconv.FormatFloat(part*100, 'f', 3, 64) + "%" }

// markWidth keeps the shortest burst visible.
func markWidth(m review.Mark) string { return percentOf(max(m.Right-m.Left, 0.0012)) }

func markTitle(m review.Mark, zone *time.Location) string {
	var title string
	if b := m.Burst; b != nil {
		title = fmt.Sprintf("%s, %s, %s", common.CaptionOf(b.Talker).Lead, clockTime(b.Start, zone), stretch(b.Duration))
	} else {
		title = strings.Join(strings.Fields(fmt.Sprintf("%s, %s %s %s", storedNameInWords(m.Event.Kind), clockTime(m.Event.At, zone), m.Event.Actor, m.Event.Detail)), " ")
	}
	if m.Count > 1 {
		title += fmt.Sprintf(", and %d more", m.Count-1)
	}
	return title
}

func accessBandName(band review.AccessBand) string {
	switch band.UpTo {
	case 0:
		return "Longer"
	case time.Second:
		return "Up to 1 s"
	}
	return "Up to " + accessTime(band.UpTo)
}

// zoneChanges lists, for a page's script, the zone's offset and name from each moment of a span at which they change.
func zoneChanges(from, to time.Time, zone *time.Location) string {
	var changes []string
	for at := from.In(zone); !at.IsZero() && !at.After(to) && len(changes) < 100; _, at = at.ZoneBounds() {
		name, offset := at.Zone()
		changes = append(changes, fmt.Sprintf("[%d,%d,%q]", at.UnixMilli(), offset*1000, name))
	}
	return "[" + strings.Join(changes, ",") + "]"
}
