// Package sipcall takes the console into service with an MCPTT server and into its group calls, by
// TS 24.379. It agrees on each call's addresses and formats; the packets are its caller's business.
package sipcall

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"golang.org/x/time/rate"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/keyring"
	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

const (
	maxReconnectPause = 4 * time.Second
	maxRefusedPause   = 30 * time.Second
	// farewellTime is allowed for leaving the calls.
	farewellTime = 1500 * time.Millisecond

	// Joins are paced, so that hundreds at once overflow no UDP buffer.
	joinsPerSecond, joinBurst = 400, 20
)

// Options are complete as config.Load gives them.
type Options struct {
	SIP      config.SIP
	Identity config.Identity
	Network  config.Network
	// Access is nil where the token comes from its file, and no key from the network.
	Access access.Source
	// Ledger is made ready for each key that the network delivers. With nil, nothing is kept on disk.
	Ledger *protect.Ledger
	// Probing joins, starts and answers no call.
	Probing bool
	Log     *slog.Logger
	// Host may be nil, and then calls outside the groups are declined and only logged.
	Host Host
	// Units may be nil, and then nothing is asked about other users.
	Units Units
	// Private may be nil, and then private calls are declined.
	Private PrivateHost
	// Resolver is nil for the machine's own.
	Resolver *net.Resolver
	// Tap may be nil.
	Tap siplink.Tap
}

// Client is the console's presence on one MCPTT server. It keeps trying until it is closed.
type Client struct {
	account  config.SIP
	identity config.Identity
	log      *slog.Logger
	host     Host
	units    Units
	tap      siplink.Tap
	network  config.Network
	source   access.Source
	ring     *keyring.Ring
	probing  bool
	// downloads counts the keys that are being opened, and unproven the bodies that failed their protection.
	downloads, unproven atomic.Int32

	privateHost      PrivateHost
	callbacks        chan func()
	refusedPrivately atomic.Pointer[privateRefusal]

	credentials credentials
	// locator, lastContact and connected belong to the goroutine that connects.
	locator     *siplink.Locator
	lastContact string
	connected   bool
	// strangers and ignoredCalls keep a flood from reaching the groups.
	strangers, ignoredCalls rate.Sometimes

	stop       context.CancelFunc
	stopped    chan struct{}
	running    sync.WaitGroup
	joins      *rate.Limiter
	portsTried atomic.Uint32
	// answersPublish and answersProbes tell a server that has fallen silent from one that never answers these.
	answersPublish, answersProbes atomic.Bool

	mu sync.Mutex
	// groups go by canonical URI, dialogs by Call-ID.
	groups  map[string]*Group
	dialogs map[string]func(*siplink.Incoming)
	outside outside
	private []*Group
	// service is the latest, which may have ended. Step and problem hold while none is registered.
	service       *service
	step, problem string
	habits        habits
	// serviceConcerns is replaced and never changed, since groups share it.
	serviceConcerns []floor.Concern
}

// Start begins to connect. It fails only for what trying again cannot mend.
func Start(options Options) (*Client, error) {
	account := options.SIP
	if err := siplink.Bindable(account.Transport, account.Listen); err != nil {
		return nil, fmt.Errorf("sip.listen: %w: choose another port, or stop the program that has it", err)
	}
	// A client ID must stay the same across restarts (TS 24.379 4.10).
	derivedID := uuid.NewSHA1(uuid.NameSpaceURL, []byte(account.URI+" "+options.Identity.MCPTTID))
	account.ClientID = cmp.Or(account.ClientID, derivedID.URN())

	c := &Client{
		account:      account,
		identity:     options.Identity,
		log:          options.Log,
		host:         options.Host,
		units:        options.Units,
		tap:          options.Tap,
		privateHost:  options.Private,
		callbacks:    make(chan func(), maxCallbacksWaiting),
		network:      options.Network,
		source:       options.Access,
		probing:      options.Probing,
		locator:      &siplink.Locator{Server: account.Server, SRV: account.PortImplied, Resolver: options.Resolver},
		strangers:    rate.Sometimes{Interval: time.Second},
		ignoredCalls: rate.Sometimes{Interval: time.Second},
		stopped:      make(chan struct{}),
		joins:        rate.NewLimiter(joinsPerSecond, joinBurst),
		groups:       map[string]*Group{},
		dialogs:      map[string]func(*siplink.Incoming){},
		step:         floor.StepConnecting,
	}
	if c.source == nil {
		c.source = &tokenFile{path: account.AccessTokenFile}
	}
	c.ring = keyring.New(keyring.Options{
		Network: c.network, MCPTTID: c.identity.MCPTTID, Source: c.source, Changed: c.wakeGroups,
		Ledger: cmp.Or(options.Ledger, protect.NewLedger("")),
	})
	if _, err := c.tlsConfig(); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	go c.run(ctx)
	go c.storeCallbacks()
	go c.onFacts(ctx, foreverTime, func(access.Facts) { c.wakeGroups() })
	return c, nil
}

