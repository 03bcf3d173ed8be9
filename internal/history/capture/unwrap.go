package capture

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	gtpUserPort = 2152
	gtpUserData = 255
	maxTunnels  = 4
)

// packet is a UDP datagram or a TCP segment. Its payload is valid until the next is read.
type packet struct {
	at       time.Time
	from, to netip.AddrPort
	payload  []byte
	// clipped is set when the capture kept only the start of the payload.
	clipped bool
	// segment is set for TCP, and sequence is then that of its first octet.
	segment  bool
	sequence uint32
	export   *exported
}

// unwrapper takes the link, IP and tunnel headers off frames.
type unwrapper struct {
	fragments reassembler
	// unknownLink is a link type that it has met and cannot read.
	unknownLink *layers.LinkType
	encrypted   int

	ip4 layers.IPv4
	ip6 layers.IPv6
	udp layers.UDP
	tcp layers.TCP
}

// unwrap fills in p, and reports whether the frame completed a packet.
func (u *unwrapper) unwrap(f frame, p *packet) bool {
	*p = packet{at: f.at.Truncate(time.Microsecond), export: f.export}
	return u.network(u.link(f), p, 0)
}

// link returns the IP packet in a frame, or nil.
func (u *unwrapper) link(f frame) []byte {
	const rawOnBSD, rawOnOpenBSD = 12, 14
	switch f.link {
	case layers.LinkTypeEthernet:
		return afterEtherType(f.data, 12, 14)
	case layers.LinkTypeLinuxSLL:
		return afterEtherType(f.data, 14, 16)
	case layers.LinkTypeLinuxSLL2:
		return afterEtherType(f.data, 0, 20)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		// The address family differs between systems; the IP header says the same.
		return f.data[min(4, len(f.data)):]
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, rawOnBSD, rawOnOpenBSD:
		return f.data
	default:
		u.unknownLink = new(f.link)
		return nil
	}
}

// afterEtherType steps over a link header, whose EtherType is at the given offset, and any VLAN tags.
func afterEtherType(data []byte, typeAt, size int) []byte {
	const earlyQinQ = 0x9100
	for ; len(data) >= size; typeAt, size = size+2, size+4 {
		switch layers.EthernetType(binary.BigEndian.Uint16(data[typeAt:])) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return data[size:]
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, earlyQinQ:
		default:
			return nil
		}
	}
	return nil
}

// ipPayload is what follows an IP header: all of it, or one fragment.
type ipPayload struct {
	datagramKey
	data   []byte
	offset int
	more   bool
}

func (u *unwrapper) network(data []byte, p *packet, tunnels int) bool {
	var ip ipPayload
	ok := len(data) > 0 && tunnels <= maxTunnels && (data[0]>>4 == 4 && u.readIPv4(data, &ip) || data[0]>>4 == 6 && u.readIPv6(data, &ip))
	if ok && (ip.more || ip.offset > 0) {
		ip.data = u.fragments.add(ip, p.at)
	}
	if !ok || ip.data == nil {
		return false
	}
	switch ip.protocol {
	case layers.IPProtocolUDP:
		return u.readUDP(ip, p, tunnels)
	case layers.IPProtocolTCP:
		if u.tcp.DecodeFromBytes(ip.data, gopacket.NilDecodeFeedback) != nil || len(u.tcp.Payload) == 0 {
			return false
		}
		p.from, p.to = netip.AddrPortFrom(ip.from, uint16(u.tcp.SrcPort)), netip.AddrPortFrom(ip.to, uint16(u.tcp.DstPort))
		p.payload, p.segment, p.sequence = u.tcp.Payload, true, u.tcp.Seq
		return true
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return u.network(ip.data, p, tunnels+1)
	case layers.IPProtocolESP:
		u.encrypted++
	default:
	}
	return false
}

func (u *unwrapper) readIPv4(data []byte, ip *ipPayload) bool {
	if u.ip4.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	ip.from, ip.to = netip.AddrFrom4([4]byte(u.ip4.SrcIP)), netip.AddrFrom4([4]byte(u.ip4.DstIP))
	ip.protocol, ip.id, ip.data = u.ip4.Protocol, uint32(u.ip4.Id), u.ip4.Payload
	ip.offset, ip.more = 8*int(u.ip4.FragOffset), u.ip4.Flags&layers.IPv4MoreFragments != 0
	return true
}

func (u *unwrapper) readIPv6(data []byte, ip *ipPayload) bool {
	if u.ip6.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	ip.from, ip.to = netip.AddrFrom16([16]byte(u.ip6.SrcIP)).Unmap(), netip.AddrFrom16([16]byte(u.ip6.DstIP)).Unmap()
	ip.protocol, ip.data = u.ip6.NextHeader, u.ip6.Payload
	if u.ip6.HopByHop != nil {
		ip.protocol = u.ip6.HopByHop.NextHeader
	}
	// RFC 8200 section 4
	for len(ip.data) >= 8 {
		header := ip.data
		switch ip.protocol {
		case layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			ip.protocol, ip.data = layers.IPProtocol(header[0]), header[min(len(header), 8+8*int(header[1])):]
		case layers.IPProtocolIPv6Fragment:
			place := binary.BigEndian.Uint16(header[2:])
			ip.protocol, ip.data, ip.id = layers.IPProtocol(header[0]), header[8:], binary.BigEndian.Uint32(header[4:])
			ip.offset, ip.more = int(place&^7), place&1 != 0
			return true
		default:
			return true
		}
	}
	return true
}

func (u *unwrapper) readUDP(ip ipPayload, p *packet, tunnels int) bool {
	const headerSize = 8
	if u.udp.DecodeFromBytes(ip.data, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	p.from, p.to = netip.AddrPortFrom(ip.from, uint16(u.udp.SrcPort)), netip.AddrPortFrom(ip.to, uint16(u.udp.DstPort))
	p.payload, p.clipped = u.udp.Payload, int(u.udp.Length) > headerSize+len(u.udp.Payload)
	if (p.to.Port() == gtpUserPort || p.from.Port() == gtpUserPort) && p.export == nil {
		if inner := afterGTP(p.payload); inner != nil {
			return u.network(inner, p, tunnels+1)
		}
	}
	return true
}

// afterGTP returns the user's packet in a G-PDU (TS 29.281 5.1), or nil. gopacket's decoder refuses
// one that the capture cut short, and panics when extension headers overflow its 16-bit offsets.
func afterGTP(data []byte) []byte {
	const shortHeader, longHeader, optionalFields, extended = 8, 12, 0x07, 0x04
	if len(data) < longHeader || data[0]>>5 != 1 || data[1] != gtpUserData {
		return nil
	}
	if data[0]&optionalFields == 0 {
		return data[shortHeader:]
	}
	size := longHeader
	for data[0]&extended != 0 && data[size-1] != 0 {
		if size == len(data) || data[size] == 0 || size+4*int(data[size]) > len(data) {
			return nil
		}
		size += 4 * int(data[size])
	}
	return data[size:]
}
