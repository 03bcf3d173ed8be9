package servers

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const codeLife = time.Minute

var scopes = []string{
	"openid", "3gpp:mc:ptt_service", "3gpp:mc:ptt_key_management_service",
	"3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service",
}

var urlSafe = base64.RawURLEncoding.EncodeToString

// grant is what an authorisation code stands for.
type grant struct {
	challenge, nonce string
	expires          time.Time
}

type object = map[string]any

// loginRoutes is the OpenID Connect code flow of TS 33.180 annex B.
func (s *Servers) loginRoutes() http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		issuer := s.Login.URL
		writeJSON(w, http.StatusOK, object{
			"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/jwks",
			"scopes_supported": scopes, "response_types_supported": []string{"code"}, "subject_types_supported": []string{"public"},
			"id_token_signing_alg_values_supported": []string{"ES256"}, "code_challenge_methods_supported": []string{"S256"},
		})
	})
	routes.HandleFunc("GET /jwks", func(w http.ResponseWriter, _ *http.Request) {
		point, _ := s.key.PublicKey.Bytes() // It is on P-256.
		writeJSON(w, http.StatusOK, object{"keys": []object{{
			"kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "kid": "1", "x": urlSafe(point[1:33]), "y": urlSafe(point[33:]),
		}}})
	})
	routes.HandleFunc("/authorize", s.authorize)
	routes.HandleFunc("POST /token", s.token)
	return routes
}

const loginPage = `<!DOCTYPE html><html lang="en"><title>Training network</title><form method="post" action="%s">
<label>User name <input name="user"></label> <label>Password <input name="password" type="password"></label> <button>Log in</button></form></html>`

// authorize answers a wrong password with the form again, as real servers do.
func (s *Servers) authorize(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	if query.Get("client_id") != ClientID || query.Get("redirect_uri") != RedirectURI {
		http.Error(w, "unknown client or redirect URI", http.StatusBadRequest)
		return
	}
	result, asked := url.Values{"state": {query.Get("state")}}, strings.Fields(query.Get("scope"))
	switch {
	case query.Get("response_type") != "code" || query.Get("state") == "" || query.Get("acr_values") != "3gpp:acr:password" ||
		query.Get("code_challenge_method") != "S256" || query.Get("code_challenge") == "":
		result.Set("error", "invalid_request")
	case slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(asked, scope) }):
		result.Set("error", "invalid_scope")
	case r.PostFormValue("user") != Username || subtle.ConstantTimeCompare([]byte(r.PostFormValue("password")), []byte(s.Password)) == 0:
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = fmt.Fprintf(w, loginPage, html.EscapeString("/authorize?"+query.Encode()))
		return
	default:
		result.Set("code", rand.Text())
		s.mu.Lock()
		s.codes[result.Get("code")] = grant{query.Get("code_challenge"), query.Get("nonce"), time.Now().Add(codeLife)}
		s.mu.Unlock()
	}
	http.Redirect(w, r, RedirectURI+"?"+result.Encode(), http.StatusFound)
}

// token takes each code and each refresh token once.
func (s *Servers) token(w http.ResponseWriter, r *http.Request) {
	if r.PostFormValue("client_id") != ClientID {
		writeJSON(w, http.StatusUnauthorized, object{"error": "invalid_client"})
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now, form := time.Now(), r.PostForm
	granted, valid := s.codes[form.Get("code")], false
	switch form.Get("grant_type") {
	case "authorization_code":
		proof := sha256.Sum256([]byte(form.Get("code_verifier")))
		valid = now.Before(granted.expires) && granted.challenge == urlSafe(proof[:]) && form.Get("redirect_uri") == RedirectURI
		delete(s.codes, form.Get("code"))
	case "refresh_token":
		valid = s.refreshTokens[form.Get("refresh_token")]
		delete(s.refreshTokens, form.Get("refresh_token"))
	}
	if !valid {
		writeJSON(w, http.StatusBadRequest, object{"error": "invalid_grant"})
		return
	}
	access, refresh, expires := s.giveOut(rand.Text()), s.giveOut(rand.Text()), now.Add(s.options.TokenLife)
	maps.DeleteFunc(s.accessTokens, func(_ string, end time.Time) bool { return now.After(end) })
	s.accessTokens[access], s.refreshTokens[refresh] = expires, true
	claims := object{"iss": s.Login.URL, "sub": Username, "aud": ClientID, "iat": now.Unix(), "exp": now.Add(time.Hour).Unix(), "mcptt_id": s.options.MCPTTID}
	if granted.nonce != "" {
		claims["nonce"] = granted.nonce
	}
	writeJSON(w, http.StatusOK, object{
		"access_token": access, "token_type": "Bearer", "expires_in": int(s.options.TokenLife.Seconds()),
		"refresh_token": refresh, "id_token": s.signed(claims),
	})
}

// signed makes a JWT (RFC 7515 A.3).
func (s *Servers) signed(claims object) string {
	payload, _ := json.Marshal(claims) // They are strings and numbers.
	text := urlSafe([]byte(`{"alg":"ES256","kid":"1","typ":"JWT"}`)) + "." + urlSafe(payload)
	digest := sha256.Sum256([]byte(text))
	r, t, _ := ecdsa.Sign(rand.Reader, s.key, digest[:]) // It fails only for a broken key.
	return text + "." + urlSafe(append(r.FillBytes(make([]byte, 32)), t.FillBytes(make([]byte, 32))...))
}

func writeJSON(w http.ResponseWriter, status int, answer object) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(answer)
}

// UserOf returns the MCPTT ID behind an access token, or nothing if that is unknown or has expired.
func (s *Servers) UserOf(token string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.accessTokens[token]) {
		return s.options.MCPTTID
	}
	return ""
}

func (s *Servers) authorised(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); !ok || s.UserOf(token) == "" {
			w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
			http.Error(w, "a valid access token is needed", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
