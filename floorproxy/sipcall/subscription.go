package sipcall

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

const maxResubscribePause = 5 * time.Minute

// subscription follows one event package (RFC 6665). Nothing depends on its success.
type subscription struct {
	service *service
	target  string
	// event is the package, and accept the type of body that notify is given.
	event, accept string
	about         sipbody.Info
	// notify runs on the link's reader.
	notify func(document []byte) error
	// refused, if set, is called when the server declines.
	refused func()

	again bell
	retry backoff

	mu      sync.Mutex
	dialog  *siplink.Dialog
	unroute func()
	// notBefore delays a new subscription after the server ended one.
	notBefore time.Time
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

func (u *subscription) attempt(ctx context.Context) time.Duration {
	u.mu.Lock()
	if wait := time.Until(u.notBefore); wait > 0 {
		u.mu.Unlock()
		return wait
	}
	refreshing := u.dialog != nil
	if !refreshing {
		d := u.service.dialog(u.target)
		u.dialog, u.unroute = d, u.service.client.route(d, func(request *siplink.Incoming) { u.receive(d, request) })
	}
	d := u.dialog
	u.mu.Unlock()

	response, err := u.send(ctx, d, forever)
	if err == nil {
		d.Confirm(response.Response)
		return refreshTime(response.Response)
	}
	u.drop(d, 0)
	switch {
	case refreshing || ctx.Err() != nil:
		return 0
	case u.refused != nil:
		u.refused()
	}
	if status := refusalIn(err).status; unreachable(err) || status >= 500 && status != sip.StatusNotImplemented {
		return u.pause(err)
	}
	return foreverTime
}

func (u *subscription) pause(err error) time.Duration {
	u.mu.Lock()
	defer u.mu.Unlock()
	return 4 * u.retry.next(err, maxResubscribePause/4)
}

func (u *subscription) send(ctx context.Context, d *siplink.Dialog, expires string) (*siplink.Response, error) {
	headers := mcpttService.With("Contact", u.service.contact(), "Event", u.event, "Expires", expires, "Accept", u.accept)
	return u.service.do(ctx, d, sip.SUBSCRIBE, content(headers, u.about.Part()))
}

// drop forgets the dialog, if it is still the present one, and begins no other before the pause is over.
func (u *subscription) drop(d *siplink.Dialog, pause time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.dialog == d {
		u.unroute()
		u.dialog, u.notBefore = nil, time.Now().Add(pause)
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
	body, err := partsOf(request.Request)
	if document := body[u.accept]; document != nil {
		err = u.notify(document)
	}
	if err != nil {
		u.service.client.refuse(request, err)
		return
	}
	respond(request, sip.StatusOK)

	state := strings.ToLower(siplink.Header(request.Request, "Subscription-State"))
	if strings.HasPrefix(state, "terminated") {
		// RFC 6665 4.1.3 says after which reasons to try again.
		pause := u.pause(nil)
		if reason := siplink.Param(state, "reason"); reason == "rejected" || reason == "noresource" || reason == "invariant" {
			pause = maxResubscribePause
		}
		u.drop(d, pause)
		u.again.ring()
	}
}
