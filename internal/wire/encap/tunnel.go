package encap

import (
	"fmt"

	"github.com/gopacket/gopacket"
)

// UDP ports.
const (
	portL2TP, portGTP, portIPsec        = 1701, 2152, 4500
	portGRE, portVXLAN, portGPE         = 4754, 4789, 4790
	portCAPWAP, portGeneve, portSFlow   = 5247, 6081, 6343
	portMPLS, portLinuxVXLAN, portTZSP  = 6635, 8472, 37008
	shortestTunnelled, vxlanHeader, vni = 12, 8, 0x08
)

var ipsec = Unread{Name: "IPsec", Encrypted: true}

// overUDP reads the datagram if it is a tunnel's, and reports whether it was. A call may use a
// tunnel's port, so the content has to agree; a tunnel whose header is unmistakable may use any.
func (u *Unwrapper) overUDP(ip *ipPayload) bool {
	data := u.packet.Payload
	if len(data) < shortestTunnelled || data[0]>>6 == 2 && string(data[8:12]) == "MCPT" {
		return false
	}
	read := tunnelOn(u.packet.From.Port(), u.packet.To.Port(), data)
	if read == nil {
		read = otherTunnel(u.packet.From.Port(), u.packet.To.Port(), data)
	}
	switch {
	case isHEP(data):
		u.hep(data, ip)
	case read != nil:
		u.viaEnds(ip)
		read(u, data)
	default:
		return false
	}
	return true
}

func tunnelOn(from, to uint16, data []byte) func(*Unwrapper, []byte) {
	const gtpUserData, gpeNext = 255, 0x04
	either := func(port uint16) bool { return from == port || to == port }
	rtp, typed := data[0]>>6 == 2, carriesTraffic(be16(data[2:]))
	switch {
	case either(portGTP) && data[0]>>5 == 1 && data[1] == gtpUserData:
		return (*Unwrapper).gtp
	case (to == portGPE || to == portVXLAN) && data[0]&0xf4 == gpeNext:
		return (*Unwrapper).gpe
	case (to == portVXLAN || to == portGPE || to == portLinuxVXLAN) && data[0]&0x7f == vni:
		return (*Unwrapper).readVXLAN
	case to == portGeneve && data[0]>>6 == 0:
		return (*Unwrapper).geneve
	case to == portGRE && typed:
		return (*Unwrapper).readGRE
	case to == portMPLS && (!rtp || data[2]&1 != 0 && isWholeIP(data[4:])):
		return (*Unwrapper).mpls
	case either(portTZSP) && data[0] == 1:
		return (*Unwrapper).tzsp
	case either(portL2TP) && data[0]&0x80 == 0 && data[1]&0xfe == 2:
		return (*Unwrapper).l2tp
	case either(portCAPWAP) && data[0] == 0:
		return (*Unwrapper).capwap
	}
	return nil
}

// otherTunnel knows those that may use any port, and those that cannot be read.
func otherTunnel(from, to uint16, data []byte) func(*Unwrapper, []byte) {
	const tzspEthernet, wireGuardData, dns = 0x01000001, 0x04000000, 53
	switch start := be32(data); {
	case start == vni<<24 && isEthernet(data[vxlanHeader:]):
		return (*Unwrapper).readVXLAN
	case start == tzspEthernet && data[4] == 1 && isEthernet(data[5:]):
		return (*Unwrapper).tzsp
	case (from == portIPsec || to == portIPsec) && data[0]>>6 != 2 && start != 0 && data[4] == 0: // RFC 3948; the octet is the top of a counter
		return unreadable(ipsec)
	case to == portSFlow && start == 5:
		return unreadable(Unread{Name: "sFlow samples"})
	case start == wireGuardData && len(data) >= 32 && len(data)%16 == 0 && from != dns && to != dns:
		return unreadable(Unread{Name: "WireGuard", Encrypted: true})
	}
	return nil
}

