package rig

import (
	"fmt"
	"testing"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
)

// RelayKeys returns the keys that make a group non-controlling.
func RelayKeys(members groupcall.Ends) string {
	return fmt.Sprintf("role = \"non-controlling\"\nmembers_floor_local = %q\nmembers_media_local = %q\n", members.Floor, members.Media)
}

// RelayChain is a regroup's server, an outer relay, an inner relay with two radios behind it,
// and a console that listens elsewhere.
type RelayChain struct {
	Leg                    Leg
	Commander              Radio
	Engine, Private        Radio
	Inner                  *Console
	AtInner, AtOuter, Afar *Client
}

// Regroup is the group of a RelayChain.
const Regroup = "regroup"

// NewRelayChain starts the chain, in a test that it makes parallel.
func NewRelayChain(t *testing.T) RelayChain {
	t.Helper()
	t.Parallel()
	call := NewCall(t, Regroup, arbiter.Rules{Temporary: true, AskForAcks: true, T1: 2 * testenv.Patience})
	c := RelayChain{Leg: call.Leg(), Commander: call.Radio("fire-2001", "commander")}
	outerMembers, innerLeg, innerMembers := FreeEnds(t), FreeEnds(t), FreeEnds(t)
	var engineTable, privateTable string
	c.Engine, engineTable = call.RadioBehind(innerMembers, "fire-2107", "engine-7")
	c.Private, privateTable = call.RadioBehind(innerMembers, "police-7310", "detective")

	c.Inner = Serve(t, StaticGroup(Regroup, innerLeg, outerMembers), RelayKeys(innerMembers),
		engineTable, `participant_type = "first-responder"`, privateTable, "privacy = true", PatientTimers)
	c.AtInner = c.Inner.Token("desk-1", "dispatcher", "--mcptt-id", "sip:desk-1@example.org", "--alias", "sip:south-desk@example.org")
	c.AtOuter = Serve(t, c.Leg.Config, RelayKeys(outerMembers), Member("sip:inner@example.org", innerLeg), PatientTimers).
		Token("desk-2", "dispatcher")
	c.Afar = Serve(t, call.Leg().Config, PatientTimers).Token("wall", "reviewer")
	for _, api := range []*Client{c.AtInner, c.AtOuter, c.Afar} {
		Equal(t, "indicators", api.AwaitState(Regroup, "idle").Indicators, []string{"temporary_group"})
	}
	return c
}
