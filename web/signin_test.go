package web

import (
	"bytes"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
)

// journalled returns "actor: detail" for each event of a kind, newest first.
func (ts *testServer) journalled(kind floor.EventKind) string {
	ts.t.Helper()
	if err := ts.Recorder.Flush(ts.t.Context()); err != nil {
		ts.t.Fatal(err)
	}
	entries, _, err := ts.Store.Events(ts.t.Context(), db.Filter{Kinds: []floor.EventKind{kind}}, "", 100)
	if err != nil {
		ts.t.Fatal(err)
	}
	var lines []string
	for _, entry := range entries {
		lines = append(lines, entry.Actor+": "+entry.Detail)
	}
	return strings.Join(lines, "\n")
}

func wantText(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %q, want %q", what, got, want)
	}
}

func TestSignInAndOut(t *testing.T) {
	ts := newTestServer(t)
	first, c := ts.user("North", auth.Dispatcher), ts.stranger()
	wantText(t, "the way to sign in", c.get("/account?x=1").Header.Get("Location"), "/signin?next=%2Faccount%3Fx%3D1")
	c.want(c.post("/signin", "name", "north", "password", "not the password"), http.StatusUnauthorized, "name or the password is wrong")
	c.want(c.post("/signin", "name", testPassword, "password", testPassword), http.StatusUnauthorized, "name or the password is wrong")
	wantText(t, "the failures", ts.journalled(auth.EventSignInFailed), ": unknown name, from 127.0.0.1\nNorth: wrong password, from 127.0.0.1")

	answer := c.want(c.post("/signin", "name", " north ", "password", testPassword, "next", "/account?x=1"), http.StatusSeeOther)
	wantText(t, "the way back", answer.Header.Get("Location"), "/account?x=1")
	cookie := must(http.ParseSetCookie(answer.Header.Get("Set-Cookie")))
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || cookie.MaxAge != 0 {
		t.Errorf("the cookie is %v", cookie)
	}
	c.want(c.get("/api/v1/groups"), http.StatusOK)

	ctx, conn := c.openSocket("/api/v1/stream")
	first.want(first.get("/account"), http.StatusOK)
	c.want(c.post("/signout"), http.StatusSeeOther)
	if !drainSocket(ctx, conn) {
		t.Error("the socket outlived its session")
	}
	c.want(c.get("/api/v1/groups", "Cookie", cookie.Name+"="+cookie.Value), http.StatusUnauthorized)
	first.want(first.get("/api/v1/groups"), http.StatusOK)
	if ts.Legs.(*dismissals).has("North") {
		t.Error("signing out at one position cut off the account's other position")
	}
	wantText(t, "the sign-out", ts.journalled(auth.EventSignedOut), "North: from 127.0.0.1")
}

func TestSignInNeverLeadsToAnotherSite(t *testing.T) {
	ts := newTestServer(t, func(o *Options) { o.Training = true })
	c := ts.stranger()
	for _, next := range []string{"//other.example", "https://other.example", `/\other.example`, "/\t/other.example", "/.//other.example", "/a/..//other.example", "/?\r\nX: y"} {
		location := c.post("/signin/training", "role", "dispatcher", "next", next).Header.Get("Location")
		if to := must(url.Parse(location)); to.Host != "" || to.Scheme != "" || strings.ContainsAny(location, "\\\t\r") {
			t.Errorf("next=%q leads to %q", next, location)
		}
	}
}

func TestGuessingIsThrottledByTheRealAddress(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		ts := newTestServer(t, func(o *Options) {
			if trusted {
				o.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
			}
		})
		c := ts.user("north", auth.Dispatcher)
		c.Header.Set("X-Forwarded-For", "192.0.2.1")
		for range 5 {
			c.want(c.post("/signin", "name", "north", "password", "a guess"), http.StatusUnauthorized)
		}
		answer := c.want(c.post("/signin", "name", "north", "password", testPassword), http.StatusTooManyRequests, "try again in")
		if answer.Header.Get("Retry-After") == "" {
			t.Error("no Retry-After")
		}
		c.Header.Set("X-Forwarded-For", "192.0.2.2")
		c.want(c.post("/signin", "name", "north", "password", testPassword),
			map[bool]int{false: http.StatusTooManyRequests, true: http.StatusSeeOther}[trusted])
	}
}

func TestATokenIsNoPassword(t *testing.T) {
	ts := newTestServer(t)
	secret := strings.TrimPrefix(ts.token("cad", auth.Admin).Header.Get("Authorization"), "Bearer ")
	c := ts.stranger()
	for _, password := range []string{"", secret} {
		c.want(c.post("/signin", "name", "cad", "password", password), http.StatusUnauthorized)
	}
}

