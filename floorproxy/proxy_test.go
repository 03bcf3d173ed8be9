package floorproxy

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// A witness stands where the database, the hub and the speakers would, and keeps what it is given.
type witness struct {
	*testing.T
	*Proxy
	skipped  atomic.Int64
	mu       sync.Mutex
	lastID   int64
	events   []floor.Event
	bursts   map[int64]floor.Burst
	pictures map[string]floor.Picture
	packets  []audio.Packet
	finished []int64
	outcomes []floor.OutcomeKind
}

func (w *witness) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *witness) Record(e floor.Event)    { w.locked(func() { w.events = append(w.events, e) }) }
func (w *witness) SaveBurst(b floor.Burst) { w.locked(func() { w.bursts[b.ID] = b }) }
func (w *witness) Publish(p floor.Picture) { w.locked(func() { w.pictures[p.Group] = p }) }
func (w *witness) Ended(floor.Burst)       {}
func (w *witness) Packet(p audio.Packet)   { w.locked(func() { w.packets = append(w.packets, p) }) }
func (w *witness) End(_ string, id int64)  { w.locked(func() { w.finished = append(w.finished, id) }) }
func (w *witness) NewBurstID() (id int64) {
	w.locked(func() { w.lastID++; id = w.lastID })
	return id
}

func (w *witness) await(what string, holds func() bool) {
	w.Helper()
	testenv.Eventually(w.T, what, func() (ok bool) {
		w.locked(func() { ok = holds() })
		return ok
	})
}

func (w *witness) awaitTalker(group, user string) {
	w.Helper()
	w.await(user+" to be shown", func() bool {
		talkers := w.pictures[group].Talkers
		return len(talkers) == 1 && talkers[0].UserID == user
	})
}

func (w *witness) awaitDropped(reason floor.DropReason, count uint64) {
	w.Helper()
	testenv.Eventually(w.T, "datagrams to be counted as "+string(reason), func() bool { return w.Status()[0].Dropped[reason] == count })
}

func (w *witness) journalled(kind floor.EventKind) (found []floor.Event) {
	w.locked(func() {
		found = slices.DeleteFunc(slices.Clone(w.events), func(e floor.Event) bool { return e.Kind != kind })
	})
	return found
}

func (w *witness) press(group string) {
	press := floor.Press{Holder: "page", Dispatcher: "north", Lease: time.Hour}
	if err := w.Press(group, press, func(o floor.Outcome) { w.locked(func() { w.outcomes = append(w.outcomes, o.Kind) }) }); err != nil {
		w.Fatal(err)
	}
}

func (w *witness) awaitOutcome(kind floor.OutcomeKind) {
	w.Helper()
	w.await("the outcome "+string(kind), func() bool { return slices.Contains(w.outcomes, kind) })
}

// skip moves the legs' clock on, and has them notice.
func (w *witness) skip(d time.Duration) {
	w.settle()
	w.skipped.Add(int64(d))
	w.settle()
}

func (w *witness) settle() {
	for _, l := range w.all() {
		done := make(chan struct{})
		l.post(func(time.Time) { close(done) })
		<-done
	}
}

func start(t *testing.T, groups ...config.Group) *witness {
	return startWith(t, func(*Options) {}, groups...)
}

func startWith(t *testing.T, change func(*Options), groups ...config.Group) *witness {
	w := &witness{T: t, bursts: map[int64]floor.Burst{}, pictures: map[string]floor.Picture{}}
	// Timers that never run out keep a busy machine from changing what a test sees.
	timers := config.Timers{T100: time.Hour, T101: time.Hour, T103: time.Hour}
	options := Options{
		Now:      func() time.Time { return time.Now().Add(time.Duration(w.skipped.Load())) },
		Identity: config.Identity{MCPTTID: "sip:control@example.org", FunctionalAlias: "sip:desk@example.org"}, Timers: timers,
		Recorder: w, Room: w, Sound: w, Distress: func(floor.Distress) {},
	}
	change(&options)
	w.Proxy = New(options)
	t.Cleanup(w.Close)
	if err := w.SetGroups(groups, func() {}); err != nil {
		t.Fatal(err)
	}
	return w
}

// A remote is the other end of one of a leg's sockets.
type remote struct {
	*testing.T
	conn         *net.UDPConn
	own, console netip.AddrPort
}

