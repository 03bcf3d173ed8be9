package desk

import (
	"time"

	"floorwatch/views/common"
)

// stalePress is the age beyond which a press is no longer what the dispatcher wants.
var stalePress = time.Second

const (
	// A press that is later than this may have its release stuck behind it, so the page is asked whether it still stands.
	promptPress = 40 * time.Millisecond
	// The page's answer is allowed more, or a link that is merely uneven would never get a press through.
	promptRepeat = 200 * time.Millisecond
)

// punctuality judges a page's presses by their stamps. A page's clock is behind by the trip to it, so the age
// of a stamp includes a whole round trip.
type punctuality struct {
	// roundTrip is the quickest that the link has shown, or zero.
	roundTrip time.Duration
}

type timing int

const (
	onTime timing = iota
	inDoubt
	tooLate
)

func ageOf(stamp int64, now time.Time) time.Duration {
	// A float cannot overflow, whatever the page sent.
	return time.Duration(min(max(float64(common.Stamp(now))-float64(stamp), 0), 1e9)) * time.Millisecond
}

// echoed takes a stamp that the page sent straight back.
func (p *punctuality) echoed(stamp int64, now time.Time) {
	trip := max(ageOf(stamp, now), time.Millisecond)
	if trip < stalePress && (p.roundTrip == 0 || trip < p.roundTrip) {
		p.roundTrip = trip
	}
}

func (p *punctuality) judge(c command, now time.Time) timing {
	if c.At == nil {
		return onTime
	}
	sent, allowed := *c.At, promptPress
	if c.Held != nil {
		sent, allowed = *c.Held, promptRepeat
	}
	switch {
	case ageOf(*c.At, now)-p.roundTrip/2 > stalePress:
		return tooLate
	case ageOf(sent, now)-p.roundTrip > allowed:
		return inDoubt
	}
	return onTime
}
