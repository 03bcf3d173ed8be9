package sipcall

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const (
	// minRefresh keeps a server that grants no time at all from being flooded.
	minRefresh = 500 * time.Millisecond
	// A connection that stays up shows nothing of the registrar behind it, so that is asked every few keep-alives.
	keepAlivesPerRefresh = 4
)

// registration follows TS 24.379 7.2.1.
type registration struct {
	dialog *siplink.Dialog
	again  bell
	doubts rate.Sometimes
	// token is the authority that was last sent, or nil while REGISTER goes without.
	token atomic.Pointer[string]

	// turn guards the fields below it, and lets one REGISTER out at a time (RFC 3261 10.2).
	turn   sync.Mutex
	asking time.Duration
	// expires is zero where the server has no registrar.
	expires time.Time
	retry   backoff
	// tokenTried is set once the token has been put in REGISTER to see whether that helps.
	tokenTried bool

	// answersProbes is set once the SIP core has answered OPTIONS. It belongs to probe.
	answersProbes bool
}

func (c *Client) registrarDialog() *siplink.Dialog {
	scheme, address, _ := strings.Cut(c.account.URI, ":")
	domain, _, _ := strings.Cut(address[strings.LastIndexByte(address, '@')+1:], ";")
	return siplink.NewDialog(c.account.URI, c.account.URI, scheme+":"+domain, nil)
}

func (s *service) prepareRegistration() {
	account := s.client.account
	s.registration.dialog = s.client.registrarDialog()
	s.registration.again, s.registration.doubts.Interval = newBell(), mendingPause
	s.registration.asking = account.RegisterExpires
	if account.TokenInRegister || s.client.learnt().tokenInRegister {
		s.registration.token.Store(new(""))
	}
}

func seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

func (s *service) registerHeaders(expires time.Duration) siplink.Headers {
	return siplink.Headers{
		"Contact", fmt.Sprintf(`%s;+sip.instance="<%s>"`, s.contact(), s.client.account.ClientID),
		"Expires", seconds(expires),
		"Supported", "path, timer",
		"Allow", allowedMethods,
	}
}

// withToken adds the access token, if REGISTER is to carry it.
func (s *service) withToken(headers siplink.Headers) outgoing {
	// A token that cannot be read, or cannot be protected, is reported by the authorisation that follows.
	c := s.client
	token, _ := c.token()
	if token == "" || s.registration.token.Load() == nil || c.gagged() != nil {
		return content(headers)
	}
	parts, err := c.withCSK(sipbody.Info{AccessToken: token, ClientID: c.account.ClientID}.Part())
	if err != nil {
		return content(headers)
	}
	s.registration.token.Store(new(c.authority(token)))
	return content(headers, parts...)
}

// registerFirst returns when to refresh. Nothing else of the service runs yet.
func (s *service) registerFirst() (time.Duration, error) {
	pause, stale, err := s.register()
	if refusalIn(err).status == sip.StatusForbidden && s.tryTokenInRegister() {
		s.tokenHelped(true)
		pause, stale, err = s.register()
	}
	if err == nil && !s.registration.expires.IsZero() && s.removeStale(stale) {
		// A registrar that keeps one binding for each user has now removed that.
		pause, _, err = s.register()
	}
	if r := refusalIn(err); r.status == sip.StatusForbidden && r.warning == 0 && s.registration.token.Load() == nil && !s.registration.tokenTried {
		err = fmt.Errorf("%w; check sip.uri, and whether the server wants an access token (sip.access_token_file)", err)
	}
	return pause, err
}

// tryTokenInRegister reports whether REGISTER now carries the token, which it did not before
// (TS 24.379 7.2.1). If so, tokenHelped must follow.
func (s *service) tryTokenInRegister() bool {
	r, c := &s.registration, s.client
	r.turn.Lock()
	defer r.turn.Unlock()
	if token, _ := c.token(); token == "" || c.gagged() != nil || r.tokenTried || r.token.Load() != nil {
		return false
	}
	r.token.Store(new(""))
	_, _, err := s.register()
	if r.tokenTried = !temporary(err); err != nil || r.expires.IsZero() {
		r.token.Store(nil)
		return false
	}
	return true
}

// tokenHelped ends a trial of the token in REGISTER.
func (s *service) tokenHelped(helped bool) {
	if !helped {
		s.registration.token.Store(nil)
	}
	s.client.update(func() { s.client.habits.tokenInRegister = helped })
}

