package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/wire/mcpt"
)

const (
	hostileAlias = `<img src=x onerror=alert(1)>`
	wholeMinute  = "from=2026-07-01T12:00:00Z&to=2026-07-01T12:01:00Z"
)

// newHistoryServer has, from 13:00 in London on a summer's day, burst 1 on fire-1, burst 2 on rail-1, and an open burst 3.
func newHistoryServer(t *testing.T) *testServer {
	t.Helper()
	ts := newTestServer(t, func(o *Options) { o.TimeZone = must(time.LoadLocation("Europe/London")) })
	start := time.Date(2026, 7, 1, 12, 0, 0, 0, time.UTC)
	for i, b := range []floor.Burst{
		{Group: "fire-1", Talker: floor.Talker{UserID: "sip:engine-7@x", Alias: hostileAlias}, EndReason: floor.Released},
		{Group: "rail-1", Talker: floor.Talker{UserID: "sip:driver@x"}, EndReason: floor.Revoked, Indicators: floor.Emergency},
		{Group: "fire-1"},
	} {
		b.ID, b.Start, b.Duration = ts.Recorder.NewBurstID(), start.Add(time.Duration(i)*10*time.Second), 4*time.Second
		b.End = b.Start.Add(b.Duration)
		ts.Recorder.SaveBurst(b)
		taken := mcpt.New(mcpt.Taken, mcpt.GrantedParty(b.UserID), mcpt.FunctionalAlias(b.Alias))
		ts.Recorder.Record(floor.Event{At: b.Start, Kind: floor.EventReceived, Group: b.Group, Datagram: must(taken.Encode())})
	}
	ts.Recorder.Record(floor.Event{At: start.Add(time.Second), Kind: floor.EventDenied, Group: "fire-1", Actor: "south", Detail: "Someone else has the floor"})
	if err := ts.Recorder.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	return ts
}

func (c *testClient) burstIDs(query string) (ids string, next string) {
	c.ts.t.Helper()
	var answer struct {
		Bursts []struct{ ID int64 }
		Next   string
	}
	if err := json.Unmarshal([]byte(c.want(c.get("/api/v1/bursts?"+query), http.StatusOK).Body), &answer); err != nil {
		c.ts.t.Fatal(err)
	}
	return fmt.Sprint(answer.Bursts), answer.Next
}

func TestBurstsAPI(t *testing.T) {
	c := newHistoryServer(t).token("north", auth.Reviewer)
	for query, want := range map[string]string{
		"group=&q=&from=&to=&limit=&cursor=": "[{3} {2} {1}]", "group=fire-1": "[{3} {1}]", "q=DRIVER": "[{2}]", "type=emergency": "[{2}]",
		"outcome=released": "[{1}]", "from=2026-07-01T12:00:04Z&to=2026-07-01T12:00:20Z": "[{2}]", "from=2026-07-01+13:00:12": "[{3} {2}]",
	} {
		if got, next := c.burstIDs(query); got != want || next != "" {
			t.Errorf("%s gave %s and %q, want %s", query, got, next, want)
		}
	}
	first, next := c.burstIDs("limit=2")
	if second, last := c.burstIDs("limit=2&cursor=" + next); first+second+last != "[{3} {2}][{1}]" {
		t.Errorf("the pages are %s, %s and %q", first, second, last)
	}
	c.want(c.get("/api/v1/bursts?q=nobody"), http.StatusOK, `{"bursts":[],"next":""}`)
	c.want(c.get("/api/v1/bursts?limit=1"), http.StatusOK,
		`"end":null,"duration_ms":null,"user_id":"","functional_alias":"","name":"","ssrc":null,"indicators":[],"end_reason":"","dispatcher":""`)
	for query, words := range map[string]string{
		"limit=1001": "from 1 to 1000", "limit=x": "from 1 to 1000", "cursor=x": "cursor", "from=teatime": "is not a time", "outcome=won": "is not one of",
	} {
		c.want(c.get("/api/v1/bursts?"+query), http.StatusBadRequest, `"code":"bad_request"`, words)
	}
}

func TestGroupsInAFilter(t *testing.T) {
	ts := newHistoryServer(t)
	if err := ts.Store.NameGroups(t.Context(), map[string]string{"fire-1": "Fire North", "rail-1": "Main line"}); err != nil {
		t.Fatal(err)
	}
	all, limited := ts.token("north", auth.Reviewer), ts.token("south", auth.Reviewer, "fire-1")
	for _, path := range []string{"/api/v1/bursts?_=1&", "/api/v1/export?", "/history?"} {
		limited.want(limited.get(path+"group=Fire%20North"), http.StatusOK, "sip:engine-7@x")
		all.want(all.get(path+"group=fire-9"), http.StatusBadRequest, "no group with the id or name")
		all.want(all.get(path+"groups=fire-1"), http.StatusBadRequest, "no parameter")
		none := limited.want(limited.get(path+"group=fire-9"), http.StatusForbidden).Body
		for _, other := range []string{"rail-1", "Main+line"} {
			if got := limited.get(path + "group=" + other).Body; got != none {
				t.Errorf("%s tells %s from no group: %s", path, other, got)
			}
		}
	}
}