func bind(t *testing.T, host string) (*net.UDPConn, netip.AddrPort) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(host), 0)))
	if err != nil {
		testenv.Missing(t, "cannot listen on %s: %v", host, err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func newRemote(t *testing.T, host string) *remote {
	r := &remote{T: t}
	r.conn, r.own = bind(t, host)
	reserved, address := bind(t, host)
	r.console = address
	reserved.Close()
	return r
}

func (r *remote) group(id string) config.Group {
	group := config.DefaultGroup(id)
	group.FloorLocal, group.FloorRemote = r.console, r.own
	return group
}

func (r *remote) write(data []byte) {
	if _, err := r.conn.WriteToUDPAddrPort(data, r.console); err != nil {
		r.Fatal(err)
	}
}

func (r *remote) read() []byte {
	r.Helper()
	buffer := make([]byte, 2048)
	_ = r.conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	size, err := r.conn.Read(buffer)
	if err != nil {
		r.Fatal(err)
	}
	return buffer[:size]
}

func (r *remote) encode(kind mcpt.Type, fields ...mcpt.Field) []byte {
	data, err := mcpt.New(kind, fields...).Encode()
	if err != nil {
		r.Fatal(err)
	}
	return data
}

func (r *remote) send(kind mcpt.Type, fields ...mcpt.Field) { r.write(r.encode(kind, fields...)) }

func (r *remote) expect(kind mcpt.Type) mcpt.Message {
	r.Helper()
	messages, err := mcpt.Decode(r.read())
	if err != nil || messages[0].Type != kind {
		r.Fatalf("got %v, %v; want %s", messages, err, kind)
	}
	return messages[0]
}

func TestATakenReachesThePictureAndTheJournal(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			server := newRemote(t, host)
			w := start(t, server.group("g"))
			datagram := server.encode(mcpt.Taken, mcpt.GrantedParty("a"))
			server.write(datagram)
			w.awaitTalker("g", "a")
			if e := w.journalled(floor.EventReceived)[0]; !slices.Equal(e.Datagram, datagram) || e.From != server.own || e.To != server.console || e.Group != "g" {
				t.Errorf("journalled %+v", e)
			}
		})
	}
}

func TestStrangersAndRubbishChangeNothing(t *testing.T) {
	server, stranger := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	stranger.console = server.console
	w := start(t, server.group("g"))
	server.send(mcpt.Taken, mcpt.GrantedParty("a"))
	stranger.send(mcpt.Taken, mcpt.GrantedParty("forged"))
	w.awaitDropped(floor.DropStranger, 1)

	server.write(append(server.encode(mcpt.Idle), make([]byte, maxDatagram)...))
	const flood = 3 * malformedBurst
	for i := range uint64(flood) {
		server.write(server.encode(mcpt.Taken, mcpt.GrantedParty("cut off"))[:16])
		w.awaitDropped(floor.DropMalformed, i+2)
	}
	w.awaitTalker("g", "a")
	w.Close()

	kept, omitted := w.journalled(floor.EventMalformed), 0
	for _, e := range w.journalled(floor.EventOmitted) {
		count, _ := strconv.Atoi(strings.Fields(e.Detail)[0])
		omitted += count
	}
	if len(kept)+omitted != flood+1 || omitted == 0 || len(kept[0].Datagram) != malformedKept || !strings.Contains(kept[1].Detail, "runs past") {
		t.Errorf("%d kept and %d omitted of %d; the second says %q", len(kept), omitted, flood+1, kept[1].Detail)
	}
}

func TestClosingReleasesTheFloorAndEndsTheBursts(t *testing.T) {
	ours, theirs := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	w := start(t, ours.group("ours"), theirs.group("theirs"))
	w.press("ours")
	ours.expect(mcpt.Request)
	ours.send(mcpt.Granted)
	w.awaitOutcome(floor.OutcomeGranted)
	theirs.send(mcpt.Taken, mcpt.GrantedParty("a"))
	w.awaitTalker("theirs", "a")

	w.Close()
	ours.expect(mcpt.Release)
	if own, other := w.bursts[1], w.bursts[2]; own.EndReason != floor.Released || own.Dispatcher != "north" || other.EndReason != floor.Interrupted {
		t.Errorf("%+v, %+v", own, other)
	}
	if err := w.Press("ours", floor.Press{}, nil); !errors.Is(err, floor.ErrNoSuchGroup) {
		t.Errorf("a press after the end: %v", err)
	}
}

func TestChangingGroupsLeavesTheOthersAlone(t *testing.T) {
	stays, goes, comes := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	w := start(t, stays.group("stays"), goes.group("goes"))
	stays.send(mcpt.Taken, mcpt.GrantedParty("a"))
	w.awaitTalker("stays", "a")

	clash := comes.group("clash")
	clash.FloorLocal = comes.own
	err := w.SetGroups([]config.Group{clash}, func() { t.Error("a failed change went ahead") })
	if err == nil || !strings.Contains(err.Error(), `group "clash": floor_local = "`+comes.own.String()+`": address already in use: stop`) || len(w.Status()) != 2 {
		t.Fatalf("%v, with %d legs", err, len(w.Status()))
	}

	comes.console = goes.console
	if err := w.SetGroups([]config.Group{comes.group("comes"), stays.group("stays")}, func() {}); err != nil {
		t.Fatal(err)
	}
	comes.send(mcpt.Taken, mcpt.GrantedParty("b"))
	w.awaitTalker("comes", "b")
	w.awaitTalker("stays", "a")
	if down := w.journalled(floor.EventLinkDown); len(down) != 1 || down[0].Group != "goes" {
		t.Errorf("links lost: %+v", down)
	}
}

func TestNewerFieldsCanBeKeptFromAnOldPeer(t *testing.T) {
	server := newRemote(t, "127.0.0.1")
	group := server.group("g")
	group.Release13Fields = true
	start(t, group).press("g")
	if request := server.expect(mcpt.Request); len(request.Fields) != 2 || mcpt.Value[mcpt.FunctionalAlias](request) != "" {
		t.Errorf("%+v", request)
	}
}