// Close leaves every call and logs off, waiting a few seconds at most for the server.
func (c *Client) Close() {
	for _, g := range append(c.allGroups(), c.closeRegroups()...) {
		g.end()
	}
	left := make(chan struct{})
	go func() {
		c.running.Wait()
		close(left)
	}()
	select {
	case <-left:
	case <-time.After(farewellTime):
	}
	c.stop()
	<-c.stopped
	<-left
}

func (c *Client) run(ctx context.Context) {
	defer close(c.stopped)
	var retry backoff
	listen := c.account.Listen
	for {
		began, step, another := time.Now(), floor.StepConnecting, false
		link, err := c.dial(ctx, listen)
		if err == nil {
			if c.account.Transport == "udp" {
				// Coming back on the same port replaces the old registration instead of adding to it.
				listen = netip.AddrPortFrom(listen.Addr(), link.Address().Port())
			}
			step, err = c.serve(ctx, link)
			link.Close()
			// A connection that merely broke is tried again first.
			if temporary(err) || step == floor.StepRegistering && refusalIn(err).status == 0 {
				another = c.locator.Failed(link.Server())
			}
		} else {
			listen = c.account.Listen
		}
		if ctx.Err() != nil {
			return
		}
		if link == nil || step == floor.StepRegistering {
			err = c.blameCertificate(err)
		}
		c.update(func() {
			if c.problem != err.Error() {
				c.log.Warn("out of service with the MCPTT server", "step", step, "problem", err)
			}
			c.step, c.problem = step, err.Error()
		})

		if another {
			continue
		}
		limit := maxReconnectPause
		if refusalIn(err).status != 0 && !unreachable(err) {
			limit = maxRefusedPause
		}
		if time.Since(began) > maxRefusedPause {
			retry = backoff{}
		}
		select {
		case <-time.After(retry.next(err, limit)):
		case <-ctx.Done():
			return
		}
	}
}

func (c *Client) dial(ctx context.Context, listen netip.AddrPort) (*siplink.Link, error) {
	secure, err := c.tlsConfig()
	if err != nil {
		return nil, err
	}
	options := siplink.Options{
		Locator:    c.locator,
		Transport:  c.account.Transport,
		TLS:        secure,
		Listen:     listen,
		Advertise:  c.account.Advertise,
		Trusted:    c.account.TrustedPeers,
		Username:   c.account.Username,
		Password:   c.password,
		OnRequest:  c.dispatch,
		Expects:    c.expects,
		OnRefused:  c.refusedByLink,
		OnStranger: c.ignored,
		Tap:        c.tap,
		Log:        c.log,
	}
	link, err := siplink.Dial(ctx, options)
	if c.connected = c.connected || err == nil; !c.connected && c.account.TransportImplied {
		if link := c.tryUDP(ctx, options); link != nil {
			return link, nil
		}
	}
	return link, err
}

// tryUDP is for a server that has never taken a connection (RFC 3261 18.1.1). It returns nil unless that answers promptly.
func (c *Client) tryUDP(ctx context.Context, options siplink.Options) *siplink.Link {
	options.Transport = "udp"
	link, err := siplink.Dial(ctx, options)
	if err != nil {
		return nil
	}
	ctx, stop := context.WithTimeout(ctx, stepPatience)
	defer stop()
	if c.ping(ctx, link) != nil {
		c.locator.Failed(link.Server())
		link.Close()
		return nil
	}
	return link
}

// locked reads what the client's lock guards.
func locked[T any](c *Client, read func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return read()
}

func (c *Client) learnt() habits { return locked(c, func() habits { return c.habits }) }

// update changes what groups depend on, and has them look again.
func (c *Client) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.serviceConcerns = c.service.concerns()
	for _, g := range c.groups {
		g.wake.ring()
	}
	for _, g := range slices.Concat(c.outside.temporary, c.private) {
		g.wake.ring()
	}
}

func (c *Client) allGroups() []*Group {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Values(c.groups))
}

// route directs the requests under a dialog's Call-ID to a handler that does not block, until undone.
func (c *Client) route(d *siplink.Dialog, handler func(*siplink.Incoming)) (undo func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dialogs[d.CallID()] = handler
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.dialogs, d.CallID())
	}
}

// bell wakes a goroutine. Rings that it has not yet heard count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}
