package web

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
)

const fireFloor = "/api/v1/groups/fire-1/floor"

// scriptedLegs hands each call to the test, which answers for the network.
type scriptedLegs struct {
	dismissals
	t       *testing.T
	calls   chan string
	reports chan func(floor.Outcome)
}

func newScriptedServer(t *testing.T) (*testServer, *scriptedLegs) {
	legs := &scriptedLegs{t: t, calls: make(chan string, 100), reports: make(chan func(floor.Outcome), 100)}
	return newTestServer(t, func(o *Options) { o.Legs = legs }), legs
}

func (l *scriptedLegs) Press(group string, p floor.Press, report func(floor.Outcome)) error {
	report(floor.Outcome{Group: group, Kind: floor.OutcomeRequesting, Level: p.Level})
	l.calls <- fmt.Sprint("press ", group, " ", p.Level, " by ", p.Dispatcher)
	l.reports <- report
	return nil
}

func (l *scriptedLegs) Renew(group, _ string, lease time.Duration) {
	l.calls <- fmt.Sprint("renew ", group, " ", lease)
}
func (l *scriptedLegs) Release(group, _ string)     { l.calls <- "release " + group }
func (l *scriptedLegs) AskPosition(group, _ string) { l.calls <- "position " + group }
func (l *scriptedLegs) Speak(_ string, pcm []int16) { l.calls <- fmt.Sprint("speak ", pcm) }

func receiveSoon[T any](t *testing.T, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(testenv.Patience):
		t.Fatalf("waited in vain for %s", what)
		panic("unreachable")
	}
}

// expect checks that these are the next calls.
func (l *scriptedLegs) expect(calls ...string) {
	l.t.Helper()
	for _, want := range calls {
		if got := receiveSoon(l.t, want, l.calls); got != want {
			l.t.Fatalf("the legs got %q, want %q", got, want)
		}
	}
}

// pressed expects a press, and returns the way to answer it.
func (l *scriptedLegs) pressed(call string) func(floor.Outcome) {
	l.t.Helper()
	l.expect(call)
	return <-l.reports
}

// postLater starts a call that waits for the network, and returns what waits for its answer.
func (c *testClient) postLater(path, body string) func(texts ...string) {
	answer := make(chan testAnswer, 1)
	go func() { answer <- c.do(http.MethodPost, path, body) }()
	return func(texts ...string) {
		c.ts.t.Helper()
		c.want(receiveSoon(c.ts.t, "the answer", answer), http.StatusOK, texts...)
	}
}

func TestFloorRequestWaitsForItsOutcomeAndTheLeaseRunsFromIt(t *testing.T) {
	ts, legs := newScriptedServer(t)
	c := ts.token("cad", auth.Dispatcher)

	answer := c.postLater(fireFloor, `{"level": "priority", "hold_ms": 700}`)
	legs.pressed("press fire-1 priority by cad")(floor.Outcome{Kind: floor.OutcomeQueued, Position: 2})
	answer(`{"outcome":"queued","cause":null,"cause_text":"","position":2,`)
	legs.expect("renew fire-1 700ms")

	answer = c.postLater(fireFloor, "")
	legs.pressed("press fire-1 normal by cad")(floor.Outcome{Kind: floor.OutcomeGranted})
	answer(`{"outcome":"granted","cause":null,"cause_text":"","position":null,`)
	legs.expect("renew fire-1 2s")

	c.want(c.do(http.MethodDelete, fireFloor, ""), http.StatusNoContent)
	legs.expect("release fire-1")
}

