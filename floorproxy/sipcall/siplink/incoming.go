package siplink

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const maxTransactions = 20000

var reasonPhrases = map[int]string{
	sip.StatusRinging:                      "Ringing",
	sip.StatusBusyHere:                     "Busy Here",
	sip.StatusRequestTerminated:            "Request Terminated",
	sip.StatusOK:                           "OK",
	sip.StatusBadRequest:                   "Bad Request",
	sip.StatusForbidden:                    "Forbidden",
	sip.StatusMethodNotAllowed:             "Method Not Allowed",
	sip.StatusUnsupportedMediaType:         "Unsupported Media Type",
	sip.StatusBadExtension:                 "Bad Extension",
	sip.StatusTemporarilyUnavailable:       "Temporarily Unavailable",
	sip.StatusCallTransactionDoesNotExists: "Call/Transaction Does Not Exist",
	sip.StatusLoopDetected:                 "Loop Detected",
	sip.StatusNotAcceptableHere:            "Not Acceptable Here",
	489:                                    "Bad Event",
	sip.StatusRequestPending:               "Request Pending",
	sip.StatusInternalServerError:          "Server Internal Error",
	sip.StatusServiceUnavailable:           "Service Unavailable",
	sip.StatusMessageTooLarge:              "Message Too Large",
}

// Incoming is a request from the SIP core. Each but an ACK must be answered once.
type Incoming struct {
	*sip.Request
	link *Link
	tx   *sip.ServerTx
}

func (l *Link) receive(message sip.Message, refusal int, back *wire) {
	l.receiving.Lock()
	defer l.receiving.Unlock()
	if refusal != 0 {
		l.complain("refused a SIP message: "+reasonPhrases[refusal], back.peer)
	}
	switch message := message.(type) {
	case *sip.Response:
		// What is left of a bad response still ends its transaction; the request's sender finds the body missing.
		l.receiveResponse(message)
	case *sip.Request:
		message.SetTransport(strings.ToUpper(l.options.Transport))
		message.SetSource(back.peer.String())
		if via, source := message.Via(), back.peer.Addr().String(); via.Host != source {
			via.Params.Add("received", source) // RFC 3261 18.2.1
		}
		l.receiveRequest(message, refusal, back)
	}
}

func (l *Link) receiveRequest(request *sip.Request, refusal int, back *wire) {
	key, err := sip.ServerTxKeyMake(request)
	if err != nil || request.CSeq().MethodName != request.Method {
		refusal = sip.StatusBadRequest
	}
	if request.IsCancel() {
		key = strings.Replace(key, sip.TxSeperator+"CANCEL", sip.TxSeperator+"INVITE", 1)
	}
	l.mu.Lock()
	tx, busy := l.incoming[key], len(l.incoming) >= maxTransactions
	l.mu.Unlock()
	answer := func(status int) {
		_ = back.WriteMsg(sip.NewResponseFromRequest(request, status, reasonPhrases[status], nil))
	}

	refuse := func(status int) {
		if l.options.OnRefused != nil {
			l.options.OnRefused(&Incoming{Request: request, link: l}, reasonPhrases[status])
		}
		answer(status)
	}

	switch {
	case request.IsAck():
		l.receiveAck(request, tx)
	case refusal != 0:
		refuse(refusal)
	case request.IsCancel() && tx == nil:
		answer(sip.StatusCallTransactionDoesNotExists)
	case request.IsCancel():
		// It has no effect on an INVITE that has been answered (RFC 3261 9.2).
		answer(sip.StatusOK)
		if cancelled, rings := l.ringing.LoadAndDelete(tx); rings {
			cancelled.(func())() //nolint:forcetypeassert // Ring stored it.
		}
	case tx != nil:
		_ = tx.Receive(request)
	case busy:
		refuse(sip.StatusServiceUnavailable)
	default:
		l.options.OnRequest(&Incoming{Request: request, link: l, tx: l.beginServing(key, request, back)})
	}
}

