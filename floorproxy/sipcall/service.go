package sipcall

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/floor"
)

const (
	icsi        = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag    = "+g.3gpp.mcptt"
	icsiTag     = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	foreverTime = 4294967295 * time.Second

	// stepPatience is how long one step waits for the one before, which a server may never answer.
	stepPatience   = time.Second
	logOffPatience = 500 * time.Millisecond
	// mendingPause keeps many groups that are refused alike from repeating one step many times.
	mendingPause = 10 * time.Second
)

// mcpttService marks a request as MCPTT for the SIP core.
var mcpttService = siplink.Headers{
	"P-Preferred-Service", icsi,
	"Accept-Contact", "*;" + mcpttTag + ";require;explicit",
	"Accept-Contact", "*;" + icsiTag + ";require;explicit",
}

// service is the console's time on one link: its registration, authorisation, affiliation and alias.
type service struct {
	client *Client
	link   *siplink.Link
	// ctx ends with the link, or shortly before it when the console logs off.
	ctx     context.Context
	keepers sync.WaitGroup

	registration                 registration
	settings, affiliation, alias *publication
	groupStatus, aliasStatus     *subscription
	mending                      rate.Sometimes

	// authorised rings when the settings have been answered, missing when the server's word on the groups
	// calls for asking again, and aliasNews when there is no more cause to wait for its word on the alias.
	authorised, missing, aliasNews bell
	// following is set once the steps after authorisation have begun.
	following atomic.Bool
	// unaffiliatedNow is set while the server is known to have no affiliation that an alias could undo.
	unaffiliatedNow atomic.Bool
	// These belong to the goroutine that publishes the alias and the affiliation.
	wanted        []string
	aliasWentLast bool

	// The rest is guarded by the client's lock.
	registered bool
	routes     []string
	// rival is another binding of this client, and seenAs the console's address beyond a NAT.
	rival  string
	seenAs netip.Addr
	// renewals counts the publications that may have removed the cause of a refused call.
	renewals int
	// authorisations counts those that the server has taken.
	authorisations int
	// groups and aliases are the server's latest word on them; nil if it has said nothing.
	groups, aliases map[string]string
	// confirming is set while the server notifies affiliations, and unconfirmable once it has declined to.
	confirming, unconfirmable bool
	// notified is the time of the present subscription's latest word on the groups.
	notified time.Time
	// overdue is set when the server has had time to notify what was published.
	overdue bool
	// turn counts the looks for missing groups.
	turn int
	// noLocation is the server's word that it takes no location requests.
	noLocation lack
}

// serve returns the step at which the service ended, and why.
func (c *Client) serve(ctx context.Context, link *siplink.Link) (string, error) {
	serviceCtx, stop := context.WithCancel(link.Context())
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	s := &service{client: c, link: link, ctx: serviceCtx, mending: rate.Sometimes{Interval: mendingPause}}
	c.ring.Forget()
	s.prepareRegistration()
	s.preparePresence()
	c.update(func() {
		c.service = s
		if c.problem == "" {
			c.step = floor.StepRegistering
		}
	})

	refreshIn, err := s.registerFirst()
	if err != nil {
		link.Fail(err)
		return floor.StepRegistering, err
	}
	c.log.Info("registered with the SIP core", "server", link.Server(), "contact", link.Address())
	c.update(func() { s.registered, c.step, c.problem = true, floor.StepConnecting, "" })

	s.keepers.Go(func() { repeat(s.ctx, refreshIn, s.registration.again, s.refreshRegistration) })
	s.keepers.Go(s.keepPresence)
	s.keepers.Go(s.keepAffiliates)
	s.keepers.Go(s.watchToken)
	if link.Transport() != "udp" {
		s.keepers.Go(func() { repeat(s.ctx, c.account.KeepAlive, nil, s.probe) })
	}
	s.keepers.Wait()
	if ctx.Err() != nil {
		s.logOff()
	}
	return floor.StepConnecting, context.Cause(link.Context())
}

// repeat makes an attempt after the pause that it returns, or sooner if the bell rings.
func repeat(ctx context.Context, pause time.Duration, again bell, attempt func() time.Duration) {
	for {
		select {
		case <-time.After(pause):
		case <-again:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		pause = attempt()
	}
}

// do makes an error of any response but success, and returns the response too.
func (s *service) do(ctx context.Context, d *siplink.Dialog, method sip.RequestMethod, request outgoing) (*siplink.Response, error) {
	c, err := s.client.protect(request)
	if err != nil {
		return nil, err
	}
	response, err := s.link.Do(ctx, d, method, c)
	if err != nil || response.IsSuccess() {
		return response, err
	}
	token, _ := s.client.token()
	password, _ := s.client.password()
	return response, refusalOf(response.Response, token, password)
}

// dialog begins requests to target along the Service-Route (RFC 3608).
func (s *service) dialog(target string) *siplink.Dialog {
	return siplink.NewDialog(s.client.account.URI, target, target, s.serviceRoute())
}

func (s *service) serviceRoute() []string {
	return locked(s.client, func() []string { return s.routes })
}

// mend repeats the step that a refused call shows to have come undone.
func (s *service) mend(r refusal) {
	switch {
	case r.warning == warnNotAffiliated:
		s.mending.Do(s.affiliation.redo)
	case r.unauthorised():
		s.mending.Do(s.settings.redo)
	}
	s.suspectRegistration(r)
}

// logOff follows TS 24.379 7.2.4. Whatever fails here expires on the server by itself.
func (s *service) logOff() {
	for _, step := range []func(context.Context){s.alias.withdraw, s.affiliation.withdraw, s.settings.withdraw, s.unregister} {
		ctx, stop := context.WithTimeout(s.link.Context(), logOffPatience)
		step(ctx)
		stop()
	}
}
