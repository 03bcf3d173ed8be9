package rig

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/loopback"
	"floorwatch/internal/wire/mcpt"
)

// Socket is a UDP socket that keeps all that it receives.
type Socket struct {
	// Local is the socket's own address, and Console the one to which it sends.
	Local, Console netip.AddrPort

	t        testing.TB
	conn     *net.UDPConn
	mu       sync.Mutex
	received [][]byte
}

// NewSocket opens a socket on the same loopback host as the address to which it will send.
func NewSocket(t testing.TB, console netip.AddrPort) *Socket {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(console.Addr(), 0)))
	if err != nil {
		testenv.Missing(t, "no socket on %s: %v", console.Addr(), err)
	}
	s := &Socket{Local: netip.MustParseAddrPort(conn.LocalAddr().String()), Console: console, t: t, conn: conn}
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			s.mu.Lock()
			s.received = append(s.received, slices.Clone(buffer[:n]))
			s.mu.Unlock()
		}
	}()
	return s
}

// SendBytes sends one datagram.
func (s *Socket) SendBytes(datagram []byte) {
	s.t.Helper()
	if _, err := s.conn.WriteToUDPAddrPort(datagram, s.Console); err != nil {
		s.t.Error(err)
	}
}

// Datagrams returns all that has been received, oldest first.
func (s *Socket) Datagrams() [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.received)
}

// Peer is the far end of one static leg. It sends only what the test tells it to, from one goroutine at a time.
type Peer struct {
	*Socket
	// Media is the speech socket. It is used only by a group configured with MediaConfig.
	Media *Socket
	Group string
	// SSRC goes in the header of every floor message.
	SSRC uint32

	sequence mcpt.Sequence
	expected map[mcpt.Type]int
}

// NewPeer returns a peer on IPv4 loopback for the group with this ID.
func NewPeer(t testing.TB, group string) *Peer {
	t.Helper()
	return NewPeerOn(t, group, loopback.Host)
}

// NewPeerOn returns a peer on the given loopback address.
func NewPeerOn(t testing.TB, group string, host netip.Addr) *Peer {
	t.Helper()
	socket := func() *Socket { return NewSocket(t, netip.AddrPortFrom(host, FreeAddress(t).Port())) }
	return &Peer{Socket: socket(), Media: socket(), Group: group, SSRC: 0x5e77e701, expected: map[mcpt.Type]int{}}
}

// Config returns the group's table for a floor-only leg. Further keys may follow it.
func (p *Peer) Config() string {
	return StaticGroup(p.Group, groupcall.Ends{Floor: p.Console}, groupcall.Ends{Floor: p.Local})
}

// MediaConfig returns the group's table for a leg with speech.
func (p *Peer) MediaConfig(codec string) string {
	return staticGroup(p.Group, groupcall.Ends{Floor: p.Console, Media: p.Media.Console}, groupcall.Ends{Floor: p.Local, Media: p.Media.Local}, codec)
}

// StaticGroup returns the table of a static group, with G.711 speech if its ends have media.
func StaticGroup(id string, console, peer groupcall.Ends) string {
	return staticGroup(id, console, peer, "pcmu")
}

func staticGroup(id string, console, peer groupcall.Ends, codec string) string {
	table := fmt.Sprintf("[[group]]\nid = %q\njoin = \"static\"\nfloor_local = %q\nfloor_remote = %q\n", id, console.Floor, peer.Floor)
	if console.Media.IsValid() {
		table += fmt.Sprintf("media_local = %q\nmedia_remote = %q\ncodec = %q\n", console.Media, peer.Media, codec)
	}
	return table
}

// Send sends a floor message under the peer's SSRC.
func (p *Peer) Send(m mcpt.Message) {
	p.t.Helper()
	m.SSRC = p.SSRC
	datagram, err := m.Encode()
	if err != nil {
		p.t.Error(err)
		return
	}
	p.SendBytes(datagram)
}

// Taken announces a talker, with the next sequence number. An empty user or alias is left out.
func (p *Peer) Taken(userID, alias string, more ...mcpt.Field) {
	p.t.Helper()
	p.sequence++
	fields := []mcpt.Field{p.sequence}
	if userID != "" {
		fields = append(fields, mcpt.GrantedParty(userID))
	}
	if alias != "" {
		fields = append(fields, mcpt.FunctionalAlias(alias))
	}
	p.Send(mcpt.New(mcpt.Taken, append(fields, more...)...))
}

// Idle announces a free floor, with the next sequence number.
func (p *Peer) Idle(more ...mcpt.Field) {
	p.t.Helper()
	p.sequence++
	p.Send(mcpt.New(mcpt.Idle, append([]mcpt.Field{p.sequence}, more...)...))
}

// Grant sends a Floor Granted for 30 seconds.
func (p *Peer) Grant(more ...mcpt.Field) {
	p.t.Helper()
	p.Send(mcpt.New(mcpt.Granted, append([]mcpt.Field{mcpt.Duration(30), mcpt.Priority(5)}, more...)...))
}

// Received returns the floor messages of one type that have come, oldest first.
func (p *Peer) Received(kind mcpt.Type) []mcpt.Message {
	p.t.Helper()
	var found []mcpt.Message
	for _, datagram := range p.Datagrams() {
		messages, err := mcpt.Decode(datagram)
		if err != nil {
			p.t.Errorf("the console sent %x: %v", datagram, err)
		}
		found = append(found, slices.DeleteFunc(messages, func(m mcpt.Message) bool { return m.Type != kind })...)
	}
	return found
}

// Expect waits for a message of this type that is newer than the last it returned, and returns the newest.
func (p *Peer) Expect(kind mcpt.Type) mcpt.Message {
	p.t.Helper()
	var found []mcpt.Message
	testenv.Eventually(p.t, p.Group+": a "+kind.String(), func() bool {
		found = p.Received(kind)
		return len(found) > p.expected[kind]
	})
	p.expected[kind] = len(found)
	return found[len(found)-1]
}

// SendRTP sends one packet of speech.
func (p *Peer) SendRTP(header rtp.Header, payload []byte) {
	p.t.Helper()
	header.Version = 2
	datagram, err := rtp.Packet{Header: header, Payload: payload}.Marshal()
	if err != nil {
		p.t.Error(err)
		return
	}
	p.Media.SendBytes(datagram)
}

// RTP returns the packets of speech that have come, oldest first. Keep-alives are left out.
func (p *Peer) RTP() []rtp.Packet {
	p.t.Helper()
	var packets []rtp.Packet
	for _, datagram := range p.Media.Datagrams() {
		var packet rtp.Packet
		if err := packet.Unmarshal(datagram); err != nil {
			p.t.Errorf("the console sent %x as speech: %v", datagram, err)
		}
		if len(packet.Payload) > 0 {
			packets = append(packets, packet)
		}
	}
	return packets
}

// NewPeers returns the far ends of so many groups, g1 and on, and their configuration.
func NewPeers(t testing.TB, count int) (peers []*Peer, config []string) {
	for i := range count {
		peer := NewPeer(t, fmt.Sprint("g", i+1))
		peers, config = append(peers, peer), append(config, peer.Config()+fmt.Sprintf("\nname = \"Sector %d\"\n", i+1))
	}
	return peers, config
}
