package groupcall

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/loopback"
	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/mikey"
)

// knockEvery is how often a console whose port is closed is told the state of the floor again.
const knockEvery = 200 * time.Millisecond

// Ends are the addresses of one side of a link. Media is not valid on a floor-only link.
type Ends struct {
	Floor, Media netip.AddrPort
}

// ReserveEnds finds ports for a side of a link that must be named before it is opened.
func ReserveEnds() (ends Ends, release func(), err error) {
	floor, releaseFloor, err := loopback.ReservePort()
	if err != nil {
		return Ends{}, nil, err
	}
	media, releaseMedia, err := loopback.ReservePort()
	if err != nil {
		releaseFloor()
		return Ends{}, nil, err
	}
	return Ends{floor, media}, func() { releaseFloor(); releaseMedia() }, nil
}

// Leg describes a console that takes part in the call.
type Leg struct {
	Member arbiter.Member
	Remote Ends
	// Local is left zero for any free ports.
	Local Ends
	// PayloadType replaces the call's, if it is not 0.
	PayloadType uint8
	// FloorSSRC is the header SSRC that the console asked for with mc_floor_ssrc, or nil.
	FloorSSRC *uint32
	// FloorKeys, unless nil, are the CSKs that protect floor control: the first is sent under.
	FloorKeys []mikey.Key
	// ProtectSpeech puts speech under the call's group keys.
	ProtectSpeech bool
	// PCK, unless nil, protects speech in their place.
	PCK *PCK
	// Tap, if set, is shown every datagram as it is on the wire.
	Tap func([]byte)
}

// Link is the call's pair of sockets towards one console. They accept nothing from any other address.
type Link struct {
	// Local is where the console must send.
	Local Ends

	call *Call
	leg  Leg
	// radio is set where the link joins the console to a radio behind it, and not to the server.
	radio        *Radio
	floor, media *net.UDPConn
	// knocking says that a greeting is due, and refused that the console's port was closed since the last.
	knocking, refused bool
	// signalled counts the floor messages sent.
	signalled int
	datagrams [][]byte
	packets   []rtp.Packet
	contexts  map[stream]*srtp.Context
	seen      Protection
}

// Connect opens a link. The console is not in the call until Join.
func (c *Call) Connect(leg Leg) (*Link, error) { return c.connect(leg, nil) }

func (c *Call) connect(leg Leg, radio *Radio) (*Link, error) {
	leg.Member.FloorOnly = !leg.Remote.Media.IsValid()
	l := &Link{call: c, leg: leg, radio: radio}
	var err error
	if !c.duplex {
		if l.floor, l.Local.Floor, err = dial(leg.Local.Floor, leg.Remote.Floor); err != nil {
			return nil, err
		}
	}
	if !leg.Member.FloorOnly {
		if l.media, l.Local.Media, err = dial(leg.Local.Media, leg.Remote.Media); err != nil {
			l.closeSockets()
			return nil, err
		}
	}
	err = net.ErrClosed
	c.do(func(time.Time) {
		err, c.links = nil, append(c.links, l)
		if l.floor != nil {
			c.readers.Go(func() { l.read(l.floor, l.floorDatagram) })
		}
		if l.media != nil {
			c.readers.Go(func() { l.read(l.media, l.mediaDatagram) })
		}
	})
	if err != nil {
		l.closeSockets()
		return nil, err
	}
	return l, nil
}

func dial(local, remote netip.AddrPort) (*net.UDPConn, netip.AddrPort, error) {
	if !remote.Addr().IsLoopback() {
		return nil, local, loopback.ErrElsewhere
	}
	if !local.IsValid() && remote.Addr().Is4() {
		local = netip.AddrPortFrom(loopback.Host, 0)
	}
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(local), net.UDPAddrFromAddrPort(remote))
	if err != nil {
		return nil, local, err
	}
	return conn, netip.MustParseAddrPort(conn.LocalAddr().String()), nil
}

// Join puts the console in the call and tells it who is talking.
func (l *Link) Join() {
	l.call.do(func(time.Time) {
		l.call.members[&l.leg.Member] = l
		l.call.arbiter.Join(&l.leg.Member)
	})
	l.call.do(func(time.Time) { l.greetAgain() })
}

// Request asks for the floor on the console's behalf, joining it first if need be: an implicit request.
func (l *Link) Request(fields ...mcpt.Field) {
	l.call.do(func(now time.Time) {
		member, request := &l.leg.Member, mcpt.New(mcpt.Request, fields...)
		if _, joined := l.call.members[member]; joined {
			l.call.arbiter.Receive(now, member, request)
			return
		}
		l.call.members[member] = l
		l.call.arbiter.JoinAsking(now, member, request)
	})
}

// Close takes the console out of the call.
func (l *Link) Close() {
	l.call.do(func(now time.Time) {
		delete(l.call.members, &l.leg.Member)
		l.call.links = slices.DeleteFunc(l.call.links, func(other *Link) bool { return other == l })
		l.call.arbiter.Leave(now, &l.leg.Member)
		l.closeSockets()
	})
}

