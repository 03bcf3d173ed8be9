package station

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/mcpt"
)

// A network steps stations through injected time, a millisecond at a go, over links that lose,
// duplicate, delay and so reorder.
type network struct {
	*testing.T
	random      *rand.Rand
	loss        float64
	longestTrip int
	ms          int
	inFlight    map[int][]func()
	users       []*user
}

// A user presses, talks for a while if granted, and lets go.
type user struct {
	*Station
	name    string
	route   func(Send)
	speak   func(ssrc uint32)
	bursts  floortest.Ledger
	outcome floor.OutcomeKind
	pressed int
	actAt   int
	grants  int
}

func newNetwork(t *testing.T, seed uint64, loss float64, longestTrip int) *network {
	return &network{T: t, random: rand.New(rand.NewPCG(seed, 0)), loss: loss, longestTrip: longestTrip, inFlight: map[int][]func(){}}
}

func (n *network) now() time.Time { return floortest.Epoch.Add(time.Duration(n.ms) * time.Millisecond) }

func (n *network) carry(deliver func()) {
	for _, sent := range []bool{n.random.Float64() >= n.loss, n.random.Float64() < n.loss} {
		if sent {
			at := n.ms + 1 + n.random.IntN(n.longestTrip)
			n.inFlight[at] = append(n.inFlight[at], deliver)
		}
	}
}

// carryMessage goes through the codec, as a datagram would.
func (n *network) carryMessage(m mcpt.Message, deliver func(mcpt.Message, time.Time)) {
	datagram, err := m.Encode()
	if err != nil {
		n.Fatal(err)
	}
	n.carry(func() {
		messages, _ := mcpt.Decode(datagram)
		deliver(messages[0], n.now())
	})
}

func (n *network) add(config Config, call Call) *user {
	u := &user{Station: New(config), name: config.UserID, bursts: floortest.Ledger{}, outcome: floor.OutcomeReleased, speak: func(uint32) {}}
	u.actAt = n.random.IntN(300)
	u.Join(call, n.now())
	n.users = append(n.users, u)
	return u
}

// run lets the users press for a minute, and then waits for everything to settle.
func (n *network) run(everyStep func()) {
	const pressing, settling = 60_000, 100_000
	for ; n.ms < pressing+settling; n.ms++ {
		for _, deliver := range n.inFlight[n.ms] {
			deliver()
		}
		delete(n.inFlight, n.ms)
		for _, u := range n.users {
			if floor.Due(u.Deadline(), n.now()) {
				u.Tick(n.now())
			}
			n.act(u, n.ms < pressing)
			n.drain(u)
		}
		everyStep()
	}
	grants := 0
	for _, u := range n.users {
		grants += u.grants
		if p := u.Picture(); !u.outcome.Final() || len(p.Talkers) > 0 || len(p.Queue) > 0 {
			n.Errorf("%s ends %s, showing %q with %d waiting", u.name, u.outcome, floortest.Shown(p), len(p.Queue))
		}
	}
	if grants < 10 {
		n.Errorf("only %d grants in a minute", grants)
	}
}

func (n *network) act(u *user, mayPress bool) {
	if u.outcome == floor.OutcomeRequesting && n.ms-u.pressed > 7000 {
		n.Fatalf("%s's request at %d ms has had no outcome", u.name, u.pressed)
	}
	if u.outcome == floor.OutcomeGranted && n.ms%20 == 0 {
		if _, ssrc, ok := u.Speak("x", n.now()); ok {
			u.speak(ssrc)
		}
	}
	switch {
	case n.ms < u.actAt:
	case !u.outcome.Final():
		u.Release("x", n.now())
		u.actAt = n.ms + n.random.IntN(2000)
	case mayPress:
		u.Press(wish("x", floor.Level(n.random.IntN(6)/5)), n.now())
		u.pressed, u.actAt = n.ms, n.ms+1+n.random.IntN(1+n.random.IntN(9000))
	}
}

func (n *network) drain(u *user) {
	effects := u.Drain()
	u.bursts.Save(n, effects.Bursts)
	for _, send := range effects.Sends {
		u.route(send)
	}
	for _, report := range effects.Reports {
		if report.Kind == floor.OutcomeGranted && u.outcome != floor.OutcomeGranted {
			u.grants++
		}
		u.outcome = report.Kind
	}
}

