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

// longestCaption is what two lines of a tile can hold.
const longestCaption = 36

// Caption is how a tile names someone.
type Caption struct {
	// Lead is the largest text, and Under the line below it.
	Lead, Under string
	// Whole has every identity in full.
	Whole string
	// Anonymous is set when Lead describes the talker rather than naming them.
	Anonymous bool
}

// CaptionOf words a talker's identities, or why there are none.
func CaptionOf(t floor.Talker) Caption {
	var short, whole []string
	for _, identity := range [][2]string{{t.Name, t.Name}, {UserPart(t.Alias), t.Alias}, {UserPart(t.UserID), t.UserID}} {
		if identity[1] != "" {
			short, whole = append(short, elideMiddle(identity[0])), append(whole, identity[1])
		}
	}
	switch {
	case len(short) > 0:
		return Caption{Lead: short[0], Under: strings.Join(short[1:], " · "), Whole: strings.Join(whole, "\n")}
	case t.Private:
		return Caption{Lead: "Private talker", Under: "Identity withheld", Anonymous: true}
	}
	return Caption{Lead: "Unknown talker", Under: "Not named by the network", Anonymous: true}
}

// WaitingTalker is whoever holds a place in the queue.
func WaitingTalker(w floor.Waiting) floor.Talker {
	return floor.Talker{UserID: w.UserID, Alias: w.Alias, Name: w.Name}
}

// length picks the size at which the lead fits.
func (c Caption) length() string {
	switch letters := len([]rune(c.Lead)); {
	case letters > 20:
		return "long"
	case letters > 13:
		return "medium"
	}
	return "short"
}

// UserPart shortens a SIP or tel URI to what tells one user from another.
func UserPart(uri string) string {
	user := uri
	if scheme, rest, _ := strings.Cut(uri, ":"); strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") || strings.EqualFold(scheme, "tel") {
		user = rest
	}
	if user, _, _ = strings.Cut(user, "@"); user == "" {
		return uri
	}
	return user
}

// elideMiddle keeps both ends of a long name, since call signs often differ only in their last digits.
func elideMiddle(text string) string {
	letters := []rune(text)
	if len(letters) <= longestCaption {
		return text
	}
	const tail = longestCaption / 2
	return string(letters[:longestCaption-tail-1]) + "…" + string(letters[len(letters)-tail:])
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
