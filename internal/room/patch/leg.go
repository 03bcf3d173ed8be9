package patch

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

const (
	// maxDelay is how long speech waits for a group's floor. Any later, it would be taken for the present.
	maxDelay = 10 * time.Second
	// maxPieces is a minute of speech, which only a sender that runs ahead of the clock can leave waiting.
	maxPieces = 3000
	// The lease gives the floor back even if the patch should stall.
	lease      = 5 * time.Second
	renewEvery = 500 * time.Millisecond
	// maxLead lets packets that came in a bunch pass, and keeps stored speech to the pace at which radios play it.
	maxLead = 100 * time.Millisecond
	// maxStarved is how long a talker is silent before silence is sent, which keeps the floor and the RTP clock.
	maxStarved = 200 * time.Millisecond
	// keptPause is what is left of a pause while a leg is behind, and quiet the peak below which speech is one.
	keptPause = 160 * time.Millisecond
	quiet     = 200
	// missShown is how long a tile tells of a talker who was not repeated.
	missShown = 30 * time.Second

	waitingInQueue = "Waiting in the queue for the floor"
	samplePeriod   = time.Second / audio.SampleRate
)

// A piece is one packet's speech.
type piece struct {
	pcm        []int16
	heard      time.Time
	afterPause bool
}

// A repetition is one turn on its way to one other group.
type repetition struct {
	*turn
	pieces []piece
	// outcome is empty until the floor has been asked for.
	outcome floor.OutcomeKind
	renewed time.Time
	// due is when the speech sent so far will have been played, and paused how much at its end is silence.
	due    time.Time
	paused time.Duration
}

// A leg repeats the other groups' turns on one group, one after another.
type leg struct {
	*bridge
	group, holder string
	picture       floor.Picture
	queue         []*repetition
}

// take puts a turn in line. One in distress waits for no routine talk.
func (l *leg) take(r *repetition, now time.Time) {
	for _, other := range slices.Clone(l.queue) {
		if r.inDistress() && !other.inDistress() {
			l.giveUp(other, "a talker in an emergency came first", now)
		}
	}
	l.queue = append(l.queue, r)
}

func (l *leg) hear(t *turn, p piece) {
	for _, r := range l.queue {
		if r.turn == t && len(r.pieces) < maxPieces {
			r.pieces = append(r.pieces, p)
		}
	}
}

func (l *leg) advance(now time.Time) {
	for _, r := range slices.Clone(l.queue) {
		onAir := r.outcome == floor.OutcomeGranted
		switch why := l.barred(r); {
		case l.own(r.turn) || l.carries(l.group, r.turn):
			l.finish(r)
		case r.over(now) && len(r.pieces) == 0 && !now.Before(r.due):
			l.finish(r)
		case why != "":
			l.giveUp(r, why, now)
		case !onAir && now.Sub(r.began) > maxDelay:
			l.giveUp(r, fmt.Sprintf("the floor was not free within %s", maxDelay), now)
		case r != l.queue[0]:
		case r.outcome == "":
			l.ask(r, now)
		default:
			if now.Sub(r.renewed) >= renewEvery {
				r.renewed = now
				l.options.Legs.Renew(l.group, l.holder, lease)
			}
			if onAir {
				l.speak(r, now)
			}
		}
	}
}

// barred is asked throughout a repetition, since each of these can begin in the middle of one.
func (l *leg) barred(r *repetition) string {
	switch from := l.legOn(r.group).picture; {
	case l.picture.Indicators.Has(floor.InDistress):
		return "the floor is kept free for this group's emergency"
	case l.picture.Unavailable != "" && r.outcome == "":
		return l.picture.Unavailable
	case !l.picture.HasMedia:
		return "this group carries no speech"
	case !from.HasMedia && r.ended.IsZero():
		return "the talker's group carries no speech"
	case r.protected && !l.picture.Protected.Media && !l.patch.Unprotects:
		return "the speech is encrypted, and this group is not: make the patch again to confirm that"
	}
	return ""
}

