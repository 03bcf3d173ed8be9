package floor

import (
	"errors"
	"time"
)

// Level is how hard a dispatcher asks for the floor.
type Level uint8

// The levels, lowest first.
const (
	LevelNormal Level = iota
	LevelPriority
	LevelEmergency
)

var levelNames = [...]string{"normal", "priority", "emergency"}

func (l Level) String() string { return levelNames[l] }

// LevelNamed is the inverse of String.
func LevelNamed(name string) (Level, bool) {
	for level, known := range levelNames {
		if known == name {
			return Level(level), true
		}
	}
	return 0, false
}

// ErrNoSuchGroup is returned for a group that the console has not joined.
var ErrNoSuchGroup = errors.New("no such group")

// Press is a dispatcher's wish to talk.
type Press struct {
	// Holder identifies the page or API client whose lease this is.
	Holder string
	// Dispatcher is the account or token name.
	Dispatcher string
	// UserID and Alias are the dispatcher's own, if any. Only a non-controlling leg can use them.
	UserID, Alias string
	Level         Level
	// Lease is how long the press lasts unless it is renewed.
	Lease time.Duration
	// Broadcast asks for a new call in which nobody else may talk.
	Broadcast bool
	// Repeats is set on a patch's press.
	Repeats *Repeat
}

// OutcomeKind is where a press has got to.
type OutcomeKind string

// The kinds of outcome. The last four are final: the press is over.
const (
	OutcomeRequesting OutcomeKind = "requesting"
	OutcomeQueued     OutcomeKind = "queued"
	OutcomeGranted    OutcomeKind = "granted"
	OutcomeDenied     OutcomeKind = "denied"
	OutcomeRevoked    OutcomeKind = "revoked"
	OutcomeTimeout    OutcomeKind = "timeout"
	OutcomeReleased   OutcomeKind = "released"
)

// Final reports whether the press is over.
func (k OutcomeKind) Final() bool {
	return k != OutcomeRequesting && k != OutcomeQueued && k != OutcomeGranted
}

// Outcome tells a dispatcher what became of a press.
type Outcome struct {
	Group string
	Kind  OutcomeKind
	Level Level
	// Cause is the Reject Cause of a denial or revoke, or 0 where there is none.
	Cause int
	// CauseText says in words why the press ended.
	CauseText string
	// Position is the place in the queue counted from 1, or 0 where it is not known.
	Position int
	// Until is when a granted floor runs out; zero means no limit.
	Until time.Time
	// Notice is something else the dispatcher should know, such as a capped priority.
	Notice string
}
