package floorproxy

import (
	"context"
	"time"

	"floorwatch/internal/floor"
)

// Use uses a special power, and waits for what comes of it.
func (p *Proxy) Use(ctx context.Context, group string, by floor.Press, power floor.Power) (floor.Result, error) {
	l, answer := p.legFor(group, power), make(chan floor.Result, 1)
	if l == nil || !l.post(func(now time.Time) { l.use(power, by, answer, now) }) {
		return floor.Result{}, floor.ErrNoSuchGroup
	}
	select {
	case result := <-answer:
		return result, nil
	case <-l.stopped:
		return floor.Result{Words: "The console has left the group"}, nil
	case <-ctx.Done():
		return floor.Result{}, context.Cause(ctx)
	}
}

// legFor sends an alert's cancellation to where the alert came from, since an alert belongs to no call.
func (p *Proxy) legFor(group string, power floor.Power) *leg {
	if power.Kind != floor.EventCancelAlert {
		return p.busiest(group)
	}
	if r := p.regroups.first(group, func(r *regroup) bool { return r.uri == power.Regroup }); r != nil {
		return r.leg
	}
	return p.leg(group)
}

// CutOff ends a talker's turn, and says in words what came of it.
func (p *Proxy) CutOff(ctx context.Context, group string, by floor.Press, userID string) (string, error) {
	return inWords(p.Use(ctx, group, by, floor.Power{Kind: floor.EventCutOff, UserID: userID}))
}

// CancelQueued removes the named users' requests from the queue, or all if none is named.
func (p *Proxy) CancelQueued(ctx context.Context, group string, by floor.Press, userIDs []string) (string, error) {
	return inWords(p.Use(ctx, group, by, floor.Power{Kind: floor.EventCancelQueued, Queued: userIDs}))
}

// CancelEmergency asks the server to end the group's emergency or imminent peril.
func (p *Proxy) CancelEmergency(ctx context.Context, group string, by floor.Press) (string, error) {
	return inWords(p.Use(ctx, group, by, floor.Power{Kind: floor.EventCancelEmergency}))
}

func inWords(result floor.Result, err error) (string, error) { return result.Words, err }

func (l *leg) use(power floor.Power, by floor.Press, answer chan<- floor.Result, now time.Time) {
	l.lastErrand++
	l.errands[l.lastErrand] = answer
	switch power.Kind {
	case floor.EventCutOff:
		l.station.CutOff(l.lastErrand, by, power.UserID, now)
	case floor.EventCancelQueued:
		l.station.CancelQueued(l.lastErrand, by, power.Queued, now)
	case floor.EventCancelEmergency, floor.EventCancelAlert:
		l.cancelDistress(l.lastErrand, by, power, now)
	default:
		l.answer(l.lastErrand, floor.Result{Words: "There is no such power"})
	}
}

func (l *leg) cancelDistress(errand uint64, by floor.Press, power floor.Power, now time.Time) {
	kind, words := floor.AlarmEmergency, "emergency"
	switch shown := l.shown.Indicators; {
	case power.Kind == floor.EventCancelAlert:
		kind, words = floor.AlarmAlert, "alert"
	case power.Alarm == floor.AlarmImminentPeril, power.Alarm == "" && shown&floor.InDistress == floor.ImminentPeril:
		kind, words = floor.AlarmImminentPeril, "imminent peril"
	}
	finish := func(result floor.Result, now time.Time) {
		l.journal(floor.Event{Kind: power.Kind, Actor: by.Dispatcher, Detail: result.Words}, now)
		l.answer(errand, result)
	}
	asked := "Asked to cancel the " + words
	if power.UserID != "" {
		asked += " of " + power.UserID
	}
	l.journal(floor.Event{Kind: power.Kind, Actor: by.Dispatcher, Detail: asked}, now)
	switch {
	case l.signalling.group == nil:
		finish(floor.Result{Words: "This group has no call control, so its " + words + " ends when the network stops indicating it"}, now)
	case kind == floor.AlarmAlert && power.UserID == "":
		// A request that names nobody would cancel the console's own (TS 24.379 12.1.1.2).
		finish(floor.Result{Words: "The alert was not cancelled: the network did not say whose it is"}, now)
	default:
		l.signalling.group.Cancel(kind, power.UserID, func(err error) {
			result := floor.Result{Done: true, Words: "The " + words + " was cancelled"}
			if err != nil {
				result = floor.Result{Words: "The " + words + " was not cancelled: " + err.Error()}
			}
			// This can be called from within Cancel, on the leg's own goroutine.
			go l.post(func(now time.Time) { finish(result, now) })
		})
	}
}
