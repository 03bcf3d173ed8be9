package review

import (
	"cmp"
	"context"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/room/alarm"
)

// resolution is the part of a timeline's width below which neighbouring marks are drawn as one.
const resolution = 1.0 / 1500

const (
	surveyedLosses = 1000
	notYetStarted  = "the console had not yet been started"
)

// Overview is a span of history as a timeline and its figures.
type Overview struct {
	From, To time.Time
	// Counted is how far the marks and figures go. It is before To if the span held too much.
	Counted time.Time
	// PrunedBefore is set if retention has reached into the span.
	PrunedBefore time.Time
	Lanes        []*Lane
	Bursts       int
	// Talkers have the most airtime first.
	Talkers []Airtime
	// Access holds the times from a press at this console to its grant, shortest first.
	Access []time.Duration
	// Refused counts the console's requests that were denied or not answered.
	Refused int
	// Losses are the latest thousand at most, those of no one burst first.
	Losses []Missing
}

// Lane is one group's part of the timeline.
type Lane struct {
	Group                Group
	Bursts, Gaps, Events []Mark
	// Busy is the time in which anyone was talking, and Recorded the span less its gaps.
	Busy, Recorded time.Duration
	busyUntil      time.Time
}

// Occupancy is the part of the recorded time in which the floor was taken.
func (l *Lane) Occupancy() float64 {
	if l.Recorded <= 0 {
		return 0
	}
	return min(1, float64(l.Busy)/float64(l.Recorded))
}

// Mark is something on a lane, or several things too close to tell apart.
type Mark struct {
	// Left and Right are parts of the timeline's width.
	Left, Right float64
	Count       int
	// Burst or Event is the first of them.
	Burst *floor.Burst
	Event *floor.Event
	// Indicators gathers those of all its bursts.
	Indicators floor.Indicators
	// Beside is set on a burst that began while another went on.
	Beside bool
}

// Airtime is how much one talker spoke.
type Airtime struct {
	Talker floor.Talker
	Time   time.Duration
	Bursts int
}

// Position returns how far across the timeline a time lies, from 0 to 1.
func (o *Overview) Position(t time.Time) float64 {
	return max(0, min(1, float64(t.UnixMicro()-o.From.UnixMicro())/float64(o.To.UnixMicro()-o.From.UnixMicro())))
}

type survey struct {
	*Overview
	groups  Groups
	lanes   map[string]*Lane
	talkers map[floor.Talker]*Airtime
	now     time.Time
}

// Survey draws up the filter's span, which must have both ends. With a limit, it stops after that many bursts or events.
func Survey(ctx context.Context, store history.Reader, filter history.Filter, now time.Time, limit int) (*Overview, error) {
	list, err := store.Groups(ctx)
	if err != nil {
		return nil, err
	}
	s := survey{
		Overview: &Overview{From: filter.From, To: filter.To, Counted: filter.To},
		groups:   IndexGroups(list), lanes: map[string]*Lane{}, talkers: map[floor.Talker]*Airtime{}, now: now,
	}
	for _, id := range filter.Groups {
		s.lane(id)
	}
	for burst, err := range store.AllBursts(ctx, filter) {
		if err != nil {
			return nil, err
		}
		if limit > 0 && s.Bursts >= limit && burst.Start.After(s.From) {
			s.Counted = burst.Start
			break
		}
		s.addBurst(&burst.Burst)
	}
	filter.To = s.Counted
	for entry, err := range store.AllEvents(ctx, filter) {
		if err != nil {
			return nil, err
		}
		s.addEvent(entry)
	}
	losses, err := store.Losses(ctx, filter, surveyedLosses)
	if err != nil {
		return nil, err
	}
	s.Losses = s.groups.missing(losses)
	slices.SortStableFunc(s.Losses, func(a, b Missing) int { return cmp.Compare(a.Burst, b.Burst) })
	gaps, pruned, err := unrecorded(ctx, store, filter)
	if err != nil {
		return nil, err
	}
	s.addGaps(gaps)
	if pruned.After(s.From) && (len(s.Lanes) == 0 || slices.ContainsFunc(s.Lanes, func(l *Lane) bool { return l.Group.Capture == "" })) {
		s.PrunedBefore = pruned
	}
	s.finish()
	return s.Overview, nil
}

// unrecorded returns the span's gaps, the time before the console's first start among them, and how far retention has reached.
func unrecorded(ctx context.Context, store history.Reader, filter history.Filter) (gaps []history.Entry, prunedBefore time.Time, err error) {
	began, prunedBefore, err := store.Reach(ctx)
	if err != nil {
		return nil, prunedBefore, err
	}
	gaps, err = store.Gaps(ctx, filter)
	if began.After(filter.From) {
		before := floor.Event{Kind: history.EventGap, At: filter.From, Wait: began.Sub(filter.From), Detail: notYetStarted}
		gaps = slices.Insert(gaps, 0, history.Entry{Event: before})
	}
	return gaps, prunedBefore, err
}

