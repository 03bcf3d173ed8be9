// Package tracker works out who is talking from floor messages and RTP, live or in a capture.
// It only listens, and gives speech no name that the network did not.
package tracker

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

const (
	// A talker who seems to have stopped has this long to show otherwise before the burst is closed.
	partingGrace = time.Second
	// MaxTalkers bounds the bursts open at once in one group.
	MaxTalkers = 32
)

// Config says what a Tracker listens to.
type Config struct {
	Group string
	// Silence is T103: a talker unheard for this long has stopped. Zero means that there is no RTP,
	// and then MaxTalk is how long a Floor Taken is believed.
	Silence, MaxTalk time.Duration
	// OffNetwork reads the messages as clause 7 means them.
	OffNetwork bool
	NextID     func() int64
	// Name looks a talker up in the directory; it may be nil.
	Name func(userID, alias string) string
	// Claimed says through which member a talker's identity was claimed, if any, and whether nobody
	// has vouched for its alias. It may be nil.
	Claimed func(floor.Talker) (via string, alias bool)
	// Renumbered is told when a talker's turn goes on as another burst. It may be nil.
	Renumbered func(was, is int64)
}

// Tracker works out who is talking from the floor messages and RTP that reach a listener.
type Tracker struct {
	config     Config
	sequence   sequence
	known      bool
	indicators floor.Indicators
	forbidden  bool
	turns      []*turn
	last       *floor.Burst
	changes    []floor.Burst
	streams    streamMemory
	senders    senderMemory
	grants     grantMemory
	duplex     *floor.Talker
}

// A turn is an open burst and what is known of it.
type turn struct {
	floor.Burst
	// namedSSRC is the stream that the announcement promised; Burst.SSRC becomes the one heard.
	namedSSRC  *uint32
	overriding bool
	// revoked is set once the talker is known to have been told to stop.
	revoked bool
	// firstLeft is set on an overriding turn whose first talker was ours, and has stopped with its Idle still to come;
	// promoted once that Idle has made it the ordinary talker.
	firstLeft, promoted bool
	// local is set on a turn granted through this console, which only the console ends.
	local string
	// evidence is the last sign that the talker was still talking.
	evidence time.Time
	// A parted turn is off the screen, and is closed as of partedAt unless the talker turns out to go on.
	partedAt  time.Time
	partedFor floor.EndReason
	claim     *claim
	// outspoken is set on a parted turn that only another stream has displaced, and no message.
	outspoken bool
	// doubtful is set on a stream that began during an announced one, until it has lasted. It is parted meanwhile.
	doubtful bool
}

func (u *turn) heard() bool  { return !u.FirstSpeech.IsZero() }
func (u *turn) parted() bool { return u.partedFor != "" }

// New returns a tracker that knows nothing yet.
func New(config Config) *Tracker { return &Tracker{config: config} }

// Message takes a floor message that a listener received.
func (t *Tracker) Message(m mcpt.Message, now time.Time) {
	t.Tick(now)
	if t.Place(m, now).Current() {
		t.Apply(m, now)
	}
}

// Place takes a message's number. Message is Place, and then Apply for what is current.
func (t *Tracker) Place(m mcpt.Message, now time.Time) Order { return t.sequence.place(m, now) }

// SetSilence changes Config.Silence, for a call with other terms.
func (t *Tracker) SetSilence(silence time.Duration) { t.config.Silence = silence }

// SetDuplex names the one other party of a call in which both talk at will, or with nil ends that.
func (t *Tracker) SetDuplex(peer *floor.Talker) { t.duplex = peer }

// Tick ends the bursts whose time has run out.
func (t *Tracker) Tick(now time.Time) {
	for i := 0; i < len(t.turns); {
		u := t.turns[i]
		expiry := t.expiry(u)
		switch {
		case !floor.Due(expiry, now):
			i++
		case u.heard():
			t.close(u, floor.TimedOut, u.LastSpeech)
		default:
			t.close(u, floor.TimedOut, expiry)
		}
	}
}

// Deadline is when Tick is next needed, or zero.
func (t *Tracker) Deadline() (next time.Time) {
	for _, u := range t.turns {
		next = floor.Earliest(next, t.expiry(u))
	}
	return next
}

func (t *Tracker) expiry(u *turn) time.Time {
	switch {
	case u.local != "":
		return time.Time{}
	case u.parted() && u.outspoken:
		return floor.Latest(u.partedAt.Add(partingGrace), u.evidence.Add(t.config.Silence))
	case u.parted():
		return u.partedAt.Add(partingGrace)
	case t.config.Silence > 0:
		return u.evidence.Add(t.config.Silence)
	case t.config.MaxTalk > 0:
		return u.evidence.Add(t.config.MaxTalk)
	}
	return time.Time{}
}

