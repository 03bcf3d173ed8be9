package floorproxy

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

// finishedBursts is how many of a temporary group's bursts are remembered after their end.
const finishedBursts = 64

// A burstCopy is a temporary group's burst as one constituent's history has it.
type burstCopy struct {
	group string
	id    int64
}

// copiesOf settles, when a burst is first seen, which groups it belongs to.
func (r *regroup) copiesOf(burst int64) []burstCopy {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.copies[burst] == nil {
		for i, group := range r.configured() {
			id := burst
			if i > 0 {
				id = r.NewBurstID()
			}
			r.copies[burst] = append(r.copies[burst], burstCopy{group, id})
		}
	}
	return r.copies[burst]
}

// configured leaves out the constituents that a reload has removed, unless no other is left. It needs the lock.
func (r *regroup) configured() []string {
	if left := slices.DeleteFunc(slices.Clone(r.constituents), func(group string) bool { return r.proxy.leg(group) == nil }); len(left) > 0 {
		return left
	}
	return r.constituents
}

func (r *regroup) eachCopy(burst floor.Burst, take func(floor.Burst)) {
	for _, copied := range r.copiesOf(burst.ID) {
		burst.Group, burst.ID = copied.group, copied.id
		take(burst)
	}
}

func (r *regroup) NewBurstID() int64           { return r.proxy.options.Recorder.NewBurstID() }
func (r *regroup) SaveBurst(burst floor.Burst) { r.eachCopy(burst, r.proxy.options.Recorder.SaveBurst) }
func (r *regroup) Ended(burst floor.Burst)     { r.eachCopy(burst, r.proxy.options.Room.Ended) }

func (r *regroup) Record(event floor.Event) {
	switch event.Kind {
	case floor.EventLinkUp, floor.EventLinkDown, floor.EventConcern, floor.EventConcernOver:
		return // Each constituent journals these as its own.
	case floor.EventCallStarted, floor.EventCallEnded:
		r.mu.Lock()
		r.inCall, r.refused, r.recalled = event.Kind == floor.EventCallStarted, false, false
		r.mu.Unlock()
		event.Detail = r.prefixed(cmp.Or(event.Detail, "the call began"))
	}
	var copies []burstCopy
	if event.Burst != 0 {
		copies = r.copiesOf(event.Burst)
	} else {
		r.mu.Lock()
		for _, group := range r.configured() {
			copies = append(copies, burstCopy{group: group})
		}
		r.mu.Unlock()
	}
	for _, copied := range copies {
		event.Group, event.Burst = copied.group, copied.id
		r.proxy.options.Recorder.Record(event)
	}
}

func (r *regroup) prefixed(words string) string {
	return "In the temporary group " + floor.Printable(r.uri) + ": " + words
}

func (r *regroup) Packet(packet audio.Packet) {
	for _, copied := range r.copiesOf(packet.Burst) {
		packet.Group, packet.Burst = copied.group, copied.id
		r.proxy.options.Sound.Packet(packet)
		packet.HeardOn = append(slices.Clip(packet.HeardOn), copied.group)
	}
}

