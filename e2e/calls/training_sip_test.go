package calls

import (
	"net/http"
	"net/netip"
	"slices"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// frontCall is the built console with one group on the training network's SIP front.
type frontCall struct {
	rig.SIPCall
	console *rig.Console
	api     *rig.Client
	engine  rig.Radio
}

func newFrontCall(t *testing.T, join string) frontCall {
	t.Helper()
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	c := frontCall{SIPCall: front.Group("fire-1", join, arbiter.Rules{T1: 2 * testenv.Patience})}
	c.engine = c.Radio("fire-2107", "engine-7")
	c.console = rig.Serve(t, front.Config(), c.Config, rig.PatientTimers)
	c.api = c.console.Token("desk-1", "dispatcher")
	c.api.AwaitState("fire-1", "idle")
	return c
}

func (c frontCall) awaitIndicators(want ...string) {
	c.api.AwaitGroup("fire-1", "the call type", func(g rig.Group) bool { return slices.Equal(g.Indicators, want) })
}

func TestChatGroupIsJoinedAndJoinedAgainAfterABYE(t *testing.T) {
	c := newFrontCall(t, "chat")
	rig.Await(t, "the participants", func() []string {
		var answer struct{ Participants []string }
		c.api.JSON(http.MethodGet, "/api/v1/groups/fire-1/participants", nil, &answer)
		return answer.Participants
	}, func(ids []string) bool { return slices.Equal(ids, []string{rig.ConsoleID, c.engine.UserID}) })

	c.engine.Talk()
	c.api.AwaitTalkers("fire-1", c.engine.UserID)
	c.Control.End(t.Context())
	rig.Equal(t, "end reason", c.api.AwaitBursts("fire-1", 1)[0].EndReason, "call_ended")
	c.AwaitLinks(1)
	c.api.AwaitTalkers("fire-1", c.engine.UserID)
	c.api.AwaitOutcome("fire-1", "priority", "granted")
	rig.AwaitMessage(t, c.engine, mcpt.Taken, mcpt.GrantedParty(rig.ConsoleID), mcpt.FunctionalAlias(rig.ConsoleAlias))

	c.console.Stop()
	c.AwaitLinks(0)
	rig.Equal(t, "someone has the floor", c.Busy(), false)
}

func TestPrearrangedCallIsAnsweredAndOnlyStartedByAPress(t *testing.T) {
	c := newFrontCall(t, "prearranged")
	rig.Equal(t, "consoles in the call before anyone talks", len(c.Control.Links()), 0)
	c.Control.Open(t.Context(), c.engine.Station)
	c.AwaitLinks(1)
	c.engine.Talk()
	c.api.AwaitTalkers("fire-1", c.engine.UserID)
	c.engine.Release()
	c.api.AwaitState("fire-1", "idle")
	c.Control.Hang(t.Context())
	c.AwaitLinks(0)
	c.console.AwaitEvent("fire-1", "call_ended", "")

	c.api.AwaitOutcome("fire-1", "normal", "granted")
	rig.AwaitMessage(t, c.engine, mcpt.Taken, mcpt.GrantedParty(rig.ConsoleID), mcpt.FunctionalAlias(rig.ConsoleAlias))
	c.api.Release("fire-1")
	c.api.AwaitTurns("fire-1", rig.Ended(c.engine.UserID, "released"), rig.Ended(rig.ConsoleID, "released"))
}

func TestEmergencyOnASIPGroupGoesBothWays(t *testing.T) {
	c := newFrontCall(t, "chat")
	c.Control.Declare(t.Context(), mcpt.ImminentPerilCall, c.engine.Station, mcpt.At(53.95, -1.07))
	c.awaitIndicators("imminent_peril")
	c.Control.Declare(t.Context(), 0, c.engine.Station, mcpt.Location{})
	c.awaitIndicators()

	c.engine.Talk()
	c.api.AwaitOutcome("fire-1", "emergency", "granted")
	c.engine.Await(groupcall.Quiet)
	c.api.Release("fire-1")
	rig.AwaitMessage(t, c.engine, mcpt.Idle, mcpt.EmergencyCall|mcpt.QueueingSupported)
	c.awaitIndicators("emergency")

	var answer struct{ Result string }
	c.api.JSON(http.MethodPost, "/api/v1/groups/fire-1/emergency/cancel", struct{}{}, &answer)
	c.awaitIndicators()
	testenv.Eventually(t, "the radios to hear that it is over", func() bool {
		idles := c.engine.Received(mcpt.Idle)
		return !mcpt.Value[mcpt.Indicator](idles[len(idles)-1]).Has(mcpt.EmergencyCall)
	})
}
