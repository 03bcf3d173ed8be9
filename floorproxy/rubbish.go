package floorproxy

import (
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"floorwatch/internal/floor"
)

// What a flood of malformed datagrams can put in the journal, for each leg.
const (
	malformedBurst     = 50
	malformedPerSecond = 1
	malformedKept      = 2048
	omittedReportEvery = 2 * time.Second
)

type rubbish struct {
	limit    *rate.Limiter
	omitted  int
	reportAt time.Time
}

func newRubbish() rubbish { return rubbish{limit: rate.NewLimiter(malformedPerSecond, malformedBurst)} }

func (l *leg) journalMalformed(event floor.Event, now time.Time) {
	if !l.rubbish.limit.AllowN(now, 1) {
		if l.rubbish.omitted++; l.rubbish.reportAt.IsZero() {
			l.rubbish.reportAt = now.Add(omittedReportEvery)
		}
		return
	}
	if len(event.Datagram) > malformedKept {
		event.Datagram, event.Detail = event.Datagram[:malformedKept], fmt.Sprintf("%s (first %d octets kept)", event.Detail, malformedKept)
	}
	event.Kind, event.Detail = floor.EventMalformed, event.Detail[:min(len(event.Detail), malformedKept)]
	l.journal(event, now)
}

func (l *leg) reportOmitted(now time.Time) {
	if !now.Before(l.rubbish.reportAt) {
		l.flushOmitted(now)
	}
}

func (l *leg) flushOmitted(now time.Time) {
	if l.rubbish.omitted > 0 {
		l.journal(floor.Event{Kind: floor.EventOmitted, Detail: fmt.Sprintf("%d more malformed datagrams were left out", l.rubbish.omitted)}, now)
	}
	l.rubbish.omitted, l.rubbish.reportAt = 0, time.Time{}
}
