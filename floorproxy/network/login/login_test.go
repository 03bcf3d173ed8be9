package login

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
)

const (
	mcpttID  = "sip:control@example.org"
	password = "right & <proper>"
	fields   = `<input type=hidden name=csrf value="a&amp;b"><input name=user><input type=PASSWORD name=pw>`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type account struct {
	*testing.T
	config config.Login
	folder string
	now    time.Time
}

func newAccount(t *testing.T, issuer string) *account {
	a := &account{T: t, folder: t.TempDir(), now: time.Now(), config: config.Login{
		Issuer: issuer, ClientID: "floorwatch", RedirectURI: "http://127.0.0.1/done", Username: "control",
		Scopes: []string{"openid", "3gpp:mc:ptt_service"}, PasswordFile: filepath.Join(t.TempDir(), "login.secret"),
	}}
	a.save(password)
	return a
}

func (a *account) save(password string) {
	a.now = a.now.Add(time.Second)
	if err := errors.Join(os.WriteFile(a.config.PasswordFile, []byte(password), 0o600), os.Chtimes(a.config.PasswordFile, a.now, a.now)); err != nil {
		a.Fatal(err)
	}
}

// client is that of a console which has just started.
func (a *account) client() *Client {
	return New(a.config, fetch.New(config.Network{}, config.SIP{}, nil), a.folder, func() time.Time { return a.now })
}

func (a *account) fails(client *Client, want string) {
	a.Helper()
	_, err := client.Renew(a.Context())
	if err == nil {
		a.Fatalf("logged in, want %q", want)
	}
	if problem := fetch.Explain(err); !strings.Contains(problem.Words+problem.Remedy, want) || strings.Contains(err.Error(), password) {
		a.Errorf("got %+v, want %q", problem, want)
	}
}

// idms is an identity server whose habits a test sets before it is used.
type idms struct {
	*httptest.Server
	page   string
	refuse http.HandlerFunc
	claims map[string]any
	forged bool
	// first may answer any request in the server's place.
	first     func(http.ResponseWriter, *http.Request) bool
	passwords atomic.Int32
	asked     atomic.Pointer[url.Values]
}

func newIDMS(t *testing.T) (*idms, *account) {
	s := &idms{page: `<form action="/search"><input name=q></form><form method=post action="login?step=1">` + fields + `</form>`}
	s.refuse = func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, s.page) }
	public, private, _ := ed25519.GenerateKey(nil)
	encode := base64.RawURLEncoding.EncodeToString
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.PostFormValue("pw") != "" {
			s.passwords.Add(1)
		}
		if s.first != nil && s.first(w, r) {
			return
		}
		switch r.URL.Path {
		case "/.well-known/openid-configuration":
			fmt.Fprintf(w, `{"issuer": %q, "authorization_endpoint": "%[1]s/auth", "token_endpoint": "%[1]s/token", "jwks_uri": "%[1]s/keys"}`, s.URL)
		case "/keys":
			fmt.Fprintf(w, `{"keys": [{"kty": "OKP", "crv": "Ed25519", "x": %q}]}`, encode(public))
		case "/auth":
			s.asked.Store(new(r.URL.Query()))
			fmt.Fprint(w, s.page)
		case "/login":
			if r.PostFormValue("pw") != password || r.PostFormValue("user") != "control" || r.PostFormValue("csrf") != "a&b" {
				s.refuse(w, r)
				return
			}
			http.Redirect(w, r, "http://127.0.0.1/done?code=the-code&state="+s.asked.Load().Get("state"), http.StatusFound)
		case "/token":
			claims := map[string]any{"iss": s.URL, "aud": "floorwatch", "exp": time.Now().Add(1000 * time.Hour).Unix(), "mcptt_id": mcpttID}
			maps.Copy(claims, s.claims)
			signed := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(must(json.Marshal(claims)))
			signature := ed25519.Sign(private, []byte(signed))
			if s.forged {
				signature[0] ^= 1
			}
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(w, `{"access_token": "the-token", "refresh_token": "the-refresh", "expires_in": 60, "id_token": "%s.%s"}`, signed, encode(signature))
		}
	}))
	t.Cleanup(s.Close)
	return s, newAccount(t, s.URL)
}

func (s *idms) wantPasswords(t *testing.T, want int32) {
	t.Helper()
	if got := s.passwords.Load(); got != want {
		t.Fatalf("the password was sent %d times, want %d", got, want)
	}
}

func TestLoginWithoutDiscovery(t *testing.T) {
	s, a := newIDMS(t)
	a.config.Issuer, a.config.AuthURL, a.config.TokenURL = "", s.URL+"/auth", s.URL+"/token"
	grant := must(a.client().Renew(t.Context()))
	if grant.Token() != "the-token" || grant.MCPTTID != mcpttID || strings.Contains(fmt.Sprintf("%+v", grant), "the-token") {
		t.Errorf("got %+v", grant)
	}
	if asked := s.asked.Load(); asked.Get("acr_values") != "3gpp:acr:password" || asked.Get("code_challenge_method") != "S256" || !asked.Has("nonce") {
		t.Errorf("asked %v", asked)
	}
	s.forged, a.config.JWKSURL = true, s.URL+"/keys"
	a.fails(a.client(), "signature")
}

