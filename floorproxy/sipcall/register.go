package sipcall

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

// minRefresh keeps a server that grants no time at all from being flooded.
const minRefresh = 500 * time.Millisecond

// registration follows TS 24.379 7.2.1.
type registration struct {
	dialog *siplink.Dialog
	again  bell
	doubts rate.Sometimes
	asking time.Duration
	// expires is zero where the server has no registrar.
	expires time.Time
	retry   backoff
	// token is the last that was sent.
	token atomic.Value
	// answersProbes is set once the SIP core has answered OPTIONS.
	answersProbes bool
}

func (s *service) prepareRegistration() {
	account := s.client.account
	scheme, address, _ := strings.Cut(account.URI, ":")
	domain, _, _ := strings.Cut(address[strings.LastIndexByte(address, '@')+1:], ";")
	s.registration.dialog = siplink.NewDialog(account.URI, account.URI, scheme+":"+domain, nil)
	s.registration.again, s.registration.doubts.Interval = newBell(), mendingPause
	s.registration.asking = account.RegisterExpires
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

// register returns when to do it again.
func (s *service) register() (time.Duration, error) {
	r, account := &s.registration, s.client.account
	request := siplink.Content{Headers: s.registerHeaders(r.asking)}
	// A token that cannot be read is reported by the authorisation that follows.
	if token, _ := s.client.token(); account.TokenInRegister && token != "" {
		request = content(request.Headers, sipbody.Info{AccessToken: token, ClientID: account.ClientID}.Part())
		r.token.Store(token)
	}
	response, err := s.do(s.ctx, r.dialog, sip.REGISTER, request)
	if least, ok := leastAllowed(response, sip.StatusIntervalToBrief, "Min-Expires", r.asking); ok {
		r.asking = least
		return s.register()
	}

	granted := r.asking
	switch status := refusalIn(err).status; {
	case status == sip.StatusMethodNotAllowed || status == sip.StatusNotImplemented:
		// An MCPTT server reached without a SIP core need not be a registrar.
	case err != nil:
		return 0, fmt.Errorf("registration failed: %w", err)
	default:
		granted = s.grantedExpiry(response.Response)
		r.expires = time.Now().Add(granted)
		s.client.mu.Lock()
		s.routes = nil
		if routes := siplink.Header(response, "Service-Route"); routes != "" {
			s.routes = []string{routes}
		}
		s.client.mu.Unlock()
	}
	if account.Transport == "udp" {
		// Nothing else would show that a registrar has restarted and forgotten the console.
		return max(min(granted/2, account.KeepAlive), minRefresh), nil
	}
	return max(granted/2, minRefresh), nil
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

// grantedExpiry finds the console's own binding among those listed (RFC 3261 10.2.4).
func (s *service) grantedExpiry(response *sip.Response) time.Duration {
	granted, ok := siplink.Seconds(siplink.Header(response, "Expires"))
	if !ok {
		granted = s.registration.asking
	}
	var own, shortest time.Duration
	for _, header := range response.GetHeaders("Contact") {
		if expires, ok := siplink.Seconds(siplink.Param(header.Value(), "expires")); ok {
			shortest = min(cmp.Or(shortest, expires), expires)
			if strings.Contains(header.Value(), s.link.Address().String()) {
				own = expires
			}
		}
	}
	return cmp.Or(own, shortest, granted)
}

// refreshRegistration rides out a refusal for as long as the registration lasts, to spare the calls.
func (s *service) refreshRegistration() time.Duration {
	r := &s.registration
	pause, err := s.register()
	switch left := time.Until(r.expires); {
	case err == nil:
		r.retry = backoff{}
	case s.ctx.Err() != nil:
	case refusalIn(err).status >= sip.StatusInternalServerError && left > 0:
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

func (s *service) tokenChanged(token string) {
	if s.client.account.TokenInRegister && s.registration.token.Load() != token {
		s.registration.again.ring()
	}
}

// probe finds a connection that has died without a word, and keeps its NAT binding open.
func (s *service) probe() time.Duration {
	account := s.client.account
	d := siplink.NewDialog(account.URI, account.URI, s.registration.dialog.Target(), nil)
	_, err := s.link.Do(s.ctx, d, sip.OPTIONS, siplink.Content{Headers: siplink.Headers{"Accept", sipbody.TypeSDP}})
	switch {
	case err == nil:
		s.registration.answersProbes = true
	case !unreachable(err):
	case s.registration.answersProbes:
		s.link.Fail(err)
	default:
		// This core may simply ignore OPTIONS, but it has answered REGISTER.
		s.registration.again.ring()
	}
	return account.KeepAlive
}

func (s *service) unregister(ctx context.Context) {
	if !s.registration.expires.IsZero() {
		_, _ = s.link.Do(ctx, s.registration.dialog, sip.REGISTER, siplink.Content{Headers: s.registerHeaders(0)})
	}
}
