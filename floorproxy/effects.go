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
		l.witness(event, now)
	}
	for _, send := range effects.Sends {
		l.sendMessage(send, now)
	}
	switch control := l.signalling.group; {
	case control == nil:
	case effects.Requested != nil && effects.Broadcast:
		control.RequestBroadcast(*effects.Requested)
	case effects.Requested != nil:
		control.Request(*effects.Requested)
	case effects.BroadcastOver:
		control.EndBroadcast()
	}
	for _, burst := range effects.Bursts {
		l.saveBurst(burst, now)
	}
	l.publish(now)
	for _, report := range effects.Reports {
		l.report(report)
	}
	for _, answer := range effects.Answers {
		l.answer(answer.ID, answer.Result)
	}
	for _, distress := range effects.Distress {
		l.reportDistress(distress)
	}
	// Each of these can have raised a concern, which has effects of its own.
	if len(effects.Events)+len(effects.Sends)+len(effects.Bursts) > 0 {
		l.flush(now)
	}
}

func (l *leg) witness(event floor.Event, now time.Time) {
	l.options.Recorder.Record(event)
	switch event.Kind {
	case floor.EventConcern:
		l.options.Log.Warn("group has a concern", "group", l.group.ID, "concern", event.Detail)
	case floor.EventConcernOver:
		l.options.Log.Info("a concern is over", "group", l.group.ID, "concern", event.Detail)
	case floor.EventNoAnswer:
		l.pressTimedOut(now)
	default:
	}
}

func (l *leg) report(report station.Report) {
	if report.Kind == floor.OutcomeGranted {
		l.startSpeaking(report.Holder, report.Repeats)
	}
	if listener := l.listeners[report.Holder]; listener != nil {
		listener(report.Outcome)
	}
	if report.Kind.Final() {
		l.stopSpeaking(report.Holder)
		delete(l.listeners, report.Holder)
	}
}

func (l *leg) answer(errand uint64, result floor.Result) {
	if waiting, ok := l.errands[errand]; ok {
		waiting <- result
		delete(l.errands, errand)
	}
}

func (l *leg) saveBurst(burst floor.Burst, now time.Time) {
	if l.keptElsewhere(burst, now) {
		return
	}
	l.options.Recorder.SaveBurst(burst)
	if burst.Open() {
		l.losses.open(burst.ID)
		return
	}
	if event, lossy := l.losses.end(burst); lossy {
		l.options.Recorder.Record(event)
	}
	l.options.Room.Ended(burst)
	l.announced(burst, now)
	if event, heard := floor.SpeechEvent(burst, now); heard {
		l.options.Recorder.Record(event)
	}
	// Even a burst that was never heard can still get its first packet.
	if l.speech != nil {
		l.media.ending = append(l.media.ending, ending{burst.ID, now.Add(floor.StragglerWindow)})
	}
}

func (l *leg) publish(now time.Time) {
	picture := l.station.Picture()
	picture.URI, picture.Protected, picture.OwnID = l.group.URI, l.keys.protected, l.options.Identity.MCPTTID
	picture = l.withRegroups(picture)
	l.status.update(func(s *floor.LegStatus) {
		s.State, s.Concerns, s.Raised = picture.State, picture.Concerns, l.station.Raised()
	})
	if samePicture(picture, l.shown) {
		return
	}
	l.shown = picture
	l.options.Room.Publish(picture)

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
	return a.Group == b.Group && a.Name == b.Name && a.Protected == b.Protected &&
		a.State == b.State && a.Reason == b.Reason && a.Indicators == b.Indicators &&
		a.Last == b.Last && a.Unavailable == b.Unavailable && a.NoBroadcast == b.NoBroadcast && a.HasMedia == b.HasMedia && slices.Equal(a.Concerns, b.Concerns) &&
		slices.EqualFunc(a.Talkers, b.Talkers, sameTalker) && slices.Equal(a.Queue, b.Queue) && slices.Equal(a.Participants, b.Participants)
}
