package web

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
)

func TestNoRouteNamesAnotherGroupToALimitedAccount(t *testing.T) {
	ts, _ := newWalkServer(t)
	seedBothGroups(ts)
	ctx, both := t.Context(), []string{"fire-1", "rail-1"}
	for i, groups := range [][]string{both, {"rail-1"}} {
		name := fmt.Sprint("other-", i)
		account := must(ts.Store.AddUser(ctx, "test", auth.Principal{Name: name, Role: auth.Dispatcher, Groups: groups, UserID: "sip:a@example.org"}, ""))
		account.Alias = "sip:b@example.org"
		ts.token(name+"-token", auth.Wall, groups...)
		must(ts.Store.AddIncident(ctx, history.Incident{Name: name, Groups: groups, From: time.Now().Add(-time.Hour), To: time.Now()}))
		for _, err := range []error{ts.Store.SetRights(ctx, "test", account), ts.Store.SaveWallLayout(ctx, "test", wall.Layout{Name: name, Groups: groups})} {
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	ts.Alarms.Report(floor.Distress{Group: "rail-1", Kind: floor.AlarmEmergency, Active: true, At: time.Now()})
	for _, kind := range []floor.EventKind{history.EventExported, history.EventImported, "played"} {
		ts.Recorder.Record(floor.Event{Kind: kind, Actor: "review", Detail: "of rail-1"})
	}
	if err := ts.Recorder.Flush(ctx); err != nil {
		t.Fatal(err)
	}

	other := regexp.MustCompile(`.{0,80}(rail-1|Rail 1).{0,40}`)
	admin, display, unlimited := ts.user("fire-chief", auth.Admin, "fire-1"), ts.token("fire-wall", auth.Wall, "fire-1"), ts.token("chief", auth.Admin)
	telling := map[string]bool{}
	for _, route := range walkRoutes(t, ts.Server) {
		if route.method != http.MethodGet {
			continue
		}
		paths := map[string]bool{}
		for id := range int64(5) {
			paths[route.path("fire-1", id+1)] = true
		}
		for path := range paths {
			for _, query := range []string{"", "?layout=1", "?layout=2", "?incident=1", "?incident=2", "?incident=1&format=jsonl"} {
				for _, c := range []*testClient{admin, display} {
					if body := c.get(path + query).Body; strings.Contains(body, "rail-1") || strings.Contains(body, "Rail 1") {
						t.Errorf("GET %s tells %s of %s", path+query, c.As.Name, other.FindString(body))
					}
				}
			}
			telling[route.pattern] = telling[route.pattern] || strings.Contains(unlimited.get(path).Body, "rail-1")
		}
	}
	for _, pattern := range []string{"/wall", "/admin/accounts", "/admin/tokens", "/admin/audit", "/admin/walls", "/history/incidents", "/api/v1/alarms"} {
		if !telling[pattern] {
			t.Errorf("GET %s does not name the other group even to an unlimited admin, so it was not tested", pattern)
		}
	}
	admin.want(admin.get("/admin/accounts"), http.StatusOK, "fire-1, (1 other group)")
	admin.want(admin.get("/admin/audit"), http.StatusOK, "only fire-1 (1 other group), MCPTT ID sip:a@example.org, alias sip:b@example.org")
	if page := display.get("/wall?layout=2").Body; strings.Contains(page, "fire-1") {
		t.Error("a layout of other groups shows this one instead")
	}
}
