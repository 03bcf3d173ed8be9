package sipcall

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const (
	statusConditionFailed = 412
	// republishTime applies to a server that gives no entity tag to refresh.
	republishTime = 5 * time.Minute
)

// publication keeps one piece of state published (RFC 3903).
type publication struct {
	service *service
	// name is what an installer is told has failed.
	name, event string
	// document returns the state, and a version that differs whenever the state does.
	document func() (body []sipbody.Part, version string, err error)
	// accepted is called when the server has taken the whole document.
	accepted func()
	// longestPause limits the time between refreshes.
	longestPause time.Duration

	again  bell
	undone atomic.Bool

	dialog          *siplink.Dialog
	etag, published string
	refreshAt       time.Time
	retry           backoff
	outage          outage

	// result is guarded by the client's lock.
	result result
}

// result is how a step went. The zero value means that it has not ended yet.
type result struct {
	ended   bool
	problem string
	// blocking is set if calls cannot be expected to work.
	blocking bool
}

// changed publishes the document if it is no longer what the server has.
func (p *publication) changed() { p.again.ring() }

// redo publishes the document in any case.
func (p *publication) redo() {
	p.undone.Store(true)
	p.again.ring()
}

func (p *publication) keep() { repeat(p.service.ctx, 0, p.again, p.attempt) }

func (p *publication) attempt() time.Duration {
	s, c := p.service, p.service.client
	body, version, err := p.document()
	if err != nil {
		// What the server has stays good, and is refreshed, while the token cannot be read.
		if version = p.published; p.etag == "" {
			p.finish(result{problem: fmt.Sprintf("%s failed: %v", p.name, err), blocking: true})
			return maxRefusedPause
		}
	}
	due := time.Until(p.refreshAt)
	whole := err == nil && (p.undone.Swap(false) || version != p.published)
	if !whole && due > 0 {
		return due
	}
	if whole = whole || p.etag == ""; !whole {
		body = nil
	}
	response, err := p.send(s.ctx, forever, body)

	switch r, gone := refusalIn(err), p.outage.confirmedBy(err); {
	case s.ctx.Err() != nil:
		return 0
	case err == nil:
		c.answersPublish.Store(true)
		p.published, p.retry = version, backoff{}
		p.schedule(response.Response)
		if whole {
			p.accepted()
			p.finish(result{})
		}
	case gone && p.etag != "":
		s.link.Fail(fmt.Errorf("the MCPTT server has stopped answering: %w", err))
	case unreachable(err) && p.etag != "":
		p.undone.CompareAndSwap(false, whole)
		return stepPatience + min(r.retryAfter, maxRefusedPause)
	case p.etag != "" && (!whole || r.status == statusConditionFailed):
		// The server has forgotten the publication, as it does when it restarts.
		p.etag, p.refreshAt = "", time.Time{}
	default:
		p.published, p.etag = version, ""
		p.refreshAt = time.Now().Add(p.failed(err))
	}
	return time.Until(p.refreshAt)
}

// failed reports the failure, and returns the pause before the next try.
func (p *publication) failed(err error) time.Duration {
	if refusalIn(err).unsupported() {
		p.finish(result{})
		return foreverTime
	}
	p.service.suspectRegistration(refusalIn(err))
	neverAnswers := errors.Is(err, siplink.ErrNoAnswer) && !p.service.client.answersPublish.Load()
	p.finish(result{problem: fmt.Sprintf("%s failed: %v", p.name, err), blocking: !neverAnswers})
	if unreachable(err) && !neverAnswers {
		return p.retry.next(err, maxReconnectPause)
	}
	return p.retry.next(err, maxRefusedPause)
}

func (p *publication) send(ctx context.Context, expires string, body []sipbody.Part) (*siplink.Response, error) {
	if p.dialog == nil {
		p.dialog = p.service.dialog(p.service.client.account.ServiceURI)
	}
	request := siplink.Content{Headers: mcpttService.With("Event", p.event, "Expires", expires)}
	if p.etag != "" {
		request.Headers = request.Headers.With("SIP-If-Match", p.etag)
	}
	if body != nil {
		request = content(request.Headers, body...)
	}
	return p.service.do(ctx, p.dialog, sip.PUBLISH, request)
}

func (p *publication) schedule(response *sip.Response) {
	pause := p.longestPause
	if p.etag = siplink.Header(response, "SIP-ETag"); p.etag == "" {
		pause = republishTime
	}
	p.refreshAt = time.Now().Add(min(pause, refreshTime(response)))
}

// refreshTime is half of what a response to PUBLISH or SUBSCRIBE granted.
func refreshTime(response *sip.Response) time.Duration {
	if granted, ok := siplink.Seconds(siplink.Header(response, "Expires")); ok && granted > 0 {
		return granted / 2
	}
	return foreverTime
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
		_, _ = p.send(ctx, "0", []sipbody.Part{p.service.aboutSelf().Part()})
	}
}
