package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
)

// policy is who may use what, stated apart from the routes. The first match holds, and a route
// that matches none fails the walk.
var policy = []struct {
	least  auth.Role
	routes string
}{
	{auth.Anyone, `GET /(healthz|static/\*|signin|setup|wall/pair|wall/worker\.js)`},
	{auth.Anyone, `POST /(signin|signin/training|signout|setup|wall/pair)`},
	{auth.Admin, `\w+ /(admin|api/v1/directory)(/.*)?`},
	{auth.Wall, `GET /(|live|metrics|wall|wall/edition|groups/{group}/details)`},
	{auth.Wall, `GET /api/v1/(groups|groups/{group}/participants|stream|alarms)`},
	{auth.Wall, `GET /map/(marks|tiles\.pmtiles)`},
	{auth.Reviewer, `GET /(api/v1/units|units/rows)`},
	{auth.Dispatcher, `POST /api/v1/units/locate`},
	{auth.Wall, `(GET|PUT) /api/v1/preferences/{key}`},
	{auth.Dispatcher, `(POST|DELETE) /api/v1/(groups/{group}|alarms/{id})/.*`},
	{auth.Dispatcher, `\w+ /(calls/panel|api/v1/(calls|callbacks)(/.*)?)`},
	{auth.Reviewer, `\w+ /(account|history|incidents|api/v1/(incidents|imports))(/.*)?`},
	{auth.Dispatcher, `\w+ /api/v1/patches(/{id})?`},
	{auth.Reviewer, `GET /(status|api/v1/(status|audio|bursts|export))(/.*)?`},
}

type walkedRoute struct {
	method, pattern string
	least           auth.Role
}

var routeParameter = regexp.MustCompile(`{[^}]*}`)

func (r walkedRoute) path(group string, id int64) string {
	return routeParameter.ReplaceAllString(strings.ReplaceAll(r.pattern, "{group}", group), strconv.FormatInt(id, 10))
}

func walkRoutes(t *testing.T, s *Server) (routes []walkedRoute) {
	t.Helper()
	err := chi.Walk(s.router, func(method, pattern string, handler http.Handler, _ ...func(http.Handler) http.Handler) error {
		if _, guarded := handler.(guard); !guarded {
			t.Errorf("%s %s was added without a guard", method, pattern)
		}
		for _, rule := range policy {
			if regexp.MustCompile("^" + rule.routes + "$").MatchString(method + " " + pattern) {
				routes = append(routes, walkedRoute{method, pattern, rule.least})
				return nil
			}
		}
		t.Errorf("%s %s is not in the policy at the top of walk_test.go: say there who may use it", method, pattern)
		return nil
	})
	if err != nil || len(routes) < 40 {
		t.Fatalf("walked %d routes: %v", len(routes), err)
	}
	return routes
}

// notedLegs grants every press, and notes all that it is asked to do.
type notedLegs struct {
	dismissals
	noting sync.Mutex
	calls  []string
}

var errNoNetwork = errors.New("this test has no network")

func (l *notedLegs) note(words ...string) {
	l.noting.Lock()
	defer l.noting.Unlock()
	l.calls = append(l.calls, strings.Join(words, " "))
}

func (l *notedLegs) take() []string {
	l.noting.Lock()
	defer l.noting.Unlock()
	calls := l.calls
	l.calls = nil
	return calls
}

func (l *notedLegs) Press(group string, p floor.Press, report func(floor.Outcome)) error {
	l.note("press", group, p.Level.String())
	report(floor.Outcome{Group: group, Kind: floor.OutcomeGranted, Level: p.Level})
	return nil
}

func (l *notedLegs) Renew(group, _ string, _ time.Duration) { l.note("renew", group) }
func (l *notedLegs) Release(group, _ string)                { l.note("release", group) }
func (l *notedLegs) Speak(string, []int16)                  { l.note("speak") }
func (l *notedLegs) AskPosition(group, _ string)            { l.note("position", group) }

