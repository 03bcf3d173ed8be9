package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
)

var wallTile = regexp.MustCompile(`class="tile" data-group="([^"]*)"`)

func (c *testClient) wantWall(path string, groups []string, texts ...string) {
	c.ts.t.Helper()
	var shown []string
	for _, match := range wallTile.FindAllStringSubmatch(c.want(c.get(path), http.StatusOK, texts...).Body, -1) {
		shown = append(shown, match[1])
	}
	if !slices.Equal(shown, groups) {
		c.ts.t.Errorf("%s shows %q, want %q", path, shown, groups)
	}
}

func layoutFields(name string, groups ...string) []string {
	fields := []string{"name", name}
	for _, group := range groups {
		fields = append(fields, "group", group)
	}
	return fields
}

// pairDisplay returns a browser that the admin has approved, and the path at which it is managed.
func (c *testClient) pairDisplay(name, layout string) (*testClient, string) {
	c.ts.t.Helper()
	display := c.ts.stranger()
	var waiting struct{ Ticket, Code string }
	if err := json.Unmarshal([]byte(display.do("POST", "/wall/pair", "").Body), &waiting); err != nil {
		c.ts.t.Fatal(err)
	}
	poll := `{"ticket":"` + waiting.Ticket + `"}`
	c.want(c.post("/admin/walls/displays", "code", "AAA-AAA", "name", name), http.StatusBadRequest, "No display is showing that code", name)
	c.want(c.post("/admin/walls/displays", "code", waiting.Code, "name", c.As.Name), http.StatusBadRequest, "choose another name")
	c.want(c.post("/admin/walls/displays", "code", waiting.Code, "name", name, "layout", "999"), http.StatusBadRequest, "Choose a layout")
	display.want(display.do("POST", "/wall/pair", poll), http.StatusOK, `"paired":false`, waiting.Code)
	display.want(display.get("/api/v1/groups"), http.StatusUnauthorized)

	c.want(c.post("/admin/walls/displays", "code", waiting.Code, "name", name, "layout", layout), http.StatusSeeOther)
	if answer := display.want(display.do("POST", "/wall/pair", poll), http.StatusOK, `"paired":true`); strings.Contains(answer.Body, "fw_") {
		c.ts.t.Errorf("the page's script was given the secret: %s", answer.Body)
	}
	display.As = must(c.ts.Store.PrincipalNamed(c.ts.t.Context(), auth.Token, name))
	return display, fmt.Sprint("/admin/walls/displays/", display.As.ID)
}

func TestLifeOfADisplay(t *testing.T) {
	ts := newTestServer(t)
	admin := ts.token("chief", auth.Admin)
	admin.want(admin.post("/admin/walls/layouts", layoutFields("Rail <first>", "rail-1", "fire-1")...), http.StatusSeeOther)
	display, path := admin.pairDisplay("Hallway", "1")

	display.want(display.get("/wall/pair"), http.StatusSeeOther)
	display.wantWall("/wall", []string{"rail-1", "fire-1"}, "Rail &lt;first&gt;", "data-paired")
	display.want(display.get("/history"), http.StatusForbidden)
	admin.want(admin.get("/admin/walls"), http.StatusOK, "Hallway", "Showing", "Rail 1, Fire 1")
	first := display.get("/wall/edition")
	if cookie := first.Header.Get("Set-Cookie"); !strings.Contains(cookie, "Max-Age=34560000") || !strings.Contains(cookie, "HttpOnly") {
		t.Errorf("calling in did not renew the cookie: %q", cookie)
	}
	ts.Hub.Publish(floor.Picture{Group: "fire-1", Name: "Fire 1", State: floor.StateOffline})
	display.want(display.get("/wall/edition"), http.StatusOK, first.Body)

	admin.want(admin.post(path, "layout", "0"), http.StatusSeeOther)
	display.wantWall("/wall", []string{"fire-1", "rail-1"}, "All groups")
	if display.get("/wall/edition").Body == first.Body {
		t.Error("another layout has the same edition")
	}
	admin.want(admin.post(path, "layout", "1"), http.StatusSeeOther)
	admin.want(admin.post("/admin/walls/layouts/1/remove"), http.StatusSeeOther)
	display.wantWall("/wall", []string{"fire-1", "rail-1"}, "All groups")

	ctx, socket := display.openSocket("/live?view=wall")
	admin.want(admin.post(path+"/remove"), http.StatusSeeOther)
	if !drainSocket(ctx, socket) {
		t.Error("a revoked display kept its socket")
	}
	display.want(display.get("/wall/pair"), http.StatusOK, "Pair this display")
	admin.want(admin.post(path, "layout", "0"), http.StatusNotFound)

	kinds := []floor.EventKind{wall.EventLayoutSaved, wall.EventPaired, wall.EventAssigned, wall.EventLayoutRemoved, auth.EventAccountRemoved}
	entries, _, err := ts.Store.Events(t.Context(), db.Filter{Kinds: kinds}, "", 100)
	var journal []string
	for _, entry := range slices.Backward(entries) {
		journal = append(journal, entry.Actor+": "+entry.Detail)
	}
	want := []string{
		"chief: Rail <first>: rail-1 fire-1", "chief: Hallway at 127.0.0.1 shows Rail <first>", "chief: Hallway shows All groups",
		"chief: Hallway shows Rail <first>", "chief: Rail <first>", "chief: token Hallway",
	}
	if err != nil || !slices.Equal(journal, want) {
		t.Errorf("journalled %q (%v)", journal, err)
	}
}

