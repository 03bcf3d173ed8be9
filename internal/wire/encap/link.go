package encap

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const ethernetHeader = 14

// EtherTypes, and the numbers that GRE uses beside them.
const (
	typeIPv4, typeIPv6           = 0x0800, 0x86dd
	typeVLAN, typeServiceVLAN    = 0x8100, 0x88a8
	typeQinQ, typeQinQ2          = 0x9100, 0x9200
	typeQinQ3                    = 0x9300
	typeVNTag, typeETag          = 0x8926, 0x893f
	typeCiscoMetadata            = 0x8909
	typeBackbone, typeFabricPath = 0x88e7, 0x8903
	typeMPLS, typeMPLSMulticast  = 0x8847, 0x8848
	typePPPoE, typePPP           = 0x8864, 0x880b
	typeEthernet, typeNSH        = 0x6558, 0x894f
	typeERSPAN, typeERSPAN3      = 0x88be, 0x22eb
	typeMACsec                   = 0x88e5
	// Below this an EtherType is an IEEE 802.3 length.
	leastType = 0x0600
)

// housekeeping is what networks send for their own sake: ARP, Wake-on-LAN, DEC MOP, RARP, pause frames, LACP,
// PPPoE discovery, EAPOL, Realtek's and HomePlug's own, LLDP, MVRP, PTP, CFM, IEEE 1905 and loop tests.
var housekeeping = map[uint16]bool{
	0x0806: true, 0x0842: true, 0x6002: true, 0x8035: true, 0x8808: true, 0x8809: true, 0x8863: true, 0x888e: true,
	0x8899: true, 0x88e1: true, 0x88cc: true, 0x88f5: true, 0x88f7: true, 0x8902: true, 0x893a: true, 0x9000: true,
}

func (u *Unwrapper) link(link layers.LinkType, data []byte) {
	const rawOnBSD, rawOnOpenBSD, netfilterLog = 12, 14, 239
	switch link {
	case layers.LinkTypeEthernet:
		u.ethernet(data)
	case layers.LinkTypeLinuxSLL:
		u.behind(data, 14, 16)
	case layers.LinkTypeLinuxSLL2:
		u.behind(data, 0, 20)
	case layers.LinkTypeC_HDLC:
		u.behind(data, 2, 4)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		// The address family differs between systems; the IP header says the same.
		u.ip(data[min(4, len(data)):])
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, rawOnBSD, rawOnOpenBSD:
		u.ip(data)
	case layers.LinkTypePPP, layers.LinkTypePPP_HDLC:
		u.ppp(data)
	case layers.LinkTypePPPEthernet:
		u.typed(typePPPoE, data)
	case netfilterLog:
		u.netfilterLog(data)
	case layers.LinkTypeIEEE802_11, layers.LinkTypeIEEE80211Radio:
		u.To.Unread(Unread{Name: fmt.Sprintf("Wi-Fi frames (link type %d)", link)})
	default:
		u.To.Unread(Unread{Name: fmt.Sprintf("link type %d", link)})
	}
}

func (u *Unwrapper) ethernet(data []byte) { u.behind(data, 12, ethernetHeader) }

// behind steps over a header of a fixed size, whose EtherType is at the given offset.
func (u *Unwrapper) behind(data []byte, typeAt, size int) {
	if u.has(data, size) {
		u.via(data[:size]...)
		u.typed(be16(data[typeAt:]), data[size:])
	}
}

// typed reads what follows an EtherType.
func (u *Unwrapper) typed(etherType uint16, data []byte) {
	const pppoeHeader = 6
	if !u.deeper() {
		return
	}
	switch etherType {
	case typeIPv4, typeIPv6:
		u.ip(data)
	case typeVLAN, typeServiceVLAN, typeQinQ, typeQinQ2, typeQinQ3:
		if u.sound(u.vlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil) {
			u.via(u.vlan.Contents...)
			u.typed(uint16(u.vlan.Type), u.vlan.Payload)
		}
	case typeVNTag:
		u.behind(data, 4, 6)
	case typeETag, typeCiscoMetadata:
		u.behind(data, 6, 8)
	case typeBackbone:
		u.behind(data, 16, 4+ethernetHeader)
	case typeFabricPath:
		u.behind(data, 14, 2+ethernetHeader)
	case typeEthernet:
		u.ethernet(data)
	case typeMPLS, typeMPLSMulticast:
		u.mpls(data)
	case typePPPoE:
		if u.has(data, pppoeHeader) {
			u.ppp(data[pppoeHeader:])
		}
	case typePPP:
		u.ppp(data)
	case typeNSH:
		u.nsh(data)
	case typeMACsec:
		u.macsec(data)
	default:
		u.otherType(etherType, data)
	}
}

