package floorproxy

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
)

// flush carries out what the station has asked for. The picture changes before a dispatcher hears the outcome.
func (l *leg) flush(now time.Time) {
	l.reviewCalls(now)
	effects := l.station.Drain()
	for _, event := range effects.Events {
		l.options.Recorder.Record(event)
	}
	for _, send := range effects.Sends {
		l.sendMessage(send, now)
	}
	if effects.Requested != nil && l.signalling.group != nil {
		l.signalling.group.Request(*effects.Requested)
	}
	for _, burst := range effects.Bursts {
		l.saveBurst(burst, now)
	}
	l.publish(now)
	for _, report := range effects.Reports {
		l.report(report)
	}
	for _, answer := range effects.Answers {
		l.answer(answer.ID, answer.Words)
	}
	for _, distress := range effects.Distress {
		l.reportDistress(distress)
	}
}

func (l *leg) report(report station.Report) {
	if report.Kind == floor.OutcomeGranted {
		l.startSpeaking(report.Holder)
	}
	if listener := l.listeners[report.Holder]; listener != nil {
		listener(report.Outcome)
	}
	if report.Kind.Final() {
		l.stopSpeaking(report.Holder)
		delete(l.listeners, report.Holder)
	}
}

func (l *leg) answer(errand uint64, words string) {
	if waiting, ok := l.errands[errand]; ok {
		waiting <- words
		delete(l.errands, errand)
	}
}

func (l *leg) saveBurst(burst floor.Burst, now time.Time) {
	l.options.Recorder.SaveBurst(burst)
	if burst.Open() {
		return
	}
	l.options.Room.Ended(burst)
	if event, heard := floor.SpeechEvent(burst, now); heard {
		l.options.Recorder.Record(event)
	}
	// Even a burst that was never heard can still get its first packet.
	if l.speech != nil {
		l.media.ending = append(l.media.ending, ending{burst.ID, now.Add(floor.StragglerWindow)})
	}
}

func (l *leg) publish(now time.Time) {
	picture := l.withRegroups(l.station.Picture())
	if l.keyTrouble.blinds(picture.State) {
		picture.State, picture.Reason, picture.Talkers = floor.StateOffline, l.keyTrouble.words, nil
	}
	l.status.update(func(s *floor.LegStatus) { s.Concerns, s.Raised = picture.Concerns, l.station.Raised() })
	if samePicture(picture, l.shown) {
		return
	}
	l.shown = picture
	l.options.Room.Publish(picture)
	l.status.update(func(s *floor.LegStatus) { s.State = picture.State })

	// A group that is still joining has neither gained its link nor lost it.
	switch deaf, isDeaf := picture.Concerns.Causing(floor.Deaf); {
	case picture.State == floor.StateOffline:
		l.linkIs(floor.EventLinkDown, picture.Reason, now)
	case isDeaf:
		l.linkIs(floor.EventLinkDown, deaf.Words, now)
	case picture.State != floor.StateUnknown || l.inCall():
		l.linkIs(floor.EventLinkUp, "", now)
	}
}

func (l *leg) linkIs(state floor.EventKind, reason string, now time.Time) {
	if l.link != state {
		l.link = state
		l.journal(floor.Event{Kind: state, Detail: reason}, now)
	}
}

// The time of a talker's latest packet changes fifty times a second, and is not shown.
func samePicture(a, b floor.Picture) bool {
	sameTalker := func(a, b floor.Burst) bool {
		a.LastSpeech = b.LastSpeech
		return a == b
	}
	return a.Group == b.Group && a.State == b.State && a.Reason == b.Reason && a.Indicators == b.Indicators &&
		a.Last == b.Last && a.Unavailable == b.Unavailable && a.HasMedia == b.HasMedia && slices.Equal(a.Concerns, b.Concerns) &&
		slices.EqualFunc(a.Talkers, b.Talkers, sameTalker) && slices.Equal(a.Queue, b.Queue) && slices.Equal(a.Participants, b.Participants)
}
