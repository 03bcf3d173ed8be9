package station

import (
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

const (
	// refusalMemory outlasts the repeats of a Floor Revoke (T8).
	refusalMemory = 5 * time.Second
	// offNetworkRepeats outlasts those of a Floor Request (T201), each of which may be denied.
	offNetworkRepeats = 300 * time.Millisecond
	// maxRefusals is how many are journalled within refusalMemory, so that a flood cannot fill the disk.
	maxRefusals = 200
)

// refusals remembers the latest denials and revocations, to tell a new one from a repeat.
type refusals struct {
	recent []refusal
	// own is when a dispatcher was last refused, and overflowed when the journal was last told of too many.
	own, overflowed time.Time
}

type refusal struct {
	kind floor.EventKind
	who  string
	at   time.Time
}

var refusalKinds = map[mcpt.Type]floor.EventKind{mcpt.Deny: floor.EventDenied, mcpt.Revoke: floor.EventRevoked}

// refused journals a Floor Deny or Floor Revoke that answers no dispatcher's press, unless the like came within repeats.
func (s *Station) refused(m mcpt.Message, who string, burst int64, part floor.Part, repeats time.Duration, now time.Time) {
	known, kind := &s.refusals, refusalKinds[m.Type]
	known.recent = slices.DeleteFunc(known.recent, func(r refusal) bool { return now.Sub(r.at) > refusalMemory })
	switch i := slices.IndexFunc(known.recent, func(r refusal) bool { return r.kind == kind && r.who == who && now.Sub(r.at) < repeats }); {
	case i >= 0:
		known.recent[i].at = now
	case len(known.recent) < maxRefusals:
		known.recent = append(known.recent, refusal{kind, who, now})
		s.journalRefusal(floor.Event{Kind: kind, Actor: who, Burst: burst, Detail: floor.CauseWords(m.Type, mcpt.Value[mcpt.RejectCause](m)) + string(part)}, now)
	case now.Sub(known.overflowed) > refusalMemory:
		known.overflowed = now
		s.journal(floor.Event{Kind: floor.EventOmitted, Detail: fmt.Sprintf("more than %d refusals came within %s, and the rest are not listed", maxRefusals, refusalMemory)}, now)
	}
}

func (s *Station) memberRefused(r relay.Refusal, now time.Time) {
	var burst int64
	if r.Talking {
		burst = s.tracker.Revoke(r.Who)
	}
	repeats := refusalMemory
	if r.First {
		repeats = 0
	}
	s.refused(r.Message, r.Who.UserID, burst, r.Part, repeats, now)
}

// overhear takes a message from the peer once the machines have, and journals a refusal that ended no press:
// another radio's, a late one, or that of a higher level asked for while talking.
func (s *Station) overhear(m mcpt.Message, now time.Time) {
	if refusalKinds[m.Type] == "" || s.relay != nil && s.relay.ForMember(m) {
		return
	}
	switch who := floor.Sender(m).UserID; {
	case s.config.OffNetwork && who != s.config.UserID:
		s.refused(m, who, 0, floor.Overheard, offNetworkRepeats, now)
	case now.Sub(s.refusals.own) <= refusalMemory:
	case s.relay != nil:
		s.refused(m, who, 0, floor.Overheard, refusalMemory, now)
	default:
		s.refused(m, s.config.UserID, 0, floor.Overheard, refusalMemory, now)
	}
}

// cutOthersOff ends the turns that a dispatcher has pre-empted.
func (s *Station) cutOthersOff(by string, now time.Time) {
	for _, b := range s.tracker.Picture().Talkers {
		if b.Dispatcher == "" {
			s.journalRefusal(floor.Event{Kind: floor.EventRevoked, Actor: b.UserID, Burst: b.ID, Detail: "Cut off by " + by + string(floor.Decided)}, now)
		}
	}
	s.tracker.EndOthers(floor.Revoked, now)
}

// stoppedAsAsked journals a cut-off that the server carried out. Its Floor Revoke goes to the talker alone, so the words claim no more than was seen.
func (s *Station) stoppedAsAsked(e *errand, now time.Time) {
	if !e.told {
		detail := "Stopped after " + e.by.Dispatcher + " asked for a cut-off" + string(floor.Decided)
		s.journalRefusal(floor.Event{Kind: floor.EventRevoked, Actor: e.talker, Burst: e.target, Detail: detail}, now)
	}
}

func (s *Station) journalRefusal(event floor.Event, now time.Time) {
	for _, e := range s.errands {
		e.told = e.told || event.Kind == floor.EventRevoked && event.Burst == e.target
	}
	s.journal(event, now)
}