// Received returns the latest floor messages of one type from the console, oldest first.
func (l *Link) Received(kind mcpt.Type) (found []mcpt.Message) {
	for _, datagram := range l.Datagrams() {
		messages, _ := mcpt.Decode(datagram)
		found = append(found, ofType(messages, kind)...)
	}
	return found
}

// Datagrams returns the latest floor datagrams from the console, oldest first.
func (l *Link) Datagrams() [][]byte {
	l.call.mu.Lock()
	defer l.call.mu.Unlock()
	return slices.Clone(l.datagrams)
}

// Speech returns the latest speech from the console as it was sent, with or without the floor.
func (l *Link) Speech() []rtp.Packet {
	l.call.mu.Lock()
	defer l.call.mu.Unlock()
	return slices.Clone(l.packets)
}

func (l *Link) closeSockets() {
	if l.floor != nil {
		_ = l.floor.Close()
	}
	if l.media != nil {
		_ = l.media.Close()
	}
}

func (l *Link) read(conn *net.UDPConn, handle func(now time.Time, datagram []byte)) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := conn.Read(buffer)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			l.call.do(func(time.Time) { l.knock() })
		default:
			l.tap(buffer[:n])
			l.call.do(func(now time.Time) { handle(now, slices.Clone(buffer[:n])) })
		}
	}
}

// knock follows a refused datagram. Nothing signals that a static leg has started or restarted,
// so the console is treated as a late joiner until its port accepts the news.
func (l *Link) knock() {
	l.refused = true
	l.greetAgain()
}

// A greeting that was accepted is repeated once, unless other news has followed it: it may have
// reached a socket that was only opened to see whether the port is free.
func (l *Link) greetAgain() {
	if l.knocking {
		return
	}
	l.knocking = true
	signalled := l.signalled
	time.AfterFunc(knockEvery, func() {
		refused := false
		l.call.do(func(time.Time) {
			refused, l.refused, l.knocking = l.refused, false, false
			if _, joined := l.call.members[&l.leg.Member]; joined && (refused || l.signalled == signalled) {
				l.call.arbiter.Join(&l.leg.Member)
			}
		})
		if refused {
			l.call.do(func(time.Time) { l.greetAgain() })
		}
	})
}

// A server ignores what it cannot read (TS 24.380 8.1.4).
func (l *Link) floorDatagram(now time.Time, datagram []byte) {
	if datagram = l.openFloor(datagram); datagram == nil {
		return
	}
	l.datagrams = keep(l.datagrams, datagram, keptMessages)
	messages, _ := mcpt.Decode(datagram)
	for _, m := range messages {
		if l.radio != nil {
			l.radio.receive(now, m)
		} else {
			l.call.arbiter.Receive(now, &l.leg.Member, m)
		}
	}
}

func (l *Link) mediaDatagram(now time.Time, datagram []byte) {
	var packet rtp.Packet
	if packet.Unmarshal(l.openSpeech(datagram)) != nil || packet.PayloadType != l.payloadType() || len(packet.Payload) == 0 {
		return
	}
	if l.radio != nil {
		l.radio.hear(packet, l.leg.Member.UserID)
		return
	}
	l.packets = keep(l.packets, packet, keptPackets)
	l.call.distribute(now, &l.leg.Member, packet)
}

func (l *Link) payloadType() uint8 {
	if l.leg.PayloadType != 0 {
		return l.leg.PayloadType
	}
	return l.call.format.PayloadType
}

func (l *Link) receive(_ time.Time, m mcpt.Message)   { l.signal(m) }
func (l *Link) hear(packet rtp.Packet, talker string) { l.transmit(packet, talker) }

func (l *Link) signal(m mcpt.Message) {
	l.signalled++
	if l.leg.FloorSSRC != nil {
		m.SSRC = *l.leg.FloorSSRC
	}
	datagram, err := m.Encode()
	if err != nil {
		// Only a list of very long names can fail to fit, and a multi-talker message is valid without its lists.
		datagram, err = m.Without(func(f mcpt.Field) bool { return f.ID() > mcpt.IDAudioSSRC }).Encode()
	}
	if err == nil {
		datagram, err = l.protectFloor(datagram)
	}
	if err == nil && l.floor != nil {
		l.write(l.floor, datagram)
	}
}

func (l *Link) transmit(packet rtp.Packet, talker string) {
	if l.media == nil {
		return
	}
	packet.PayloadType = l.payloadType()
	datagram, err := packet.Marshal()
	if err == nil {
		datagram, err = l.protectSpeech(datagram, talker)
	}
	if err == nil {
		l.write(l.media, datagram)
	}
}

func (l *Link) tap(datagram []byte) {
	if l.leg.Tap != nil {
		l.leg.Tap(datagram)
	}
}

// A failed write reports the refusal of an earlier datagram, so this one is still to be sent.
func (l *Link) write(conn *net.UDPConn, datagram []byte) {
	l.tap(datagram)
	if _, err := conn.Write(datagram); err != nil {
		_, _ = conn.Write(datagram)
		l.knock()
	}
}