func (l *Link) beginServing(key string, request *sip.Request, back *wire) *sip.ServerTx {
	// The transaction gets a copy, since it reads the request from its own timers.
	tx := sip.NewServerTx(key, request.Clone(), back, quiet)
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.incoming, key)
	})
	_ = tx.Init() // It only starts timers.
	l.mu.Lock()
	defer l.mu.Unlock()
	l.incoming[key] = tx
	return tx
}

func (l *Link) receiveAck(ack *sip.Request, refused *sip.ServerTx) {
	key := inviteKeyOf(ack)
	l.mu.Lock()
	acknowledged := l.unacknowledged[key]
	delete(l.unacknowledged, key)
	l.mu.Unlock()
	switch {
	case acknowledged != nil:
		close(acknowledged)
		l.options.OnRequest(&Incoming{Request: ack, link: l})
	case refused != nil:
		_ = refused.Receive(ack)
	}
}

// Link is the link that the request came by.
func (in *Incoming) Link() *Link { return in.link }

// InDialog reports whether the request claims to belong to a dialog.
func (in *Incoming) InDialog() bool { return in.To().Params.Has("tag") }

// Copies reports whether this is the other request, which may be nil, come by a second path (RFC 3261 8.2.2.2).
func (in *Incoming) Copies(other *Incoming) bool {
	return other != nil && inviteKeyOf(in.Request) == inviteKeyOf(other.Request) &&
		in.From().Params.GetOr("tag", "") == other.From().Params.GetOr("tag", "")
}

// NewDialog returns the dialog that accepting this INVITE establishes (RFC 3261 12.1.1).
func (in *Incoming) NewDialog() *Dialog {
	in.To().Params.Add("tag", sip.GenerateTagN(16))
	d := &Dialog{
		callID:         in.CallID().Value(),
		local:          in.To().Value(),
		remote:         in.From().Value(),
		remoteTag:      in.From().Params.GetOr("tag", ""),
		target:         in.From().Address.String(),
		routes:         values(in.Request, "Record-Route"),
		remoteSequence: in.CSeq().SeqNo,
	}
	d.retarget(in.Contact())
	return d
}

// Ring leaves an INVITE unanswered for now. If a CANCEL comes first it calls cancelled, which must not block,
// and must bring about the 487. The console has no PRACK, so where that is required it sends no 180 (RFC 3262 3).
func (in *Incoming) Ring(content Content, cancelled func()) {
	if !Lists(in.Request, "Require", "100rel") {
		in.respond(sip.StatusRinging, content)
	}
	in.link.ringing.Store(in.tx, cancelled)
}

// Respond sends the final response.
func (in *Incoming) Respond(status int, content Content) { in.respond(status, content) }

func (in *Incoming) respond(status int, content Content) *sip.Response {
	in.link.ringing.Delete(in.tx)
	response := sip.NewResponseFromRequest(in.Request, status, reasonPhrases[status], nil)
	response.RemoveHeader("Content-Length")
	content.addTo(response)
	// A failed write ends the connection, which is noticed there.
	_ = in.tx.Respond(response)
	return response
}

// Accept answers an INVITE with 200, and repeats that until the ACK comes (RFC 3261 13.3.1.4).
// If none does, it calls unacknowledged.
func (in *Incoming) Accept(content Content, unacknowledged func()) {
	l, key, acknowledged := in.link, inviteKeyOf(in.Request), make(chan struct{})
	l.mu.Lock()
	l.unacknowledged[key] = acknowledged
	l.mu.Unlock()
	response := in.respond(sip.StatusOK, content)
	go func() {
		giveUp := time.After(sip.Timer_H)
		for pause := sip.T1; ; pause = min(2*pause, sip.T2) {
			select {
			case <-time.After(pause):
				_ = in.tx.Connection().WriteMsg(response)
			case <-giveUp:
				l.mu.Lock()
				delete(l.unacknowledged, key)
				l.mu.Unlock()
				unacknowledged()
				return
			case <-acknowledged:
				return
			case <-l.ctx.Done():
				return
			}
		}
	}()
}
