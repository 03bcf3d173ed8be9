package servers

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

const user = "sip:control@example.org"

type visitor struct {
	*Servers
	t      *testing.T
	client *http.Client
}

type answer struct {
	status int
	header http.Header
	body   string
}

func visit(t *testing.T) visitor {
	t.Helper()
	s, err := Start(Options{MCPTTID: user})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	certificate, _ := x509.ParseCertificate(s.TLS.Certificates[0].Certificate[0])
	authorities := x509.NewCertPool()
	authorities.AddCert(certificate)
	return visitor{s, t, &http.Client{
		Transport:     &http.Transport{TLSClientConfig: &tls.Config{RootCAs: authorities}},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// ask sends a form and pairs of header names and values, and demands a status.
func (v visitor) ask(status int, method, address string, form url.Values, headers ...string) answer {
	v.t.Helper()
	r, _ := http.NewRequestWithContext(v.t.Context(), method, address, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	var got answer
	if response, err := v.client.Do(r); err == nil {
		body, _ := io.ReadAll(response.Body)
		_ = response.Body.Close()
		got = answer{response.StatusCode, response.Header, string(body)}
	}
	if got.status != status {
		v.t.Fatalf("%s %s: %+v, want %d", method, address, got, status)
	}
	return got
}

const verifier = "a verifier of at least forty-three characters"

func (v visitor) logIn(status int, password string) (code string) {
	v.t.Helper()
	challenge := sha256.Sum256([]byte(verifier))
	query := url.Values{
		"response_type": {"code"}, "client_id": {ClientID}, "redirect_uri": {RedirectURI}, "scope": {strings.Join(scopes, " ")}, "state": {"s"},
		"acr_values": {"3gpp:acr:password"}, "code_challenge_method": {"S256"}, "code_challenge": {urlSafe(challenge[:])},
	}
	got := v.ask(status, http.MethodPost, v.Login.URL+"/authorize?"+query.Encode(), url.Values{"user": {Username}, "password": {password}})
	target, _ := url.Parse(got.header.Get("Location"))
	return target.Query().Get("code")
}

func (v visitor) exchange(status int, form url.Values) (access, refresh string) {
	v.t.Helper()
	form.Set("client_id", ClientID)
	var tokens map[string]any
	_ = json.Unmarshal([]byte(v.ask(status, http.MethodPost, v.Login.URL+"/token", form).body), &tokens)
	access, _ = tokens["access_token"].(string)
	refresh, _ = tokens["refresh_token"].(string)
	return access, refresh
}

func redeeming(code, verifier string) url.Values {
	return url.Values{"grant_type": {"authorization_code"}, "code": {code}, "code_verifier": {verifier}, "redirect_uri": {RedirectURI}}
}

func TestCodesAndRefreshTokensWorkOnceAndOnlyWithTheirProof(t *testing.T) {
	v := visit(t)
	v.logIn(http.StatusOK, "wrong")
	v.exchange(http.StatusBadRequest, redeeming(v.logIn(http.StatusFound, v.Password), "another verifier"))
	code := v.logIn(http.StatusFound, v.Password)
	_, refresh := v.exchange(http.StatusOK, redeeming(code, verifier))
	v.exchange(http.StatusBadRequest, redeeming(code, verifier))
	renewal := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {refresh}}
	if access, _ := v.exchange(http.StatusOK, renewal); v.UserOf(access) != user || v.UserOf(refresh) != "" {
		t.Errorf("the access token is %q's, and the refresh token %q's", v.UserOf(access), v.UserOf(refresh))
	}
	v.exchange(http.StatusBadRequest, renewal)
}

func TestKeysAndDocumentsNeedATokenAndFollowChanges(t *testing.T) {
	v := visit(t)
	fire := Group{URI: "sip:fire@example.org", Name: "Fire & Rescue"}
	v.SetGroup(fire)
	access, _ := v.exchange(http.StatusOK, redeeming(v.logIn(http.StatusFound, v.Password), verifier))
	bearer := []string{"Authorization", "Bearer " + access}
	keys, group := v.KMS.URL+"/keymanagement/identity/v1/keyprov/", v.GMS.URL+"/"+groupsPath+fire.URI

	v.ask(http.StatusUnauthorized, http.MethodGet, group, nil)
	v.ask(http.StatusUnauthorized, http.MethodPost, keys+url.QueryEscape(user), nil)
	v.ask(http.StatusForbidden, http.MethodPost, keys+url.QueryEscape(GMSURI), nil, bearer...)
	if set := v.ask(http.StatusOK, http.MethodPost, keys+url.QueryEscape(user)+"/EEE16B0000000000", nil, bearer...); !strings.Contains(set.body, "<KeyPeriodNo>1546<") {
		t.Errorf("the keys for 2027: %s", set.body)
	}

	first := v.ask(http.StatusOK, http.MethodGet, group, nil, bearer...)
	unchanged := append([]string{"If-None-Match", first.header.Get("ETag")}, bearer...)
	v.ask(http.StatusNotModified, http.MethodGet, group, nil, unchanged...)
	fire.Name = "Fire <1>"
	v.SetGroup(fire)
	if second := v.ask(http.StatusOK, http.MethodGet, group, nil, unchanged...); !strings.Contains(second.body, ">Fire &lt;1&gt;<") {
		t.Errorf("after a change: %s", second.body)
	}
	v.GMS.SetDown(true)
	v.ask(0, http.MethodGet, group, nil, bearer...)
	v.GMS.SetDown(false)
	v.RemoveGroup(fire.URI)
	v.ask(http.StatusNotFound, http.MethodGet, group, nil, bearer...)
}
