package login

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"floorwatch/floorproxy/network/fetch"
)

// leeway is what TS 33.180 B.2.1.2 allows for clocks.
const leeway = 30 * time.Second

var algorithms = []string{oidc.RS256, oidc.RS384, oidc.RS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.PS256, oidc.PS384, oidc.PS512, oidc.EdDSA}

// server is where the identity server's parts are.
type server struct {
	authURL, tokenURL string
	verifier          *oidc.IDTokenVerifier
}

func (c *Client) discover(ctx context.Context) (*server, error) {
	cfg := c.config
	if cfg.Issuer != "" && (cfg.AuthURL == "" || cfg.JWKSURL == "") {
		found, err := c.readDiscovery(ctx)
		if err != nil {
			return nil, err
		}
		issuer, _ := url.Parse(cfg.Issuer) // The configuration has been checked.
		for _, endpoint := range []string{found.Auth, found.Token} {
			if address, err := url.Parse(endpoint); cfg.AuthURL == "" && (err != nil || !fetch.SameOrigin(address, issuer)) {
				return nil, &fetch.Error{
					Words:  fmt.Sprintf("the issuer names an endpoint on another server, %.200q", endpoint),
					Remedy: "Credentials go only to configured servers: if the operator confirms that one, set login.auth_url and token_url",
				}
			}
		}
		cfg.Issuer, cfg.JWKSURL = found.Issuer, cmp.Or(cfg.JWKSURL, found.Keys)
		cfg.AuthURL, cfg.TokenURL = cmp.Or(cfg.AuthURL, found.Auth), cmp.Or(cfg.TokenURL, found.Token)
	}
	rules := &oidc.Config{
		ClientID: cfg.ClientID, SupportedSigningAlgs: algorithms, Now: func() time.Time { return c.now().Add(-leeway) },
		SkipIssuerCheck: cfg.Issuer == "",
		// With no keys to be had, the token endpoint's certificate vouches for it (OpenID Connect Core 3.1.3.7).
		InsecureSkipSignatureCheck: cfg.Issuer == "" && cfg.JWKSURL == "",
	}
	return &server{authURL: cfg.AuthURL, tokenURL: cfg.TokenURL, verifier: oidc.NewVerifier(cfg.Issuer, oidc.NewRemoteKeySet(ctx, cfg.JWKSURL), rules)}, nil
}

type discovery struct {
	Issuer string `json:"issuer"`
	Auth   string `json:"authorization_endpoint"`
	Token  string `json:"token_endpoint"`
	Keys   string `json:"jwks_uri"`
}

// readDiscovery stands in for oidc.NewProvider, whose errors quote the server.
func (c *Client) readDiscovery(ctx context.Context) (found discovery, _ error) {
	const remedy = "Check login.issuer; for a server without discovery, set auth_url and token_url in its place"
	issuer := strings.TrimSuffix(c.config.Issuer, "/")
	answer, err := fetch.Send(ctx, &c.http.Client, http.MethodGet, issuer+"/.well-known/openid-configuration", nil, "Accept", "application/json")
	switch {
	case err != nil:
		return found, err
	case answer.Status != http.StatusOK:
		return found, fetch.Refusal(answer.Status, remedy)
	case json.Unmarshal(answer.Body, &found) != nil || found.Keys == "":
		return found, &fetch.Error{Words: "the issuer's answer is not a discovery document", Remedy: remedy}
	case strings.TrimSuffix(found.Issuer, "/") != issuer:
		return found, &fetch.Error{Words: fmt.Sprintf("the issuer calls itself %.200q", found.Issuer), Remedy: remedy}
	}
	return found, nil
}

// verify returns the MCPTT ID in an ID token, which may have none.
func (s *server) verify(ctx context.Context, raw, nonce string) (string, error) {
	refuse := func(why, remedy string) (string, error) {
		return "", &fetch.Error{Words: "the ID token was not accepted: " + why, Remedy: remedy}
	}
	const remedy = "Check login.issuer and client_id with the operator"
	token, err := s.verifier.Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return refuse("it has expired", "Check this machine's clock")
	}
	if err != nil {
		// After its first line, the library's error may quote the answer of the server of keys.
		why, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "oidc: "), "\n")
		why, _, _ = strings.Cut(why, "get keys failed")
		return refuse(fmt.Sprintf("%.200s", strings.TrimSuffix(why, " oidc: ")), remedy)
	}
	// Some servers leave the nonce out. PKCE binds the code to this login all the same.
	if nonce != "" && token.Nonce != "" && token.Nonce != nonce {
		return refuse("it belongs to another login", remedy)
	}
	var claims struct {
		MCPTTID string `json:"mcptt_id"`
	}
	if token.Claims(&claims) != nil {
		return refuse("its mcptt_id is not text", remedy)
	}
	return claims.MCPTTID, nil
}
