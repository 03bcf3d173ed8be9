package views

import (
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/alarm"
	"floorwatch/internal/floor"
)

// deskAlarmRows bounds what a storm of alarms can send to every desk.
const deskAlarmRows = 50

// How many alarms fit side by side on a wall.
const (
	portraitAlarms  = 2
	landscapeAlarms = 3
)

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

func (b AlarmBoard) first(count int) []Alarm { return b.Alarms[:min(count, len(b.Alarms))] }

// endedIDs lists the alarms that only wait to be acknowledged.
func (b AlarmBoard) endedIDs() (ids []string) {
	for _, a := range b.first(deskAlarmRows) {
		if !a.Active() {
			ids = append(ids, strconv.FormatInt(a.ID, 10))
		}
	}
	return ids
}

// groupsBeyond names the groups of the first few alarms that did not fit.
func (b AlarmBoard) groupsBeyond(shown int) string {
	var names []string
	seen := map[string]bool{}
	for _, a := range b.Alarms[shown:] {
		if !seen[a.Group] && len(names) < 4 {
			names = append(names, a.GroupName)
		}
		seen[a.Group] = true
	}
	return strings.Join(names, ", ")
}

func (a Alarm) urgency() string {
	if a.Kind == floor.AlarmImminentPeril {
		return "peril"
	}
	return "emergency"
}

func (a Alarm) caption() caption {
	if a.Source == "" {
		return caption{Lead: "Nobody named", Anonymous: true}
	}
	return captionOf(a.Talker)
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