func TestAWrongPasswordIsNotRetriedIntoALockedAccount(t *testing.T) {
	for name, refuse := range map[string]http.HandlerFunc{
		"the form again": nil,
		"401": func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, r.FormValue("pw"), http.StatusUnauthorized)
		},
		"a page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "No") },
		"a redirect": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "http://127.0.0.1/done?error=access_denied", http.StatusFound)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, a := newIDMS(t)
			if a.save("mistyped"); refuse != nil {
				s.refuse = refuse
			}
			restartLoop := func() {
				for range 2 {
					a.save("mistyped") // As a service manager does, which copies the file at each start.
					client := a.client()
					a.fails(client, "refused the user name or password")
					a.fails(client, "login.password_file")
				}
			}
			restartLoop()
			s.wantPasswords(t, 1)
			for range 2 {
				a.now = a.now.Add(time.Hour)
				restartLoop()
			}
			s.wantPasswords(t, 2)
			if kept := must(os.ReadFile(filepath.Join(a.folder, guardFile))); strings.Contains(string(kept), "mistyped") {
				t.Errorf("the note holds the password: %s", kept)
			}

			client := a.client()
			a.fails(client, "refused")
			a.save("mistyped")
			a.fails(client, "refused")
			s.wantPasswords(t, 3)
			a.save(password)
			must(a.client().Renew(t.Context()))
		})
	}
}

func TestTriesThatAServerFailsOnAreSpacedOut(t *testing.T) {
	s, a := newIDMS(t)
	a.save("mistyped")
	s.refuse = func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }
	for range 5 {
		a.fails(a.client(), "operator")
	}
	s.wantPasswords(t, 3)
	a.now = a.now.Add(unansweredPause)
	a.fails(a.client(), "500")
}

func TestAnOutageKeepsTheRefreshToken(t *testing.T) {
	s, a := newIDMS(t)
	var down atomic.Bool
	s.first = func(w http.ResponseWriter, _ *http.Request) bool {
		if down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return down.Load()
	}
	client := a.client()
	must(client.Renew(t.Context()))
	down.Store(true)
	a.fails(client, "503")
	down.Store(false)
	must(client.Renew(t.Context()))
	s.wantPasswords(t, 1)
}

func TestBadIDTokensAreRefused(t *testing.T) {
	for want, claims := range map[string]map[string]any{
		"different provider": {"iss": "https://other.example.org"},
		"audience":           {"aud": "another-client"},
		"expired":            {"exp": time.Now().Add(-time.Minute).Unix()},
		"another login":      {"nonce": "old"},
		"not text":           {"mcptt_id": 7},
		"signature":          nil,
	} {
		s, a := newIDMS(t)
		s.claims, s.forged = claims, claims == nil
		a.fails(a.client(), want)
	}
}

func TestCredentialsGoOnlyToTheConfiguredServer(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { t.Errorf("another server was asked for %s", r.URL) }))
	defer other.Close()
	for _, path := range []string{"/auth", "/login", "/token"} {
		s, a := newIDMS(t)
		s.first = func(w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path == path {
				http.Redirect(w, r, other.URL+path, http.StatusTemporaryRedirect)
			}
			return r.URL.Path == path
		}
		a.fails(a.client(), "does not follow")
	}

	s, a := newIDMS(t)
	s.page = `<form method=post action="` + other.URL + `">` + fields
	a.fails(a.client(), "does not follow")
	s.first = func(w http.ResponseWriter, _ *http.Request) bool {
		fmt.Fprintf(w, `{"issuer": %q, "authorization_endpoint": "%[1]s/auth", "token_endpoint": %q, "jwks_uri": "%[1]s/keys"}`, s.URL, other.URL)
		return true
	}
	a.fails(a.client(), "login.auth_url")
}

func TestPagesThatCannotBeFilledInAreExplained(t *testing.T) {
	s, a := newIDMS(t)
	s.page = `<script src=app.js></script>`
	a.fails(a.client(), "without scripts")
	s.page = `<form method=post action=auth></form>`
	a.fails(a.client(), "circles")
	s.page = `<form method=post action=login><input type=password name=pw></form>`
	s.refuse = func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<form method=post><input name=otp></form>`)
	}
	a.fails(a.client(), "more than a password")
}

func FuzzFormIn(f *testing.F) {
	f.Add([]byte(`<form method=post>` + fields + `<button name=cancel><input type=submit name=go><input type=checkbox name=keep checked></form>`))
	f.Fuzz(func(t *testing.T, page []byte) {
		form, found := formIn(page)
		if found != (form.values != nil) || form.values.Has("") {
			t.Errorf("got %+v, %v", form, found)
		}
	})
}