func (l *notedLegs) CutOff(_ context.Context, group string, _ floor.Press, _ string) (string, error) {
	l.note("cut-off", group)
	return "", errNoNetwork
}

func (l *notedLegs) CancelQueued(_ context.Context, group string, _ floor.Press, _ []string) (string, error) {
	l.note("cancel-queued", group)
	return "", errNoNetwork
}

func (l *notedLegs) CancelEmergency(_ context.Context, group string, _ floor.Press) (string, error) {
	l.note("cancel-emergency", group)
	return "", errNoNetwork
}

func (l *notedLegs) Status() []floor.LegStatus {
	return []floor.LegStatus{{Group: "fire-1", Name: "Fire 1"}, {Group: "rail-1", Name: "Rail 1", Problem: railSecret}}
}

func newWalkServer(t *testing.T) (*testServer, *notedLegs) {
	t.Helper()
	legs := &notedLegs{}
	return newTestServer(t, func(o *Options) { o.Legs, o.Training = legs, true }), legs
}

func TestEveryRouteAgainstEveryRole(t *testing.T) {
	ts, _ := newWalkServer(t)
	forged := ts.stranger()
	forged.Header.Set("Authorization", "Bearer "+auth.NewSecret())
	clients := []*testClient{ts.stranger(), forged}
	for _, role := range auth.Roles() {
		clients = append(clients, ts.token("token-"+role.String(), role), ts.user("user-"+role.String(), role))
	}
	for _, route := range walkRoutes(t, ts.Server) {
		for _, c := range clients {
			if route.least == auth.Anyone && c.As.Has(auth.Wall) {
				continue
			}
			answer := c.do(route.method, route.path("fire-1", 999), "", "Accept", "application/json")
			turnedAway := answer.Status == http.StatusUnauthorized && strings.Contains(answer.Body, `"unauthorized"`)
			var right bool
			switch {
			case route.least == auth.Anyone:
				right = !turnedAway && answer.Status < http.StatusInternalServerError
			case !c.As.Has(auth.Wall):
				right = turnedAway
			case !c.As.Has(route.least):
				right = answer.Status == http.StatusForbidden && strings.Contains(answer.Body, `"forbidden"`)
			default:
				right = !turnedAway && answer.Status != http.StatusForbidden && answer.Status < http.StatusInternalServerError
			}
			if !right {
				t.Errorf("%s %s, which is for %s, gave %q status %d: %.200s", route.method, route.pattern, route.least, c.As.Name, answer.Status, answer.Body)
			}
		}
	}
}

func TestEveryRouteRefusesOtherSitesAndLargeBodies(t *testing.T) {
	ts, _ := newWalkServer(t)
	c := ts.token("chief", auth.Admin)
	for _, route := range walkRoutes(t, ts.Server) {
		path := route.path("fire-1", 999)
		c.want(c.do(route.method, path, "", "Host", "rebound.example"), http.StatusForbidden, "unknown_host")
		c.want(c.do(route.method, path, "", "Origin", "http://other.example", "Upgrade", "websocket"), http.StatusForbidden, "cross_origin")
		if route.method != http.MethodGet {
			c.want(c.do(route.method, path, "", "Origin", "http://other.example"), http.StatusForbidden, "another site")
			c.want(c.do(route.method, path, "", "Sec-Fetch-Site", "same-site"), http.StatusForbidden, "another site")
		}
		c.want(c.announce(route.method, path, 1<<40), http.StatusRequestEntityTooLarge, "larger than the limit")
	}
}

// railSecret is in everything that is known of rail-1, and in nothing else.
const railSecret = "signaller9"

