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
	// longSilence is how long an emergency can go unheard before another user's may be a new one,
	// since the end of the first could have been missed.
	longSilence = 5 * time.Minute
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
	switch {
	case !d.Active:
		for _, a := range active {
			k.clear(a, "", d.At)
		}
	case len(active) == 0:
		k.raise(d, sourceOf(d))
	case sourceOf(d) != "":
		k.merge(active, d)
	}
}

// merge adds a named report to the alarms that are active, unless it is, or may be, a further emergency.
func (k *Keeper) merge(active []*Alarm, d floor.Distress) {
	source := sourceOf(d)
	unheard := !slices.ContainsFunc(active, func(a *Alarm) bool { return d.At.Sub(a.Heard).Abs() <= longSilence })
	for _, a := range active {
		a.Heard = d.At
	}
	for _, a := range active {
		if a.Source != "" && sameUser(a.Talker, d.Talker) {
			k.refresh(a, d)
			return
		}
	}
	switch a := active[0]; {
	case unheard && source == Talking:
		k.raise(d, FirstHeard)
	case a.Source == "" && source == Talking:
		k.name(a, d, FirstHeard)
	case source == Talking:
		// Everyone's turn in an emergency call carries the indication, so this may be someone answering.
	case !unheard && (a.Source == "" || a.Source != Declared && a.Unacknowledged()):
		k.name(a, d, Declared)
	default:
		k.raise(d, Declared)
	}
}

func (k *Keeper) name(a *Alarm, d floor.Distress, source Source) {
	a.Talker, a.Source = d.Talker, source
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
			a.Cleared, a.ClearedBy, a.Heard = time.Time{}, "", d.At
			k.refresh(a, d)
			k.journal(EventRaised, a, a.Talker.UserID, d.At)
			return
		}
	}
	k.makeRoom(d.Group, d.At)
	a := &Alarm{ID: k.options.Recorder.NewBurstID(), Group: d.Group, Kind: d.Kind, Talker: d.Talker, Source: source, Raised: d.At, Heard: d.At}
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
	case d.Declared:
		return Declared
	}
	return Talking
}

// sameUser goes by the alias where the network gives no user ID.
func sameUser(a, b floor.Talker) bool {
	return a.UserID == b.UserID && (a.UserID != "" || a.Alias == b.Alias && a.Private == b.Private)
}