func unreadable(what Unread) func(*Unwrapper, []byte) {
	return func(u *Unwrapper, _ []byte) { u.To.Unread(what) }
}

func carriesTraffic(protocol uint16) bool {
	switch protocol {
	case typeIPv4, typeIPv6, typeEthernet, typeMPLS, typeERSPAN, typeERSPAN3, typeNSH:
		return true
	}
	return false
}

// readGRE reads RFC 2784 and 2890, with NVGRE, PPTP and the mirrors that are built on them.
func (u *Unwrapper) readGRE(data []byte) {
	const keepAlive, nextHopResolution, wccp, mikroTik = 0, 0x2001, 0x883e, 0x6400
	if len(data) >= 8 && be16(data[2:]) == mikroTik { // EoIP, whose key is a length and a number
		u.ethernet(data[8:])
		return
	}
	if !u.sound(u.gre.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil) {
		return
	}
	switch protocol, inner := uint16(u.gre.Protocol), u.gre.Payload; {
	case protocol == keepAlive || protocol == nextHopResolution || protocol == typePPP && u.gre.Version == 1 && !u.gre.SeqPresent:
	case protocol == typeERSPAN && !u.gre.SeqPresent: // type I has no header of its own
		u.ethernet(inner)
	case protocol == typeERSPAN:
		if u.sound(u.erspan.DecodeFromBytes(inner, gopacket.NilDecodeFeedback) == nil) {
			u.via(inner[2]&3, inner[3])
			u.ethernet(u.erspan.Payload)
		}
	case protocol == typeERSPAN3:
		u.erspan3(inner)
	case protocol == wccp && len(inner) > 4 && inner[0]>>4 != 4:
		u.ip(inner[4:])
	case protocol == wccp:
		u.ip(inner)
	case carriesTraffic(protocol) || protocol == typePPP || protocol == typeVLAN || protocol == typeMPLSMulticast || housekeeping[protocol]:
		u.typed(protocol, inner)
	case isEthernet(inner): // as access points send it, each maker under a number of its own
		u.ethernet(inner)
	default:
		u.To.Unread(Unread{Name: fmt.Sprintf("GRE protocol 0x%04x", protocol)})
	}
}

// erspan3 follows draft-foschiano-erspan-03 4.3.
func (u *Unwrapper) erspan3(data []byte) {
	const header, platformHeader, ethernetFrame, ipPacket = 12, 8, 0, 2
	if !u.has(data, header) {
		return
	}
	u.via(data[2]&3, data[3], data[11]&0x08)
	switch frameType, inner := data[10]>>2&0x1f, data[min(header+platformHeader*int(data[11]&1), len(data)):]; frameType {
	case ethernetFrame:
		u.ethernet(inner)
	case ipPacket:
		u.ip(inner)
	default:
		u.To.Unread(Unread{Name: fmt.Sprintf("ERSPAN frame type %d", frameType)})
	}
}

func (u *Unwrapper) readVXLAN(data []byte) {
	if u.sound(u.vxlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil) {
		u.via(data[4:7]...)
		u.ethernet(u.vxlan.Payload)
	}
}

func (u *Unwrapper) gpe(data []byte) {
	u.via(data[4:7]...)
	u.nextProtocol("VXLAN-GPE", data[3], data[vxlanHeader:])
}

// nsh follows RFC 8300 2.2.
func (u *Unwrapper) nsh(data []byte) {
	if u.has(data, 4) && u.has(data, 4*int(data[1]&0x3f)) {
		u.nextProtocol("NSH", data[3], data[4*int(data[1]&0x3f):])
	}
}

// nextProtocol reads by the numbers that VXLAN-GPE and NSH share.
func (u *Unwrapper) nextProtocol(wrapping string, next byte, data []byte) {
	types := [...]uint16{1: typeIPv4, 2: typeIPv6, 3: typeEthernet, 4: typeNSH, 5: typeMPLS}
	if next == 0 || int(next) >= len(types) {
		u.To.Unread(Unread{Name: fmt.Sprintf("%s protocol %d", wrapping, next)})
		return
	}
	u.typed(types[next], data)
}

