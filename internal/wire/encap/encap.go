// Package encap takes the link, mirror and tunnel headers off captured frames, down to the innermost UDP
// datagram or TCP segment. It must do no I/O and read no clock, and what it cannot read it must name.
package encap

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// maxLayers bounds the link and IP headers of one frame.
const maxLayers = 24

// Packet is a UDP datagram or a TCP segment. It is valid until its receiver returns.
type Packet struct {
	At       time.Time
	From, To netip.AddrPort
	Payload  []byte
	// Clipped is set when only the start of the payload is there.
	Clipped bool
	// Segment is set for TCP, and Sequence is then that of its first octet.
	Segment  bool
	Sequence uint32
	// ID is IPv4's identification, which routers keep and a sender's repeat does not. It is 0 if there is none.
	ID uint16
	// Path stands for the link addresses, tags, tunnels and hop counts around the packet. Copies of
	// one packet from two places in a network differ in it.
	Path uint32
	// Agent stands for the capture agent whose clock gave At, or is 0 for the frame's own time.
	Agent uint32
}

// Unread names something that may hold traffic and cannot be looked into.
type Unread struct {
	Name      string
	Encrypted bool
}

// Short is a frame that ends, or makes no sense, within its headers.
var Short = Unread{Name: "damaged headers"}

// Receiver is told what frames hold. It hears nothing of what carries no calls, such as ARP.
type Receiver interface {
	Packet(p *Packet)
	Unread(what Unread)
}

// Unwrapper reads frames, and joins their fragments. Its zero value is ready once To is set.
type Unwrapper struct {
	To Receiver
	// NoTunnels takes every UDP datagram as it is.
	NoTunnels bool

	packet    Packet
	layers    int
	fragments reassembler

	ip4    layers.IPv4
	ip6    layers.IPv6
	ah     layers.IPSecAH
	udp    layers.UDP
	tcp    layers.TCP
	vlan   layers.Dot1Q
	gre    layers.GRE
	erspan layers.ERSPANII
	vxlan  layers.VXLAN
}

// Unwrap reads one frame.
func (u *Unwrapper) Unwrap(link layers.LinkType, frame []byte, at time.Time) {
	u.packet, u.layers = Packet{At: at}, 0
	u.link(link, frame)
}

// Unjoined is the number of IP datagrams that lack a fragment so far.
func (u *Unwrapper) Unjoined() int { return u.fragments.unjoined }

// has reports whether data holds a header of the given size, and tells the receiver if not.
func (u *Unwrapper) has(data []byte, size int) bool { return u.sound(len(data) >= size) }

func (u *Unwrapper) sound(ok bool) bool {
	if !ok {
		u.To.Unread(Short)
	}
	return ok
}

func (u *Unwrapper) deeper() bool {
	if u.layers++; u.layers > maxLayers {
		u.To.Unread(Unread{Name: "wrappings nested too deeply"})
	}
	return u.layers <= maxLayers
}

// via adds to the packet's path, as FNV-1a does.
func (u *Unwrapper) via(octets ...byte) {
	const prime = 16777619
	for _, octet := range octets {
		u.packet.Path = (u.packet.Path ^ uint32(octet)) * prime
	}
}

func be16(data []byte) uint16 { return binary.BigEndian.Uint16(data) }
func be32(data []byte) uint32 { return binary.BigEndian.Uint32(data) }
