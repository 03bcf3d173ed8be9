package sipcall

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	maxResubscribePause = 5 * time.Minute
	statusBadEvent      = 489
)

// subscription follows one event package (RFC 6665).
type subscription struct {
	service *service
	target  string
	// event is the package, and accept the type of body that notify is given.
	event, accept string
	body          func() []sipbody.Part
	// unprotected is set while the dialog's bodies are neither encrypted nor signed.
	unprotected atomic.Bool
	// needed has a refused subscription tried again soon.
	needed bool
	// failed, if set, is told why there is no subscription, or nil once there is. Concerned, if set, shows a concern.
	failed    func(error)
	concerned func(floor.Concern)
	// notify runs on the link's reader.
	notify func(document []byte) error
	// refused, if set, is called when the server declines or ends the subscription, or sends what cannot be read.
	refused func()
	// restarted, if set, is called before a new subscription, whose news does not follow on from the last one's.
	restarted func()
	// longestPause, if set, limits the time between refreshes.
	longestPause time.Duration

	again    bell
	lifetime lifetime

	mu      sync.Mutex
	dialog  *siplink.Dialog
	unroute func()
	// notBefore delays a new subscription after the server ended one.
	notBefore time.Time
	// refreshAt goes by the last answer, and by each NOTIFY since the request left.
	began, refreshAt time.Time
	renewing         bool
	retry            backoff
}

func justInfo(about sipbody.Info) func() []sipbody.Part {
	return func() []sipbody.Part { return []sipbody.Part{about.Part()} }
}

func (u *subscription) report(err error) {
	if u.failed != nil {
		u.failed(err)
	}
	if err != nil && u.refused != nil {
		u.refused()
	}
}

// renew subscribes or refreshes without waiting for the time to do so.
func (u *subscription) renew() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.renewing = true
	u.again.ring()
}

// keep subscribes until the context ends.
func (u *subscription) keep(ctx context.Context) {
	repeat(ctx, 0, u.again, func() time.Duration { return u.attempt(ctx) })
	u.mu.Lock()
	d := u.dialog
	u.mu.Unlock()
	if d == nil {
		return
	}
	go func() {
		// Unless the link has gone, a last NOTIFY is still to come, and is owed a 200.
		if _, err := u.send(u.service.link.Context(), d, "0"); err == nil {
			time.Sleep(sip.T4)
		}
		u.drop(d, 0)
	}()
}

// begin returns the dialog to subscribe in, or else how long to wait.
func (u *subscription) begin() (d *siplink.Dialog, refreshing bool, wait time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if wait = time.Until(u.notBefore); wait <= 0 && !u.renewing {
		wait = time.Until(u.refreshAt)
	}
	if wait > 0 {
		return nil, false, wait
	}
	if refreshing = u.dialog != nil; !refreshing {
		fresh := u.service.dialog(u.target)
		u.dialog, u.unroute = fresh, u.service.client.route(fresh, func(request *siplink.Incoming) { u.receive(fresh, request) })
		u.began = time.Now()
	}
	u.renewing, u.refreshAt = false, time.Now().Add(foreverTime)
	return u.dialog, refreshing, 0
}

