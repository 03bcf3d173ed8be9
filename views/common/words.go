package common

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/floor"
)

var started = time.Now()

// Stamp places a moment on the server's monotonic clock, in milliseconds. Frames carry the present
// stamp, so a page works out elapsed times without trusting its own date, and a rendering never ages.
func Stamp(t time.Time) int64 {
	now := time.Now()
	return (now.Sub(started) - now.Sub(t)).Milliseconds()
}

func coordinates(at floor.Location) string { return fmt.Sprintf("%.5f, %.5f", at.Lat, at.Lon) }

func mapLink(pattern string, at floor.Location) string {
	degrees := func(value float64) string { return strconv.FormatFloat(value, 'f', 6, 64) }
	return strings.NewReplacer("{lat}", degrees(at.Lat), "{lon}", degrees(at.Lon)).Replace(pattern)
}

// whyUnavailable is brief for an offline group, whose face already gives the reason.
func whyUnavailable(p floor.Picture) string {
	if p.State == floor.StateOffline {
		return "Not in the call"
	}
	return p.Unavailable
}

// Urgency names the gravest of the indications, for style sheets.
func Urgency(i floor.Indicators) string {
	switch {
	case i.Has(floor.Emergency):
		return "emergency"
	case i.Has(floor.ImminentPeril):
		return "peril"
	}
	return "none"
}

// CallTypes words the indications that are not urgent.
func CallTypes(i floor.Indicators) []string {
	var words []string
	for _, known := range []struct {
		bit  floor.Indicators
		word string
	}{
		{floor.TemporaryGroup, "Temporary"},
		{floor.Broadcast, "Broadcast"},
		{floor.System, "System"},
		{floor.DualFloor, "Dual floor"},
		{floor.MultiTalker, "Multi-talker"},
	} {
		if i.Has(known.bit) {
			words = append(words, known.word)
		}
	}
	return words
}

// unusualEnds words every end but an ordinary release.
var unusualEnds = map[floor.EndReason]string{
	floor.Superseded:  "taken over",
	floor.Revoked:     "revoked",
	floor.CallEnded:   "call ended",
	floor.TimedOut:    "end inferred",
	floor.Interrupted: "interrupted",
}

// crowd picks the arrangement for a number of talkers.
func crowd(talkers int) string {
	switch {
	case talkers <= 1:
		return "one"
	case talkers == 2:
		return "two"
	case talkers <= 4:
		return "few"
	case talkers <= 10:
		return "many"
	}
	return "throng"
}

// BurstLength words a time of seconds or minutes.
func BurstLength(d time.Duration) string {
	if d < time.Minute {
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return fmt.Sprintf("%d:%02d", d/time.Minute, d%time.Minute/time.Second)
}

// Counted puts a number before a noun whose plural adds an s.
func Counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
