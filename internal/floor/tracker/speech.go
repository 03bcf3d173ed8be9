package tracker

import (
	"time"

	"floorwatch/internal/floor"
)

// A claim is a Floor Taken without an SSRC that arrived during unannounced speech. The name goes on
// the screen at once, but on that speech only when it goes on: it may have been the previous talker's.
type claim struct {
	talker     floor.Talker
	indicators floor.Indicators
	at         time.Time
}

// streamMemory remembers the RTP streams of the last few bursts, to recognise their late packets.
type streamMemory struct {
	recent [4]floor.Burst
	// rewritten is set while the server seems to give every talker the same SSRC.
	rewritten bool
	// faithful is set once speech has come under the SSRC that its Floor Taken named. From then on,
	// no other stream is credited to a talker whose SSRC was named.
	faithful bool
}

func (s *streamMemory) retire(ended floor.Burst) {
	if ended.SSRC != nil {
		copy(s.recent[1:], s.recent[:])
		s.recent[0] = ended
	}
}

func (s *streamMemory) previous(ssrc uint32) *floor.Burst {
	for i := range s.recent {
		if floor.IsSSRC(s.recent[i].SSRC, ssrc) {
			return &s.recent[i]
		}
	}
	return nil
}

// Speech takes the arrival of an RTP packet and returns the burst that it belongs to, which may have
// ended up to StragglerWindow ago, or 0 if it belongs to none.
func (t *Tracker) Speech(ssrc uint32, now time.Time) int64 {
	t.Tick(now)
	u := t.find(func(u *turn) bool { return floor.IsSSRC(u.SSRC, ssrc) || floor.IsSSRC(u.namedSSRC, ssrc) })
	if u != nil && u.local != "" {
		return 0 // our own speech, come back
	}
	if u != nil && u.borrowed() && *u.namedSSRC == ssrc {
		t.disown(u, now)
	}
	if u == nil {
		previous := t.streams.previous(ssrc)
		late := previous != nil && now.Sub(previous.End) <= floor.StragglerWindow
		if u = t.awaiting(previous, late); u == nil && late {
			return previous.ID
		}
		if u == nil && t.isStray(now) {
			return 0
		}
		if u == nil {
			u = t.unannounced(ssrc, now)
		}
	}
	t.hear(u, ssrc, now)
	return u.ID
}

// awaiting returns the one announced talker, not heard yet, whom an unexpected stream can be credited to.
// previous is the burst that last used that stream, and late says that it has only just ended.
func (t *Tracker) awaiting(previous *floor.Burst, late bool) *turn {
	if t.config.OffNetwork {
		return nil // every client speaks under the SSRC of its floor messages
	}
	if claimed := t.find(func(u *turn) bool { return u.claim != nil }); claimed != nil && !late {
		return t.settleClaim(claimed, false)
	}
	var found *turn
	for _, u := range t.others() {
		if u.heard() || u.parted() || u.namedSSRC != nil && t.streams.faithful {
			continue
		}
		if found != nil {
			return nil
		}
		found = u
	}
	switch {
	case found == nil:
		return nil
	case previous == nil:
		t.streams.rewritten = found.namedSSRC != nil
	case t.streams.rewritten || found.UserID != "" && found.UserID == previous.UserID:
	case late || found.namedSSRC != nil:
		return nil
	default:
		t.streams.rewritten = previous.UserID != "" && found.UserID != ""
	}
	return found
}

// isStray reports whether an unexpected stream must not displace the announced talkers: it is one of a
// storm, or comes so soon after a Floor Taken that it is the tail of a turn that we were never told of.
func (t *Tracker) isStray(now time.Time) bool {
	justAnnounced := func(u *turn) bool { return u.namedSSRC != nil && now.Sub(u.Start) <= floor.StragglerWindow }
	return len(t.turns) >= MaxTalkers/2 || t.streams.faithful && !t.indicators.Has(floor.MultiTalker) && t.find(justAnnounced) != nil
}

