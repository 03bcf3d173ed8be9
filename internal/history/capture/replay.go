package capture

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"
	"unicode"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/tracker"
	"floorwatch/internal/history"
)

const (
	// A capture does not say how the network's timers are set, so these are the console's defaults.
	silence = 4 * time.Second
	maxTalk = 2 * time.Minute
	// clockStep is the least step back in time that is more than packets out of order.
	clockStep = 2 * time.Second
	// malformedKept is how many unreadable datagrams of a group are journalled, and how much of each.
	malformedKept, malformedSize = 1000, 2048
	longestName                  = 200
)

// replay plays each group's traffic to an observer, and stores what comes of it.
type replay struct {
	ctx    context.Context
	survey *survey
	into   history.Sink
	floors map[*group]*replayedFloor
	order  []*replayedFloor
	keeper speechKeeper
	// room is how many more bytes of bursts and recordings the disk can spare.
	room int64
	// unsent counts the floor messages that the numbering passes over.
	unsent   int
	findings *findings
}

// replayedFloor is one group while it is being replayed.
type replayedFloor struct {
	*group
	Group
	observer *tracker.Observer
	now      time.Time
	// calls are the SIP calls that have had traffic and have not ended.
	calls     map[int]bool
	malformed int
	denials   []denial
	revokedAt time.Time
	// announced is the last Floor Taken or Floor Granted, unless the floor has been given up since.
	announced announcement
	hearing
}

func newReplay(ctx context.Context, s *survey, into history.Sink, names func(userID, alias string) string) *replay {
	r := &replay{ctx: ctx, survey: s, into: into, floors: map[*group]*replayedFloor{}}
	for _, g := range s.groups {
		name := cmp.Or(g.legs[0].exportedName, g.legs[0].exported, g.uri, g.addresses())
		if g.uri != "" {
			name = cmp.Or(names(g.uri, ""), name)
		}
		f := &replayedFloor{group: g, Group: Group{Name: tidy(name), Legs: len(g.legs)}, calls: map[int]bool{}}
		f.ID = into.AddGroup(f.Name)
		config := tracker.Config{Group: f.ID, MaxTalk: maxTalk, OffNetwork: g.offNetwork, NextID: into.NewBurstID, Name: names}
		if g.heard {
			config.Silence = silence
		}
		f.observer, g.moments = tracker.NewObserver(config), nil
		r.floors[g], r.order = f, append(r.order, f)
	}
	return r
}

// tidy makes a name from a file fit to be stored and printed.
func tidy(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, name[:min(len(name), longestName)])
}

// advance moves the group's clock, which the observer needs never to run backwards within a call.
// A small step back is waited out during a turn, which would otherwise be cut in two.
func (r *replay) advance(f *replayedFloor, to time.Time) error {
	if back := f.now.Sub(to); back > clockStep || back > leastStep && f.observer.Quiet() {
		err := r.end(f, floor.Interrupted, f.now)
		f.now = to
		return err
	}
	if to.After(f.now) {
		f.now = to
	}
	return nil
}

func (r *replay) floor(p *packet, key legKey, in *call) error {
	l := r.survey.legs[key]
	if l == nil || l.group == nil {
		return nil
	}
	f := r.floors[l.group]
	if err := r.advance(f, p.at); err != nil {
		return err
	}
	if in != nil && !in.ended && !f.calls[in.id] {
		if f.calls[in.id] = true; len(f.calls) == 1 {
			if err := r.into.Record(r.ctx, floor.Event{At: p.at, Kind: floor.EventCallStarted, Group: f.ID}); err != nil {
				return err
			}
		}
	}
	messages, fault := decode(p)
	if err := r.journal(f, l, p, fault); err != nil {
		return err
	}
	for _, m := range messages {
		if in == nil || !in.ended {
			if err := r.tell(f, l, m, p); err != nil {
				return err
			}
		}
	}
	if p.export != nil {
		f.takeAccounts(p.export.comments)
	}
	return r.drain(f)
}

func (r *replay) journal(f *replayedFloor, l *leg, p *packet, fault error) error {
	event := floor.Event{At: p.at, Kind: floor.EventReceived, Group: f.ID, From: p.from, To: p.to, Datagram: p.payload}
	switch {
	case fault != nil:
		if f.malformed++; f.malformed > malformedKept {
			return nil
		}
		event.Kind, event.Detail, event.Datagram = floor.EventMalformed, tidy(fault.Error()), p.payload[:min(len(p.payload), malformedSize)]
	case p.export != nil && p.export.sent, p.export == nil && !f.offNetwork && p.from == l.participant:
		event.Kind = floor.EventSent
	}
	event.Datagram = bytes.Clone(event.Datagram)
	return r.into.Record(r.ctx, event)
}