func TestSecretsAreNotStored(t *testing.T) {
	ts := newTestServer(t)
	token := strings.TrimPrefix(ts.token("cad", auth.Wall).Header.Get("Authorization"), "Bearer ")
	session := ts.user("north-desk", auth.Dispatcher).http.Jar.Cookies(must(url.Parse(ts.URL)))[0].Value
	var stored []byte
	for _, file := range must(filepath.Glob(filepath.Join(ts.Store.Dir(), "console.db*"))) {
		stored = append(stored, must(os.ReadFile(file))...)
	}
	for text, want := range map[string]bool{"north-desk": true, "$argon2id$": true, token: false, session: false, testPassword: false} {
		if bytes.Contains(stored, []byte(text)) != want {
			t.Errorf("%q is in the database: %v, want %v", text, !want, want)
		}
	}
}

func TestFirstAdminLinkWorksOnce(t *testing.T) {
	ts := newTestServer(t)
	ts.token("cad", auth.Admin)
	c := ts.stranger()
	c.want(c.get("/setup?code="), http.StatusForbidden)
	link := must(ts.SetupLink(t.Context(), ts.URL+"/"))
	code := must(url.Parse(link)).Query().Get("code")
	c.want(c.get("/signin"), http.StatusOK, "no account yet")
	c.want(c.post("/setup", "code", "guess", "name", "chief", "password", testPassword), http.StatusForbidden)
	c.want(c.get(strings.TrimPrefix(link, ts.URL)), http.StatusOK, "Make the first account")
	c.want(c.post("/setup", "code", code, "name", "chief", "password", "short"), http.StatusBadRequest, "8 to 256")
	c.want(c.post("/setup", "code", code, "name", "chief", "password", testPassword, "again", "other"), http.StatusBadRequest, "differ")
	c.want(c.post("/setup", "code", code, "name", "chief", "password", testPassword, "again", testPassword), http.StatusSeeOther)
	c.want(c.get("/admin/accounts"), http.StatusOK, "chief")
	c.want(c.post("/setup", "code", code, "name", "second", "password", testPassword), http.StatusForbidden, "has been used")
	wantText(t, "the link at the next start", must(ts.SetupLink(t.Context(), ts.URL)), "")
}

func TestOneClickRolesAreForTrainingOnLoopback(t *testing.T) {
	live := newTestServer(t).stranger()
	live.want(live.post("/signin/training", "role", "admin"), http.StatusNotFound)

	ts := newTestServer(t, func(o *Options) { o.Training = true })
	for _, role := range append(auth.Roles(), auth.Admin) {
		c := ts.stranger()
		c.want(c.get("/signin"), http.StatusOK, `value="`+role.String()+`"`, "Training")
		c.want(c.post("/signin/training", "role", role.String()), http.StatusSeeOther)
		c.want(c.get("/api/v1/groups"), http.StatusOK)
	}
	for header, value := range map[string]string{"X-Forwarded-For": "192.0.2.1", "Forwarded": "for=192.0.2.1", "Host": "192.0.2.7"} {
		c := ts.stranger()
		c.Header.Set(header, value)
		c.want(c.post("/signin/training", "role", "admin"), http.StatusForbidden, "only on the machine")
	}
	if site.FromThisMachine(&http.Request{RemoteAddr: "192.0.2.1:5000", Host: "localhost"}) {
		t.Error("another machine passed for this one by its Host header")
	}
	c := ts.stranger()
	c.want(c.post("/signin", "name", "trainee-admin", "password", ""), http.StatusUnauthorized)
	c.want(c.post("/signin/training", "role", "anyone"), http.StatusBadRequest, "not a role")
}

func TestChangingYourPassword(t *testing.T) {
	ts := newTestServer(t)
	c, elsewhere := ts.user("north", auth.Reviewer), ts.stranger()
	elsewhere.want(elsewhere.post("/signin", "name", "north", "password", testPassword), http.StatusSeeOther)
	const next = "a newer password"
	c.want(c.post("/account/password", "present", "a guess", "password", next), http.StatusBadRequest, "present password is wrong")
	c.want(c.post("/account/password", "present", testPassword, "password", next), http.StatusSeeOther)
	c.want(c.get("/api/v1/groups"), http.StatusOK)
	elsewhere.want(elsewhere.get("/api/v1/groups"), http.StatusUnauthorized)
	elsewhere.want(elsewhere.post("/signin", "name", "north", "password", testPassword), http.StatusUnauthorized)
	elsewhere.want(elsewhere.post("/signin", "name", "north", "password", next), http.StatusSeeOther)
}
