package station

import (
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/tracker"
	"floorwatch/internal/wire/mcpt"
)

// Where no number shows that nothing was lost, a conversation is taken to go on over a pause of this length.
const longestPause = 30 * time.Second

// alarmState is what the station has last reported of the group's emergency and imminent peril.
type alarmState struct {
	// signalled is what call control has said, which can outlive the call.
	signalled floor.Indicators
	// doubted is what of that was said before the link was lost, so that its end may have been missed.
	doubted floor.Indicators
	// attributed is what call control has named someone for since the last call ended. It decides who is in that distress.
	attributed floor.Indicators
	// reported is meaningful once told is set: the first word from the network is always passed on,
	// because an alarm may have been left active by an earlier run.
	reported floor.Indicators
	told     bool
	// named are the present talkers with each kind, by burst, so that a repeat is not reported again.
	named [2]map[int64]floor.Talker
	// followed holds the kinds of which no end can have been missed since their last report.
	followed map[floor.AlarmKind]bool
	// linked holds the kinds since whose last report the link has not been lost.
	linked []floor.AlarmKind
	// lastWord is when the floor was last said to be someone's, and then held is set, or to be free.
	lastWord time.Time
	held     bool
}

var distressKinds = [2]struct {
	bit  floor.Indicators
	kind floor.AlarmKind
}{{floor.Emergency, floor.AlarmEmergency}, {floor.ImminentPeril, floor.AlarmImminentPeril}}

// Signal takes call control's word that an emergency, imminent peril or alert has begun or ended.
func (s *Station) Signal(d floor.Distress, now time.Time) {
	d.Talker.UserID, d.Talker.Alias = floor.Printable(d.Talker.UserID), floor.Printable(d.Talker.Alias)
	d.Talker, d.Grounds = s.tracker.Named(d.Talker), max(d.Grounds, floor.Declared)
	words := map[bool]string{true: " raised", false: " cleared"}[d.Active]
	s.journal(floor.Event{Kind: floor.EventSignalled, Actor: d.Talker.UserID, Detail: string(d.Kind) + words}, now)
	for _, known := range distressKinds {
		switch {
		case known.kind != d.Kind:
		case d.Active:
			s.alarm.signalled |= known.bit
			s.alarm.reported |= known.bit
			s.alarm.doubted &^= known.bit
			if d.Talker.UserID != "" || d.Talker.Alias != "" {
				s.alarm.attributed |= known.bit
			}
		default:
			s.alarm.signalled &^= known.bit
			s.alarm.reported &^= known.bit
			s.alarm.attributed &^= known.bit
			s.tracker.Lower(known.bit)
		}
	}
	s.reportDistress(d, now)
}

// loseCall follows the end of a call: what is indicated in the next may be another emergency.
func (a *alarmState) loseCall() {
	a.attributed = 0
	a.loseFloor()
}

func (a *alarmState) loseLink() {
	a.doubted, a.linked = a.signalled, nil
	delete(a.followed, floor.AlarmAlert)
	a.loseCall()
}

// loseFloor follows a stretch in which floor control may have told of an end unheard.
func (a *alarmState) loseFloor() {
	for _, known := range distressKinds {
		if !a.attributed.Has(known.bit) {
			delete(a.followed, known.kind)
		}
	}
}

// followFloor takes a message that the tracker has had, or has refused as overtaken.
func (s *Station) followFloor(m mcpt.Message, order tracker.Order, now time.Time) {
	a := &s.alarm
	if order == tracker.AfterGap || order == tracker.Overtaken || order == tracker.Unordered && m.Type == mcpt.Taken && a.lapsed(a.held, now) {
		a.loseFloor()
	}
	switch {
	case order == tracker.Overtaken:
		s.reportOvertaken(m, now)
		a.loseFloor() // it may have been of an earlier emergency than the present one
		return
	case m.Type == mcpt.Taken, m.Type == mcpt.Granted:
		if a.lapsed(true, now) {
			clear(a.named[:]) // the same talker again is more than a repeat
		}
		a.lastWord, a.held = now, true
	case m.Type == mcpt.Idle, m.Type == mcpt.Release && s.config.OffNetwork:
		a.lastWord, a.held = now, len(s.tracker.Picture().Talkers) > 0
	case m.Type == mcpt.Request && s.config.OffNetwork:
		asker := floor.Sender(m)
		asker.SSRC = &m.SSRC
		s.reportRequest(asker, floor.IndicatorsOf(m), now)
	}
	if m.Type != mcpt.Taken && m.Type != mcpt.Idle {
		return
	}
	if mcpt.Value[mcpt.Indicator](m)&mcpt.NormalCall != 0 && !floor.IndicatorsOf(m).Has(floor.InDistress) {
		a.signalled, a.doubted = a.signalled&^a.doubted, 0 // the server says outright that the call is a normal one
	}
	for _, known := range distressKinds {
		if floor.IndicatorsOf(m).Has(known.bit) && !a.followed[known.kind] {
			a.reported &^= known.bit // so that it is reported, even with nobody named
		}
	}
}