func TestHistoryPages(t *testing.T) {
	c := newHistoryServer(t).token("north", auth.Reviewer)
	for path, texts := range map[string][]string{
		"/history":                         {"Wednesday 1 July 2026 · BST", "13:00:10.0", "sip:driver@x", "Denied", "Someone else has the floor", "Still talking"},
		"/history?burst=1":                 {`data-selected="1"`},
		"/history/bursts/1":                {"Floor Taken", "Functional Alias", "south"},
		"/history/overview?" + wholeMinute: {`data-burst="2"`, "Airtime by talker", "1 refused"},
		"/history/replay?" + wholeMinute:   {`data-start="1782907210000"`, "3600000"},
	} {
		if body := c.want(c.get(path), http.StatusOK, append(texts, "&lt;img src=x")...).Body; strings.Contains(body, hostileAlias) {
			t.Errorf("%s has an alias as markup", path)
		}
	}
	c.want(c.get("/history?q=nobody"), http.StatusOK, "Nothing matches")
	c.want(c.get("/history?from=teatime"), http.StatusBadRequest, `value="teatime"`, "is not a time")
	c.want(c.get("/history?from=0001-01-01T00:00:00Z&to=9999-12-31T00:00:00Z"), http.StatusOK)
	c.want(c.get("/history/overview?from=0001-01-01T00:00:00Z&to=9999-12-31T00:00:00Z"), http.StatusOK)
	c.want(c.get("/history/overview"), http.StatusBadRequest, "Give a start")
	c.want(c.get("/history/bursts/99"), http.StatusNotFound)
}

func TestHistoryKeepsToGroupLimits(t *testing.T) {
	ts := newHistoryServer(t)
	all, limited := ts.token("north", auth.Reviewer), ts.token("fire", auth.Reviewer, "fire-1")
	all.want(all.post("/history/incidents", "title", "The driver", "from", "2026-07-01", "to", "2026-07-01"), http.StatusSeeOther)
	for _, path := range []string{
		"/history", "/history/overview", "/history/replay", "/api/v1/bursts",
		"/api/v1/export?format=csv", "/api/v1/export?format=jsonl", "/api/v1/export?format=pcapng",
	} {
		path, format, _ := strings.Cut(path, "?")
		path += "?" + format + "&" + wholeMinute
		all.want(all.get(path), http.StatusOK, "driver")
		if body := limited.want(limited.get(path), http.StatusOK, "engine-7").Body; strings.Contains(body, "driver") || strings.Contains(body, "rail-1") {
			t.Errorf("%s shows another group", path)
		}
		limited.want(limited.get(path+"&group=fire-1,rail-1"), http.StatusForbidden)
		limited.want(limited.get(path+"&incident=1"), http.StatusForbidden)
	}
	limited.want(limited.get("/history/bursts/2"), http.StatusForbidden)
	limited.want(limited.get("/history?burst=2"), http.StatusForbidden)
	limited.want(limited.get("/history/incidents"), http.StatusOK, "No incidents")
	limited.want(limited.post("/history/incidents/1", "title", "Mine"), http.StatusForbidden)
	limited.want(limited.post("/history/incidents", "title", "Mine", "from", "2026-07-01", "to", "2026-07-01"), http.StatusSeeOther)
	if groups := must(ts.Store.Incident(t.Context(), 2)).Groups; fmt.Sprint(groups) != "[fire-1]" {
		t.Errorf("a limited account's incident holds %v", groups)
	}
}

func TestIncidentsAndExportsAreJournalled(t *testing.T) {
	ts := newHistoryServer(t)
	north, south := ts.token("north", auth.Reviewer), ts.token("south", auth.Reviewer)
	span := []string{"from", "2026-07-01 13:00", "to", "13:00", "group", "rail-1"}
	north.want(north.post("/history/incidents", append(span, "title", " ")...), http.StatusBadRequest, "needs a name")
	north.want(north.post("/history/incidents", append(span, "title", "A", "notes", strings.Repeat("é", 5001))...), http.StatusBadRequest, "at most 5000")
	north.want(north.post("/history/incidents", "title", "A", "from", "13:00"), http.StatusBadRequest, "an end after it")
	if answer := north.post("/history/incidents", append(span, "title", "Signal passed")...); answer.Header.Get("Location") != "/history?incident=1" {
		t.Fatalf("saving answered %+v", answer)
	}
	south.want(south.post("/history/incidents/1", "title", "Signal passed", "notes", hostileAlias), http.StatusSeeOther)
	south.want(south.get("/history?incident=1"), http.StatusOK, "Signal passed", "&lt;img src=x", "sip:driver@x")

	export := south.want(south.get("/api/v1/export?format=jsonl&incident=1"), http.StatusOK, "sip:driver@x")
	if strings.Count(export.Body, "\n") != 1 || export.Header.Get("Content-Disposition") != `attachment; filename="floorwatch-incident-1.jsonl"` {
		t.Errorf("the incident's export is %+v", export)
	}
	south.want(south.get("/api/v1/export?format=xls"), http.StatusBadRequest, "csv, jsonl, pcapng or zip")
	if err := ts.Recorder.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	south.want(south.post("/history/incidents/1/remove"), http.StatusForbidden)
	north.want(north.post("/history/incidents/1/remove"), http.StatusSeeOther)
	north.want(north.get("/history?incident=1"), http.StatusNotFound)

	events, _, err := ts.Store.Events(t.Context(), db.Filter{Kinds: []floor.EventKind{db.EventIncidentSaved, db.EventIncidentRemoved, db.EventExported}}, "", 10)
	var got []string
	for _, e := range events {
		got = append(got, e.Actor+" "+string(e.Kind))
	}
	if want := "[north incident_removed south exported south incident_saved north incident_saved]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("journalled %v, %v; want %s", got, err, want)
	}
}