func TestRenewingALostFloorIsToldOnceAndAsksAgainOnlyAtAHigherLevel(t *testing.T) {
	ts, legs := newScriptedServer(t)
	c := ts.token("cad", auth.Dispatcher)
	const body = `{"hold_ms": 30000}`
	revoked := floor.Outcome{Kind: floor.OutcomeRevoked, Cause: 4, CauseText: "Pre-empted"}
	granted := func() func(floor.Outcome) {
		t.Helper()
		answer := c.postLater(fireFloor, body)
		report := legs.pressed("press fire-1 normal by cad")
		report(floor.Outcome{Kind: floor.OutcomeGranted})
		answer(`"granted"`)
		legs.expect("renew fire-1 30s")
		return report
	}

	granted()(revoked)
	c.postLater(fireFloor, body)(`{"outcome":"denied","cause":4,"cause_text":"Pre-empted"`)

	granted()(revoked)
	c.want(c.do(http.MethodDelete, fireFloor, ""), http.StatusNoContent)
	legs.expect("release fire-1")

	granted()(revoked)
	escalated := c.postLater(fireFloor, `{"level": "emergency"}`)
	legs.pressed("press fire-1 emergency by cad")(floor.Outcome{Kind: floor.OutcomeGranted})
	escalated(`"granted"`)
}

func TestEndOfAnEarlierPressDoesNotAnswerTheNext(t *testing.T) {
	ts, legs := newScriptedServer(t)
	c := ts.token("cad", auth.Dispatcher)

	first := c.postLater(fireFloor, "")
	earlier := legs.pressed("press fire-1 normal by cad")
	c.want(c.do(http.MethodDelete, fireFloor, ""), http.StatusNoContent)
	first(`"denied"`, "Released before an answer came")
	legs.expect("release fire-1")

	second := c.postLater(fireFloor, "")
	later := legs.pressed("press fire-1 normal by cad")
	earlier(floor.Outcome{Kind: floor.OutcomeReleased})
	later(floor.Outcome{Kind: floor.OutcomeTimeout})
	second(`"timeout"`)
}

func TestQueuePositionIsAskedOnlyWhileQueued(t *testing.T) {
	ts, legs := newScriptedServer(t)
	c := ts.token("cad", auth.Dispatcher)
	c.want(c.do(http.MethodPost, fireFloor+"/position", ""), http.StatusConflict, "no request in this group's queue")

	answer := c.postLater(fireFloor, "")
	report := legs.pressed("press fire-1 normal by cad")
	report(floor.Outcome{Kind: floor.OutcomeQueued, Position: 3})
	answer(`"position":3`)

	answer = c.postLater(fireFloor+"/position", "")
	legs.expect("renew fire-1 2s", "position fire-1")
	report(floor.Outcome{Kind: floor.OutcomeQueued, Position: 1})
	answer(`"position":1`)
}

func TestBadFloorRequestsNameTheirFaultAndReachNoLeg(t *testing.T) {
	ts, legs := newScriptedServer(t)
	c := ts.tokenFor(auth.Principal{Name: "trainee", Role: auth.Dispatcher, MaxLevel: floor.LevelNormal})
	for _, test := range []struct {
		path, body string
		status     int
		text       string
	}{
		{fireFloor, `{"level": "loud"}`, http.StatusBadRequest, "normal, priority or emergency"},
		{fireFloor, `{"hold_ms": 30001}`, http.StatusBadRequest, "hold_ms must be from 1 to 30000"},
		{fireFloor, `{"hold_ms": -1}`, http.StatusBadRequest, "hold_ms must be"},
		{fireFloor, `{"hold_ms": "long"}`, http.StatusBadRequest, "hold_ms"},
		{fireFloor, `{"level": "priority"}`, http.StatusForbidden, "limited to the normal level"},
		{fireFloor + "/position", "", http.StatusForbidden, "limited to the normal level"},
		{"/api/v1/groups/fire-1/cut-off", "", http.StatusForbidden, "limited to the normal level"},
		{"/api/v1/groups/fire-1/queue/cancel", "", http.StatusForbidden, "limited to the normal level"},
		{"/api/v1/groups/fire-1/emergency/cancel", "", http.StatusForbidden, "limited to the normal level"},
		{"/api/v1/groups/fire-9/floor", "", http.StatusNotFound, "fire-9"},
	} {
		c.want(c.do(http.MethodPost, test.path, test.body), test.status, `{"error":{"code":`, test.text)
	}
	if len(legs.calls) > 0 {
		t.Errorf("the legs got %q", <-legs.calls)
	}
}