// register returns when to do it again, and this client's other bindings.
func (s *service) register() (pause time.Duration, others []string, err error) {
	r, c := &s.registration, s.client
	response, err := s.do(s.ctx, r.dialog, sip.REGISTER, s.withToken(s.registerHeaders(r.asking)))
	if least, ok := leastAllowed(response, sip.StatusIntervalToBrief, "Min-Expires", r.asking); ok {
		r.asking = least
		return s.register()
	}

	if r.token.Load() != nil && refusalIn(err).status != sip.StatusUnauthorized {
		c.doubtToken(refusalIn(err))
	}
	granted := r.asking
	switch status := refusalIn(err).status; {
	case status == sip.StatusMethodNotAllowed || status == sip.StatusNotImplemented:
		// An MCPTT server reached without a SIP core need not be a registrar.
	case status/100 == 3 && response.Contact() != nil:
		return 0, nil, fmt.Errorf("registration failed: %w; the server points to %s: set sip.server", err, printable(response.Contact().Address.HostPort(), nil))
	case err != nil:
		return 0, nil, fmt.Errorf("registration failed: %w", err)
	default:
		granted, others = s.bindings(response.Response)
		r.expires = time.Now().Add(granted)
		c.update(func() {
			s.routes, s.seenAs, s.rival = siplink.Items(response, "Service-Route"), s.translatedAddress(response.Response), ""
			if len(others) > 0 {
				s.rival, _, _ = strings.Cut(printable(others[0], nil), ";")
			}
		})
	}
	// Nothing else would show that a registrar has restarted and forgotten the console.
	longest := c.account.KeepAlive
	if s.link.Transport() != "udp" {
		longest *= keepAlivesPerRefresh
	}
	return max(min(granted/2, longest), minRefresh), others, nil
}

// leastAllowed reads a demand for a longer interval. Each must at least ask for more than the last,
// and none for more than a day, so that following them ends.
func leastAllowed(response *siplink.Response, status int, header string, asked time.Duration) (time.Duration, bool) {
	if response == nil || response.StatusCode != status {
		return 0, false
	}
	least, _ := siplink.Seconds(siplink.Header(response, header))
	return least, least > asked && least <= 24*time.Hour
}

// refreshRegistration rides out a refusal for as long as the registration lasts, to spare the calls.
func (s *service) refreshRegistration() time.Duration {
	r := &s.registration
	r.turn.Lock()
	defer r.turn.Unlock()
	pause, _, err := s.register()
	switch left := time.Until(r.expires); {
	case err == nil:
		r.retry = backoff{}
	case s.ctx.Err() != nil:
	case refusalIn(err).status != 0 && temporary(err) && left > 0:
		s.client.log.Warn("could not refresh the registration", "problem", err)
		pause = min(r.retry.next(err, maxRefusedPause), left)
	default:
		s.link.Fail(err)
	}
	return pause
}

// suspectRegistration registers again after the refusal that a SIP core gives to a user it has forgotten.
func (s *service) suspectRegistration(r refusal) {
	if r.warning == 0 && (r.status == sip.StatusForbidden || r.status == sip.StatusNotFound) {
		s.registration.doubts.Do(s.registration.again.ring)
	}
}

// probe finds a connection that has died without a word, and keeps its NAT binding open.
func (s *service) probe() time.Duration {
	switch err := s.client.ping(s.ctx, s.link); {
	case err == nil:
		s.registration.answersProbes = true
	case !unreachable(err):
	case s.registration.answersProbes:
		s.link.Fail(err)
	default:
		// This core may simply ignore OPTIONS, but it has answered REGISTER.
		s.registration.again.ring()
	}
	return s.client.account.KeepAlive
}

// ping takes any answer of the SIP core's for a sign of life.
func (c *Client) ping(ctx context.Context, link *siplink.Link) error {
	_, err := link.Do(ctx, c.registrarDialog(), sip.OPTIONS, siplink.Content{Headers: siplink.Headers{"Accept", sipbody.TypeSDP}})
	return err
}

func (s *service) unregister(ctx context.Context) {
	if !s.registration.expires.IsZero() {
		_, _ = s.link.Do(ctx, s.registration.dialog, sip.REGISTER, siplink.Content{Headers: s.registerHeaders(0)})
	}
}
