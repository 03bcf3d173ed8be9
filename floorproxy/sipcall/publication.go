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

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const (
	statusConditionFailed = 412
	// republishTime applies to a server that gives no entity tag to refresh, or lacks the step.
	republishTime = 5 * time.Minute
	// A tag is left out after this many refusals in a row, or after two that are not temporary.
	tagDoubts = 8
)

// publication keeps one piece of state published (RFC 3903). A refresh repeats the document with the
// tag: some servers refuse one without a body, and take one without the tag for a new login.
type publication struct {
	service *service
	// name is what an installer is told has failed.
	name, event string
	// document returns the state, and a version that differs whenever the state does.
	document func() (body []sipbody.Part, version string, err error)
	// ended is called when the server has taken more than a refresh, or has shown that it lacks the step.
	ended func(supported bool)
	// forgotten is called when the server no longer knows the tag.
	forgotten func()
	// watches reports whether it falls to this publication to show, at each keep-alive, that the server still has it.
	watches func() bool
	// patience, if set, limits the wait for an answer, and marks a step that the service can do without.
	patience time.Duration

	again  bell
	undone atomic.Bool

	dialog          *siplink.Dialog
	routes          []string
	lifetime        lifetime
	etag, published string
	// held is set while the server's last answer was to accept.
	held bool
	// notBefore is the server's Retry-After.
	refreshAt, notBefore time.Time
	doubts               int
	retry                backoff
	outage               outage

	// These are written under the client's lock.
	result result
	sentAt time.Time
}

// result is how a step went. The zero value means that it has not ended yet.
type result struct {
	ended, unsupported bool
	problem            string
	// blocking is set if calls cannot be expected to work.
	blocking bool
}

func (r result) accepted() bool { return r == result{ended: true} }

// changed publishes the document if it is no longer what the server has.
func (p *publication) changed() { p.again.ring() }

// redo publishes the document in any case.
func (p *publication) redo() {
	p.undone.Store(true)
	p.again.ring()
}

// due is the time until the next refresh or try.
func (p *publication) due() time.Duration {
	if p.held && p.watches() {
		return min(time.Until(p.refreshAt), p.service.client.account.KeepAlive-time.Since(p.sentAt))
	}
	return time.Until(p.refreshAt)
}

// attempt publishes if there is cause to, and returns the time until there will be.
func (p *publication) attempt() time.Duration {
	s := p.service
	if wait := time.Until(p.notBefore); wait > 0 {
		return wait
	}
	body, version, err := p.document()
	if err != nil {
		p.finish(result{problem: fmt.Sprintf("%s failed: %v", p.name, err), blocking: true})
		return maxRefusedPause
	}
	news := p.undone.Swap(false) || version != p.published
	if wait := p.due(); !news && wait > 0 {
		return wait
	}
	tag := p.etag
	if p.doubts >= tagDoubts {
		// Not every server says 412 to a tag that it has forgotten. The tag is kept, in case it was not to blame.
		tag, p.doubts = "", 0
	}
	s.client.mu.Lock()
	p.published, p.sentAt = version, time.Now()
	s.client.mu.Unlock()
	response, err := p.publish(tag, body)
	if p.mayLackToken(refusalIn(err)) && s.tryTokenInRegister() {
		response, err = p.publish(tag, body)
		s.tokenHelped(err == nil)
	}
	r, gone := refusalIn(err), p.outage.confirmedBy(err)
	p.notBefore = time.Now().Add(min(r.retryAfter, maxRetryAfter))

	switch {
	case s.ctx.Err() != nil:
		return foreverTime
	case err == nil:
		p.succeeded(response.Response, news)
	case r.status == statusConditionFailed && tag != "":
		p.etag, p.held, p.refreshAt = "", false, time.Time{}
		p.forgotten()
	case !p.held || !unreachable(err) || p.patience != 0 || gone && r.retryAfter > 0:
		p.held = false
		p.refreshAt = time.Now().Add(p.failed(err, tag))
	case gone:
		s.link.Fail(fmt.Errorf("the MCPTT server has stopped answering: %w", err))
	default:
		p.undone.CompareAndSwap(false, news)
		p.refreshAt = time.Now()
		p.notBefore = p.notBefore.Add(stepPatience)
	}
	return p.due()
}

// mayLackToken holds only for a step that has never worked: later, a second authorisation could end the calls.
func (p *publication) mayLackToken(r refusal) bool {
	return (r.status == sip.StatusForbidden && r.warning == 0 || r.warning == warnUserUnknown) && p.patience == 0 && p.lifetime == 0
}

func (p *publication) succeeded(response *sip.Response, news bool) {
	p.service.client.answersPublish.Store(true)
	news = news || !p.held
	p.held, p.doubts, p.retry = true, 0, backoff{}
	pause := refreshTime(response)
	if tag := siplink.Header(response, "SIP-ETag"); tag != "" {
		p.etag = tag
	} else {
		pause = min(pause, republishTime)
	}
	p.refreshAt = time.Now().Add(pause)
	if news {
		p.ended(true)
		p.finish(result{})
	}
}