// geneve follows RFC 8926 3.4. gopacket's decoder copies every option, and its offset overflows with the longest.
func (u *Unwrapper) geneve(data []byte) {
	if size := 8 + 4*int(data[0]&0x3f); u.has(data, size) {
		u.via(data[4:7]...)
		u.typed(be16(data[2:]), data[size:])
	}
}

// gtp reads a G-PDU (TS 29.281 5.1). gopacket's decoder refuses one that the capture cut short, and
// panics when extension headers overflow its 16-bit offsets.
func (u *Unwrapper) gtp(data []byte) {
	const shortHeader, longHeader, optionalFields, extended = 8, 12, 0x07, 0x04
	size := shortHeader
	if data[0]&optionalFields != 0 {
		size = longHeader
	}
	for data[0]&extended != 0 && data[size-1] != 0 {
		if !u.sound(size < len(data) && data[size] > 0 && size+4*int(data[size]) <= len(data)) {
			return
		}
		size += 4 * int(data[size])
	}
	if inner := data[size:]; !isWholeIP(inner) && isEthernet(inner) { // a 5G Ethernet session
		u.ethernet(inner)
	} else {
		u.ip(inner)
	}
}

// tzsp reads the TaZmen Sniffer Protocol, in which MikroTik's routers mirror.
func (u *Unwrapper) tzsp(data []byte) {
	const header, transmitted, ethernet, padding, end = 4, 1, 1, 0, 1
	if data[1] > transmitted {
		return
	}
	if wrapped := be16(data[2:]); wrapped != ethernet {
		u.To.Unread(Unread{Name: fmt.Sprintf("TZSP encapsulation %d", wrapped)})
		return
	}
	for data = data[header:]; u.has(data, 2); {
		switch data[0] {
		case end:
			u.ethernet(data[1:])
			return
		case padding:
			data = data[1:]
		default:
			data = data[min(2+int(data[1]), len(data)):]
		}
	}
}

// l2tp reads a data message of version 2 (RFC 2661 3.1) or 3 (RFC 3931 4.1.2.1).
func (u *Unwrapper) l2tp(data []byte) {
	const hasLength, hasSequence, hasOffset = 0x40, 0x08, 0x02
	if data[1] == 3 {
		u.l2tpSession(data[4:])
		return
	}
	size := 6 + 2*int(data[0]&hasLength/hasLength) + 4*int(data[0]&hasSequence/hasSequence)
	if data[0]&hasOffset != 0 && size+2 <= len(data) {
		size += 2 + int(be16(data[size:]))
	}
	u.ppp(data[min(size, len(data)):])
}

// l2tpSession tries each length that the cookie and the sublayer can have: only the tunnel's ends know it.
func (u *Unwrapper) l2tpSession(data []byte) {
	const session, longest = 4, 16
	if !u.has(data, session) || be32(data) == 0 {
		return
	}
	for size := session; size <= min(longest, len(data)); size += 4 {
		if isEthernet(data[size:]) {
			u.ethernet(data[size:])
			return
		}
	}
	u.To.Unread(Unread{Name: "an L2TP pseudowire that is not Ethernet"})
}

// capwap reads an access point's data channel (RFC 5415 4.3).
func (u *Unwrapper) capwap(data []byte) {
	const native, fragment, keepAlive = 0x100, 0x80, 0x08
	switch flags := be16(data[2:]); {
	case flags&keepAlive != 0:
	case flags&(native|fragment) != 0:
		u.To.Unread(Unread{Name: "CAPWAP with Wi-Fi frames or fragments"})
	default:
		u.ethernet(data[min(4*int(data[1]>>3), len(data)):])
	}
}