func (l *leg) ask(r *repetition, now time.Time) {
	r.outcome, r.renewed = floor.OutcomeRequesting, now
	// Always at the normal level, so that a patch cuts nobody off and anyone with priority can cut in.
	press := floor.Press{Holder: l.holder, Dispatcher: l.patch.Dispatcher, Lease: lease, Repeats: &floor.Repeat{Talker: r.burst.Talker, Group: r.group}}
	err := l.options.Legs.Press(l.group, press, func(outcome floor.Outcome) {
		l.later(func(now time.Time) { l.answered(r, outcome, now) })
	})
	if err != nil {
		l.giveUp(r, err.Error(), now)
	}
}

func (l *leg) answered(r *repetition, outcome floor.Outcome, now time.Time) {
	switch {
	case !slices.Contains(l.queue, r) || r.outcome == floor.OutcomeGranted && !outcome.Kind.Final():
	case outcome.Kind.Final():
		l.giveUp(r, fmt.Sprintf("%s (%s)", outcome.Kind, cmp.Or(outcome.CauseText, "no cause given")), now)
	case outcome.Kind == floor.OutcomeGranted:
		r.outcome, r.due = outcome.Kind, now
		l.journal(EventRepeated, fmt.Sprintf("%s, whose speech is recorded as burst %d", r.who(), r.burst.ID), now)
		l.setProblem(l.group, "")
	case outcome.Kind == floor.OutcomeQueued:
		l.setProblem(l.group, waitingInQueue)
	}
}

// speak keeps to the pace of speech. A leg that is behind catches up by shortening the pauses.
func (l *leg) speak(r *repetition, now time.Time) {
	for len(r.pieces) > 0 && r.due.Sub(now) <= maxLead {
		p := r.pieces[0]
		r.pieces = r.pieces[1:]
		behind := r.due.Sub(p.heard) > maxLead/2
		if behind && p.afterPause {
			l.send(r, make([]int16, keptPause/samplePeriod))
		}
		if !behind || r.paused < keptPause || !silent(p.pcm) {
			l.send(r, p.pcm)
		}
	}
	for r.ended.IsZero() && now.Sub(r.due) > maxStarved {
		l.send(r, make([]int16, audio.FrameSamples))
	}
}

func (l *leg) send(r *repetition, pcm []int16) {
	length := time.Duration(len(pcm)) * samplePeriod
	if r.due, r.paused = r.due.Add(length), r.paused+length; !silent(pcm) {
		r.paused = 0
	}
	l.options.Legs.Speak(l.holder, pcm)
}

func silent(pcm []int16) bool {
	return !slices.ContainsFunc(pcm, func(sample int16) bool { return sample > quiet || sample < -quiet })
}

func (l *leg) finish(r *repetition) {
	l.queue = slices.DeleteFunc(l.queue, func(other *repetition) bool { return other == r })
	if r.outcome != "" {
		l.options.Legs.Release(l.group, l.holder)
	}
	if l.problems[l.group] == waitingInQueue {
		l.setProblem(l.group, "")
	}
}

func (l *leg) giveUp(r *repetition, why string, now time.Time) {
	l.finish(r)
	if r.outcome == floor.OutcomeGranted {
		l.say("Cut short: "+why, r.turn, now)
	} else {
		l.miss(r.turn, why, now)
	}
}

func (l *leg) miss(t *turn, why string, now time.Time) { l.say("Not repeated: "+why, t, now) }

func (l *leg) say(problem string, t *turn, now time.Time) {
	l.journal(EventMissed, fmt.Sprintf("%s, burst %d. %s", t.who(), t.burst.ID, problem), now)
	l.options.Legs.Raise(l.group, floor.Concern{Cause: causeMissed, Leads: true, Lasts: missShown, Words: "Patch · " + problem})
	l.setProblem(l.group, problem)
}

func (l *leg) journal(kind floor.EventKind, detail string, now time.Time) {
	l.options.Record(floor.Event{At: now, Kind: kind, Group: l.group, Actor: l.patch.Dispatcher, Detail: fmt.Sprintf("Patch %d: %s", l.patch.ID, detail)})
}