// borrowed reports whether a turn has been credited with another stream than the one announced for it.
func (u *turn) borrowed() bool {
	return u.local == "" && u.heard() && u.namedSSRC != nil && *u.namedSSRC != *u.SSRC
}

// disown takes back the guess that a stream was the announced talker's. The burst, which that speech
// was recorded under, stays with the stream and loses the name; the talker's turn goes on as a new one.
func (t *Tracker) disown(u *turn, now time.Time) {
	stranger := &turn{Burst: u.Burst, evidence: u.evidence, partedAt: now, partedFor: floor.Superseded}
	stranger.Talker, stranger.Start = floor.Talker{SSRC: u.SSRC}, u.FirstSpeech
	u.ID, u.SSRC, u.FirstSpeech, u.LastSpeech, u.partedFor = t.config.NextID(), u.namedSSRC, time.Time{}, time.Time{}, ""
	t.turns, t.streams.rewritten = append(t.turns, stranger), false
	t.changed(stranger)
	t.changed(u)
	if t.config.Renumbered != nil {
		t.config.Renumbered(stranger.ID, u.ID)
	}
}

// A new stream displaces a talker who is heard under the announced SSRC only once it has lasted.
func (t *Tracker) unannounced(ssrc uint32, now time.Time) *turn {
	doubtful := !t.several() && t.find(func(u *turn) bool { return u.heard() && !u.parted() && u.namedSSRC != nil && !u.borrowed() }) != nil
	if !doubtful {
		t.displace(now, nil)
	}
	talker := t.senders.talker(ssrc)
	if t.duplex != nil {
		talker = *t.duplex
	}
	talker.SSRC = &ssrc
	u := t.open(talker, t.indicators&^floor.DualFloor, now)
	if u.namedSSRC = nil; doubtful {
		u.doubtful, u.partedAt, u.partedFor = true, now, floor.TimedOut
	}
	return u
}

func (t *Tracker) several() bool {
	return t.indicators.Has(floor.MultiTalker) || t.find(func(u *turn) bool { return u.overriding && !u.parted() }) != nil
}

// Where one talks at a time, a new stream means that the floor was handed on without a word.
// An announced talker's own stream can still show otherwise, after any pause that would not have ended the turn.
func (t *Tracker) displace(at time.Time, by *turn) {
	if t.several() {
		return
	}
	for _, u := range t.others(by) {
		if !u.parted() && !u.Start.After(at) {
			t.part(u, floor.Superseded, at)
			u.outspoken = u.heard() && u.Announced()
		}
	}
}

func (t *Tracker) hear(u *turn, ssrc uint32, now time.Time) {
	first := !u.heard()
	u.LastSpeech, u.evidence = now, now
	if first {
		u.FirstSpeech = now
	}
	if floor.IsSSRC(u.namedSSRC, ssrc) {
		t.streams.rewritten, t.streams.faithful = false, true
	}
	if first || !floor.IsSSRC(u.SSRC, ssrc) {
		u.SSRC = &ssrc
		t.changed(u)
	}
	if u.parted() && now.Sub(u.partedAt) > floor.StragglerWindow {
		if u.partedFor = ""; u.doubtful {
			t.displace(u.Start, u)
		}
	}
	u.doubtful = u.doubtful && u.parted()
	if u.claim != nil && now.Sub(u.claim.at) > floor.StragglerWindow {
		t.settleClaim(u, true)
	}
}

// settleClaim returns the claimant's turn: the claimed speech itself, or a new one from the claim on.
func (t *Tracker) settleClaim(u *turn, sameSpeech bool) *turn {
	claimed := u.claim
	u.claim = nil
	if sameSpeech {
		t.putName(u, claimed.talker, claimed.indicators)
		return u
	}
	t.close(u, floor.Superseded, claimed.at)
	next := t.open(claimed.talker, claimed.indicators, claimed.at)
	t.changed(next)
	return next
}
