package web

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

func rightsForm(role, level string, groups ...string) []string {
	fields := []string{"role", role, "max_level", level, "scope", map[bool]string{true: "all", false: "some"}[len(groups) == 0]}
	for _, group := range groups {
		fields = append(fields, "group", group)
	}
	return fields
}

func TestAddingAccountsAndTokens(t *testing.T) {
	ts := newTestServer(t)
	chief := ts.user("chief", auth.Admin)
	add := func(path, name string, more ...string) testAnswer {
		return chief.post(path, append(append(more, "name", name, "password", testPassword), rightsForm("dispatcher", "priority", "fire-1")...)...)
	}
	chief.want(add("/admin/accounts", "<b>north</b>"), http.StatusSeeOther)
	chief.want(chief.get("/admin/accounts"), http.StatusOK, "&lt;b&gt;north&lt;/b&gt;", "fire-1", "Priority")
	chief.want(add("/admin/tokens", "CHIEF"), http.StatusBadRequest, "already a user named chief", `value="CHIEF"`)
	chief.want(add("/admin/tokens", strings.Repeat("n", 65)), http.StatusBadRequest, "at most 64")
	chief.want(add("/admin/tokens", "a\u202eb"), http.StatusBadRequest, "invisible")
	chief.want(add("/admin/tokens", "cad", "mcptt_id", "north desk"), http.StatusBadRequest, "not a URI")
	chief.want(chief.post("/admin/tokens", "name", "cad", "role", "wall", "max_level", "normal", "scope", "some"), http.StatusBadRequest, "at least one group")

	secret := regexp.MustCompile(`fw_\w+`).FindString(chief.want(add("/admin/tokens", "cad"), http.StatusOK).Body)
	c := ts.stranger()
	if groups := c.want(c.get("/api/v1/groups", "Authorization", "bearer "+secret), http.StatusOK, "fire-1").Body; strings.Contains(groups, "rail-1") {
		t.Error("the token's limit was not stored")
	}
	for _, page := range []string{"/admin/tokens", "/admin/audit"} {
		if strings.Contains(chief.want(chief.get(page), http.StatusOK, "cad").Body, secret) {
			t.Errorf("%s shows the secret", page)
		}
	}
	chief.want(chief.get("/admin/audit?who=chief&kind=account_added"), http.StatusOK, "token cad: role dispatcher, up to priority, only fire-1")
	chief.want(chief.get("/admin/audit?who=nobody"), http.StatusOK, "Nothing matches")
	chief.want(chief.get("/admin/audit?cursor=x"), http.StatusBadRequest, "cursor")
}

func TestChangesTakeEffectAtOnce(t *testing.T) {
	ts := newTestServer(t)
	chief, bystander := ts.user("chief", auth.Admin), ts.token("bystander", auth.Dispatcher)
	bystander.want(bystander.get("/api/v1/groups"), http.StatusOK)
	for _, test := range []struct {
		victim *testClient
		path   string
		form   []string
		status int
	}{
		{ts.user("removed", auth.Dispatcher), "/admin/accounts/%d/remove", nil, http.StatusUnauthorized},
		{ts.token("revoked", auth.Dispatcher), "/admin/tokens/%d/remove", nil, http.StatusUnauthorized},
		{ts.user("reset", auth.Dispatcher), "/admin/accounts/%d/password", []string{"password", "a newer password"}, http.StatusUnauthorized},
		{ts.user("limited", auth.Dispatcher), "/admin/accounts/%d", rightsForm("dispatcher", "normal", "rail-1"), http.StatusForbidden},
	} {
		ctx, conn := test.victim.openSocket("/live?view=desk")
		chief.want(chief.post(fmt.Sprintf(test.path, test.victim.As.ID), test.form...), http.StatusSeeOther)
		if !ts.Legs.(*dismissals).has(test.victim.As.Name) {
			t.Errorf("%s still had its floor when the admin was answered", test.victim.As.Name)
		}
		if !drainSocket(ctx, conn) {
			t.Errorf("%s kept its socket", test.victim.As.Name)
		}
		test.victim.want(test.victim.get("/api/v1/groups/fire-1/participants"), test.status)
	}
	if ts.Legs.(*dismissals).has("bystander") {
		t.Error("a bystander lost the floor")
	}
	wantText(t, "the removals", ts.journalled(auth.EventAccountRemoved), "chief: token revoked\nchief: user removed")
}

func TestAdminsCannotEscapeTheirLimits(t *testing.T) {
	ts := newTestServer(t)
	chief := ts.user("chief", auth.Admin)
	local := ts.tokenFor(auth.Principal{Name: "fire-chief", Role: auth.Admin, MaxLevel: floor.LevelPriority, Groups: []string{"fire-1"}})
	for _, rights := range [][]string{rightsForm("wall", "normal"), rightsForm("wall", "normal", "fire-1", "rail-1"), rightsForm("dispatcher", "emergency", "fire-1")} {
		local.want(local.post("/admin/tokens", append(rights, "name", "wider")...), http.StatusBadRequest, "than you have yourself")
	}
	local.want(local.post("/admin/tokens", append(rightsForm("dispatcher", "priority", "fire-1"), "name", "within")...), http.StatusOK)
	local.want(local.post(fmt.Sprintf("/admin/accounts/%d/password", chief.As.ID), "password", "taken over"), http.StatusForbidden)
	local.want(local.post(fmt.Sprintf("/admin/tokens/%d", local.As.ID), rightsForm("admin", "emergency")...), http.StatusForbidden)
	chief.want(chief.post(fmt.Sprintf("/admin/accounts/%d/remove", chief.As.ID)), http.StatusForbidden, "yourself")
	chief.want(chief.post(fmt.Sprintf("/admin/accounts/%d/password", local.As.ID), "password", testPassword), http.StatusNotFound)
}
