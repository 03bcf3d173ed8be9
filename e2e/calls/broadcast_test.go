package calls

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

var asBroadcast = map[string]any{"broadcast": true, "hold_ms": 30000}

func TestBroadcastCannotBeAnsweredAndEndsWithItsFloor(t *testing.T) {
	c := newFrontCall(t, "prearranged")
	for range 2 {
		expectStatus(t, c.api, http.MethodPost, "groups/fire-1/floor", asBroadcast, http.StatusOK, `"granted"`)
		expectStatus(t, c.api, http.MethodPost, "groups/fire-1/floor", asBroadcast, http.StatusOK, `"notice":""`)
		c.awaitIndicators("broadcast")
		c.engine.Press(groupcall.Turn{Priority: 3})
		c.engine.Await(groupcall.Quiet)
		rig.AwaitMessage(t, c.engine, mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyReceiveOnly})
		c.api.Release("fire-1")
		c.AwaitLinks(0)
		c.api.AwaitState("fire-1", "idle")
	}
	rig.Equal(t, "the call type in history", c.api.AwaitBursts("fire-1", 2)[0].Indicators, []string{"broadcast"})

	c.api.AwaitOutcome("fire-1", "normal", "granted")
	c.api.Release("fire-1")
	expectStatus(t, c.api, http.MethodPost, "groups/fire-1/floor", asBroadcast, http.StatusOK, "A call is running")
}

func TestBroadcastIsRefusedAtOnceOnAChatGroup(t *testing.T) {
	c := newFrontCall(t, "chat")
	expectStatus(t, c.api, http.MethodPost, "groups/fire-1/floor", asBroadcast, http.StatusOK, "Only a pre-arranged group")
	rig.Equal(t, "someone has the floor", c.Busy(), false)
}

func TestSIPpBroadcastAndCancellingAnAlert(t *testing.T) {
	t.Parallel()
	s := startSIPpAs(t, "powers")
	c := s.serve("fire-1", "prearranged")
	api := c.Token("desk", "dispatcher")
	api.AwaitState("fire-1", "idle")

	s.call("alert")
	cancel := fmt.Sprintf("alarms/%d/cancel", api.AwaitAlarms("alert sip:engine7@example.org")[0].ID)
	expectStatus(t, c.Token("junior", "dispatcher", "--max-level", "priority"), http.MethodPost, cancel, nil, http.StatusForbidden, "priority level")
	expectStatus(t, c.Token("rail", "dispatcher", "--groups", "rail"), http.MethodPost, cancel, nil, http.StatusNotFound, "no such alarm")
	expectStatus(t, api, http.MethodPost, cancel, nil, http.StatusOK, `"done":false,"result":"The alert was not cancelled: 403`)
	api.AwaitAlarms("alert sip:engine7@example.org")
	expectStatus(t, api, http.MethodPost, cancel, nil, http.StatusOK, `"done":true`)
	s.call("receipt")
	rig.Equal(t, "the request in the journal", c.AwaitEvent("fire-1", floor.EventCancelAlert, "desk").Detail, "Asked to cancel the alert of sip:engine7@example.org")

	// The answer grants the floor, and only a later floor message shows that it is a broadcast.
	expectStatus(t, api, http.MethodPost, "groups/fire-1/floor", asBroadcast, http.StatusOK, "has not marked this call as a broadcast")
	s.floor.Console = netip.AddrPortFrom(s.address.Addr(), netip.MustParseAddrPort(api.LegStatuses()[0].Local).Port())
	api.Release("fire-1")
	s.floor.Expect(mcpt.Release)
	s.floor.Idle(mcpt.BroadcastCall)
	if ended := c.AwaitEvent("fire-1", floor.EventCallEnded, "").Detail; !strings.Contains(ended, "broadcast is over") {
		t.Errorf("the call ended with %q", ended)
	}
	api.AwaitAlarms("alert sip:engine7@example.org cleared")
}

func TestSpecialPowersSayWhetherTheNetworkComplied(t *testing.T) {
	c := newFrontCall(t, "chat")
	use := func(power string, done bool) {
		t.Helper()
		expectStatus(t, c.api, http.MethodPost, "groups/fire-1/"+power, map[string]any{}, http.StatusOK, fmt.Sprintf(`"done":%t`, done))
	}
	use("cut-off", false)
	c.engine.Talk()
	c.api.AwaitTalkers("fire-1", c.engine.UserID)
	use("queue/cancel", true)
	use("cut-off", true)
	c.Control.Declare(t.Context(), mcpt.EmergencyCall, c.engine.Station, mcpt.Location{})
	c.awaitIndicators("emergency")
	use("emergency/cancel", true)
}
