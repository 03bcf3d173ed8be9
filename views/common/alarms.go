package common

import (
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
)

const (
	// mostAlarms bounds what a storm of alarms can send to every screen.
	mostAlarms = 50
	// wallPlaces is how many alarms fit side by side on a wall.
	wallPlaces = 2
)

var doubtInBrief = map[alarm.Source]string{
	alarm.FirstHeard: "first heard",
	alarm.AlsoHeard:  "may be answering",
	alarm.HeardAgain: "may be a new one",
}

// Alarm is an alarm with its group's present name.
type Alarm struct {
	alarm.Alarm
	GroupName string
}

// AlarmBoard is the alarms that a screen may see, most urgent first.
type AlarmBoard struct {
	Alarms       []Alarm
	MayAct       bool
	Base, MapURL string
	Zone         *time.Location
	// MayCancel is set for those who may ask the network to end an emergency.
	MayCancel bool
}

// sound names the tone that the board calls for, or is empty.
func (b AlarmBoard) sound() (tone string) {
	for _, a := range b.Alarms {
		if a.Unacknowledged() && tone != "emergency" {
			tone = a.urgency()
		}
	}
	return tone
}

// alertedGroups lists the groups on which an alert is active.
func (b AlarmBoard) alertedGroups() string {
	var groups []string
	for _, a := range b.Alarms {
		if a.Kind == floor.AlarmAlert && a.Active() {
			groups = append(groups, a.Group)
		}
	}
	slices.Sort(groups)
	return strings.Join(slices.Compact(groups), ",")
}

func (a Alarm) urgency() string {
	if a.Kind == floor.AlarmImminentPeril {
		return "peril"
	}
	return "emergency"
}

func (a Alarm) caption() Caption {
	if a.Source == "" {
		return Caption{Lead: "Nobody named", Anonymous: true}
	}
	return CaptionOf(a.Talker)
}

func (a Alarm) status() string {
	switch {
	case !a.Unacknowledged():
		return "Acknowledged by " + a.AcknowledgedBy
	case a.Active():
		return "Not acknowledged"
	case a.ClearedBy != "":
		return "Cleared by " + a.ClearedBy + ", not acknowledged"
	}
	return "Ended, not acknowledged"
}
