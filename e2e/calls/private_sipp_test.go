package calls

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
)

type object = map[string]any

func servePrivateSIPp(t *testing.T) (*sipp, *rig.Console, *rig.Client) {
	s := startSIPpAs(t, "private-server")
	c := s.serve("fire-1", "prearranged")
	api := c.Token("desk", "dispatcher")
	api.AwaitState("fire-1", "idle")
	return s, c, api
}

// callWhile runs a scenario, and meanwhile the dispatcher's part.
func (s *sipp) callWhile(scenario string, dispatcher func()) {
	s.t.Helper()
	outcome := make(chan error, 1)
	command := s.client(scenario)
	go func() {
		output, err := command.CombinedOutput()
		if err != nil {
			err = fmt.Errorf("%w\n%s", err, output)
		}
		outcome <- err
	}()
	dispatcher()
	if err := <-outcome; err != nil {
		s.t.Fatalf("SIPp's scenario %s: %v", scenario, err)
	}
}

func TestSIPpPrivateCallsOut(t *testing.T) {
	t.Parallel()
	_, c, api := servePrivateSIPp(t)
	for _, call := range []struct {
		body          object
		state, userID string
	}{
		{object{"user_id": "sip:engine7@example.org", "answer": "manual"}, "active", "sip:engine7@example.org"},
		{object{"user_id": "sip:absent@example.org"}, "calling", "sip:absent@example.org"},
		{object{"functional_alias": "sip:commander@example.org", "answer": "automatic", "duplex": true, "emergency": true}, "active", "sip:fire-2101@example.org"},
	} {
		api.Want(http.StatusCreated, "POST", "/api/v1/calls", call.body)
		placed := api.AwaitCall(call.state)
		rig.Equal(t, "who is called", placed.UserID+" "+placed.Direction+" "+placed.Dispatcher, call.userID+" out desk")
		rig.Equal(t, "full duplex", placed.Duplex, call.body["duplex"] == true)
		if placed.Duplex {
			api.AwaitAlarms("emergency " + rig.ConsoleID)
		}
		api.Want(http.StatusNoContent, "DELETE", placed.Path(""), nil)
	}

	api.Want(http.StatusCreated, "POST", "/api/v1/calls", object{"user_id": "sip:barred@example.org"})
	rig.Await(t, "the refusal, in words", api.Calls, func(all rig.PrivateCalls) bool {
		return len(all.Calls) == 0 && len(all.Ended) == 1 && strings.Contains(all.Ended[0].Reason, "warning 107") && strings.Contains(all.Unavailable, "takes no private calls")
	})
	rig.Await(t, "each call's steps in the journal", func() int { return len(c.Journal(floor.PrivateCalls, floor.EventPrivateCall)) }, func(n int) bool { return n == 10 })
}

func TestSIPpPrivateCallsInAndCallbacks(t *testing.T) {
	t.Parallel()
	s, c, api := servePrivateSIPp(t)
	s.callWhile("private-in", func() {
		call := api.AwaitCall("ringing")
		rig.Equal(t, "the caller, and whom they called", call.UserID+" "+call.CalledAlias, "sip:engine7@example.org sip:north-desk@example.org")
		api.Want(http.StatusOK, "POST", call.Path("/answer"), nil)
		api.ActOnAlarm(api.AwaitAlarms("emergency sip:engine7@example.org")[0], "ack")
		rig.Await(t, "the call's emergency, and its end", api.Calls, func(all rig.PrivateCalls) bool {
			return len(all.Ended) == 1 && all.Ended[0].Emergency && strings.Contains(all.Ended[0].Reason, "private call expiry")
		})
	})
	s.callWhile("private-declined", func() { api.Want(http.StatusNoContent, "DELETE", api.AwaitCall("ringing").Path(""), nil) })
	for _, scenario := range []string{"callback", "private-lost", "private-keyless", "private-missed"} {
		s.call(scenario)
	}
	rig.Equal(t, "alarms raised", len(rig.Await(t, "the missed call's alarm", func() []floor.Event { return c.Journal(floor.PrivateAlarms, alarm.EventRaised) },
		func(raised []floor.Event) bool { return len(raised) >= 2 })), 2)
	queue := []string{"sip:pump9@example.org missed high", "sip:rescue4@example.org missed normal", "sip:medic2@example.org requested low"}
	ids := api.AwaitCallbacks(queue...)
	api.Want(http.StatusNoContent, "DELETE", fmt.Sprint("/api/v1/callbacks/", ids[1]), nil)
	api.Want(http.StatusNotFound, "DELETE", fmt.Sprint("/api/v1/callbacks/", ids[1]), nil)
	if strings.Contains(c.Log(), "receipt was not delivered") {
		t.Error("SIPp refused the receipt of the call-back request")
	}

	c.Kill()
	c.Start()
	api = rig.NewClient(t, c.URL, api.Token)
	api.AwaitCallbacks(queue[0], queue[2])
	api.AwaitState("fire-1", "idle")
	s.call("callback-cancel")
	api.AwaitCallbacks(queue[0])
}