// lapsed reports whether a turn that begins now, with no number to vouch for it, may follow an end that was not heard.
// unended says that the last turn should have been heard to end, and was not.
func (a *alarmState) lapsed(unended bool, now time.Time) bool {
	quiet := now.Sub(a.lastWord)
	return quiet > longestPause || unended && quiet > floor.LongestReordering
}

// An overtaken message says nothing of the floor now, but may be all that is ever heard of an emergency.
func (s *Station) reportOvertaken(m mcpt.Message, now time.Time) {
	talkers := floor.Listed(m)
	if len(talkers) == 0 && m.Type == mcpt.Taken {
		talkers = append(talkers, floor.Newcomer(m))
	} else if len(talkers) == 0 {
		talkers = append(talkers, floor.Talker{})
	}
	for _, known := range distressKinds {
		if !floor.IndicatorsOf(m).Has(known.bit) {
			continue
		}
		for _, talker := range talkers[:min(len(talkers), tracker.MaxTalkers)] {
			s.reportDistress(floor.Distress{Kind: known.kind, Active: true, Talker: s.tracker.Named(talker), Grounds: s.alarm.grounds(known.bit)}, now)
		}
		s.alarm.reported |= known.bit // so that its end is reported, if the later messages have told of that
	}
}

// reportRequest takes a Floor Request that no server has seen yet. Whoever makes one in distress may never get the floor.
func (s *Station) reportRequest(asker floor.Talker, call floor.Indicators, now time.Time) {
	if !call.Has(floor.InDistress) {
		return
	}
	s.askedInDistress(asker.UserID, now)
	for _, known := range distressKinds {
		if call.Has(known.bit) {
			s.reportDistress(floor.Distress{Kind: known.kind, Active: true, Talker: s.tracker.Named(asker)}, now)
			s.alarm.reported |= known.bit
		}
	}
}

// Whoever asks for a floor that was last said to be theirs has ended a turn unheard.
func (s *Station) askedInDistress(userID string, now time.Time) {
	picture := s.tracker.Picture()
	if len(picture.Talkers) == 0 && picture.Last != nil {
		picture.Talkers = append(picture.Talkers, *picture.Last)
	}
	theirs := slices.ContainsFunc(picture.Talkers, func(b floor.Burst) bool { return b.UserID == userID })
	if s.alarm.lapsed(s.alarm.held && theirs, now) {
		s.alarm.loseFloor()
		s.alarm.lastWord = now
	}
}

func (a *alarmState) grounds(bit floor.Indicators) floor.Grounds {
	if a.attributed.Has(bit) {
		return floor.Answers
	}
	return floor.HasFloor
}

func (s *Station) watchDistress(now time.Time) {
	if s.call == nil && s.absence != floor.StateIdle || s.call != nil && !s.tracker.Known() && !s.tracker.Indicators().Has(floor.InDistress) {
		return // not knowing is no reason to clear an alarm
	}
	present := s.tracker.Indicators() | s.alarm.signalled
	for i, known := range distressKinds {
		report := floor.Distress{Kind: known.kind, Active: present.Has(known.bit), Grounds: s.alarm.grounds(known.bit)}
		changed := report.Active != s.alarm.reported.Has(known.bit) || !s.alarm.told && s.call != nil
		var named map[int64]floor.Talker
		for _, turn := range slices.DeleteFunc(s.tracker.InDistress(known.bit), s.answersFromHere) {
			if named == nil {
				named = map[int64]floor.Talker{}
			}
			if named[turn.ID] = turn.Talker; changed || turn.Talker != s.alarm.named[i][turn.ID] {
				report.Talker, report.Burst = turn.Talker, turn.ID
				s.reportDistress(report, now)
			}
		}
		if s.alarm.named[i] = named; changed && named == nil {
			s.reportDistress(report, now)
		}
	}
	s.alarm.reported, s.alarm.told = present&floor.InDistress, s.alarm.told || s.call != nil
}

// answersFromHere reports whether a turn is that of a dispatcher who is known not to have asked for an emergency.
func (s *Station) answersFromHere(turn floor.Burst) bool {
	p := s.positionOf(s.tracker.LocalKey(turn.ID))
	return p != nil && p.press.Level != floor.LevelEmergency
}

func (s *Station) reportDistress(report floor.Distress, now time.Time) {
	report.At, report.Group = now, s.config.Group
	if report.Active {
		report.AfterBreak, s.alarm.followed[report.Kind] = !s.alarm.followed[report.Kind], true
		if report.AfterOutage = !slices.Contains(s.alarm.linked, report.Kind); report.AfterOutage {
			s.alarm.linked = append(s.alarm.linked, report.Kind)
		}
	}
	s.effects.Distress = append(s.effects.Distress, report)
}
