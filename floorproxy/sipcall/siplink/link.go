// Package siplink is a user agent's link to one SIP core: sockets, transactions, dialogs and digest
// authentication, on sipgo's parser and transaction machines. It knows nothing of MCPTT.
package siplink

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"
)

const connectTimeout = 5 * time.Second

// Options say where the SIP core is, and who the console is to it.
type Options struct {
	Locator *Locator
	// Transport is udp, tcp or tls.
	Transport string
	TLS       *tls.Config
	// Listen and Advertise are optional.
	Listen    netip.AddrPort
	Advertise netip.Addr
	// Trusted are addresses besides the server's from which requests are taken.
	Trusted []netip.Prefix

	Username string
	Password func() (string, error)

	// OnRequest is called for one request at a time, and must not block.
	OnRequest func(*Incoming)
	// Expects reports whether a request shows knowledge that only the server was given.
	Expects func(*sip.Request) bool
	// OnRefused is told of a request that the link has itself turned down, as far as that could be read. It may be nil.
	OnRefused func(request *Incoming, why string)
	// OnStranger must not block.
	OnStranger func(Stranger)
	// Tap may be nil.
	Tap Tap
	Log *slog.Logger
}

// Tap is shown each message as it is sent or received, secrets and all. It must not block.
type Tap func(from, to netip.AddrPort, message []byte)

// Link lasts until its connection fails or it is closed.
type Link struct {
	options Options
	ctx     context.Context
	fail    context.CancelCauseFunc
	readers sync.WaitGroup
	// receiving has the readers of several connections take turns.
	receiving sync.Mutex
	// ringing has, for the transaction of each INVITE that rings, what to call if it is cancelled.
	ringing sync.Map

	serverAddresses []netip.AddrPort
	server          *wire
	// address is where the server is told to find the console.
	address    netip.AddrPort
	complaints rate.Sometimes
	// carriesLarge is set once a request that may have been fragmented was answered.
	carriesLarge atomic.Bool

	mu       sync.Mutex
	outgoing map[string]*sip.ClientTx
	incoming map[string]*sip.ServerTx
	// acks are kept for repeats of a 2xx, and unacknowledged holds 2xx responses that are being repeated.
	acks           map[inviteKey]*sip.Request
	unacknowledged map[inviteKey]chan struct{}
}

type inviteKey struct {
	callID   string
	sequence uint32
}

func inviteKeyOf(m sip.Message) inviteKey { return inviteKey{m.CallID().Value(), m.CSeq().SeqNo} }

// Dial connects to the first of the server's addresses that will have it. The context limits only the connecting.
func Dial(ctx context.Context, options Options) (*Link, error) {
	addresses, err := options.Locator.targets(ctx, options.Transport)
	if err != nil {
		return nil, err
	}
	l := &Link{
		options:         options,
		serverAddresses: addresses,
		complaints:      rate.Sometimes{Interval: 10 * time.Second},
		outgoing:        map[string]*sip.ClientTx{},
		incoming:        map[string]*sip.ServerTx{},
		acks:            map[inviteKey]*sip.Request{},
		unacknowledged:  map[inviteKey]chan struct{}{},
	}
	l.ctx, l.fail = context.WithCancelCause(context.Background())
	open := l.openStream
	if options.Transport == "udp" {
		open = l.openDatagrams
	}
	for _, address := range addresses {
		if err = open(ctx, address); err == nil {
			return l, nil
		}
		options.Locator.Failed(address)
	}
	l.Close()
	return nil, err
}

// Transport is udp, tcp or tls.
func (l *Link) Transport() string { return l.options.Transport }

// Server is the address that the link goes to.
func (l *Link) Server() netip.AddrPort { return l.server.peer }

// Context ends with the link; its cause says why.
func (l *Link) Context() context.Context { return l.ctx }

// Address is where the server is told to find the console.
func (l *Link) Address() netip.AddrPort { return l.address }

// Fail ends the link for a reason found by its user.
func (l *Link) Fail(cause error) { l.fail(cause) }

// Close ends the link and waits until its ports are free.
func (l *Link) Close() {
	l.fail(errors.New("the link to the server was closed"))
	l.readers.Wait()
	l.mu.Lock()
	pending := l.incoming
	l.incoming = map[string]*sip.ServerTx{}
	l.mu.Unlock()
	for _, tx := range pending {
		tx.Terminate()
	}
}

func (l *Link) setAddress(local netip.AddrPort) {
	address := local.Addr().Unmap().WithZone("")
	if l.options.Advertise.IsValid() {
		address = l.options.Advertise
	}
	l.address = netip.AddrPortFrom(address, local.Port())
}

// complain never logs a message's text, which could hold a token.
func (l *Link) complain(what string, from netip.AddrPort) {
	l.complaints.Do(func() { l.options.Log.Warn(what, "from", from) })
}

// quiet is sipgo's log.
var quiet = slog.New(slog.DiscardHandler)