func (u *subscription) attempt(ctx context.Context) time.Duration {
	d, refreshing, wait := u.begin()
	if d == nil {
		return wait
	}
	if !refreshing && u.restarted != nil {
		u.restarted()
	}
	response, err := u.lifetime.ask(func(expires string) (*siplink.Response, error) { return u.send(ctx, d, expires) })
	if err == nil {
		d.Confirm(response.Response)
		u.report(nil)
		u.refreshWithin(min(refreshTime(response.Response), cmp.Or(u.longestPause, foreverTime)))
		return 0
	}
	retryAfter := min(refusalIn(err).retryAfter, maxRetryAfter)
	// A subscription outlives a refresh that fails for the moment (RFC 6665 4.1.2.2).
	if !refreshing || !temporary(err) {
		u.drop(d, 0)
	}
	if refreshing && !temporary(err) || ctx.Err() != nil {
		return 0
	}
	u.report(err)
	pause := maxResubscribePause
	if temporary(err) || u.needed {
		pause = cmp.Or(retryAfter, u.pause())
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.refreshAt, u.notBefore = time.Now().Add(pause), time.Now().Add(retryAfter)
	return 0
}

func (u *subscription) refreshWithin(pause time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if at := time.Now().Add(pause); at.Before(u.refreshAt) {
		u.refreshAt = at
	}
}

// pause grows for as long as subscriptions fail, or end soon after they began.
func (u *subscription) pause() time.Duration {
	u.mu.Lock()
	defer u.mu.Unlock()
	if time.Since(u.began) > maxRefusedPause {
		u.retry, u.began = backoff{}, time.Now()
	}
	if u.needed {
		return u.retry.next(nil, maxRefusedPause/2)
	}
	return 4 * u.retry.next(nil, maxResubscribePause/4)
}

func (u *subscription) send(ctx context.Context, d *siplink.Dialog, expires string) (*siplink.Response, error) {
	headers := mcpttService.With("Contact", u.service.contact(), "Event", u.event, "Expires", expires, "Accept", u.accept)
	request := outgoing{Headers: headers, parts: u.body(), unprotected: u.unprotected.Load()}
	response, err := u.service.do(ctx, d, sip.SUBSCRIBE, request)
	// An MCPTT server that stands before the documents' may want its own protection.
	if r := refusalIn(err); (r.warning == warnBadSignature || r.warning == warnUndecrypted) && u.unprotected.Swap(false) {
		return u.send(ctx, d, expires)
	}
	return response, err
}

// drop forgets the dialog, if it is still the present one, and begins no other before the pause is over.
func (u *subscription) drop(d *siplink.Dialog, pause time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.dialog == d {
		u.unroute()
		u.dialog, u.notBefore, u.refreshAt = nil, time.Now().Add(pause), time.Time{}
	}
}

func (u *subscription) receive(d *siplink.Dialog, request *siplink.Incoming) {
	if request.IsAck() {
		return
	}
	if request.Method != sip.NOTIFY {
		respond(request, sip.StatusCallTransactionDoesNotExists)
		return
	}
	if status := d.Admit(request); status != 0 {
		respond(request, status)
		return
	}
	c := u.service.client
	protection := c.protection()
	protection.Sign = protection.Sign && !u.unprotected.Load()
	body, err := c.partsOf(request.Request, protection)
	if event := siplink.Token(siplink.Header(request.Request, "Event")); event != "" && event != u.event && body[u.accept] == nil {
		respond(request, statusBadEvent)
		return
	}
	state := siplink.Header(request.Request, "Subscription-State")
	defer u.follow(d, state)
	// What a pending subscription is told need not be true (RFC 6665 4.1.3).
	if document := body[u.accept]; err == nil && document != nil && siplink.Token(state) != "pending" {
		err = u.notify(document)
	}
	if unproven(err) {
		if concern := distrusted("the server's NOTIFY of "+u.event, err); u.concerned != nil {
			u.concerned(concern)
		} else {
			c.tellOneOf(nil, concern)
		}
	}
	if err != nil {
		c.refuse(request, err)
		u.report(err)
		return
	}
	respond(request, sip.StatusOK)
}

// follow acts on a Subscription-State (RFC 6665 4.1.3).
func (u *subscription) follow(d *siplink.Dialog, state string) {
	if siplink.Token(state) != "terminated" {
		if left, ok := siplink.Seconds(siplink.Param(state, "expires")); ok {
			u.refreshWithin(max(left/2, minRefresh))
			u.again.ring()
		}
		return
	}
	pause, named := siplink.Seconds(siplink.Param(state, "retry-after"))
	switch reason := siplink.Param(state, "reason"); {
	case named:
		pause = min(max(pause, minRefresh), maxResubscribePause)
	case !u.needed && (reason == "rejected" || reason == "noresource" || reason == "invariant"):
		pause = maxResubscribePause
	default:
		pause = u.pause()
	}
	u.end(d, pause)
}

func (u *subscription) end(d *siplink.Dialog, pause time.Duration) {
	u.drop(d, pause)
	u.report(errors.New("the server ended it"))
	u.again.ring()
}
