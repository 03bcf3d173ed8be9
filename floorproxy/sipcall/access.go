package sipcall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/access"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
)

// maxDownloads is how many of the server's keys may wait to be opened.
const maxDownloads = 8

var errNoServiceConfig = errors.New("the console has not yet read the service configuration, which says how to protect its requests")

// tokenFile is the source of a console with no login, key or document server.
type tokenFile struct {
	path string
	// last bridges the moment in which the file is being rewritten.
	last atomic.Pointer[string]
}

func (*tokenFile) Facts() (access.Facts, <-chan struct{}) { return access.Facts{}, nil }
func (*tokenFile) TokenRefused(string)                    {}
func (*tokenFile) DocumentChanged(string)                 {}
func (*tokenFile) Keys(context.Context, uint64) (*mikey.Identity, error) {
	return nil, errors.New("network.kms is not set")
}

func (c *Client) facts() access.Facts {
	facts, _ := c.source.Facts()
	return facts
}

// onFacts calls look now, whenever the facts change, and at least once in each pause.
func (c *Client) onFacts(ctx context.Context, pause time.Duration, look func(access.Facts)) {
	for ctx.Err() == nil {
		facts, changed := c.source.Facts()
		look(facts)
		select {
		case <-changed:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

func (c *Client) wakeGroups() { c.update(func() {}) }

// priorities are the values of Resource-Priority.
func (c *Client) priorities() (normal, emergency string) {
	facts := c.facts()
	return cmp.Or(facts.NormalPriority, c.account.NormalResourcePriority), cmp.Or(facts.EmergencyPriority, c.account.EmergencyResourcePriority)
}

// protection believes no unsigned body until it is known that bodies go unsigned.
func (c *Client) protection() sipbody.Protection {
	signalling := c.facts().Signalling
	return sipbody.Protection{Keys: c.ring.CSKs().XML, Encrypt: signalling.Encrypt, Sign: signalling.Sign || signalling.Unknown}
}

// gagged says why no XML body can be sent, or returns nil.
func (c *Client) gagged() error {
	switch signalling := c.facts().Signalling; {
	case signalling.Unknown:
		return errNoServiceConfig
	case (signalling.Encrypt || signalling.Sign) && !c.ring.CanShare():
		return sipbody.ErrNoKey
	}
	return nil
}

// authority differs whenever the console would authorise itself differently. It holds the token.
func (c *Client) authority(token string) string {
	return fmt.Sprint(token, c.facts().Signalling, c.ring.CanShare())
}

// withCSK adds the upload of the CSK to a body that authorises (TS 24.379 7.2.1, 7.2.2).
func (c *Client) withCSK(parts ...sipbody.Part) ([]sipbody.Part, error) {
	message, err := c.ring.Upload()
	if message == nil {
		return parts, err
	}
	return append(slices.Clip(parts), sipbody.Part{Type: sipbody.TypeMikey, Data: message}), nil
}

// doubtToken has the token renewed after a refusal that may be its fault.
func (c *Client) doubtToken(r refusal) {
	if r.status == sip.StatusUnauthorized || r.warning == warnNotAuthorised || r.status == sip.StatusForbidden && r.warning == 0 {
		if token, _ := c.token(); token != "" {
			c.source.TokenRefused(token)
		}
	}
}

// download opens the key in a MESSAGE away from the link's reader. Distress beside it does not wait for that.
func (c *Client) download(in opened) {
	answer := func(status int, warning string) {
		if warning == "" {
			respond(in.Incoming, status)
		} else {
			respondWithWarning(in.Incoming, status, warning)
		}
	}
	if in.about.InDistress() {
		c.dispatchToGroup(in)
		answer = func(int, string) {}
	}
	if c.downloads.Add(1) > maxDownloads {
		c.downloads.Add(-1)
		answer(sip.StatusServiceUnavailable, "")
		return
	}
	go func() {
		defer c.downloads.Add(-1)
		err := c.ring.Download(in.Link().Context(), in.body[sipbody.TypeMikey], func() { answer(sip.StatusOK, "") })
		if err == nil {
			return
		}
		answer(sip.StatusForbidden, "136 authentication of the MIKEY-SAKKE I_MESSAGE failed")
		c.tellOneOf(nil, floor.Concern{
			Cause: causeCSKRefused, Lasts: passingConcern, Words: fmt.Sprintf("The console refused a new client-server key (CSK), and keeps its own: %v", err),
			Remedy: "Check network.server_identity and the clock, or show this to the server's operator",
		})
	}()
}

// subscribeToChanges follows documents, or a group's keys (RFC 5875, TS 24.481 6.3.13).
func (s *service) subscribeToChanges(target string, paths func() []string, group string, take func(sipbody.Changes)) *subscription {
	c := s.client
	u := &subscription{
		service: s, target: target, event: "xcap-diff", accept: sipbody.TypeChanges, again: newBell(), lifetime: lifetime(time.Hour),
		body: func() []sipbody.Part {
			token, _ := c.token()
			return []sipbody.Part{sipbody.Info{AccessToken: token, ClientID: c.account.ClientID}.Part(), sipbody.Resources(paths()...)}
		},
		notify: func(document []byte) error {
			changes, err := sipbody.ParseChanges(document, group)
			if err == nil {
				take(changes)
			}
			return err
		},
	}
	// The CSK is shared with the MCPTT server, not with the servers of documents.
	u.unprotected.Store(true)
	return u
}

// followDocuments tells the source which documents have changed. It polls as well, so a failure here is harmless.
func (s *service) followDocuments(target string, of func(access.Facts) []string) {
	c := s.client
	if target == "" {
		return
	}
	u := s.subscribeToChanges(target, func() []string { return of(c.facts()) }, "", func(changes sipbody.Changes) {
		for _, path := range changes.Documents {
			c.source.DocumentChanged(path)
		}
	})
	var followed []string
	c.onFacts(s.ctx, foreverTime, func(facts access.Facts) {
		switch paths := of(facts); {
		case len(paths) == 0 || slices.Equal(paths, followed):
		case followed == nil:
			followed = paths
			s.keepers.Go(func() { u.keep(s.ctx) })
		default:
			followed = paths
			u.renew()
		}
	})
}

// distrusted is the concern for a body that failed its protection where no request could be refused for it.
func distrusted(what string, why error) floor.Concern {
	return floor.Concern{Cause: causeRefused, Lasts: passingConcern, Words: fmt.Sprintf("The console refused %s: %v", what, why), Remedy: remedyFor(why)}
}
