// Package kms fetches the domain's certificate and the user's keys from a key management server (TS 33.180 5.3,
// annex D). It hands out only keys that it has validated, and must keep them in memory alone.
package kms

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
	"floorwatch/internal/wire/kmsdoc"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/xmlsec"
)

const (
	root        = "/keymanagement/identity/v1"
	keptPeriods = 16
	askOperator = "Show this to the key server's operator"
)

// Client holds one user's keys. It is safe for concurrent use.
type Client struct {
	base, mcpttID string
	http          *fetch.Client
	token         func() (string, error)
	now           func() time.Time

	// asking is held during requests, and guards the extension.
	asking    chan struct{}
	extension kmsdoc.Extension
	// wantsBody is set for a server that turned an empty request down.
	wantsBody bool

	mu          sync.Mutex
	certificate mikey.Certificate
	// held has the most recently used last.
	held []*mikey.Identity
}

// New returns a client that has asked nothing yet.
func New(network config.Network, mcpttID string, http *fetch.Client, token func() (string, error), now func() time.Time) *Client {
	derive := func(key *config.Key) []xmlsec.Key {
		if key == nil {
			return nil
		}
		secret, _ := key.Material()
		return []xmlsec.Key{xmlsec.NewKey(secret, key.ID, mcpttID)}
	}
	return &Client{
		base: network.KMS + root, mcpttID: mcpttID, http: http, token: token, now: now, asking: make(chan struct{}, 1),
		extension: kmsdoc.Extension{Transport: derive(network.TransportKey), Integrity: derive(network.IntegrityKey)},
	}
}

// Certificate returns the latest, whose Period is 0 if there is none.
func (c *Client) Certificate() mikey.Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.certificate
}

// Held returns the keys of a period if they have been fetched, or else nil.
func (c *Client) Held(period uint64) *mikey.Identity {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.held, func(keys *mikey.Identity) bool { return keys.PeriodNo() == period })
	if i < 0 {
		return nil
	}
	keys := c.held[i]
	c.held = append(slices.Delete(c.held, i, i+1), keys)
	return keys
}

