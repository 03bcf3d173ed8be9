package rig

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/voices"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// Call is one of the training network's group calls, with a real floor control server and no script:
// its radios do what the test tells them.
type Call struct {
	*groupcall.Call
	Group string

	t testing.TB
}

// NewCall starts a call with G.711 speech.
func NewCall(t testing.TB, group string, rules arbiter.Rules) *Call {
	t.Helper()
	return NewCallIn(t, group, rules, audio.PCMU)
}

// NewCallIn starts a call with speech in the given codec, under its default payload type.
func NewCallIn(t testing.TB, group string, rules arbiter.Rules, codec audio.Codec) *Call {
	t.Helper()
	if err := codec.Usable(); err != nil {
		testenv.Missing(t, "%v", err)
	}
	payloadTypes := map[audio.Codec]uint8{audio.AMRWB: 96, audio.AMRWBOctetAligned: 96, audio.PCMA: 8}
	call := groupcall.New(rules, audio.Format{Codec: codec, PayloadType: payloadTypes[codec]}, 1)
	t.Cleanup(call.Close)
	return &Call{Call: call, Group: group, t: t}
}

// Leg is a console's place in a Call.
type Leg struct {
	*groupcall.Link
	// Config is the group's table for the console. Further keys may follow it.
	Config string
}

// Leg adds a static leg with speech, on which a grant lapses after T1 unless the console speaks.
func (c *Call) Leg() Leg {
	c.t.Helper()
	return c.LegTo(FreeEnds(c.t))
}

// FloorLeg adds a static leg without speech.
func (c *Call) FloorLeg() Leg {
	c.t.Helper()
	return c.LegTo(groupcall.Ends{Floor: FreeAddress(c.t)})
}

// FreeEnds returns a FreeAddress for floor control and one for speech.
func FreeEnds(t testing.TB) groupcall.Ends {
	t.Helper()
	return groupcall.Ends{Floor: FreeAddress(t), Media: FreeAddress(t)}
}

// LegTo adds a static leg to the given addresses.
func (c *Call) LegTo(remote groupcall.Ends) Leg {
	c.t.Helper()
	link, err := c.Connect(groupcall.Leg{
		Member: arbiter.Member{UserID: ConsoleID, Queueing: true, MaxPriority: 255, Dispatcher: true},
		Remote: remote,
	})
	if err != nil {
		c.t.Fatal(err)
	}
	link.Join()
	return Leg{link, staticGroup(c.Group, remote, link.Local, string(c.Format().Codec))}
}

// Radio is a radio in a Call.
type Radio struct {
	*groupcall.Radio
	call *Call
}

// Radio adds a radio with the user ID sip:USER@example.org and the alias sip:ROLE@example.org, or none.
func (c *Call) Radio(user, role string) Radio { return Radio{c.AddRadio(station(user, role)), c} }

// RadioBehind adds a radio behind a non-controlling console that takes its members' traffic at relay.
// It also returns the member's table for that console, which further keys may follow.
func (c *Call) RadioBehind(relay groupcall.Ends, user, role string) (Radio, string) {
	c.t.Helper()
	radio, ends, err := c.AddRadioBehind(relay, station(user, role))
	if err != nil {
		c.t.Fatal(err)
	}
	return Radio{radio, c}, Member(radio.UserID, ends)
}

// Member returns the table of a member of a non-controlling console.
func Member(userID string, ends groupcall.Ends) string {
	table := fmt.Sprintf("[[group.member]]\nmcptt_id = %q\nfloor_remote = %q\n", userID, ends.Floor)
	if ends.Media.IsValid() {
		table += fmt.Sprintf("media_remote = %q\n", ends.Media)
	}
	return table
}

func station(user, role string) groupcall.Station {
	s := groupcall.Station{UserID: "sip:" + user + "@example.org"}
	if role != "" {
		s.Alias = "sip:" + role + "@example.org"
	}
	return s
}

// Hold presses the key and keeps it down: once granted, the radio talks until Release or a revoke.
func (r Radio) Hold(turn groupcall.Turn) {
	r.call.t.Helper()
	pcm, err := voices.Speech("fireground-d")
	if err != nil {
		r.call.t.Fatal(err)
	}
	turn.Speech, turn.Hold = r.encode(pcm), true
	r.Press(turn)
}

// Talk is Hold at a routine priority, and waits until the radio has the floor.
func (r Radio) Talk() {
	r.call.t.Helper()
	r.Hold(groupcall.Turn{Priority: 3})
	r.Await(groupcall.Talking)
}

// Say speaks 16 kHz PCM once, at a routine priority, and releases. It does not wait.
func (r Radio) Say(pcm []int16) {
	r.call.t.Helper()
	r.Press(groupcall.Turn{Priority: 3, Speech: r.encode(pcm)})
}

func (r Radio) encode(pcm []int16) [][]byte {
	r.call.t.Helper()
	speech, err := r.call.Encode(pcm)
	if err != nil {
		r.call.t.Fatal(err)
	}
	return speech
}

// Await waits until the radio is in the given state.
func (r Radio) Await(state groupcall.State) {
	r.call.t.Helper()
	Await(r.call.t, fmt.Sprintf("%s to be %s", r.UserID, state), r.State, func(s groupcall.State) bool { return s == state })
}

// Inbox is whatever keeps the floor messages that it received: a Radio, a Leg or a Peer.
type Inbox interface {
	Received(kind mcpt.Type) []mcpt.Message
}

// AwaitMessage waits until an inbox holds a message of this type with all the given fields, and returns the newest.
func AwaitMessage(t testing.TB, inbox Inbox, kind mcpt.Type, fields ...mcpt.Field) mcpt.Message {
	t.Helper()
	var found mcpt.Message
	get := func() []mcpt.Message { return inbox.Received(kind) }
	Await(t, fmt.Sprintf("a %s with %v", kind, fields), get, func(messages []mcpt.Message) bool {
		for _, found = range slices.Backward(messages) {
			if hasFields(found, fields) {
				return true
			}
		}
		return false
	})
	return found
}

func hasFields(m mcpt.Message, fields []mcpt.Field) bool {
	for _, wanted := range fields {
		if !slices.ContainsFunc(m.Fields, func(f mcpt.Field) bool { return reflect.DeepEqual(f, wanted) }) {
			return false
		}
	}
	return true
}