func TestLayoutsThatAreRefused(t *testing.T) {
	ts := newTestServer(t)
	var groups []string
	for i := range wall.MaxGroups + 1 {
		groups = append(groups, fmt.Sprint("g", i))
	}
	ts.Hub.SetGroups(groups)
	admin := ts.token("chief", auth.Admin)
	admin.want(admin.post("/admin/walls/layouts", layoutFields("Main", groups[1:]...)...), http.StatusSeeOther)
	for problem, fields := range map[string][]string{
		"needs a name":                layoutFields(" ", "g1"),
		"at most 64 characters":       layoutFields(strings.Repeat("é", 65), "g1"),
		"control characters":          layoutFields("a\nb", "g1"),
		"already a layout named MAIN": layoutFields("MAIN", "g1"),
		"The standard layout":         layoutFields("all groups", "g1"),
		"at least one group":          layoutFields("Empty"),
		"this layout has 65":          layoutFields("Big", groups...),
		"twice":                       layoutFields("Twice", "g1", "g2", "g1"),
		"not one of your groups":      layoutFields("Unknown", "nowhere"),
		"Columns must be":             append(layoutFields("Wide", "g1"), "columns", "wide"),
	} {
		admin.want(admin.post("/admin/walls/layouts", fields...), http.StatusBadRequest, problem)
	}
	if layouts := must(ts.Store.WallLayouts(t.Context())); len(layouts) != 1 {
		t.Errorf("stored %v", layouts)
	}
	admin.wantWall("/wall?layout=1", groups[1:])
	admin.wantWall("/wall", groups[:wall.MaxGroups], "1 more do not fit")
}

func TestAWallNeverEndsOnAnErrorPage(t *testing.T) {
	ts := newTestServer(t)
	admin, limited := ts.token("chief", auth.Admin), ts.token("hallway", auth.Wall, "fire-1")
	admin.want(admin.post("/admin/walls/layouts", layoutFields("Rail", "rail-1")...), http.StatusSeeOther)
	limited.wantWall("/wall?layout=1", nil, "1 not available", "No groups to show")
	limited.wantWall("/wall?layout=2", []string{"fire-1"}, "Layout not found")
	limited.wantWall("/wall?layout=main", []string{"fire-1"}, "Layout not found")

	ts.Hub.SetGroups([]string{"fire-1"})
	admin.want(admin.post("/admin/walls/layouts/1", layoutFields("Both", "rail-1", "fire-1")...), http.StatusSeeOther)
	admin.wantWall("/wall?layout=1", []string{"fire-1"}, "Both", "1 not available")

	if err := ts.Store.Close(); err != nil {
		t.Fatal(err)
	}
	limited.wantWall("/wall?layout=1", []string{"fire-1"}, "Layout not found")
	limited.want(limited.get("/wall/edition"), http.StatusInternalServerError)
}

func TestALimitedAdminCannotReachOtherGroupsThroughAWall(t *testing.T) {
	ts := newTestServer(t)
	chief, limited := ts.token("chief", auth.Admin), ts.token("fire-chief", auth.Admin, "fire-1")
	chief.want(chief.post("/admin/walls/layouts", layoutFields("Signals", "rail-1")...), http.StatusSeeOther)
	_, others := chief.pairDisplay("Hallway", "1")

	if page := limited.get("/admin/walls").Body; strings.Contains(page, "Signals") || strings.Contains(page, "Hallway") {
		t.Error("the list shows what is beyond the admin's groups")
	}
	for _, path := range []string{others, others + "/remove", "/admin/walls/layouts/1", "/admin/walls/layouts/1/remove"} {
		limited.want(limited.post(path), http.StatusForbidden)
	}
	limited.want(limited.post("/admin/walls/layouts", layoutFields("Mine", "rail-1")...), http.StatusBadRequest, "not one of your groups")
	display, own := limited.pairDisplay("Fire room", "0")
	limited.want(limited.post(own, "layout", "1"), http.StatusBadRequest)
	display.wantWall("/wall", []string{"fire-1"})
}
