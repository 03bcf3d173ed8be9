// Package training is a simulated MCPTT network: floor control servers and scripted radios in fire,
// ambulance and railway groups. It reaches the console only through sockets, and only on loopback.
package training

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/servers"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/wire/audio"
)

// The identity under which the network knows the console.
var (
	ConsoleID    = uri("control")
	ConsoleAlias = uri("dispatcher")
	ConsoleSIP   = uri("console")
)

// ServiceURI is the network's MCPTT service.
const ServiceURI = sipfront.ServiceURI

// priorityCap is the highest floor priority that a SIP call allows.
const priorityCap = 99

// Group tells the console how to join one of the network's groups.
type Group struct {
	ID, Name, URI string
	Join          Join
	// Console and Server are the two sides of a static leg.
	Console, Server groupcall.Ends
	// Members are the radios behind the console in a regroup, where it is a non-controlling function.
	// It takes their traffic at Relay.
	Members []Member
	Relay   groupcall.Ends
}

// Member is a radio that reaches its server through the console.
type Member struct {
	UserID string
	groupcall.Ends
}

// Network is a running training network.
type Network struct {
	Groups []Group
	// Format is AMR-WB where the codec is installed, and otherwise G.711.
	Format audio.Format
	// SIPServer takes SIP for the chat and pre-arranged groups: over TCP, or on a protected network over TLS.
	SIPServer netip.AddrPort
	// Servers are those of a protected network, or nil.
	Servers *servers.Servers

	front    *sipfront.Front
	scripts  []*script
	stop     context.CancelFunc
	playing  sync.WaitGroup
	cleanups []func()
}

// Start opens the network's sockets and sets its radios talking. The seed fixes their pauses
// and the order of their emergencies. The network must be closed.
func Start(seed uint64, log *slog.Logger) (*Network, error) { return start(seed, nil, log) }

// StartProtected is Start for a network as it is delivered: the console must log in, and fetch its groups
// and keys. Every group is joined by SIP.
func StartProtected(seed uint64, log *slog.Logger) (*Network, error) {
	operator, err := servers.Start(servers.Options{MCPTTID: ConsoleID})
	if err != nil {
		return nil, fmt.Errorf("the training network's login, key and document servers: %w", err)
	}
	n, err := start(seed, operator, log)
	if err != nil {
		operator.Close()
		return nil, err
	}
	n.cleanups = append(n.cleanups, operator.Close)
	return n, nil
}

func start(seed uint64, operator *servers.Servers, log *slog.Logger) (*Network, error) {
	front, err := sipfront.Listen(netip.AddrPort{}, sipfront.Protection{Servers: operator, TLS: operator != nil}, log)
	if err != nil {
		return nil, fmt.Errorf("the training network's SIP server: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &Network{
		Format: audio.Format{Codec: audio.AMRWB, PayloadType: 96}, SIPServer: front.Address, Servers: operator,
		front: front, stop: stop, cleanups: []func(){front.Close},
	}
	if audio.Available() != nil {
		n.Format = audio.Format{Codec: audio.PCMU}
	}
	front.AnswerLocationRequests(whereIs)
	seeds := rand.New(rand.NewPCG(seed, 0))
	for _, g := range scenario {
		if err := n.add(g, seeds.Uint64()); err != nil {
			n.Close()
			return nil, fmt.Errorf("training group %s: %w", g.id, err)
		}
	}
	for _, s := range n.scripts {
		n.playing.Go(func() {
			if err := s.play(ctx); err != nil {
				log.Error("a training group fell silent", "group", s.id, "error", err)
			}
		})
	}
	n.playing.Go(func() { n.cueTrouble(ctx, seeds) })
	radios := n.subscribers()
	n.playing.Go(func() { n.cueCalls(ctx, radios, rand.New(rand.NewPCG(seed, 2))) })
	return n, nil
}

// Close stops the radios and closes the sockets.
func (n *Network) Close() {
	n.stop()
	n.playing.Wait()
	for _, cleanup := range slices.Backward(n.cleanups) {
		cleanup()
	}
}

func (n *Network) add(g group, seed uint64) error {
	if n.Servers != nil {
		g = g.signalled()
		n.Servers.SetGroup(servers.Group{URI: uri(g.id), Name: g.name, Prearranged: g.join == Prearranged})
	}
	call := groupcall.New(g.rules, n.Format, seed)
	n.cleanups = append(n.cleanups, call.Close)
	s := newScript(g, call, seed)
	offered := Group{ID: g.id, Name: g.name, URI: uri(g.id), Join: g.join}
	for _, post := range g.crew {
		radio, err := n.addRadio(call, post, &offered)
		if err != nil {
			return err
		}
		s.radios = append(s.radios, radio)
	}
	if g.join != Static {
		control := n.front.AddGroup(offered.URI, string(g.join), call, priorityCap)
		control.Affiliate(g.affiliates()...)
		s.control = control
	} else if err := n.addStaticLeg(call, &offered); err != nil {
		return err
	}
	n.scripts, n.Groups = append(n.scripts, s), append(n.Groups, offered)
	return nil
}

func (n *Network) addRadio(call *groupcall.Call, post crew, offered *Group) (_ *groupcall.Radio, err error) {
	station := post.station()
	if !post.behindConsole {
		return call.AddRadio(station), nil
	}
	if len(offered.Members) == 0 {
		if offered.Relay, err = n.reserveEnds(); err != nil {
			return nil, err
		}
	}
	radio, ends, err := call.AddRadioBehind(offered.Relay, station)
	offered.Members = append(offered.Members, Member{station.UserID, ends})
	return radio, err
}

func (n *Network) addStaticLeg(call *groupcall.Call, offered *Group) (err error) {
	if offered.Console, err = n.reserveEnds(); err != nil {
		return err
	}
	link, err := call.Connect(groupcall.Leg{
		Member: arbiter.Member{UserID: ConsoleID, Queueing: true, MaxPriority: 255, Dispatcher: true},
		Remote: offered.Console,
	})
	if err != nil {
		return err
	}
	link.Join()
	offered.Server = link.Local
	return nil
}

func (n *Network) reserveEnds() (groupcall.Ends, error) {
	ends, release, err := groupcall.ReserveEnds()
	if err == nil {
		n.cleanups = append(n.cleanups, release)
	}
	return ends, err
}

// cueTrouble gives each group in turn its emergency: the first group's after about a minute,
// then one every few minutes.
func (n *Network) cueTrouble(ctx context.Context, random *rand.Rand) {
	troubled := slices.DeleteFunc(slices.Clone(n.scripts), func(s *script) bool { return s.trouble.clip == "" })
	sleep(ctx, between(random, 45, 55))
	for ctx.Err() == nil {
		for _, s := range troubled {
			select {
			case s.cue <- struct{}{}:
			default:
			}
			sleep(ctx, between(random, 150, 270))
		}
		random.Shuffle(len(troubled), func(i, j int) { troubled[i], troubled[j] = troubled[j], troubled[i] })
	}
}
