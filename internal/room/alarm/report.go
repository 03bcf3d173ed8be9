package alarm

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/floor"
)

const (
	// repeatWindow is how soon after its end an unacknowledged alarm is taken up again by the same
	// user, since some networks indicate an emergency only while someone is talking.
	repeatWindow = 2 * time.Minute
	// correctionWindow is how far floor control can be ahead of call control in telling of the same emergency.
	correctionWindow = 10 * time.Second
	// maxPerGroup bounds the list without letting one group push out another's alarms.
	maxPerGroup = 100
)

// Report takes a leg's word of an emergency, peril or alert. It never waits for a disk or a screen.
func (k *Keeper) Report(d floor.Distress) {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer k.publish()
	var active []*Alarm
	for _, a := range k.listed {
		if a.Active() && a.Group == d.Group && a.Kind == d.Kind && (d.Kind != floor.AlarmAlert || sameUser(a.Talker, d.Talker)) {
			active = append(active, a)
		}
	}
	if !d.Active {
		for _, a := range active {
			k.clear(a, "", d.At)
		}
		return
	}
	about := subject{d.Group, d.Kind}
	// What the console finds on joining is news only after an outage in this run: a restart alone sounds nothing.
	expected := d.Grounds == floor.Recalled && (k.shown[about] == nil || !d.AfterOutage)
	if k.shown[about] == nil || d.AfterBreak || len(active) == 0 && d.Kind != floor.AlarmAlert {
		k.shown[about] = people{}
	}
	switch {
	case len(active) == 0:
		k.shown[about].note(d)
		k.raise(d, sourceOf(d))
	case sourceOf(d) != "":
		k.merge(active, d, k.shown[about], expected)
	case expected || slices.ContainsFunc(active, (*Alarm).Unacknowledged):
	case d.AfterBreak || d.Grounds == floor.DeclaredAnew:
		k.raise(d, "")
	}
}

// merge adds a named report to the alarms that are active. An acknowledgement covers one person, and
// only for as long as no end can have been missed: anything else sounds.
func (k *Keeper) merge(active []*Alarm, d floor.Distress, shown people, expected bool) {
	own := newest(active, func(a *Alarm) bool { return a.Source != "" && sameUser(a.Talker, d.Talker) })
	switch {
	case d.Grounds == floor.Answers && (own == nil || own.Source != Declared):
		return
	case expected && own != nil && !own.Unacknowledged():
		// Their next turn will sound, if there has been a break.
		k.refresh(own, d)
		return
	}
	known := shown.note(d)
	open := newest(active, func(a *Alarm) bool { return a.awaitsName(d) })
	switch {
	case own != nil && (own.Unacknowledged() || known && own.covers(d)):
		k.refresh(own, d)
	case known && !d.Grounds.Signalled(): // cleared by hand
	case open != nil && d.Grounds.Signalled():
		shown.forget(open.Talker)
		k.name(open, d, Declared)
	case d.Grounds == floor.Recalled && own != nil:
		k.raise(d, HeardAgain)
	case d.Grounds.Signalled():
		k.raise(d, Declared)
	case open != nil:
		k.name(open, d, FirstHeard)
	case own != nil && (d.Talker.UserID != "" || d.Talker.Alias != ""):
		k.raise(d, HeardAgain)
	case newest(active, func(a *Alarm) bool { return a.Source != "" }) == nil:
		k.raise(d, FirstHeard)
	default:
		k.raise(d, AlsoHeard)
	}
}

// covers reports whether an acknowledged alarm said all that its user's report does. One that only had
// them talking did not say that they would declare an emergency, unless the two are word of the same moment.
func (a *Alarm) covers(d floor.Distress) bool {
	return !d.Grounds.Signalled() || a.Source == Declared || a.Source == Talking && a.justRaised(d.At)
}

func (a *Alarm) justRaised(now time.Time) bool { return now.Sub(a.Raised).Abs() <= correctionWindow }

// awaitsName reports whether a sounding alarm may take a report's name: it has none, or has only just
// taken that of whoever had the floor, and call control knows better.
func (a *Alarm) awaitsName(d floor.Distress) bool {
	guessed := a.Source == Talking && d.Grounds.Signalled() && a.justRaised(d.At)
	return a.Unacknowledged() && (a.Source == "" || guessed)
}

func newest(alarms []*Alarm, match func(*Alarm) bool) *Alarm {
	for _, a := range slices.Backward(alarms) {
		if match(a) {
			return a
		}
	}
	return nil
}

func (k *Keeper) name(a *Alarm, d floor.Distress, source Source) {
	a.Talker, a.Source = d.Talker, source
	a.Talker.SSRC, a.Talker.Via = nil, ""
	k.journal(EventNamed, a, a.Talker.UserID, d.At)
}

// refresh takes what is new in a repeat by the alarm's own user.
func (k *Keeper) refresh(a *Alarm, d floor.Distress) {
	before := *a
	switch {
	case d.Talker.Alias != "" && d.Talker.Alias != a.Talker.Alias:
		// The name may have been that of the former alias.
		a.Talker.Alias, a.Talker.Name = d.Talker.Alias, d.Talker.Name
	case d.Talker.Alias != "" || a.Talker.Name == "":
		a.Talker.Name = cmp.Or(d.Talker.Name, a.Talker.Name)
	}
	if at := d.Talker.Location; at != nil && (a.Talker.Location == nil || *at != *a.Talker.Location) {
		a.Talker.Location = at
	}
	if sourceOf(d) == Declared {
		a.Source = Declared
	}
	k.changed = k.changed || *a != before
}

func (k *Keeper) raise(d floor.Distress, source Source) {
	for _, a := range slices.Backward(k.listed) {
		if a.Group == d.Group && a.Kind == d.Kind && !a.Active() && sameUser(a.Talker, d.Talker) && d.At.Sub(a.Cleared).Abs() <= repeatWindow {
			a.Cleared, a.ClearedBy = time.Time{}, ""
			k.refresh(a, d)
			k.journal(EventRaised, a, a.Talker.UserID, d.At)
			return
		}
	}
	k.makeRoom(d.Group, d.At)
	a := &Alarm{ID: k.options.Recorder.NewBurstID(), Group: d.Group, Kind: d.Kind, Talker: d.Talker, Source: source, Raised: d.At, Regroup: d.Regroup}
	a.Talker.SSRC, a.Talker.Via = nil, ""
	k.listed = append(k.listed, a)
	k.journal(EventRaised, a, a.Talker.UserID, d.At)
}

// makeRoom drops, from a group that is at its limit, the oldest of its least urgent alarms.
func (k *Keeper) makeRoom(group string, now time.Time) {
	ofGroup := slices.DeleteFunc(slices.Clone(k.listed), func(a *Alarm) bool { return a.Group != group })
	if len(ofGroup) < maxPerGroup {
		return
	}
	least := slices.MaxFunc(ofGroup, func(a, b *Alarm) int { return cmp.Compare(a.rank(), b.rank()) })
	k.listed = slices.DeleteFunc(k.listed, func(a *Alarm) bool { return a == least })
	k.journal(EventDisplaced, least, "", now)
}

func sourceOf(d floor.Distress) Source {
	switch {
	case d.Talker.UserID == "" && d.Talker.Alias == "" && !d.Talker.Private:
		return ""
	case d.Grounds.Signalled():
		return Declared
	}
	return Talking
}