// End closes every burst and forgets the call, because it is over or can no longer be followed.
func (t *Tracker) End(reason floor.EndReason, now time.Time) {
	t.Tick(now)
	for len(t.turns) > 0 {
		t.close(t.turns[0], reason, now)
	}
	*t = Tracker{config: t.config, last: t.last, changes: t.changes}
}

// EndOthers closes every burst but the console's own.
func (t *Tracker) EndOthers(reason floor.EndReason, now time.Time) { t.closeOthers(reason, now) }

// Revoke takes a Floor Revoke that was passed to a talker, and returns the burst, or 0. That stays open for the grace time.
func (t *Tracker) Revoke(who floor.Talker) int64 {
	u := t.find(func(u *turn) bool { return u.local == "" && u.Announced() && u.CouldBe(who) })
	if u == nil {
		return 0
	}
	u.revoked = true
	return u.ID
}

// Changes returns the bursts that opened, changed or closed since it was last called, in that order of events.
func (t *Tracker) Changes() []floor.Burst {
	changes := t.changes
	t.changes = nil
	return changes
}

func (t *Tracker) open(talker floor.Talker, indicators floor.Indicators, now time.Time) *turn {
	if len(t.turns) >= MaxTalkers {
		if oldest := t.find(func(u *turn) bool { return u.local == "" }); oldest != nil {
			t.close(oldest, floor.Superseded, now)
		}
	}
	t.grants.regained(talker.SSRC)
	u := &turn{namedSSRC: talker.SSRC, evidence: now}
	u.Burst = floor.Burst{ID: t.config.NextID(), Group: t.config.Group, Talker: t.Named(talker), Start: now, Indicators: indicators}
	t.turns, t.known = append(t.turns, u), true
	return u
}

// Named adds the directory's name, and the member on whose word the talker is named.
// The directory cannot tell an alias from a user ID, so an alias that is merely claimed is not looked up.
func (t *Tracker) Named(talker floor.Talker) floor.Talker {
	alias := talker.Alias
	if t.config.Claimed != nil {
		var aliasClaimed bool
		if talker.Via, aliasClaimed = t.config.Claimed(talker); aliasClaimed && alias != "" {
			alias = floor.ClaimedAlias + alias
		}
	}
	if t.config.Name != nil && (talker.UserID != "" || alias != "") {
		talker.Name = t.config.Name(talker.UserID, alias)
	}
	return talker
}

func (t *Tracker) changed(u *turn) { t.changes = append(t.changes, u.Burst) }

func (t *Tracker) close(u *turn, reason floor.EndReason, at time.Time) {
	if u.claim != nil {
		u = t.settleClaim(u, u.LastSpeech.After(u.claim.at))
		at = floor.Latest(at, u.Start)
	}
	if u.parted() {
		reason, at = u.partedFor, u.partedAt
	}
	if u.parted() && u.doubtful {
		at = u.LastSpeech
	}
	ended := u.endedAt(reason, at)
	t.turns = slices.DeleteFunc(t.turns, func(other *turn) bool { return other == u })
	t.changes = append(t.changes, ended)
	t.streams.retire(ended)
	t.rememberLast(ended)
}

func (u *turn) endedAt(reason floor.EndReason, at time.Time) floor.Burst {
	if u.revoked && (reason == floor.Released || reason == floor.Superseded || reason == floor.TimedOut) {
		reason = floor.Revoked
	}
	ended := u.Burst
	ended.End, ended.Duration, ended.EndReason = at, at.Sub(u.Start), reason
	return ended
}

func (t *Tracker) rememberLast(ended floor.Burst) {
	if t.last == nil || !ended.End.Before(t.last.End) {
		t.last = &ended
	}
}

func (t *Tracker) part(u *turn, reason floor.EndReason, now time.Time) {
	if u.claim != nil {
		u = t.settleClaim(u, u.LastSpeech.After(u.claim.at))
	}
	if !u.parted() {
		u.partedAt, u.partedFor, u.outspoken = now, reason, false
		t.rememberLast(u.endedAt(reason, now))
	}
}

func (t *Tracker) find(match func(*turn) bool) *turn {
	if i := slices.IndexFunc(t.turns, match); i >= 0 {
		return t.turns[i]
	}
	return nil
}

// others returns the turns that the network may end, but for those given.
func (t *Tracker) others(keep ...*turn) (found []*turn) {
	for _, u := range t.turns {
		if u.local == "" && !slices.Contains(keep, u) {
			found = append(found, u)
		}
	}
	return found
}

func (t *Tracker) closeOthers(reason floor.EndReason, now time.Time, keep ...*turn) {
	for _, u := range t.others(keep...) {
		t.close(u, reason, now)
	}
}
