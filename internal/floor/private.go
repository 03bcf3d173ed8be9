package floor

import (
	"strconv"
	"strings"
)

// PrivateCalls stands for the group under which history files every private call. No group's ID has that form.
const PrivateCalls, PrivateCallsName = "private:calls", "Private calls"

// PrivateAlarms is what their alarms are listed under, for everyone.
const PrivateAlarms = outsidePrefix + "private call"

const linePrefix = "call:"

// What is journalled of private calls and call-backs. The actor is the dispatcher who acted, or else the radio's user.
const (
	EventPrivateCall EventKind = "private_call"
	EventCallback    EventKind = "callback"
)

// Line is the ID by which one private call is pressed and heard while it lasts, in place of a group's.
func Line(call int64) string { return linePrefix + strconv.FormatInt(call, 10) }

// CallOn is the inverse of Line.
func CallOn(line string) (call int64, ok bool) {
	number, ok := strings.CutPrefix(line, linePrefix)
	if ok {
		call, _ = strconv.ParseInt(number, 10, 64)
	}
	return call, ok
}

// FiledUnder is the group in history of a line or a group.
func FiledUnder(id string) string {
	if _, private := CallOn(id); private {
		return PrivateCalls
	}
	return id
}

// Stage is how far a private call has got.
type Stage string

// The stages, as the API gives them.
const (
	StageRinging Stage = "ringing"
	StageCalling Stage = "calling"
	StageActive  Stage = "active"
	StageEnded   Stage = "ended"
)

// PrivateCall is a call between the console and one user, as the network has it (TS 24.379 11.1).
type PrivateCall struct {
	ID int64
	// Peer has only an alias until the server has said who holds it.
	Peer     Talker
	Incoming bool
	// CalledAlias is the console's role that the caller dialled, if any.
	CalledAlias string
	Stage       Stage
	// Automatic asks the called radio to answer by itself. Duplex is without floor control.
	Automatic, Duplex, Emergency, Protected bool

	// PeerTalks is set while the peer has the floor. Problem says why speech may not pass.
	PeerTalks bool
	Problem   string
	// Reason says in words why it ended. Missed is an incoming call that nobody answered or declined.
	Reason string
	Missed bool
}

// Urgency orders call-backs; the zero value is none.
type Urgency uint8

// The urgencies of TS 24.379 11.1.5, least first.
const (
	UrgencyLow Urgency = iota + 1
	UrgencyNormal
	UrgencyHigh
)

func (u Urgency) String() string {
	return [...]string{"", "low", "normal", "high"}[min(u, UrgencyHigh)]
}

// CallbackRequest is a radio's wish to be called, or with no urgency its withdrawal.
type CallbackRequest struct {
	From    Talker
	Urgency Urgency
}
