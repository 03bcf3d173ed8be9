package floor

import "time"

// AlarmKind is what an alarm is about.
type AlarmKind string

// The kinds, as the API gives them.
const (
	AlarmEmergency     AlarmKind = "emergency"
	AlarmImminentPeril AlarmKind = "imminent_peril"
	AlarmAlert         AlarmKind = "alert"
)

// Distress is a leg's report that an emergency, peril or alert began, was added to, or is over.
// A group has at most one emergency and one imminent peril at a time, and one alert for each user.
type Distress struct {
	At     time.Time
	Group  string
	Kind   AlarmKind
	Active bool
	// Talker is whoever raised it, as far as that is known.
	Talker Talker
	// Declared says that call control named Talker as the one who raised it; otherwise Talker merely has the floor.
	Declared bool
}
