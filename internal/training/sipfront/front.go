// Package sipfront is the training network's MCPTT server as SIP sees it (TS 24.379), over TCP or TLS on
// loopback. Unless it is protected it believes whoever calls. It shares no code with the console's SIP client
// but the protection of bodies.
package sipfront

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/loopback"
	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/sipbody"
)

// ServiceURI is the front's public service identity. It answers to any other as well.
const ServiceURI = "sip:mcptt@training.example"

// answerWait is how long the front waits for the answer to a request of its own.
const answerWait = 20 * time.Second

var quiet = slog.New(slog.DiscardHandler)

// sipgo's connections log past the loggers that it is given, and warn whenever one is closed while in use.
// The setting has no lock, so it is made before anything runs.
func init() { sip.SetDefaultLogger(quiet) }

// Front is a running SIP server.
type Front struct {
	// Address takes SIP over Transport, which is "tcp" or "tls".
	Address   netip.AddrPort
	Transport string

	proxy      netip.AddrPort
	protection Protection
	log        *slog.Logger
	listener   net.Listener
	agent      *sipgo.UserAgent
	client     *sipgo.Client
	ctx        context.Context
	stop       context.CancelFunc
	running    sync.WaitGroup

	mu sync.Mutex
	// users is by SIP identity, and legs and subscriptions by Call-ID.
	users         map[string]*user
	groups        map[string]*Group
	legs          map[string]*leg
	subscriptions map[string]*subscription
	whereIs       func(userID string) mcpt.Location
	subscribers   []Subscriber
}

// Listen starts a front without groups, on a free port. It must be closed. The proxy, if valid, is a
// registrar in front: requests that start something go there, addressed to the user's SIP identity.
// Otherwise they go down the user's own connection.
func Listen(proxy netip.AddrPort, protection Protection, log *slog.Logger) (*Front, error) {
	var listener net.Listener
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback.Host, 0)))
	if err != nil {
		return nil, err
	}
	if protection.Tap != nil {
		listener = tappedListener{listener, protection.Tap}
	}
	f := &Front{
		Address: netip.MustParseAddrPort(listener.Addr().String()), Transport: "tcp",
		proxy: proxy, protection: protection, log: log, listener: listener,
		users: map[string]*user{}, groups: map[string]*Group{}, legs: map[string]*leg{}, subscriptions: map[string]*subscription{},
	}
	server, err := f.newServer()
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	f.ctx, f.stop = context.WithCancel(context.Background())
	serve := server.ServeTCP
	if protection.TLS {
		f.Transport, serve, listener = "tls", server.ServeTLS, tls.NewListener(listener, protection.Servers.TLS)
	}
	if protection.Servers != nil {
		protection.Servers.Watch(f.followServers)
	}
	f.running.Go(func() { _ = serve(listener) }) // It ends with an error when the listener is closed.
	return f, nil
}

func (f *Front) newServer() (_ *sipgo.Server, err error) {
	f.agent, err = sipgo.NewUA(
		sipgo.WithUserAgentTransportLayerOptions(sip.WithTransportLayerLogger(quiet)),
		sipgo.WithUserAgentTransactionLayerOptions(sip.WithTransactionLayerLogger(quiet)),
	)
	if err != nil {
		return nil, err
	}
	if f.client, err = sipgo.NewClient(f.agent, sipgo.WithClientAddr(f.Address.String()), sipgo.WithClientLogger(quiet)); err != nil {
		return nil, err
	}
	server, err := sipgo.NewServer(f.agent, sipgo.WithServerLogger(quiet))
	if err != nil {
		return nil, err
	}
	server.OnRegister(f.handle(f.register))
	server.OnPublish(f.handle(f.publish))
	server.OnSubscribe(f.handle(f.subscribe))
	server.OnInvite(f.handle(f.invite))
	server.OnUpdate(f.handle(f.refresh))
	server.OnBye(f.handle(f.bye))
	server.OnMessage(f.handle(f.message))
	server.OnOptions(f.handle(func(r *request) { r.answer(sip.StatusOK, content{}) }))
	server.OnAck(func(*sip.Request, sip.ServerTransaction) {})
	return server, nil
}

// Close drops every connection without a word, as a server that fails would.
func (f *Front) Close() {
	f.mu.Lock()
	f.stop()
	for _, l := range f.legs {
		l.closeLink()
	}
	f.mu.Unlock()
	_ = f.listener.Close()
	_ = f.agent.Close()
	f.running.Wait()
}

// later runs what must wait for an answer outside the lock, which the caller holds.
func (f *Front) later(task func()) {
	if f.ctx.Err() == nil {
		f.running.Go(task)
	}
}

// request is a request that has come in, with its body read.
type request struct {
	*sip.Request
	parts
	front *Front
	user  *user
	tx    sip.ServerTransaction
}

// handle runs a handler with the front locked.
func (f *Front) handle(handler func(*request)) sipgo.RequestHandler {
	return func(message *sip.Request, tx sip.ServerTransaction) {
		r := &request{Request: message, front: f, tx: tx}
		if r.From() == nil || r.To() == nil || r.CallID() == nil {
			r.answer(sip.StatusBadRequest, content{})
			return
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.ctx.Err() != nil {
			return
		}
		r.user = f.userOf(message)
		var err error
		if f.protection.Servers != nil {
			err = f.open(r)
		} else {
			r.parts, err = readParts(sipbody.Protection{}, header(message, "Content-Type"), message.Body())
		}
		if why, refused := errors.AsType[refusal](err); refused {
			f.log.Debug("the training network refused a request", "method", r.Method, "error", err)
			r.refuse(sip.StatusForbidden, string(why))
		} else if err != nil {
			r.answer(sip.StatusBadRequest, content{})
		} else {
			handler(r)
		}
	}
}

var reasons = map[int]string{
	sip.StatusOK: "OK", sip.StatusBadRequest: "Bad Request", sip.StatusForbidden: "Forbidden", sip.StatusNotFound: "Not Found",
	statusConditionFailed: "Conditional Request Failed", sip.StatusCallTransactionDoesNotExists: "Call/Transaction Does Not Exist",
	sip.StatusNotAcceptableHere: "Not Acceptable Here", statusBadEvent: "Bad Event", sip.StatusRinging: "Ringing", statusMultipleChoices: "Multiple Choices",
}

const (
	statusMultipleChoices = 300
	statusConditionFailed = 412
	statusBadEvent        = 489
)

// answer responds, and returns the response. One that cannot be sent is lost, as on any network.
func (r *request) answer(status int, body content, headers ...sip.Header) *sip.Response {
	response := sip.NewResponseFromRequest(r.Request, status, reasons[status], nil)
	if r.user != nil {
		body = r.front.protect(r.user, body)
	}
	fill(response, body, headers)
	_ = r.tx.Respond(response)
	return response
}

// refuse responds with an MCPTT warning (TS 24.379 4.4).
func (r *request) refuse(status int, text string) { r.answer(status, content{}, warning(text)) }

func warning(text string) sip.Header {
	return sip.NewHeader("Warning", fmt.Sprintf("399 training.example %q", text))
}

func fill(message sip.Message, body content, headers []sip.Header) {
	for _, h := range headers {
		message.AppendHeader(h)
	}
	if body.kind != "" {
		message.AppendHeader(sip.NewHeader("Content-Type", body.kind))
	}
	message.SetBody([]byte(body.text))
}

func header(message sip.Message, name string) string {
	if found := message.GetHeaders(name); len(found) > 0 {
		return found[0].Value()
	}
	return ""
}
