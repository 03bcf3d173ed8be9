package sipcall

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const (
	maxCollisions = 3
	// infoPackage is that of TS 24.379 annex J. A server may send no INFO that was not asked for (RFC 6086 4.2.1).
	infoPackage = "g.3gpp.mcptt-info"
)

var errCallEnded = errors.New("the call ended first")

// sessionTimer keeps a call alive, and notices when the server does not (RFC 4028).
type sessionTimer struct {
	// interval is zero in a call without a timer.
	interval time.Duration
	// refreshes is set if refreshing falls to the console.
	refreshes    bool
	allowsUpdate bool
	// A zero time is not pending.
	refreshAt, expiresAt, probeAt time.Time
	refreshed                     time.Time
	// leastInterval is the greatest Min-SE that the server has named.
	leastInterval atomic.Int64
}

func (t *sessionTimer) restart(message sip.Message, refresher string) {
	if allow := siplink.Header(message, "Allow"); allow != "" {
		t.allowsUpdate = siplink.Lists(message, "Allow", "UPDATE")
	}
	expires := siplink.Header(message, "Session-Expires")
	t.interval, _ = siplink.Seconds(expires)
	named := siplink.Param(expires, "refresher")
	t.refreshes = named == "" || named == refresher
	now := time.Now()
	t.refreshed, t.refreshAt, t.expiresAt = now, time.Time{}, time.Time{}
	switch {
	case t.interval == 0:
	case t.refreshes:
		t.refreshAt = now.Add(t.interval / 2)
	default:
		t.expiresAt = now.Add(t.interval - min(32*time.Second, t.interval/3))
	}
}

func (t *sessionTimer) timeByResponse(response *sip.Response) { t.restart(response, "uac") }

// timeByRequest returns the headers for the 200 to an INVITE or UPDATE.
func (c *call) timeByRequest(request *siplink.Incoming) siplink.Headers {
	c.restart(request.Request, "uas")
	if least, _ := siplink.Seconds(siplink.Header(request.Request, "Min-SE")); int64(least) > c.leastInterval.Load() {
		c.leastInterval.Store(int64(least))
	}
	headers := c.service.sessionHeaders()
	if c.interval == 0 {
		return headers
	}
	refresher := ";refresher=uac"
	if c.refreshes {
		refresher = ";refresher=uas"
	}
	if !c.refreshes || siplink.Lists(request.Request, "Supported", "timer") || siplink.Lists(request.Request, "Require", "timer") {
		headers = headers.With("Require", "timer")
	}
	return headers.With("Session-Expires", seconds(c.interval)+refresher)
}

func (s *service) sessionHeaders() siplink.Headers {
	return siplink.Headers{"Contact", s.contact(), "Allow", allowedMethods, "Supported", "timer", "Recv-Info", infoPackage}
}

// negotiate sends an INVITE or UPDATE, with a longer session interval if the server insists on one.
// It runs beside the group's goroutine.
func (c *call) negotiate(ctx context.Context, method sip.RequestMethod, request outgoing, interval time.Duration, refresher string) (*siplink.Response, error) {
	headers := request.Headers.With(c.service.sessionHeaders()...)
	for {
		request.Headers = headers.With("Session-Expires", seconds(interval)+refresher)
		if least := time.Duration(c.leastInterval.Load()); least > 0 {
			// RFC 4028 7.4: every later request repeats it.
			request.Headers = headers.With("Session-Expires", seconds(max(interval, least))+refresher, "Min-SE", seconds(least))
		}
		response, err := c.service.do(ctx, c.dialog, method, request)
		least, tooSmall := leastAllowed(response, statusIntervalTooSmall, "Min-SE", interval)
		if !tooSmall {
			return response, err
		}
		interval = least
		c.leastInterval.Store(int64(least))
	}
}

// tend does what is due in a running call.
func (g *Group) tend(c *call, due func(time.Time) bool) {
	take := func(at *time.Time) bool {
		if at.IsZero() || !due(*at) {
			return false
		}
		*at = time.Time{}
		return true
	}
	if take(&c.refreshAt) {
		g.refresh(c)
	}
	if take(&c.probeAt) {
		g.probe(c)
	}
	if take(&c.expiresAt) {
		g.fail(c, "the call's session timer ran out")
		g.wake.ring() // The time to join again is not among those that were due.
	}
}