func (c *Client) takeTurn(ctx context.Context) (done func(), _ error) {
	select {
	case c.asking <- struct{}{}:
		return func() { <-c.asking }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Init fetches the certificate. If that has changed, the keys that were issued under the old one are dropped.
func (c *Client) Init(ctx context.Context) error {
	done, err := c.takeTurn(ctx)
	if err != nil {
		return err
	}
	defer done()
	response, err := c.ask(ctx, "/init")
	if err != nil {
		return err
	}
	switch certificate := response.Certificate; {
	case certificate == nil:
		return &fetch.Error{Words: "the answer has no certificate", Remedy: askOperator}
	case certificate.Revoked:
		return &fetch.Error{Words: "the key server's certificate is revoked", Remedy: askOperator}
	case !certificate.ValidTo.IsZero() && c.now().After(certificate.ValidTo):
		return &fetch.Error{Words: "the key server's certificate expired on " + certificate.ValidTo.Format(time.DateOnly), Remedy: "Check this machine's clock. " + askOperator}
	}
	if err := response.Certificate.Check(); err != nil {
		return &fetch.Error{Words: "the key server's certificate is not valid: " + err.Error(), Remedy: askOperator}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !reflect.DeepEqual(c.certificate, response.Certificate.Certificate) {
		c.certificate, c.held = response.Certificate.Certificate, nil
	}
	return nil
}

// Keys returns those of a period, and fetches them if they are not held.
func (c *Client) Keys(ctx context.Context, period uint64) (*mikey.Identity, error) {
	if keys := c.Held(period); keys != nil {
		return keys, nil
	}
	done, err := c.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	if keys := c.Held(period); keys != nil {
		return keys, nil
	}
	certificate := c.Certificate()
	if certificate.Period == 0 {
		return nil, errors.New("the key server's certificate has not been fetched")
	}

	// Servers differ in the forms that they know, and some give several periods unasked.
	user := "/keyprov/" + strings.ReplaceAll(url.QueryEscape(c.mcpttID), "+", "%20")
	paths := []string{fmt.Sprintf("%s/%016X", user, mikey.NTP(certificate.PeriodStart(period))), user, "/keyprov"}
	if period == certificate.PeriodAt(c.now()) {
		paths[0], paths[1] = paths[1], paths[0]
	}
	var telling error
	for _, path := range paths {
		keys, err := c.provide(ctx, path, certificate, period)
		if err == nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.held = append(c.held[max(len(c.held)+1-keptPeriods, 0):], keys)
			return keys, nil
		}
		// An answer says more than a path that the server does not know.
		if telling == nil || fetch.Explain(err).Status == http.StatusOK {
			telling = err
		}
		if !slices.Contains([]int{http.StatusOK, http.StatusBadRequest, http.StatusNotFound, http.StatusMethodNotAllowed}, fetch.Explain(err).Status) {
			return nil, err
		}
	}
	return nil, telling
}

func (c *Client) provide(ctx context.Context, path string, certificate mikey.Certificate, period uint64) (*mikey.Identity, error) {
	response, err := c.ask(ctx, path)
	if err != nil {
		return nil, err
	}
	for _, set := range response.KeySets {
		if set.URI != c.mcpttID || set.PeriodNo != period || set.KMSURI != certificate.KMSURI {
			continue
		}
		keys, err := mikey.NewIdentity(certificate, set.KeySet)
		if err != nil {
			return nil, &fetch.Error{Words: "the key set is not valid under the key server's certificate", Remedy: askOperator}
		}
		return keys, nil
	}
	return nil, &fetch.Error{
		Words: fmt.Sprintf("the answer has no keys for %s in period %d", c.mcpttID, period), Status: http.StatusOK,
		Remedy: "Check this machine's clock, and that the key server spells the MCPTT ID the same",
	}
}

func (c *Client) ask(ctx context.Context, path string) (kmsdoc.Response, error) {
	answer, err := c.post(ctx, path, c.wantsBody || c.extension.On())
	if err == nil && answer.Status == http.StatusBadRequest && !c.wantsBody && !c.extension.On() {
		answer, err = c.post(ctx, path, true)
		c.wantsBody = answer.Status == http.StatusOK
	}
	switch {
	case err != nil:
		return kmsdoc.Response{}, err
	case answer.Status == http.StatusUnauthorized || answer.Status == http.StatusForbidden:
		return kmsdoc.Response{}, fetch.Refusal(answer.Status, "Ask the operator whether this user may have keys, and whether the server needs network.transport_key_file")
	case answer.Status != http.StatusOK:
		return kmsdoc.Response{}, fetch.Refusal(answer.Status, "Check network.kms, which ends before "+root)
	}
	response, err := kmsdoc.ParseResponse(answer.Body, c.mcpttID, c.extension)
	if err != nil {
		remedy := askOperator
		if errors.Is(err, kmsdoc.ErrWrapped) || errors.Is(err, xmlsec.ErrSignature) || errors.Is(err, xmlsec.ErrDecryption) {
			remedy = "Ask the operator for the keys of network.transport_key_file and any integrity_key_file"
		}
		return kmsdoc.Response{}, &fetch.Error{Words: "the answer cannot be used: " + err.Error(), Remedy: remedy}
	}
	c.extension.Transport = putFirst(response.NewTransportKey, c.extension.Transport)
	c.extension.Integrity = putFirst(response.NewIntegrityKey, c.extension.Integrity)
	return response, nil
}

// putFirst keeps the key before a new one too, which the server may go on using for a while.
func putFirst(key *xmlsec.Key, keys []xmlsec.Key) []xmlsec.Key {
	if key == nil || len(keys) > 0 && keys[0].ID() == key.ID() {
		return keys
	}
	return append([]xmlsec.Key{*key}, keys[:min(len(keys), 1)]...)
}

func (c *Client) post(ctx context.Context, path string, withBody bool) (fetch.Answer, error) {
	token, err := c.token()
	if err != nil {
		return fetch.Answer{}, err
	}
	var body []byte
	if withBody {
		request := kmsdoc.Request{UserURI: c.mcpttID, KMSURI: c.Certificate().KMSURI, URL: c.base + path, Time: c.now()}
		if address, err := url.Parse(c.base); err == nil && request.KMSURI == "" {
			request.KMSURI = address.Hostname() // Its name is known only from the first answer.
		}
		if body, err = request.Marshal(c.extension); err != nil {
			return fetch.Answer{}, err
		}
	}
	return fetch.Send(ctx, &c.http.Client, http.MethodPost, c.base+path, body,
		"Authorization", "Bearer "+token, "Accept", "application/xml", "Content-Type", "application/xml")
}
