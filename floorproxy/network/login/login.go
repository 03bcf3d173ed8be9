// Package login gets access tokens from an identity server, by the OpenID Connect code flow with PKCE and without
// a browser (TS 24.482, TS 33.180 annex B). It must never retry a refused password into a locked account.
package login

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
)

const (
	maxToken = 16 << 10
	// assumedLife is that of a token whose server does not say.
	assumedLife = 10 * time.Minute
)

// Grant is the outcome of a login. It does not print its token.
type Grant struct {
	token *string
	// MCPTTID is empty if the server has never named one.
	MCPTTID string
	Expires time.Time
}

// Token is the access token.
func (g Grant) Token() string { return *g.token }

// Client is for one goroutine, since a refresh token may be used only once.
type Client struct {
	config config.Login
	http   *fetch.Client
	now    func() time.Time
	guard  guard

	server       *server
	refreshToken string
	mcpttID      string
}

// New returns a client that notes a refused password in folder, unless that is "".
func New(cfg config.Login, http *fetch.Client, folder string, now func() time.Time) *Client {
	return &Client{config: cfg, http: http, now: now, guard: openGuard(cfg, folder)}
}

// Renew gets a new token: by the refresh token while that works, and otherwise by the password.
// While a refused password stands, its error wraps ErrRefused and no server is asked.
func (c *Client) Renew(ctx context.Context) (Grant, error) {
	ctx = oidc.ClientContext(ctx, &c.http.Client)
	if c.refreshToken != "" {
		if grant, err := c.refresh(ctx); err == nil || c.refreshToken != "" {
			return grant, err
		}
	}
	password, err := c.secret("password_file", c.config.PasswordFile)
	if err != nil {
		return Grant{}, err
	}
	if err := c.guard.allows(password, c.now()); err != nil {
		return Grant{}, err
	}
	if c.server, err = c.discover(ctx); err != nil {
		return Grant{}, err
	}
	return c.logIn(ctx, password)
}

func (c *Client) secret(key, path string) (string, error) {
	secret, err := config.ReadSecret(path)
	if err != nil {
		return "", &fetch.Error{Words: err.Error(), Remedy: "Check login." + key}
	}
	c.http.Secrets.Add(secret)
	return secret, nil
}

func (c *Client) oauth() (_ *oauth2.Config, err error) {
	flow := &oauth2.Config{
		ClientID: c.config.ClientID, RedirectURL: c.config.RedirectURI, Scopes: c.config.Scopes,
		Endpoint: oauth2.Endpoint{AuthURL: c.server.authURL, TokenURL: c.server.tokenURL, AuthStyle: oauth2.AuthStyleInParams},
	}
	if c.config.ClientSecretFile != "" {
		flow.Endpoint.AuthStyle = oauth2.AuthStyleAutoDetect
		flow.ClientSecret, err = c.secret("client_secret_file", c.config.ClientSecretFile)
	}
	return flow, err
}

func (c *Client) logIn(ctx context.Context, password string) (Grant, error) {
	flow, err := c.oauth()
	if err != nil {
		return Grant{}, err
	}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	start := flow.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password"))
	visit := newVisit(c.http, c.config, password, func() { c.guard.sent(c.now()) })
	code, err := visit.code(ctx, start, state)
	if visit.passwordSent {
		err = c.guard.answered(err, c.now())
	}
	if err != nil {
		return Grant{}, err
	}
	c.http.Secrets.Add(code, verifier)
	asked := c.now()
	token, err := flow.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if err != nil {
		return Grant{}, tokenProblem(err)
	}
	if id, _ := token.Extra("id_token").(string); id == "" {
		return Grant{}, &fetch.Error{Words: "the server gave no ID token", Remedy: `Keep "openid" in login.scopes`}
	}
	return c.accept(ctx, token, nonce, asked)
}

// refresh forgets the refresh token if it is of no more use.
func (c *Client) refresh(ctx context.Context) (Grant, error) {
	flow, err := c.oauth()
	if err != nil {
		return Grant{}, err
	}
	asked := c.now()
	token, err := flow.TokenSource(ctx, &oauth2.Token{RefreshToken: c.refreshToken}).Token()
	if err != nil {
		problem := tokenProblem(err)
		if !problem.Unreachable && !fetch.Passing(problem.Status) {
			c.refreshToken = ""
		}
		return Grant{}, problem
	}
	c.refreshToken = token.RefreshToken // The old one may be void now, whatever else is wrong.
	return c.accept(ctx, token, "", asked)
}

func (c *Client) accept(ctx context.Context, token *oauth2.Token, nonce string, asked time.Time) (Grant, error) {
	id, _ := token.Extra("id_token").(string)
	c.http.Secrets.Add(token.AccessToken, token.RefreshToken, id)
	if len(token.AccessToken) > maxToken || strings.ContainsFunc(token.AccessToken, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return Grant{}, fmt.Errorf("the access token is not one word of up to %d KiB", maxToken>>10)
	}
	if id != "" {
		mcpttID, err := c.server.verify(ctx, id, nonce)
		if err != nil {
			return Grant{}, err
		}
		c.mcpttID = cmp.Or(mcpttID, c.mcpttID)
	}
	c.refreshToken = token.RefreshToken
	life := assumedLife
	if !token.Expiry.IsZero() {
		life = time.Until(token.Expiry).Round(time.Second)
	}
	return Grant{token: &token.AccessToken, MCPTTID: c.mcpttID, Expires: asked.Add(life)}, nil
}

var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// remedies go by the error codes of RFC 6749 4.1.2.1 and 5.2.
var remedies = map[string]string{
	"invalid_client": "Check login.client_id, and any client_secret_file",
	"invalid_scope":  "Ask the operator which scopes the server has, and set login.scopes",
}

const checkClient = "Check that login.client_id and redirect_uri are exactly as the operator registered them"

// coded repeats only the code of an OAuth error, since its description could echo a secret.
func coded(code string, status int) *fetch.Error {
	problem := fetch.Refusal(status, cmp.Or(remedies[code], checkClient))
	if errorCode.MatchString(code) {
		problem.Words = "the server answered " + code
	}
	return problem
}

func tokenProblem(err error) *fetch.Error {
	if problem, ok := errors.AsType[*fetch.Error](err); ok {
		return problem
	}
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return coded(refusal.ErrorCode, refusal.Response.StatusCode)
	}
	return &fetch.Error{Words: "the token endpoint's answer holds no access token", Remedy: "Check login.token_url"}
}
