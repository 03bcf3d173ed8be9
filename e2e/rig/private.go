package rig

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/wire/audio"
)

// PrivateCall is the API's CALL.
type PrivateCall struct {
	ID                                   int64
	UserID                               string `json:"user_id"`
	CalledAlias                          string `json:"called_alias"`
	Direction, State, Dispatcher, Reason string
	Emergency, Duplex, Protected         bool
}

// Path is the call's address, and what follows it.
func (p PrivateCall) Path(more string) string { return fmt.Sprintf("/api/v1/calls/%d%s", p.ID, more) }

// PrivateCalls is the answer to GET /calls.
type PrivateCalls struct {
	Calls, Ended []PrivateCall
	Unavailable  string
}

// Calls returns the private calls that the client is shown.
func (c *Client) Calls() (all PrivateCalls) {
	c.t.Helper()
	c.JSON(http.MethodGet, "/api/v1/calls", nil, &all)
	return all
}

// AwaitCall waits until the client has one call, in that state.
func (c *Client) AwaitCall(state string) PrivateCall {
	c.t.Helper()
	return Await(c.t, "a call that is "+state, c.Calls, func(all PrivateCalls) bool { return len(all.Calls) == 1 && all.Calls[0].State == state }).Calls[0]
}

// Want makes a request that must have the status.
func (c *Client) Want(status int, method, path string, body any) []byte {
	c.t.Helper()
	got, answer := c.Do(method, path, body)
	if got != status {
		c.t.Fatalf("%s %s gave %d, not %d: %s", method, path, got, status, answer)
	}
	return answer
}

// AwaitCallbacks waits until the queue is as wanted: each entry's user ID, kind and urgency. It returns their IDs.
func (c *Client) AwaitCallbacks(want ...string) (ids []int64) {
	c.t.Helper()
	Await(c.t, fmt.Sprint("the call-backs ", want), func() (got []string) {
		var answer struct {
			Callbacks []struct {
				ID            int64
				UserID        string `json:"user_id"`
				Kind, Urgency string
			}
		}
		c.JSON(http.MethodGet, "/api/v1/callbacks", nil, &answer)
		ids = nil
		for _, owed := range answer.Callbacks {
			got, ids = append(got, owed.UserID+" "+owed.Kind+" "+owed.Urgency), append(ids, owed.ID)
		}
		return got
	}, func(got []string) bool { return slices.Equal(got, want) })
	return ids
}

// PrivateRadio is a radio's side of a private call.
type PrivateRadio struct {
	sipfront.PrivateCall
	front *Front
}

// Say has the radio repeat the speech until it is released.
func (r PrivateRadio) Say(pcm []int16) {
	speech, err := r.Encode(pcm)
	if err != nil {
		r.front.t.Fatal(err)
	}
	r.Radio.Press(groupcall.Turn{Speech: speech, Hold: true})
}

// AwaitEnd waits until the console has left the call.
func (r PrivateRadio) AwaitEnd() {
	Await(r.front.t, "the end of the private call", func() bool { return r.Over.Err() != nil }, func(over bool) bool { return over })
}

// AwaitSpeech waits until that many more packets of the console's have come.
func (r PrivateRadio) AwaitSpeech(packets int) {
	count := func() int { return len(r.Link.Speech()) }
	before := count()
	Await(r.front.t, "the dispatcher's speech", count, func(n int) bool { return n >= before+packets })
}

func (f *Front) awaitRadio(connected <-chan sipfront.PrivateCall) func() PrivateRadio {
	return func() PrivateRadio {
		f.t.Helper()
		Await(f.t, "a private call to connect", func() int { return len(connected) }, func(n int) bool { return n > 0 })
		return PrivateRadio{<-connected, f}
	}
}

// Callee adds a radio that answers at once. What it returns waits for its next call.
func (f *Front) Callee(user, role string) (next func() PrivateRadio) {
	connected := make(chan sipfront.PrivateCall, 8)
	f.Subscribe(sipfront.Subscriber{Station: station(user, role), Talk: func(call sipfront.PrivateCall) { connected <- call }})
	return f.awaitRadio(connected)
}

// Caller has a radio ring the console, in G.711, until it is answered or gives up.
func (f *Front) Caller(user, role string, how sipfront.Ringing) (answered func() PrivateRadio, giveUp func()) {
	ctx, giveUp := context.WithCancel(f.t.Context())
	connected := make(chan sipfront.PrivateCall, 1)
	how.Format = audio.Format{Codec: audio.PCMU}
	go func() {
		if call, err := f.Ring(ctx, station(user, role), how); err == nil {
			connected <- call
		}
	}()
	return f.awaitRadio(connected), giveUp
}

// AskCallback has a radio ask to be called.
func (f *Front) AskCallback(user, role, urgency string) {
	f.t.Helper()
	if err := f.AskToBeCalled(f.t.Context(), station(user, role), urgency); err != nil {
		f.t.Fatal(err)
	}
}