// failed reports the failure, and returns the pause before the next try.
func (p *publication) failed(err error, tag string) time.Duration {
	s, r := p.service, refusalIn(err)
	if r.unsupported() {
		p.ended(false)
		p.finish(result{unsupported: true})
		return republishTime
	}
	switch {
	case tag == "" || unreachable(err):
	case temporary(err):
		p.doubts++
	default:
		p.doubts += tagDoubts / 2
	}
	if p == s.affiliation && r.warning != warnNotAffiliated {
		s.mend(r)
	} else if p == s.settings {
		s.suspectRegistration(r)
		s.client.doubtToken(r)
	}
	neverAnswers := errors.Is(err, siplink.ErrNoAnswer) && !s.client.answersPublish.Load()
	// One passing fault takes nothing away from what the server has.
	stands := tag != "" && temporary(err) && p.doubts == 1
	p.finish(result{problem: fmt.Sprintf("%s failed: %v", p.name, err), blocking: !neverAnswers && !stands})
	if unreachable(err) && !neverAnswers && p.patience == 0 {
		return p.retry.next(err, maxReconnectPause)
	}
	return p.retry.next(err, maxRefusedPause)
}

// temporary reports a failure that may pass with no change to the request.
func temporary(err error) bool {
	r := refusalIn(err)
	return unreachable(err) || r.retryAfter > 0 || r.status == sip.StatusTemporarilyUnavailable ||
		r.status/100 == 5 && r.status != sip.StatusNotImplemented
}

func (p *publication) publish(tag string, body []sipbody.Part) (*siplink.Response, error) {
	if p == p.service.settings {
		var err error
		if body, err = p.service.client.withCSK(body...); err != nil {
			return nil, err
		}
	}
	ctx := p.service.ctx
	if p.patience != 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeoutCause(ctx, p.patience, siplink.ErrNoAnswer)
		defer stop()
	}
	return p.lifetime.ask(func(expires string) (*siplink.Response, error) { return p.send(ctx, tag, expires, body...) })
}

func (p *publication) send(ctx context.Context, tag, expires string, body ...sipbody.Part) (*siplink.Response, error) {
	s := p.service
	// Each registration can bring another Service-Route (RFC 3608 6.1).
	if routes := s.serviceRoute(); p.dialog == nil || !slices.Equal(routes, p.routes) {
		p.dialog, p.routes = s.dialog(s.client.account.ServiceURI), routes
	}
	headers := mcpttService.With("Event", p.event, "Expires", expires)
	if tag != "" {
		headers = headers.With("SIP-If-Match", tag)
	}
	return s.do(ctx, p.dialog, sip.PUBLISH, content(headers, body...))
}

func (p *publication) finish(r result) {
	r.ended = true
	c := p.service.client
	c.update(func() {
		if r.problem != "" && r.problem != p.result.problem {
			c.log.Warn("a step with the MCPTT server failed", "problem", r.problem)
		}
		p.result = r
	})
}

// withdraw names the user in an mcptt-info part as well, which servers look for in every PUBLISH.
func (p *publication) withdraw(ctx context.Context) {
	if p.etag != "" {
		_, _ = p.send(ctx, p.etag, "0", p.service.aboutSelf().Part())
	}
}

// lifetime is the Expires of a publication or subscription, once the server has accepted one.
type lifetime time.Duration

// ask tries an hour on a server that refuses 2^32-1 seconds, which do not fit a signed integer.
func (l *lifetime) ask(send func(expires string) (*siplink.Response, error)) (*siplink.Response, error) {
	asked := cmp.Or(time.Duration(*l), foreverTime)
	response, err := send(seconds(asked))
	if r := refusalIn(err); asked == foreverTime && (r.status == sip.StatusBadRequest && r.warning == 0 || r.status == sip.StatusIntervalToBrief) {
		asked = time.Hour
		second, secondErr := send(seconds(asked))
		if secondErr != nil && refusalIn(secondErr).status != sip.StatusIntervalToBrief {
			return response, err
		}
		response, err = second, secondErr
	}
	if least, ok := leastAllowed(response, sip.StatusIntervalToBrief, "Min-Expires", asked); ok {
		asked = least
		response, err = send(seconds(asked))
	}
	if err == nil {
		*l = lifetime(asked)
		if siplink.Header(response, "Expires") == "" {
			response.AppendHeader(sip.NewHeader("Expires", seconds(asked)))
		}
	}
	return response, err
}

// refreshTime is half of what a response to PUBLISH or SUBSCRIBE granted.
func refreshTime(response *sip.Response) time.Duration {
	if granted, ok := siplink.Seconds(siplink.Header(response, "Expires")); ok && granted > 0 {
		return granted / 2
	}
	return republishTime
}
