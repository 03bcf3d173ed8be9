package desk

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/calls"
	"floorwatch/views/common"
)

// shownCallbacks is how much of a long queue is drawn.
const shownCallbacks = 50

// Calls is what one desk sees of the private calls.
type Calls struct {
	Calls     []calls.Call
	Callbacks []calls.Callback
	// Rung is set if incoming calls and call-backs are for this account.
	Rung bool
	// Unavailable says why no call can be placed, or is empty.
	Unavailable string
	// Page is the holder of the page that asks.
	Page   string
	NameOf func(userID, alias string) string
}

func (c Calls) whyNot() string {
	if c.Unavailable == "" {
		return ""
	}
	return "No private call can be placed: " + c.Unavailable + "."
}

func (c Calls) here(call calls.Call) bool { return call.Page != "" && call.Page == c.Page }

func (c Calls) cardMarks(call calls.Call) templ.Attributes {
	marks := templ.Attributes{
		"data-key": strconv.FormatInt(call.ID, 10), "data-stage": string(call.Stage), "data-emergency": call.Emergency, "data-talking": call.PeerTalks,
	}
	if call.Dispatcher != "" && call.Stage != floor.StageEnded {
		marks["data-line"], marks["data-holder"], marks["data-media"] = floor.Line(call.ID), call.Page, true
		marks["data-here"], marks["data-open-microphone"] = c.here(call), call.OpenMicrophone
	}
	return marks
}

func captionOfParty(who floor.Talker) common.Caption {
	if who.UserID == "" && who.Alias == "" {
		return common.Caption{Lead: "Unknown caller", Under: "Not named by the network", Anonymous: true}
	}
	return common.CaptionOf(who)
}

func (c Calls) captionOfCallback(owed calls.Callback) common.Caption {
	return captionOfParty(floor.Talker{UserID: owed.UserID, Alias: owed.Alias, Name: c.NameOf(owed.UserID, owed.Alias)})
}

func stageWords(call calls.Call) string {
	switch {
	case call.Stage == floor.StageRinging:
		return "Incoming call"
	case call.Stage == floor.StageCalling:
		return "Calling"
	case call.Stage == floor.StageEnded:
		return "Call ended"
	case call.PeerTalks:
		return "Talking to you"
	}
	return "Private call"
}

func (c Calls) noteOn(call calls.Call) string {
	if words := cmp.Or(call.Reason, call.Problem); words != "" {
		first := []rune(words)[:1]
		return strings.ToUpper(string(first)) + words[len(string(first)):]
	}
	var notes []string
	if call.Dispatcher != "" && !c.here(call) {
		notes = append(notes, "Taken in another window")
	}
	if call.CalledAlias != "" {
		notes = append(notes, "For "+common.UserPart(call.CalledAlias))
	}
	notes = append(notes, map[bool]string{true: "Full duplex", false: "Push to talk"}[call.Duplex])
	return strings.Join(append(notes, map[bool]string{true: "Encrypted", false: "Not encrypted"}[call.Protected]), " · ")
}

func callbackWords(owed calls.Callback) string {
	if owed.Requested != 0 {
		return "Asks to be called"
	}
	return "Missed call"
}
