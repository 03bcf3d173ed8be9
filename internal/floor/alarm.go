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
// The end of an emergency or peril is that of everyone's in the group; an alert is its user's alone.
type Distress struct {
	At     time.Time
	Group  string
	Kind   AlarmKind
	Active bool
	// Talker is whoever raised it, as far as that is known.
	Talker Talker
	// Burst is Talker's turn, if there is one. Where Talker has no SSRC, only it tells private talkers apart.
	Burst   int64
	Grounds Grounds
	// AfterBreak says that an end of this kind may have been missed since the leg's last report of it.
	AfterBreak bool
	// AfterOutage says that the break was a lost link, in which call control could tell nothing either.
	AfterOutage bool
	// Regroup is the temporary group that it happened in, if any. Each of its groups has the same report.
	Regroup string
}

// Grounds is how a leg came to know of someone's distress.
type Grounds uint8

const (
	// HasFloor has the floor, or asks for it, under the indication. So does everyone who answers.
	HasFloor Grounds = iota
	// Answers has the floor while call control says who is in distress.
	Answers
	// Declared is named by call control, in a request that may only repeat the call's state.
	Declared
	// DeclaredAnew is named in a request that is sent only when something has happened.
	DeclaredAnew
	// Recalled is named in the answer to the console's own joining, which tells of what stood already.
	Recalled
)

// Signalled reports whether the word is call control's.
func (g Grounds) Signalled() bool { return g >= Declared }

// LongestReordering is how long a network may hold a datagram back or repeat it. The same again later is news.
const LongestReordering = 3 * time.Second