func (n *network) talking() (names []string) {
	for _, u := range n.users {
		if u.outcome == floor.OutcomeGranted {
			names = append(names, u.name)
		}
	}
	return names
}

func overSeedsAndLoss(t *testing.T, test func(t *testing.T, seed uint64, loss float64)) {
	for _, loss := range []float64{0, 0.05, 0.2} {
		for seed := range uint64(4) {
			t.Run(fmt.Sprintf("loss %v seed %d", loss, seed), func(t *testing.T) { test(t, seed, loss) })
		}
	}
}

func TestOffNetworkContention(t *testing.T) {
	overSeedsAndLoss(t, func(t *testing.T, seed uint64, loss float64) {
		n := newNetwork(t, seed, loss, 15)
		for i := range 4 {
			config := stationConfig(fmt.Sprint("user", i))
			config.OffNetwork = true
			u := n.add(config, Call{SSRC: uint32(10 + i), HasMedia: seed%2 == 0, Queueing: seed != 3})
			toOthers := func(deliver func(other *user)) {
				for _, other := range n.users {
					if other != u {
						deliver(other)
					}
				}
			}
			u.route = func(send Send) { toOthers(func(other *user) { n.carryMessage(send.Message, other.Message) }) }
			u.speak = func(ssrc uint32) {
				toOthers(func(other *user) { n.carry(func() { other.Speech(ssrc, n.now()) }) })
			}
		}
		n.run(func() {
			if talking := n.talking(); loss == 0 && len(talking) > 1 {
				t.Fatalf("at %d ms %v all have the floor", n.ms, talking)
			}
		})
	})
}

// Two radios stand behind two chained relays, each of which has a dispatcher too; a fifth user is on the server itself.
func TestChainedRelaysUnderAServer(t *testing.T) {
	overSeedsAndLoss(t, func(t *testing.T, seed uint64, loss float64) {
		n, server := newNetwork(t, seed, loss, 40), arbiter.New(arbiter.Rules{AskForAcks: seed%2 == 0}, seed)
		legs := map[*arbiter.Member]*user{}
		station := func(name string, members ...string) *user {
			config := stationConfig(name)
			config.NonControlling = len(members) > 0
			for _, member := range members {
				config.Members = append(config.Members, relay.Member{UserID: member, Queueing: true})
			}
			return n.add(config, Call{SSRC: n.random.Uint32(), Queueing: true})
		}
		wire := func(u *user, up func(mcpt.Message, time.Time), members ...*user) {
			u.route = func(send Send) {
				if send.To == Peer {
					n.carryMessage(send.Message, up)
				} else {
					n.carryMessage(send.Message, members[send.To].Message)
				}
			}
		}
		toServer := func(u *user) func(mcpt.Message, time.Time) {
			leg := &arbiter.Member{UserID: u.name, Queueing: true, MaxPriority: 255, FloorOnly: true}
			legs[leg] = u
			server.Join(leg)
			return func(m mcpt.Message, now time.Time) { server.Receive(now, leg, m) }
		}
		toRelay := func(relay *user, member int) func(mcpt.Message, time.Time) {
			return func(m mcpt.Message, now time.Time) { relay.MemberMessage(member, m, now) }
		}
		near, far, a, b, direct := station("near", "far"), station("far", "a", "b"), station("a"), station("b"), station("direct")
		wire(direct, toServer(direct))
		wire(near, toServer(near), far)
		wire(far, toRelay(near, 0), a, b)
		wire(a, toRelay(far, 0))
		wire(b, toRelay(far, 1))

		n.run(func() {
			if floor.Due(server.Deadline(), n.now()) {
				server.Tick(n.now())
			}
			for _, d := range server.Deliveries() {
				n.carryMessage(d.Message, legs[d.To].Message)
			}
		})
		if server.Busy() {
			t.Error("the floor is still held")
		}
		seen := map[string]bool{}
		for _, burst := range direct.bursts {
			seen[burst.UserID] = true
		}
		for _, u := range n.users {
			if loss == 0 && u.grants > 0 && !seen[u.name] {
				t.Errorf("%s talked, but the listener saw only %v", u.name, seen)
			}
		}
	})
}