// refresh prefers UPDATE, since some servers take every re-INVITE for a change of the call.
func (g *Group) refresh(c *call) {
	update := c.allowsUpdate
	then := func(_ *siplink.Response, err error) {
		switch {
		case err == nil:
		case update && refusalIn(err).unsupported():
			c.allowsUpdate, c.refreshAt = false, time.Now()
		case unreachable(err), c.interval > 0 && time.Since(c.refreshed) >= c.interval:
			// A server that refuses because it has lost the call will send no BYE when the session lapses.
			g.fail(c, "the call could not be refreshed: %v", err)
		default:
			c.refreshAt = time.Now().Add(max(c.interval/8, time.Second))
		}
	}
	if update {
		g.change(c, sip.UPDATE, outgoing{}, then)
	} else {
		g.reinvite(c, nil, nil, then)
	}
}

// probe asks whether the server still has the call. Otherwise a restarted server would go unnoticed
// until the next refresh, and the tile would show idle while radios talk.
func (g *Group) probe(c *call) {
	g.send(c.ctx, c.service, c.dialog, sip.OPTIONS, outgoing{}, func(_ *siplink.Response, err error) {
		c.probeAt = time.Now().Add(g.client.account.KeepAlive)
		gone := c.outage.confirmedBy(err)
		switch status := refusalIn(err).status; {
		case status == sip.StatusCallTransactionDoesNotExists, c.probed && (status == sip.StatusNotFound || status == sip.StatusGone):
			g.fail(c, "the server no longer has the call")
		case gone && g.client.answersProbes.Load():
			g.fail(c, "the server has stopped answering in the call: %v", err)
		case unreachable(err):
		case err == nil || status != 0:
			g.client.answersProbes.Store(true)
			c.probed = c.probed || err == nil
		}
	})
}

// reinvite sends the present SDP again, with any mcptt-info. It always calls then.
func (g *Group) reinvite(c *call, headers siplink.Headers, about *sipbody.Info, then func(*siplink.Response, error)) {
	g.reinviteAfter(0, c, headers, about, then)
}

func (g *Group) reinviteAfter(collisions int, c *call, headers siplink.Headers, about *sipbody.Info, then func(*siplink.Response, error)) {
	if g.call != c {
		then(nil, errCallEnded)
		return
	}
	if c.reinviting || len(c.afterAck) > 0 {
		c.waiting = append(c.waiting, func() { g.reinviteAfter(collisions, c, headers, about, then) })
		return
	}
	c.reinviting = true
	body := []sipbody.Part{c.media.offer(false)}
	if about != nil {
		body = append(body, about.Part())
	}
	g.change(c, sip.INVITE, content(mcpttService.With(headers...), body...), func(response *siplink.Response, err error) {
		c.reinviting = false
		if refusalIn(err).status == sip.StatusRequestPending && collisions < maxCollisions {
			// RFC 3261 14.1 has a caller wait 2.1 to 4 s, which is long for an emergency.
			g.background(func() func() {
				time.Sleep(firstPause + rand.N(3*firstPause))
				return func() { g.reinviteAfter(collisions+1, c, headers, about, then) }
			})
		} else {
			then(response, err)
		}
		c.resume()
	})
}

// resume gives the re-INVITEs that were waiting another turn.
func (c *call) resume() {
	waiting := c.waiting
	c.waiting = nil
	for _, next := range waiting {
		next()
	}
}

// change sends a re-INVITE or UPDATE, each of which also refreshes the session.
func (g *Group) change(c *call, method sip.RequestMethod, request outgoing, then func(*siplink.Response, error)) {
	interval, refresher := g.client.account.SessionExpires, ""
	if c.interval != 0 {
		if interval, refresher = c.interval, ";refresher=uas"; c.refreshes {
			refresher = ";refresher=uac"
		}
	}
	g.background(func() func() {
		response, err := c.negotiate(c.ctx, method, request, interval, refresher)
		return func() {
			if err == nil && method == sip.INVITE {
				c.service.link.Acknowledge(c.dialog, response)
			}
			switch {
			case g.call != c:
				err = errCallEnded
			case err == nil:
				c.dialog.Confirm(response.Response)
				c.timeByResponse(response.Response)
				if method == sip.INVITE {
					_ = g.takeLaterAnswer(c, response.Response) // The call goes on as it was.
				}
			case refusalIn(err).status == sip.StatusCallTransactionDoesNotExists:
				g.fail(c, "the server no longer has the call")
			}
			then(response, err)
		}
	})
}
