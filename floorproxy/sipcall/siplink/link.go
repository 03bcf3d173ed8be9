// Package siplink is a user agent's link to one SIP core: sockets, transactions, dialogs and digest
// authentication, on sipgo's parser and transaction machines. It knows nothing of MCPTT.
package siplink

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"
)

const connectTimeout = 5 * time.Second

// Options say where the SIP core is, and who the console is to it.
type Options struct {
	// Server is HOST:PORT, and Transport udp, tcp or tls.
	Server, Transport string
	TLS               *tls.Config
	// Listen and Advertise are optional.
	Listen    netip.AddrPort
	Advertise netip.Addr
	// Trusted are addresses besides the server's from which requests are taken.
	Trusted []netip.Prefix

	Username string
	Password func() (string, error)

	// OnRequest is called for one request at a time, and must not block.
	OnRequest func(*Incoming)
	Log       *slog.Logger
}

// Link lasts until its connection fails or it is closed.
type Link struct {
	options Options
	ctx     context.Context
	fail    context.CancelCauseFunc
	readers sync.WaitGroup
	// receiving has the readers of several connections take turns.
	receiving sync.Mutex

	serverAddresses []netip.AddrPort
	server          *wire
	// address is where the server is told to find the console.
	address    netip.AddrPort
	complaints rate.Sometimes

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

// Dial connects. The context limits only the connecting. The server's addresses are tried in turn,
// beginning with number attempt, so that over UDP a dead first address is not chosen for ever.
func Dial(ctx context.Context, options Options, attempt int) (*Link, error) {
	addresses, err := resolve(ctx, options.Server)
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
	for i := range addresses {
		if err = open(ctx, addresses[(attempt+i)%len(addresses)]); err == nil {
			return l, nil
		}
	}
	l.Close()
	return nil, err
}

func resolve(ctx context.Context, server string) ([]netip.AddrPort, error) {
	host, digits, err := net.SplitHostPort(server)
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err = errors.Join(err, portErr); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("cannot find the address of %s: %w", host, err)
	}
	addresses := make([]netip.AddrPort, len(found))
	for i, address := range found {
		addresses[i] = netip.AddrPortFrom(address.Unmap(), uint16(port))
	}
	return addresses, nil
}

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

// trusts goes by the port too over UDP. A connection comes from any port.
func (l *Link) trusts(from netip.AddrPort) bool {
	trusted := slices.ContainsFunc(l.serverAddresses, func(server netip.AddrPort) bool {
		return server == from || (server.Addr() == from.Addr() && l.options.Transport != "udp")
	}) || slices.ContainsFunc(l.options.Trusted, func(p netip.Prefix) bool { return p.Contains(from.Addr()) })
	if !trusted {
		l.complain("ignored SIP from a stranger; if it is part of the SIP core, add it to sip.trusted_peers", from)
	}
	return trusted
}

// complain never logs a message's text, which could hold a token.
func (l *Link) complain(what string, from netip.AddrPort) {
	l.complaints.Do(func() { l.options.Log.Warn(what, "from", from) })
}

// quiet is sipgo's log.
var quiet = slog.New(slog.DiscardHandler)