// takeAccounts reads the bursts that the console's export notes on its packets. Other comments are people's.
func (f *replayedFloor) takeAccounts(comments []string) {
	for _, comment := range comments {
		var note struct {
			Start, End       time.Time
			UserID           string `json:"user_id"`
			Alias            string `json:"functional_alias"`
			Name, Dispatcher string
			SSRC             *uint32
			Indicators       []string
			EndReason        floor.EndReason `json:"end_reason"`
		}
		if json.Unmarshal([]byte(comment), &note) != nil || note.Start.Unix() < 0 || note.End.After(latestTime) {
			continue
		}
		b := floor.Burst{
			Talker: floor.Talker{UserID: note.UserID, Alias: note.Alias, Name: tidy(note.Name), SSRC: note.SSRC},
			Start:  note.Start, Dispatcher: tidy(note.Dispatcher),
		}
		for _, name := range note.Indicators {
			bit, _ := floor.IndicatorNamed(name)
			b.Indicators |= bit
		}
		if slices.Contains(endReasons, note.EndReason) {
			b.End, b.EndReason = note.End, note.EndReason
		}
		f.observer.Account(b, f.now)
	}
}

var endReasons = []floor.EndReason{floor.Released, floor.Superseded, floor.Revoked, floor.CallEnded, floor.TimedOut, floor.Interrupted}

// callEnded ends a group's call with the last of its legs.
func (r *replay) callEnded(c *call, now time.Time) error {
	for _, f := range r.order {
		if !f.calls[c.id] {
			continue
		}
		if delete(f.calls, c.id); len(f.calls) > 0 {
			return nil
		}
		if err := r.advance(f, now); err != nil {
			return err
		}
		if err := r.end(f, floor.CallEnded, f.now); err != nil {
			return err
		}
		return r.into.Record(r.ctx, floor.Event{At: now, Kind: floor.EventCallEnded, Group: f.ID})
	}
	return nil
}

func (r *replay) end(f *replayedFloor, reason floor.EndReason, now time.Time) error {
	f.observer.End(reason, now)
	if err := r.drain(f); err != nil {
		return err
	}
	return r.saveSpeech(f, now.Add(time.Hour))
}

func (r *replay) drain(f *replayedFloor) error {
	bursts, events := f.observer.Drain()
	return r.store(f, bursts, events)
}

func (r *replay) store(f *replayedFloor, bursts []floor.Burst, events []floor.Event) error {
	for _, burst := range bursts {
		if err := r.into.SaveBurst(r.ctx, burst); err != nil {
			return err
		}
		if f.Bursts, r.room = f.Bursts+1, r.room-storedPerRecord; r.room < 0 {
			return ErrNoRoom
		}
		if event, heard := floor.SpeechEvent(burst, burst.End); heard {
			events = append(events, event)
			f.ending = append(f.ending, ending{burst.ID, f.now.Add(floor.StragglerWindow)})
		}
	}
	for _, event := range events {
		if err := r.into.Record(r.ctx, event); err != nil {
			return err
		}
	}
	return nil
}

// play goes through the traffic, closes what is open when it stops, and journals what is missing.
func (r *replay) play(progress func(share float64)) error {
	if _, err := r.survey.scan(r.ctx, r, progress); err != nil {
		return err
	}
	for _, f := range r.order {
		if err := r.end(f, floor.Interrupted, r.survey.covers.last.time()); err != nil {
			return err
		}
		if f.malformed > malformedKept {
			omitted := floor.Event{At: f.now, Kind: floor.EventOmitted, Group: f.ID, Detail: count(f.malformed-malformedKept, "more malformed datagram") + " left out"}
			if err := r.into.Record(r.ctx, omitted); err != nil {
				return err
			}
		}
		if err := r.journalSkips(f); err != nil {
			return err
		}
	}
	r.findings = r.missing()
	for _, f := range r.order {
		for _, loss := range r.findings.losses {
			if err := r.lose(f, loss); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *replay) journalSkips(f *replayedFloor) error {
	for _, l := range f.legs {
		for _, s := range l.numbering.missing() {
			r.unsent += s.count
			words := "The server's numbering passes over " + count(s.count, "floor message") + " to " + l.participant.String() + ", which the capture may have missed."
			if err := r.lose(f, history.Loss{Cause: history.LossCaptureGap, From: s.first.time(), To: s.last.time(), Words: words}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *replay) lose(f *replayedFloor, loss history.Loss) error {
	if loss.Group, r.room = f.ID, r.room-storedPerRecord; r.room < 0 {
		return ErrNoRoom
	}
	return r.into.Record(r.ctx, loss.Event())
}

func (r *replay) bursts() (n int) {
	for _, f := range r.order {
		n += f.Bursts
	}
	return n
}
