package floorproxy

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"floorwatch/floorproxy/protect"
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

// One stray packet under a wrong key must not blank a working tile; this many in a row do.
const wrongKeysInARow = 3

// keyTrouble counts the packets under a wrong key since the last good one.
type keyTrouble struct {
	inARow int
	words  string
}

func (k *keyTrouble) blinds(state floor.State) bool {
	return k.inARow >= wrongKeysInARow || k.inARow > 0 && state == floor.StateUnknown
}

func (l *leg) refused(trouble *keyTrouble, err error) {
	if errors.Is(err, protect.ErrReplayed) {
		l.status.drop(floor.DropReplayed)
		return
	}
	l.status.drop(floor.DropUnauthenticated)
	if !errors.Is(err, protect.ErrWrongKey) {
		return
	}
	if trouble.inARow++; trouble.inARow == 1 {
		trouble.words = err.Error()
		l.status.keyProblem(l.keyTrouble.words, l.media.keyTrouble.words)
		l.keyWarning.Do(func() { l.options.Log.Warn("packets are being dropped", "group", l.group.ID, "error", err) })
	}
}

func (l *leg) authenticated(trouble *keyTrouble) {
	if trouble.inARow > 0 {
		*trouble = keyTrouble{}
		l.status.keyProblem(l.keyTrouble.words, l.media.keyTrouble.words)
	}
}