func seedBothGroups(ts *testServer) (railBurst int64) {
	for _, seed := range [][2]string{{"fire-1", "engine7"}, {"rail-1", railSecret}} {
		group, talker := seed[0], floor.Talker{UserID: "sip:" + seed[1] + "@example.org"}
		start := time.Now().Add(-time.Minute)
		ended := floor.Burst{
			ID: ts.Recorder.NewBurstID(), Group: group, Talker: talker,
			Start: start, End: start.Add(time.Second), Duration: time.Second, EndReason: floor.Released,
		}
		ts.Recorder.SaveBurst(ended)
		ts.Recorder.Record(floor.Event{At: start, Kind: floor.EventDenied, Group: group, Actor: seed[1]})
		ts.Hub.Ended(ended)
		ended.Location = &floor.Location{Lat: 51}
		ts.Units.Heard(ended)
		ts.Hub.Publish(floor.Picture{
			Group: group, Name: group, State: floor.StateTaken, Participants: []string{talker.UserID},
			Talkers: []floor.Burst{{ID: ts.Recorder.NewBurstID(), Group: group, Talker: talker, Start: time.Now()}},
		})
		railBurst = ended.ID
	}
	ts.Recorder.Record(floor.Event{At: time.Now(), Kind: db.EventIncidentSaved, Actor: "review", Detail: "notes on " + railSecret})
	if err := ts.Recorder.Flush(ts.t.Context()); err != nil {
		ts.t.Fatal(err)
	}
	return railBurst
}

func TestEveryRouteAgainstGroupLimits(t *testing.T) {
	ts, legs := newWalkServer(t)
	railBurst := seedBothGroups(ts)
	limited, unlimited := ts.user("fire-chief", auth.Admin, "fire-1"), ts.token("chief", auth.Admin)
	telling := map[string]bool{}
	for _, route := range walkRoutes(t, ts.Server) {
		path := route.path("rail-1", railBurst)
		if strings.Contains(route.pattern, "{group}") {
			limited.want(limited.do(route.method, path, ""), http.StatusForbidden, "limited to other groups")
		}
		if route.method != http.MethodGet {
			continue
		}
		for _, query := range []string{"", "?format=csv", "?group=rail-1&format=jsonl", "?group=fire-1&group=rail-1", "?group=fire-1,rail-1", "?q=signal", "?kind=incident_saved", "?group="} {
			if strings.Contains(limited.get(path+query).Body, railSecret) {
				t.Errorf("GET %s tells a limited admin of another group", path+query)
			}
			if strings.Contains(unlimited.get(path+query).Body, railSecret) {
				telling[route.pattern] = true
			}
		}
	}
	for _, pattern := range []string{"/", "/wall", "/history", "/history/bursts/{id}", "/api/v1/bursts", "/api/v1/export", "/status", "/api/v1/groups", "/admin/audit", "/admin/directory"} {
		if !telling[pattern] {
			t.Errorf("GET %s does not show the other group even to an unlimited admin, so it was not tested", pattern)
		}
	}
	if calls := legs.take(); len(calls) > 0 {
		t.Errorf("the legs were asked to %q", calls)
	}
	limited.want(limited.get("/admin/audit"), http.StatusOK, "engine7", "user fire-chief")
	if series := limited.get("/metrics").Body; strings.Contains(series, "rail-1") || !strings.Contains(series, "fire-1") {
		t.Error("a limited admin's metrics are not those of its groups")
	}
}

