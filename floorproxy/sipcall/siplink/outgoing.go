package siplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// RFC 3261 waits 32 s for any request. A control room needs to know sooner that its server is gone.
	requestTimeout = 10 * time.Second
	inviteTimeout  = 32 * time.Second
	cancelTimeout  = 10 * time.Second
	// maxRepeats limits the challenges and redirections that one request follows.
	maxRepeats = 6
	// unfragmented is the largest body that is sure to fit a datagram on any path, with its headers.
	unfragmented = 700
)

// ErrNoAnswer is wrapped by the error for a request that timed out.
var ErrNoAnswer = errors.New("no answer")

// Response is a final response.
type Response struct {
	*sip.Response
	// credentials are those of the request, which its ACK repeats (RFC 3261 13.2.2.4).
	credentials Headers
}

// Do sends a request in the dialog, follows digest challenges and redirections, and returns the final response.
// An INVITE is cancelled when the context ends; a 2xx to it, even then, must be given to Acknowledge.
func (l *Link) Do(ctx context.Context, d *Dialog, method sip.RequestMethod, content Content) (*Response, error) {
	var challenges challenges
	for tries := 0; ; tries++ {
		credentials, err := challenges.answer(l.options, method, d.requestURI(), content.Body)
		if err != nil {
			return nil, err
		}
		signed := content
		signed.Headers = content.Headers.With(credentials...)
		response, err := l.transact(ctx, d, method, signed)
		if errors.Is(err, ErrNoAnswer) && l.options.Transport == "udp" && len(content.Body) > unfragmented && !l.carriesLarge.Load() {
			return nil, fmt.Errorf(`%w; if the network drops large datagrams, set sip.transport = "tcp"`, err)
		}
		if err != nil {
			return nil, err
		}
		if len(content.Body) > unfragmented {
			l.carriesLarge.Store(true)
		}
		if d.redirect(response) {
			challenges = nil
		} else if !challenges.add(response) {
			tries = maxRepeats
		}
		if tries == maxRepeats {
			return &Response{response, credentials}, nil
		}
	}
}

// redirect takes the new target of a request outside a dialog (RFC 3261 8.1.3.4). The request still
// goes by way of the SIP core, so that no answer can send credentials elsewhere.
func (d *Dialog) redirect(response *sip.Response) bool {
	contact := response.Contact()
	if response.StatusCode < 300 || response.StatusCode > sip.StatusMovedTemporarily || contact == nil {
		return false
	}
	const multipleChoices = 300
	if response.StatusCode == multipleChoices && len(response.Body()) > 0 {
		return false // Its body names the holder of a functional alias.
	}
	target := contact.Address.Clone()
	target.Headers = nil
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.established || d.remoteTag != "" || target.String() == d.target || !strings.HasPrefix(target.Scheme, "sip") {
		return false
	}
	d.target = target.String()
	return true
}

func (l *Link) transact(ctx context.Context, d *Dialog, method sip.RequestMethod, content Content) (*sip.Response, error) {
	if err := cmp.Or(context.Cause(l.ctx), context.Cause(ctx)); err != nil {
		return nil, err
	}
	branch := sip.GenerateBranch()
	// The lock is held until the request has left, so that requests leave in CSeq order.
	d.mu.Lock()
	d.sequence++
	sequence := d.sequence
	tx, err := l.begin(d, method, sequence, branch, content)
	d.mu.Unlock()
	if err != nil {
		return nil, err
	}

	timeout := requestTimeout
	if method == sip.INVITE {
		timeout = cmp.Or(content.Patience, inviteTimeout)
	}
	ctx, stop := context.WithTimeoutCause(ctx, timeout, l.noAnswer())
	defer stop()
	response, proceeding, err := l.await(ctx, tx)
	if response == nil && method == sip.INVITE {
		response = l.cancel(d, tx, proceeding, sequence, branch)
	}
	// After a refused INVITE the transaction stays to acknowledge repeats, and ends by itself.
	if response == nil || method != sip.INVITE || response.IsSuccess() {
		tx.Terminate()
	}
	if response == nil || (err != nil && !response.IsSuccess()) {
		return nil, err
	}
	return response, nil
}