func (s *survey) lane(id string) *Lane {
	if s.lanes[id] == nil {
		s.lanes[id] = &Lane{Group: s.groups.Get(id)}
		s.Lanes = append(s.Lanes, s.lanes[id])
	}
	return s.lanes[id]
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// within returns how much of a stretch lies in the part of the span that is counted and has passed.
func (s *survey) within(from, to time.Time) time.Duration {
	return max(0, slices.MinFunc([]time.Time{to, s.Counted, s.now}, time.Time.Compare).Sub(latest(from, s.From)))
}

// joins reports whether a mark cannot be told from the last, and if so widens that one.
func joins(marks []Mark, next Mark) bool {
	if len(marks) == 0 {
		return false
	}
	last := &marks[len(marks)-1]
	if next.Right-next.Left >= resolution || next.Left-last.Right >= resolution || last.Indicators != next.Indicators ||
		last.Count == 1 && last.Right-last.Left >= resolution {
		return false
	}
	last.Right, last.Count = max(last.Right, next.Right), last.Count+1
	return true
}

func (s *survey) addBurst(b *floor.Burst) {
	lane, end := s.lane(b.Group), b.Start.Add(b.Duration)
	if b.Open() {
		end = s.now
	}
	mark := Mark{
		Left: s.Position(b.Start), Right: s.Position(end), Count: 1,
		Indicators: b.Indicators & (floor.Emergency | floor.ImminentPeril), Beside: lane.busyUntil.Sub(b.Start) > 50*time.Millisecond,
	}
	if !joins(lane.Bursts, mark) {
		mark.Burst = new(*b)
		lane.Bursts = append(lane.Bursts, mark)
	}
	lane.Busy += s.within(latest(b.Start, lane.busyUntil), end)
	lane.busyUntil = latest(lane.busyUntil, end)

	who := floor.Talker{UserID: b.UserID, Alias: b.Alias, Name: b.Name, Private: b.Private}
	if s.talkers[who] == nil {
		s.talkers[who] = &Airtime{Talker: who}
	}
	s.talkers[who].Time += s.within(b.Start, end)
	s.talkers[who].Bursts++
	s.Bursts++
}

func (s *survey) addEvent(entry *history.Entry) {
	e := &entry.Event
	switch {
	case !Own(entry):
	case e.Kind == floor.EventGranted:
		s.Access = append(s.Access, e.Wait)
	case e.Kind == floor.EventDenied, e.Kind == floor.EventNoAnswer:
		s.Refused++
	}
	if !Refusal(e.Kind) && !Alarm(e.Kind) {
		return
	}
	lane, mark := s.lane(e.Group), Mark{Left: s.Position(e.At), Right: s.Position(e.At), Count: 1}
	if Alarm(e.Kind) {
		mark.Indicators = Urgency(e)
	}
	if !joins(lane.Events, mark) {
		mark.Event = new(*e)
		lane.Events = append(lane.Events, mark)
	}
}

// Urgency returns the indication that an alarm's journal entry is shown as. An alert counts as an emergency.
func Urgency(e *floor.Event) floor.Indicators {
	if alarm.TellsOfPeril(*e) {
		return floor.ImminentPeril
	}
	return floor.Emergency
}

func (s *survey) addGaps(gaps []history.Entry) {
	for i := range gaps {
		if gaps[i].Group != "" {
			s.lane(gaps[i].Group)
		}
	}
	if len(s.Lanes) == 0 && len(gaps) > 0 {
		s.lane("")
	}
	for _, lane := range s.Lanes {
		lane.Recorded = s.within(s.From, s.To)
		var until time.Time
		for i := range gaps {
			gap := &gaps[i].Event
			if !befell(gap, lane.Group) {
				continue
			}
			end := gap.At.Add(gap.Wait)
			lane.Recorded -= s.within(latest(gap.At, until), end)
			until = latest(until, end)
			if mark := (Mark{Left: s.Position(gap.At), Right: s.Position(end), Count: 1, Event: gap}); !joins(lane.Gaps, mark) {
				lane.Gaps = append(lane.Gaps, mark)
			}
		}
	}
}

func (s *survey) finish() {
	order := history.GroupOrder()
	slices.SortFunc(s.Lanes, func(a, b *Lane) int { return order(a.Group, b.Group) })
	for _, airtime := range s.talkers {
		s.Talkers = append(s.Talkers, *airtime)
	}
	slices.SortFunc(s.Talkers, func(a, b Airtime) int {
		return cmp.Or(cmp.Compare(b.Time, a.Time), cmp.Compare(a.Talker.UserID, b.Talker.UserID), cmp.Compare(a.Talker.Alias, b.Talker.Alias))
	})
	slices.Sort(s.Access)
}
