package floor

import (
	"cmp"
	"slices"
	"time"

	"floorwatch/internal/mcpt"
)

const rememberedSenders = 1024

// senderMemory pairs SSRCs with users. Only off-network does a client choose and keep its own SSRC.
type senderMemory map[uint32]Talker

func (s senderMemory) talker(ssrc uint32) Talker { return s[ssrc] }

func (s *senderMemory) learn(ssrc uint32, talker Talker) {
	if *s == nil || len(*s) >= rememberedSenders {
		*s = senderMemory{}
	}
	if known := (*s)[ssrc]; known.UserID == talker.UserID {
		talker.fillFrom(known)
	}
	(*s)[ssrc] = talker
}

// grantee returns the user to whom an off-network Floor Granted gives the floor, and that user's stream.
// The queue's entries use the same fields, but follow Queue Size. An originator that grants itself
// may give no SSRC, and one sender names a grantee from the queue in Queued User ID.
func grantee(m mcpt.Message) (Talker, uint32) {
	talker := sender(m)
	if end := slices.IndexFunc(m.Fields, func(f mcpt.Field) bool { return f.ID() == mcpt.IDQueueSize }); end >= 0 {
		m.Fields = m.Fields[:end]
	}
	if talker.Private {
		talker = identified(string(mcpt.Value[mcpt.QueuedUserID](m)), talker.Alias)
	}
	return talker, cmp.Or(uint32(mcpt.Value[mcpt.AudioSSRC](m)), m.SSRC)
}

// There is no server and no Floor Idle: User ID names the talker (TS 24.380 7.2.3).
func (t *Tracker) applyOffNetwork(m mcpt.Message, now time.Time) {
	switch m.Type {
	case mcpt.Request:
		t.senders.learn(m.SSRC, sender(m))
		t.noteDistress(m)
	case mcpt.Taken:
		talker := sender(m)
		if talker.Private {
			talker = newcomer(m)
		}
		t.handTo(talker, m.SSRC, m, now)
	case mcpt.Granted:
		t.grant(m, now)
	case mcpt.Release:
		// From anyone but the talker it only withdraws a request.
		if u := t.find(func(u *turn) bool { return u.local == "" && isSSRC(u.SSRC, m.SSRC) }); u != nil {
			t.close(u, Released, now)
			t.indicators = IndicatorsOf(m)
		}
	default:
		t.noteDistress(m)
	}
}

// A grantee is only a candidate until it is heard, where there is RTP to hear.
func (t *Tracker) grant(m mcpt.Message, now time.Time) {
	talker, ssrc := grantee(m)
	previous := t.streams.previous(ssrc)
	switch {
	case previous != nil && previous.EndReason == Released && now.Sub(previous.End) <= StragglerWindow && ssrc != m.SSRC:
		// A copy of a grant that has been used already.
	case t.config.Silence == 0 || ssrc == m.SSRC || t.find(func(u *turn) bool { return isSSRC(u.SSRC, ssrc) }) != nil:
		t.handTo(talker, ssrc, m, now)
	default:
		t.senders.learn(ssrc, talker)
		t.known, t.indicators = true, IndicatorsOf(m)
		t.closeOthers(Superseded, now)
	}
}

func (t *Tracker) handTo(talker Talker, ssrc uint32, m mcpt.Message, now time.Time) {
	t.senders.learn(ssrc, talker)
	talker = t.senders.talker(ssrc)
	talker.SSRC = &ssrc
	t.known, t.indicators = true, IndicatorsOf(m)
	u, _ := t.announce(talker, now, nil)
	t.closeOthers(Superseded, now, u)
}
