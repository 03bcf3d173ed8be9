// Package training is a simulated MCPTT network: floor control servers and scripted radios in fire,
// ambulance and railway groups. It reaches the console only through sockets, and only on loopback.
package training

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"

	"floorwatch/internal/audio"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
)

// The identity under which the network knows the console.
var (
	ConsoleID    = uri("control")
	ConsoleAlias = uri("dispatcher")
)

// Group tells the console how to join one of the network's groups.
type Group struct {
	ID, Name, URI string
	Join          Join
	// Console and Server are the two sides of a static leg.
	Console, Server groupcall.Ends
	// Regroup is a temporary group, to which the console is a non-controlling function.
	Regroup bool
}

// Network is a running training network.
type Network struct {
	Groups []Group
	// Format is AMR-WB where the codec is installed, and otherwise G.711.
	Format audio.Format

	scripts  []*script
	stop     context.CancelFunc
	playing  sync.WaitGroup
	cleanups []func()
}

// Start opens the network's sockets and sets its radios talking. The seed fixes their pauses,
// their movements and the order of their emergencies. The network must be closed.
func Start(seed uint64, log *slog.Logger) (*Network, error) {
	ctx, stop := context.WithCancel(context.Background())
	n := &Network{Format: audio.Format{Codec: audio.AMRWB, PayloadType: 96}, stop: stop}
	if audio.Available() != nil {
		n.Format = audio.Format{Codec: audio.PCMU}
	}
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
	call := groupcall.New(g.rules, n.Format, seed)
	n.cleanups = append(n.cleanups, call.Close)
	s := &script{
		group: g, call: call, control: unsignalled{call},
		random: rand.New(rand.NewPCG(seed, 1)), cue: make(chan struct{}, 1), speech: map[string][][]byte{},
	}
	for _, member := range g.crew {
		station := groupcall.Station{UserID: uri(member.user), Private: member.role == ""}
		if !station.Private {
			station.Alias = uri(member.role)
		}
		s.radios = append(s.radios, call.AddRadio(station))
	}
	offered := Group{ID: g.id, Name: g.name, URI: uri(g.id), Join: Static}
	var err error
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
	n.scripts, n.Groups = append(n.scripts, s), append(n.Groups, offered)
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
