package station

import (
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// alarmState is what the station has last reported of the group's emergency and imminent peril.
type alarmState struct {
	// signalled is what call control has said, which can outlive the call.
	signalled floor.Indicators
	// doubted is what of that was said before the link was lost, so that its end may have been missed.
	doubted floor.Indicators
	// reported is meaningful once told is set: the first word from the network is always passed on,
	// because an alarm may have been left active by an earlier run.
	reported floor.Indicators
	told     bool
	// named is the present talker with each kind, so that a repeat is not reported again.
	named [2]floor.Talker
}

var distressKinds = [2]struct {
	bit  floor.Indicators
	kind floor.AlarmKind
}{{floor.Emergency, floor.AlarmEmergency}, {floor.ImminentPeril, floor.AlarmImminentPeril}}

// Signal takes call control's word that an emergency, imminent peril or alert has begun or ended.
func (s *Station) Signal(kind floor.AlarmKind, active bool, by floor.Talker, now time.Time) {
	by.UserID, by.Alias = floor.Printable(by.UserID), floor.Printable(by.Alias)
	words := map[bool]string{true: " raised", false: " cleared"}[active]
	s.journal(floor.Event{Kind: floor.EventSignalled, Actor: by.UserID, Detail: string(kind) + words}, now)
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
			s.tracker.Lower(known.bit)
		}
	}
	s.reportDistress(floor.Distress{Kind: kind, Active: active, Talker: s.tracker.Named(by), Declared: true}, now)
}

// hearCalm ends what is doubted if the server says outright that the call is a normal one.
func (a *alarmState) hearCalm(m mcpt.Message) {
	if (m.Type == mcpt.Taken || m.Type == mcpt.Idle) && mcpt.Value[mcpt.Indicator](m)&mcpt.NormalCall != 0 && !floor.IndicatorsOf(m).Has(floor.InDistress) {
		a.signalled, a.doubted = a.signalled&^a.doubted, 0
	}
}

func (s *Station) watchDistress(now time.Time) {
	if s.call == nil && s.absence != floor.StateIdle || s.call != nil && !s.tracker.Known() && !s.tracker.Indicators().Has(floor.InDistress) {
		return // not knowing is no reason to clear an alarm
	}
	present := s.tracker.Indicators() | s.alarm.signalled
	for i, known := range distressKinds {
		active, talker := present.Has(known.bit), s.tracker.InDistress(known.bit)
		changed := active != s.alarm.reported.Has(known.bit) || !s.alarm.told && s.call != nil
		if changed || active && talker.Announced() && talker != s.alarm.named[i] {
			s.reportDistress(floor.Distress{Kind: known.kind, Active: active, Talker: talker}, now)
		}
		s.alarm.named[i] = talker
	}
	s.alarm.reported, s.alarm.told = present&floor.InDistress, s.alarm.told || s.call != nil
}

func (s *Station) reportDistress(report floor.Distress, now time.Time) {
	report.At, report.Group = now, s.config.Group
	s.effects.Distress = append(s.effects.Distress, report)
}
