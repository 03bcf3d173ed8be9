package arbiter

import (
	"math"
	"slices"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// Speech and floor control use different sockets, so a burst's last packets may be read after its release.
const tailTolerance = time.Second

// talker is a request that has been granted.
type talker struct {
	*request
	ssrc uint32
	// overriding marks the second talker of a dual floor.
	overriding bool
	// revoked is the cause of the pending revoke, or 0.
	revoked uint16

	// silence is T1, limit T2, grace T3, and repeat T8 or T20.
	silence, limit, grace, repeat timer
	grantsLeft                    int
}

func (a *Arbiter) talkerOf(p party) *talker {
	for _, t := range a.talkers {
		if t.is(p) {
			return t
		}
	}
	return nil
}

// grant gives the floor and tells everyone else (6.3.4, 6.3.4.4.7a, 6.3.6.3.2).
func (a *Arbiter) grant(now time.Time, t *talker) {
	t.ssrc = a.random.Uint32()
	if t.member.FloorOnly {
		t.limit = after(now, a.rules.T2)
	} else {
		t.silence = after(now, a.rules.T1)
	}
	a.talkers, a.idleAgain = append(a.talkers, t), timer{}
	a.sendGranted(now, t)
	a.sendToAllBut(t.member, a.taken(t))
}

func (a *Arbiter) sendGranted(now time.Time, t *talker) {
	left := a.rules.T2
	if t.limit.running() {
		left = time.Time(t.limit).Sub(now)
	}
	seconds := mcpt.Duration(min(max(math.Ceil(left.Seconds()), 1), math.MaxUint16))
	a.send(t.party, mcpt.New(mcpt.Granted, seconds, mcpt.Priority(t.priority), mcpt.AudioSSRC(t.ssrc), a.indicatorFor(t)))
}

// askedAgain answers a talker that missed its grant, or that now asks at another level.
func (a *Arbiter) askedAgain(now time.Time, t *talker, r *request) {
	if t.revoked != 0 {
		a.sendRevoke(t)
		return
	}
	changed := t.kind != r.kind || t.alias != r.alias
	t.request = r
	a.sendGranted(now, t)
	if changed {
		a.sendToAllBut(t.member, a.taken(t))
	}
}

// revoke takes the floor back, after the grace of T3 (6.3.4).
func (a *Arbiter) revoke(now time.Time, t *talker, cause uint16) {
	if t.revoked != 0 {
		return
	}
	t.revoked, t.silence, t.limit = cause, timer{}, timer{}
	t.grace, t.repeat = after(now, a.rules.T3), after(now, repeatEvery)
	a.sendRevoke(t)
}

func (a *Arbiter) sendRevoke(t *talker) {
	a.send(t.party, mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: t.revoked}, a.indicatorFor(t)))
}

func (a *Arbiter) tickTalker(now time.Time, t *talker) {
	switch {
	case t.silence.fired(now), t.grace.fired(now):
		a.end(now, t)
	case t.limit.fired(now):
		a.revoke(now, t, mcpt.RevokeTooLong)
	case !t.repeat.fired(now):
	case t.revoked != 0:
		t.repeat = after(now, repeatEvery)
		a.sendRevoke(t)
	case t.grantsLeft > 0:
		t.repeat, t.grantsLeft = after(now, repeatEvery), t.grantsLeft-1
		a.sendGranted(now, t)
	}
}

// end closes a burst. The floor passes to the head of the queue without a Floor Idle (6.3.4).
func (a *Arbiter) end(now time.Time, t *talker) {
	t.member.tolerated = now.Add(tailTolerance)
	a.talkers = slices.DeleteFunc(a.talkers, func(other *talker) bool { return other == t })
	switch {
	case a.rules.Talkers > 1:
		a.sendToAllBut(nil, a.releaseMultiTalker(t))
	case a.Busy():
		// One of a dual floor's two has stopped; the other now has the floor in the ordinary way (6.3.6).
		a.talkers[0].overriding = false
		a.sendToAllBut(nil, a.idle().With(a.indicatorFor(t)))
	}
	for a.hasRoom() && len(a.queue) > 0 {
		next := &talker{request: a.queue[0], repeat: after(now, repeatEvery), grantsLeft: grantRepeats}
		a.queue = a.queue[1:]
		a.grant(now, next)
	}
	a.tellMoved()
	if !a.Busy() {
		a.announceIdle(now, idleRepeats)
	}
}

// Verdict is what to do with a packet of speech.
type Verdict int

// The verdicts.
const (
	Refuse Verdict = iota
	Forward
	// Tail is speech that its own Floor Release overtook.
	Tail
)

// Speech notes an RTP packet from a member. With Forward comes the SSRC under which the talker was announced.
func (a *Arbiter) Speech(now time.Time, from *Member, ssrc uint32) (Verdict, uint32) {
	var speaker *talker
	for _, t := range a.talkers {
		if t.member == from && (speaker == nil || t.ssrc == ssrc) {
			speaker = t
		}
	}
	if speaker == nil {
		return a.speechWithoutPermission(now, from), 0
	}
	speaker.silence = after(now, a.rules.T1)
	if speaker.revoked == 0 {
		speaker.repeat = timer{}
		if !speaker.limit.running() {
			speaker.limit = after(now, a.rules.T2)
		}
	}
	return Forward, speaker.ssrc
}

func (a *Arbiter) speechWithoutPermission(now time.Time, from *Member) Verdict {
	if now.Before(from.tolerated) {
		return Tail
	}
	if !now.Before(from.refused) {
		from.refused = now.Add(repeatEvery)
		a.send(party{member: from}, mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokeNoPermission}, a.indicator()))
	}
	return Refuse
}
