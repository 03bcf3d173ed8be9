package floor

import (
	"time"

	"floorwatch/internal/wire/mcpt"
)

// alarmState is what the station has last reported of the group's emergency and imminent peril.
type alarmState struct {
	// signalled is what call control has said, which can outlive the call.
	signalled Indicators
	// doubted is what of that was said before the link was lost, so that its end may have been missed.
	doubted Indicators
	// reported is meaningful once told is set: the first word from the network is always passed on,
	// because an alarm may have been left active by an earlier run.
	reported Indicators
	told     bool
	// named is the present talker with each kind, so that a repeat is not reported again.
	named [2]Talker
}

var distressKinds = [2]struct {
	bit  Indicators
	kind AlarmKind
}{{Emergency, AlarmEmergency}, {ImminentPeril, AlarmImminentPeril}}

// Signal takes call control's word that an emergency, imminent peril or alert has begun or ended.
func (s *Station) Signal(kind AlarmKind, active bool, by Talker, now time.Time) {
	by.UserID, by.Alias = printable(by.UserID), printable(by.Alias)
	words := map[bool]string{true: " raised", false: " cleared"}[active]
	s.journal(Event{Kind: EventSignalled, Actor: by.UserID, Detail: string(kind) + words}, now)
	for _, known := range distressKinds {
		switch {
		case known.kind != kind:
		case active:
			s.alarm.signalled |= known.bit
			s.alarm.reported |= known.bit
			s.alarm.doubted &^= known.bit
		default:
			s.alarm.signalled &^= known.bit
			s.alarm.reported &^= known.bit
			s.tracker.indicators &^= known.bit
		}
	}
	s.reportDistress(Distress{Kind: kind, Active: active, Talker: s.tracker.named(by), Declared: true}, now)
}

// hearCalm ends what is doubted if the server says outright that the call is a normal one.
func (a *alarmState) hearCalm(m mcpt.Message) {
	if (m.Type == mcpt.Taken || m.Type == mcpt.Idle) && mcpt.Value[mcpt.Indicator](m)&mcpt.NormalCall != 0 && !IndicatorsOf(m).Has(distress) {
		a.signalled, a.doubted = a.signalled&^a.doubted, 0
	}
}

func (s *Station) watchDistress(now time.Time) {
	if s.call == nil && s.absence != StateIdle || s.call != nil && !s.tracker.known && !s.tracker.indicators.Has(distress) {
		return // not knowing is no reason to clear an alarm
	}
	present := s.tracker.indicators | s.alarm.signalled
	for i, known := range distressKinds {
		active, talker := present.Has(known.bit), s.inDistress(known.bit)
		changed := active != s.alarm.reported.Has(known.bit) || !s.alarm.told && s.call != nil
		if changed || active && talker.announced() && talker != s.alarm.named[i] {
			s.reportDistress(Distress{Kind: known.kind, Active: active, Talker: talker}, now)
		}
		s.alarm.named[i] = talker
	}
	s.alarm.reported, s.alarm.told = present&distress, s.alarm.told || s.call != nil
}

// inDistress returns the latest talker whose turn carries the indication.
func (s *Station) inDistress(bit Indicators) (talker Talker) {
	if !s.tracker.indicators.Has(bit) {
		return talker
	}
	for _, u := range s.tracker.turns {
		switch {
		case u.claim != nil && u.claim.indicators.Has(bit):
			talker = u.claim.talker
		case u.Indicators.Has(bit) && !u.parted():
			talker = u.Talker
		}
	}
	talker.SSRC = nil
	return talker
}

func (s *Station) reportDistress(report Distress, now time.Time) {
	report.At, report.Group = now, s.config.Group
	s.effects.Distress = append(s.effects.Distress, report)
}