func (r *regroup) End(_ string, burst int64) {
	for _, copied := range r.copiesOf(burst) {
		r.proxy.options.Sound.End(copied.group, copied.id)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.finished = append(r.finished, burst); len(r.finished) > finishedBursts {
		delete(r.copies, r.finished[0])
		r.finished = r.finished[1:]
	}
}

func (r *regroup) Publish(picture floor.Picture) {
	r.mu.Lock()
	r.picture = picture
	r.mu.Unlock()
	r.nudge()
}

// distress passes on an end only if it is news: a calm call here says nothing of a constituent's own emergency.
func (r *regroup) distress(d floor.Distress) {
	wasRaised := r.raised[d.Kind]
	if !d.Active && !d.Grounds.Signalled() && !wasRaised {
		return
	}
	r.raised[d.Kind], d.Regroup = d.Active, r.uri
	r.mu.Lock()
	groups := r.configured()
	r.mu.Unlock()
	for _, group := range groups {
		d.Group = group
		switch l := r.proxy.leg(group); {
		case l == nil:
			r.proxy.options.Distress(d)
		case d.Active || !floor.Indicators(l.signalling.ownIndicators.Load()).Has(distressBits[d.Kind]):
			l.reportDistress(d)
		case wasRaised:
			l.signalling.withheld.Or(uint32(distressBits[d.Kind]))
		}
	}
}

var distressBits = map[floor.AlarmKind]floor.Indicators{floor.AlarmEmergency: floor.Emergency, floor.AlarmImminentPeril: floor.ImminentPeril}

// reportDistress lets no call end an alarm that another of the group's calls still shows. What follows such
// an end may be a new emergency. Any goroutine may call it.
func (l *leg) reportDistress(d floor.Distress) {
	bit, withheld := distressBits[d.Kind], &l.signalling.withheld
	if !d.Active && l.regroups.first(l.group.ID, func(r *regroup) bool { return r.picture.Indicators.Has(bit) }) != nil {
		withheld.Or(uint32(bit))
		return
	}
	if floor.Indicators(withheld.And(^uint32(bit))).Has(bit) {
		d.AfterBreak = true
	}
	l.options.Distress(d)
}

// followRegroups makes the temporary groups' concerns the constituent's own, and says that it is in them.
func (l *leg) followRegroups(now time.Time) {
	if len(l.regroups.list())+len(l.signalling.mirrored) == 0 {
		return
	}
	wanted := map[string]floor.Concern{}
	for _, r := range l.regroups.holding(l.group.ID) {
		for _, concern := range r.concerns() {
			if other, has := wanted[concern.Cause]; has {
				concern.Harm, concern.Words = concern.Harm|other.Harm, other.Words+". "+concern.Words
				concern.Informs = concern.Informs && other.Informs
			}
			wanted[concern.Cause] = concern
		}
	}
	for _, cause := range slices.Sorted(maps.Keys(wanted)) {
		if wanted[cause] != l.signalling.mirrored[cause] {
			l.station.Raise(wanted[cause], now)
		}
	}
	for cause := range l.signalling.mirrored {
		if _, stands := wanted[cause]; !stands {
			l.station.Resolve(cause, now)
		}
	}
	l.signalling.mirrored = wanted
}

func (r *regroup) concerns() (found []floor.Concern) {
	r.mu.Lock()
	defer r.mu.Unlock()
	said := floor.Concern{Cause: "regrouped", Leads: true, Informs: true}
	switch uri := floor.Printable(r.uri); {
	case r.recalled && !r.takesTalk():
		said.Words, said.Leads = "Was regrouped into "+uri+" before the console restarted: its calls are shown here, and the next press tries this group's own", false
	case r.announced && !r.takesTalk():
		said.Words, said.Informs = "Regrouped into "+uri+", whose call could not be had: the next press tries this group's own", false
	case r.announced:
		said.Words = "Regrouped into " + uri + ": its calls are shown here, and talk goes to all of its groups"
	case r.inCall:
		said.Words = "In a call of " + uri + ", a regroup or broadcast group that includes this group"
	}
	if said.Words != "" {
		found = append(found, said)
	}
	if r.picture.State == floor.StateOffline {
		found = append(found, floor.Concern{Cause: "regroup_offline", Harm: floor.Deaf, Words: r.prefixed(r.picture.Reason)})
	}
	for _, c := range r.picture.Concerns {
		if c.Cause == causeCodec || c.Cause == causeJoining && r.picture.State == floor.StateOffline {
			continue // It is said already.
		}
		// A press is turned down where it goes, so that the group's own call is not silenced.
		found = append(found, floor.Concern{Cause: "regroup_" + c.Cause, Harm: c.Harm &^ floor.Mute, Informs: c.Informs, Words: r.prefixed(c.Words), Remedy: c.Remedy})
	}
	return found
}

// withRegroups adds the temporary groups' calls to a constituent's picture.
func (l *leg) withRegroups(picture floor.Picture) floor.Picture {
	l.signalling.ownIndicators.Store(uint32(picture.Indicators))
	for _, r := range slices.Backward(l.regroups.holding(l.group.ID)) {
		r.addTo(&picture)
	}
	return picture
}

func (r *regroup) addTo(own *floor.Picture) {
	r.mu.Lock()
	defer r.mu.Unlock()
	theirs := r.picture
	asOwn := func(burst floor.Burst) floor.Burst {
		if i := slices.IndexFunc(r.copies[burst.ID], func(c burstCopy) bool { return c.group == own.Group }); i >= 0 {
			burst.ID = r.copies[burst.ID][i].id
		}
		burst.Group = own.Group
		return burst
	}
	for _, burst := range theirs.Talkers {
		own.Talkers = append(slices.Clip(own.Talkers), asOwn(burst))
	}
	own.Indicators |= theirs.Indicators
	own.Queue = slices.Concat(own.Queue, theirs.Queue)
	own.Participants = slices.Compact(slices.Sorted(slices.Values(slices.Concat(own.Participants, theirs.Participants))))
	if theirs.Last != nil && (own.Last == nil || theirs.Last.End.After(own.Last.End)) {
		own.Last = r.lastOn(own.Group, asOwn(*theirs.Last))
	}
	if r.takesTalk() {
		own.Unavailable, own.NoBroadcast, own.HasMedia, own.Protected = theirs.Unavailable, theirs.NoBroadcast, theirs.HasMedia, theirs.Protected
	}
	switch {
	case len(own.Talkers) > 0:
		own.State, own.Reason = floor.StateTaken, ""
	case own.State == floor.StateIdle && theirs.State != floor.StateIdle && (r.announced || r.inCall):
		own.State, own.Reason = floor.StateUnknown, r.prefixed(theirs.Reason)
	}
}

// lastOn keeps one pointer for as long as the burst is the last, since pictures are compared by it.
func (r *regroup) lastOn(group string, burst floor.Burst) *floor.Burst {
	if kept := r.last[group]; kept == nil || *kept != burst {
		r.last[group] = &burst
	}
	return r.last[group]
}