func (l *Link) noAnswer() error { return fmt.Errorf("%w from %s", ErrNoAnswer, l.server.peer) }

func (l *Link) begin(d *Dialog, method sip.RequestMethod, sequence uint32, branch string, content Content) (*sip.ClientTx, error) {
	request, err := l.request(d, method, sequence, branch, content)
	if err != nil {
		return nil, err
	}
	key, err := sip.ClientTxKeyMake(request)
	if err != nil {
		return nil, err
	}
	tx := sip.NewClientTx(key, request, l.server, quiet)
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.outgoing, key)
	})
	l.mu.Lock()
	l.outgoing[key] = tx
	l.mu.Unlock()
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return nil, fmt.Errorf("cannot send to %s: %w", l.server.peer, rootCause(err))
	}
	return tx, nil
}

func (l *Link) await(ctx context.Context, tx *sip.ClientTx) (final *sip.Response, proceeding bool, err error) {
	for ; ; proceeding = true {
		if response, err := l.nextResponse(ctx, tx); err != nil || !response.IsProvisional() {
			return response, proceeding, err
		}
	}
}

func (l *Link) nextResponse(ctx context.Context, tx *sip.ClientTx) (*sip.Response, error) {
	select {
	case response := <-tx.Responses():
		return response, nil
	case <-tx.Done():
		return nil, l.noAnswer()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-l.ctx.Done():
		return nil, context.Cause(l.ctx)
	}
}

// cancel returns the INVITE's final response, if that comes soon. No CANCEL may go before a
// provisional response has come (RFC 3261 9.1).
func (l *Link) cancel(d *Dialog, invite *sip.ClientTx, proceeding bool, sequence uint32, branch string) *sip.Response {
	ctx, stop := context.WithTimeout(l.ctx, cancelTimeout)
	defer stop()
	if !proceeding {
		if response, _ := l.nextResponse(ctx, invite); response == nil || !response.IsProvisional() {
			return response
		}
	}
	d.mu.Lock()
	tx, err := l.begin(d, sip.CANCEL, sequence, branch, Content{})
	d.mu.Unlock()
	if err != nil {
		return nil
	}
	defer tx.Terminate()
	go func() { _, _, _ = l.await(ctx, tx) }()
	response, _, _ := l.await(ctx, invite)
	return response
}

// Acknowledge confirms the dialog with a 2xx to INVITE and sends the ACK, again for each repeat of the 2xx.
func (l *Link) Acknowledge(d *Dialog, response *Response) {
	d.Confirm(response.Response)
	d.mu.Lock()
	ack, err := l.request(d, sip.ACK, response.CSeq().SeqNo, sip.GenerateBranch(), Content{Headers: response.credentials})
	d.mu.Unlock()
	if err != nil {
		return
	}
	key := inviteKeyOf(response.Response)
	l.mu.Lock()
	l.acks[key] = ack
	l.mu.Unlock()
	time.AfterFunc(sip.Timer_M, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.acks, key)
	})
	// The server repeats its 2xx if this is lost.
	_ = l.server.WriteMsg(ack)
}

func (l *Link) receiveResponse(response *sip.Response) {
	key, _ := sip.ClientTxKeyMake(response)
	l.mu.Lock()
	tx, ack := l.outgoing[key], l.acks[inviteKeyOf(response)]
	l.mu.Unlock()
	switch {
	case ack != nil && response.IsSuccess() && response.CSeq().MethodName == sip.INVITE:
		l.acknowledgeAgain(ack, response)
	case tx != nil:
		// Receive blocks until the response is taken, and at times for seconds.
		go tx.Receive(response)
	}
}
