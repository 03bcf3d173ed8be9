package encap

import (
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// ipPayload is what follows an IP header: all of it, or one fragment.
type ipPayload struct {
	datagramKey
	data    []byte
	offset  int
	more    bool
	clipped bool
}

// routing is what IP carries for the network's own sake: ICMP, IGMP, EIGRP, OSPF, RSVP, PIM, VRRP, and the
// SCTP of a mobile core's signalling.
var routing = map[layers.IPProtocol]bool{1: true, 2: true, 46: true, 58: true, 59: true, 88: true, 89: true, 103: true, 112: true, 132: true}

func (u *Unwrapper) ip(data []byte) {
	var ip ipPayload
	if !u.deeper() || !u.sound(len(data) > 0 && (data[0]>>4 == 4 && u.readIPv4(data, &ip) || data[0]>>4 == 6 && u.readIPv6(data, &ip))) {
		return
	}
	if ip.more || ip.offset > 0 {
		if !u.sound(!ip.clipped) {
			return
		}
		if ip.data, u.packet.At = u.fragments.add(ip, u.packet.At); ip.data == nil {
			return
		}
	}
	u.transport(&ip)
}

func (u *Unwrapper) readIPv4(data []byte, ip *ipPayload) bool {
	if u.ip4.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	ip.from, ip.to = netip.AddrFrom4([4]byte(u.ip4.SrcIP)), netip.AddrFrom4([4]byte(u.ip4.DstIP))
	ip.protocol, ip.id, ip.data, ip.clipped = u.ip4.Protocol, uint32(u.ip4.Id), u.ip4.Payload, int(u.ip4.Length) > len(data)
	ip.offset, ip.more = 8*int(u.ip4.FragOffset), u.ip4.Flags&layers.IPv4MoreFragments != 0
	u.packet.ID = u.ip4.Id
	u.via(u.ip4.TTL)
	return true
}

func (u *Unwrapper) readIPv6(data []byte, ip *ipPayload) bool {
	const header = 40
	if u.ip6.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	ip.from, ip.to = netip.AddrFrom16([16]byte(u.ip6.SrcIP)).Unmap(), netip.AddrFrom16([16]byte(u.ip6.DstIP)).Unmap()
	ip.protocol, ip.data, ip.clipped = u.ip6.NextHeader, u.ip6.Payload, header+int(u.ip6.Length) > len(data)
	if u.ip6.HopByHop != nil {
		ip.protocol = u.ip6.HopByHop.NextHeader
	}
	u.packet.ID = 0
	u.via(u.ip6.HopLimit)
	stepOverExtensions(ip)
	if ip.protocol == layers.IPProtocolIPv6Fragment { // RFC 8200 4.5
		if len(ip.data) < 8 {
			return false
		}
		place := be16(ip.data[2:])
		ip.offset, ip.more = int(place&^7), place&1 != 0
		ip.protocol, ip.id, ip.data = layers.IPProtocol(ip.data[0]), be32(ip.data[4:]), ip.data[8:]
	}
	return true
}

func stepOverExtensions(ip *ipPayload) {
	for len(ip.data) >= 8 && (ip.protocol == layers.IPProtocolIPv6Routing || ip.protocol == layers.IPProtocolIPv6Destination) {
		ip.protocol, ip.data = layers.IPProtocol(ip.data[0]), ip.data[min(len(ip.data), 8+8*int(ip.data[1])):]
	}
}

func (u *Unwrapper) transport(ip *ipPayload) {
	stepOverExtensions(ip)
	switch ip.protocol {
	case layers.IPProtocolUDP:
		u.readUDP(ip)
	case layers.IPProtocolTCP:
		u.readTCP(ip)
	case layers.IPProtocolAH:
		if u.deeper() && u.sound(u.ah.DecodeFromBytes(ip.data, gopacket.NilDecodeFeedback) == nil) {
			ip.protocol, ip.data = u.ah.NextHeader, u.ah.Payload
			u.transport(ip)
		}
	default:
		u.viaEnds(ip)
		u.overIP(ip.protocol, ip.data)
	}
}

// viaEnds adds a tunnel's ends to the path.
func (u *Unwrapper) viaEnds(ip *ipPayload) {
	from, to := ip.from.As16(), ip.to.As16()
	u.via(from[:]...)
	u.via(to[:]...)
}

func (u *Unwrapper) overIP(protocol layers.IPProtocol, data []byte) {
	const l2tp, ethernet, etherIPHeader = 115, 143, 2
	switch protocol {
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		u.ip(data)
	case layers.IPProtocolGRE:
		u.readGRE(data)
	case layers.IPProtocolMPLSInIP:
		u.mpls(data)
	case layers.IPProtocolEtherIP:
		u.ethernet(data[min(etherIPHeader, len(data)):])
	case ethernet: // RFC 8986 10.1
		u.ethernet(data)
	case l2tp:
		u.l2tpSession(data)
	case layers.IPProtocolESP:
		u.To.Unread(ipsec)
	case layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		u.To.Unread(Short)
	default:
		if !routing[protocol] {
			u.To.Unread(Unread{Name: fmt.Sprintf("IP protocol %d", protocol)})
		}
	}
}

func (u *Unwrapper) readUDP(ip *ipPayload) {
	const header = 8
	if !u.sound(u.udp.DecodeFromBytes(ip.data, gopacket.NilDecodeFeedback) == nil) {
		return
	}
	p := &u.packet
	p.From, p.To = netip.AddrPortFrom(ip.from, uint16(u.udp.SrcPort)), netip.AddrPortFrom(ip.to, uint16(u.udp.DstPort))
	p.Payload, p.Clipped = u.udp.Payload, int(u.udp.Length) > header+len(u.udp.Payload)
	if u.NoTunnels || !u.overUDP(ip) {
		u.To.Packet(p)
	}
}

func (u *Unwrapper) readTCP(ip *ipPayload) {
	if !u.sound(u.tcp.DecodeFromBytes(ip.data, gopacket.NilDecodeFeedback) == nil) || len(u.tcp.Payload) == 0 {
		return
	}
	if isHEP(u.tcp.Payload) {
		u.hep(u.tcp.Payload, ip)
		return
	}
	p := &u.packet
	p.From, p.To = netip.AddrPortFrom(ip.from, uint16(u.tcp.SrcPort)), netip.AddrPortFrom(ip.to, uint16(u.tcp.DstPort))
	p.Payload, p.Clipped, p.Segment, p.Sequence = u.tcp.Payload, ip.clipped, true, u.tcp.Seq
	u.To.Packet(p)
}