func (u *Unwrapper) otherType(etherType uint16, data []byte) {
	const snap = "\xaa\xaa\x03\x00\x00\x00" // RFC 1042
	switch {
	case etherType < leastType && len(data) > len(snap) && string(data[:len(snap)]) == snap:
		u.behind(data, len(snap), len(snap)+2)
	case etherType >= leastType && !housekeeping[etherType]:
		u.To.Unread(Unread{Name: fmt.Sprintf("EtherType 0x%04x", etherType)})
	}
}

// macsec reads frames that are only signed (IEEE 802.1AE 9.3).
func (u *Unwrapper) macsec(data []byte) {
	const tag, channel, hasChannel, changed = 6, 8, 0x20, 0x0c
	switch {
	case !u.has(data, tag):
	case data[0]&changed != 0:
		u.To.Unread(Unread{Name: "MACsec", Encrypted: true})
	default:
		if size := tag + channel*int(data[0]&hasChannel/hasChannel); u.has(data, size) {
			u.behind(data[size:], 0, 2)
		}
	}
}

// mpls steps over a label stack (RFC 3032), which does not say what it carries. gopacket's layer has no decoder that can be reused.
func (u *Unwrapper) mpls(data []byte) {
	const label, controlWord, associatedChannel = 4, 4, 1
	for bottom := false; !bottom; data = data[label:] {
		if !u.has(data, label+1) {
			return
		}
		u.via(data[:label]...)
		bottom = data[2]&1 != 0
	}
	switch {
	case isWholeIP(data):
		u.ip(data)
	case data[0]>>4 == 0 && len(data) > controlWord && isEthernet(data[controlWord:]): // RFC 4448
		u.ethernet(data[controlWord:])
	case isEthernet(data):
		u.ethernet(data)
	case data[0]>>4 == 4 || data[0]>>4 == 6:
		u.ip(data)
	case data[0]>>4 != associatedChannel:
		u.To.Unread(Unread{Name: "an MPLS pseudowire that is not Ethernet"})
	}
}

// isWholeIP tells an IP header from a MAC address that starts as one does, by its length.
func isWholeIP(data []byte) bool {
	const v4, v6, padding = 20, 40, 26
	fits := func(size int) bool { return size <= len(data) && len(data)-size <= padding }
	return len(data) >= v4 && data[0] == 0x45 && fits(int(be16(data[2:]))) || len(data) >= v6 && data[0]>>4 == 6 && fits(v6+int(be16(data[4:])))
}

// isEthernet is for wrappings that do not say what they carry.
func isEthernet(data []byte) bool {
	if len(data) <= ethernetHeader {
		return false
	}
	switch etherType, version := be16(data[12:]), data[ethernetHeader]>>4; etherType {
	case typeIPv4:
		return version == 4
	case typeIPv6:
		return version == 6
	case typeVLAN, typeServiceVLAN, typeQinQ, typeQinQ2, typeQinQ3, typeVNTag, typeETag, typeCiscoMetadata,
		typeBackbone, typeFabricPath, typeMPLS, typeMPLSMulticast, typePPPoE, typeNSH, typeMACsec:
		return true
	default:
		return housekeeping[etherType]
	}
}

// ppp reads RFC 1661's frame, with or without its address and control fields and the first octet of its protocol.
func (u *Unwrapper) ppp(data []byte) {
	const ip4, ip6, mpls, compressed, firstControl = 0x21, 0x57, 0x281, 0xfd, 0x8000
	if len(data) >= 2 && be16(data) == 0xff03 {
		data = data[2:]
	}
	if !u.has(data, 2) {
		return
	}
	protocol, rest := be16(data), data[2:]
	if data[0]&1 != 0 {
		protocol, rest = uint16(data[0]), data[1:]
	}
	switch {
	case protocol == ip4 || protocol == ip6:
		u.ip(rest)
	case protocol == mpls:
		u.typed(typeMPLS, rest)
	case protocol == compressed:
		u.To.Unread(Unread{Name: "PPP with MPPE or compression", Encrypted: true})
	case protocol < firstControl:
		u.To.Unread(Unread{Name: fmt.Sprintf("PPP protocol 0x%04x", protocol)})
	}
}

// netfilterLog finds the packet among NFLOG's attributes, which are in the byte order of the capturing machine.
func (u *Unwrapper) netfilterLog(data []byte) {
	const header, payload = 4, 9
	for data = data[min(header, len(data)):]; len(data) >= header; {
		size, kind := int(binary.LittleEndian.Uint16(data)), binary.LittleEndian.Uint16(data[2:])
		if data[2] == 0 {
			size, kind = int(be16(data)), be16(data[2:])
		}
		if kind == payload {
			u.ip(data[header:])
			return
		}
		data = data[min(max(header, (size+3)&^3), len(data)):]
	}
	u.To.Unread(Short)
}