// openSocket dials one of the server's sockets as the client.
func (c *testClient) openSocket(path string) (context.Context, *websocket.Conn) {
	t := c.ts.t
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	conn, _, err := websocket.Dial(ctx, c.ts.URL+path, &websocket.DialOptions{HTTPClient: c.http, HTTPHeader: c.Header})
	if err != nil {
		t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return ctx, conn
}

// drainSocket reads until the server closes the socket, and reports whether it did.
func drainSocket(ctx context.Context, conn *websocket.Conn) bool {
	for {
		if _, _, err := conn.Read(ctx); err != nil {
			return ctx.Err() == nil
		}
	}
}

func TestEverySocketAgainstGroupLimits(t *testing.T) {
	ts, _ := newWalkServer(t)
	seedBothGroups(ts)
	limited := ts.token("fire-desk", auth.Dispatcher, "fire-1")
	for i, path := range []string{"/api/v1/stream", "/live?view=desk", "/live?view=wall", "/live?view=wall&groups=rail-1,fire-1"} {
		ctx, conn := limited.openSocket(path)
		last := fmt.Sprintf("pump%d", i)
		for group, user := range map[string]string{"rail-1": railSecret, "fire-1": last} {
			talker := floor.Burst{Group: group, Talker: floor.Talker{UserID: "sip:" + user + "@example.org"}, Start: time.Now()}
			ts.Hub.Publish(floor.Picture{Group: group, Name: group, State: floor.StateTaken, Talkers: []floor.Burst{talker}})
		}
		for frame := []byte{}; !strings.Contains(string(frame), last); {
			var err error
			if _, frame, err = conn.Read(ctx); err != nil {
				t.Fatalf("%s: %v", path, err)
			}
			if strings.Contains(string(frame), railSecret) {
				t.Errorf("%s tells a limited dispatcher of another group: %.300s", path, frame)
			}
		}
	}
}

func TestEverySocketMessageAgainstEveryRoleAndLimit(t *testing.T) {
	ts, legs := newWalkServer(t)
	all := func(level string) []string {
		return []string{"press fire-1 " + level, "renew fire-1", "position fire-1", "speak", "release fire-1"}
	}
	for i, test := range []struct {
		who   auth.Principal
		level string
		want  []string
	}{
		{auth.Principal{Role: auth.Wall, MaxLevel: floor.LevelEmergency}, "normal", nil},
		{auth.Principal{Role: auth.Reviewer, MaxLevel: floor.LevelEmergency}, "normal", nil},
		{auth.Principal{Role: auth.Dispatcher, MaxLevel: floor.LevelEmergency}, "emergency", all("emergency")},
		{auth.Principal{Role: auth.Admin, MaxLevel: floor.LevelEmergency}, "priority", all("priority")},
		{auth.Principal{Role: auth.Admin, MaxLevel: floor.LevelEmergency, Groups: []string{"rail-1"}}, "normal", nil},
		{auth.Principal{Role: auth.Dispatcher, MaxLevel: floor.LevelPriority}, "emergency", nil},
		{auth.Principal{Role: auth.Dispatcher}, "priority", nil},
		{auth.Principal{Role: auth.Dispatcher}, "normal", slices.Delete(all("normal"), 2, 3)},
	} {
		test.who.Name = fmt.Sprint("position-", i)
		ctx, conn := ts.tokenFor(test.who).openSocket("/live?view=desk")
		// Writes may fail, since the server closes on a message that is not allowed. It always does on the last.
		for _, kind := range []string{"press", "renew", "position", "speech", "release", "goodbye"} {
			if kind == "speech" {
				_ = conn.Write(ctx, websocket.MessageBinary, make([]byte, 640))
			} else {
				_ = conn.Write(ctx, websocket.MessageText, fmt.Appendf(nil, `{"type":%q,"group":"fire-1","level":%q}`, kind, test.level))
			}
		}
		if !drainSocket(ctx, conn) {
			t.Fatal("the socket stayed open")
		}
		if got := legs.take(); !slices.Equal(got, test.want) {
			t.Errorf("%s, pressing at %s: the legs were asked to %q, want %q", test.who.Rights(), test.level, got, test.want)
		}
	}
}

func TestLevelLimitsHoldOnTheAPI(t *testing.T) {
	ts, legs := newWalkServer(t)
	c := ts.tokenFor(auth.Principal{Name: "trainee", Role: auth.Dispatcher, MaxLevel: floor.LevelNormal})
	for _, level := range []string{"priority", "emergency"} {
		c.want(c.do("POST", "/api/v1/groups/fire-1/floor", `{"level":"`+level+`"}`), http.StatusForbidden)
	}
	for _, power := range []string{"cut-off", "queue/cancel", "emergency/cancel", "floor/position"} {
		c.want(c.do("POST", "/api/v1/groups/fire-1/"+power, ""), http.StatusForbidden)
	}
	if calls := legs.take(); len(calls) > 0 {
		t.Errorf("the legs were asked to %q", calls)
	}
	c.want(c.do("POST", "/api/v1/groups/fire-1/floor", `{"level":"normal"}`), http.StatusOK, "granted")
}
