// Package encaptest wraps Ethernet frames as mirror ports and tunnels do. It is for tests, and must
// not use encap, whose reading it checks.
package encaptest

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const macs = "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02"

// Wrapping makes one Ethernet frame of another, so that wrappings nest. A tunnel runs over IPv6 if six is set.
type Wrapping struct {
	Name string
	Wrap func(frame []byte, six bool) []byte
}

// Ethernet frames an IP packet.
func Ethernet(packet []byte) []byte {
	return join(macs, byVersion(packet, "\x08\x00", "\x86\xdd"), packet)
}

func byVersion(packet []byte, four, six string) string {
	if packet[0]>>4 == 6 {
		return six
	}
	return four
}

func join(first, second string, rest []byte) []byte { return slices.Concat([]byte(first+second), rest) }

func number(n int) string { return string(binary.BigEndian.AppendUint16(nil, uint16(n))) }

func tunnel(six bool, protocol layers.IPProtocol, payload []byte) []byte {
	var header gopacket.SerializableLayer = &layers.IPv4{Version: 4, TTL: 60, Protocol: protocol, SrcIP: []byte{203, 0, 113, 1}, DstIP: []byte{203, 0, 113, 2}}
	if six {
		from, to := netip.MustParseAddr("2001:db8:f::1"), netip.MustParseAddr("2001:db8:f::2")
		header = &layers.IPv6{Version: 6, HopLimit: 60, NextHeader: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, header, gopacket.Payload(payload)); err != nil {
		panic(err)
	}
	return Ethernet(buffer.Bytes())
}

// UDP returns the frame of a datagram to a port.
func UDP(six bool, port int, payload []byte) []byte {
	return tunnel(six, layers.IPProtocolUDP, join(number(50000)+number(port), number(8+len(payload))+"\x00\x00", payload))
}

// packetIn returns a frame's IP packet. A frame with anything else is first put into GRE.
func packetIn(frame []byte) []byte {
	if etherType := string(frame[12:14]); etherType != "\x08\x00" && etherType != "\x86\xdd" {
		frame = tunnel(false, layers.IPProtocolGRE, join("\x00\x00", "\x65\x58", frame))
	}
	return frame[14:]
}

// content puts a header before a frame, or before its packet.
type content func(frame []byte) []byte

func frameAfter(header string) content {
	return func(frame []byte) []byte { return join(header, "", frame) }
}

func packetAfter(four, six string) content {
	return func(frame []byte) []byte { return join(byVersion(packetIn(frame), four, six), "", packetIn(frame)) }
}

// sized puts the content's length between two parts of a header.
func sized(before, after string, inner content) content {
	return func(frame []byte) []byte { return join(before+number(len(inner(frame))), after, inner(frame)) }
}

func tagged(name, tag string) Wrapping {
	return Wrapping{name, func(frame []byte, _ bool) []byte { return join(string(frame[:12]), tag, frame[12:]) }}
}

func overEthernet(name, etherType string, inner content) Wrapping {
	return Wrapping{name, func(frame []byte, _ bool) []byte { return join(macs, etherType, inner(frame)) }}
}

func overIP(name string, protocol layers.IPProtocol, inner content) Wrapping {
	return Wrapping{name, func(frame []byte, six bool) []byte { return tunnel(six, protocol, inner(frame)) }}
}

func overUDP(name string, port int, inner content) Wrapping {
	return Wrapping{name, func(frame []byte, six bool) []byte { return UDP(six, port, inner(frame)) }}
}

// Wrappings returns one of each kind.
func Wrappings() []Wrapping {
	const (
		labels  = "\x00\x06\x40\x40\x00\x0c\x81\x40"
		erspan3 = "\x10\x00\x22\xeb\x00\x00\x00\x01\x20\x05\x00\x07\x00\x00\x00\x00\x00\x00"
		word    = "\x00\x00\x00\x09"
		gre     = layers.IPProtocolGRE
	)
	typed := func(before, after string) content {
		return packetAfter(before+"\x08\x00"+after, before+"\x86\xdd"+after)
	}
	ppp := func(before string) content { return packetAfter(before+"\x00\x21", before+"\x00\x57") }
	return []Wrapping{
		tagged("VLAN", "\x81\x00\x00\x05"),
		tagged("three VLANs", "\x91\x00\x00\x09\x88\xa8\x00\x07\x81\x00\x00\x05"),
		tagged("VN-Tag", "\x89\x26\x80\x01\x00\x02"),
		tagged("E-Tag", "\x89\x3f\x00\x01\x00\x02\x00\x00"),
		tagged("Cisco metadata", "\x89\x09\x01\x01\x00\x01\x00\x05"),
		overEthernet("802.1ah", "\x88\xe7", frameAfter(word)),
		overEthernet("MPLS", "\x88\x47", packetAfter(labels, labels)),
		overEthernet("pseudowire", "\x88\x47", frameAfter("\x00\x12\xc1\x40"+word)),
		overEthernet("PPPoE", "\x88\x64", sized("\x11\x00\x00\x01", "", ppp(""))),
		overEthernet("NSH", "\x89\x4f", frameAfter("\x0f\xc2\x02\x03"+word)),
		{"IP in IP", func(frame []byte, six bool) []byte {
			return tunnel(six, layers.IPProtocol(byVersion(packetIn(frame), "\x04", "\x29")[0]), packetIn(frame))
		}},
		overIP("AH", layers.IPProtocolAH, packetAfter("\x04\x02\x00\x00"+word+word+word, "\x29\x02\x00\x00"+word+word+word)),
		overIP("GRE", gre, typed("\x00\x00", "")),
		overIP("GRE with checksum, key and number", gre, typed("\xb0\x00", word+word+word)),
		overIP("NVGRE", gre, frameAfter("\x20\x00\x65\x58"+word)),
		overIP("PPTP", gre, sized("\x30\x01\x88\x0b", "\x00\x01"+word, ppp("\xff\x03"))),
		overIP("EoIP", gre, sized("\x20\x01\x64\x00", "\x01\x00", frameAfter(""))),
		overIP("ERSPAN I", gre, frameAfter("\x00\x00\x88\xbe")),
		overIP("ERSPAN II", gre, frameAfter("\x10\x00\x88\xbe"+word+"\x10\x05\x00\x07"+word)),
		overIP("ERSPAN III", gre, frameAfter(erspan3+"\x00\x00")),
		overIP("ERSPAN III with a platform header", gre, frameAfter(erspan3+"\x00\x01\x0c\x00\x00\x00"+word)),
		overIP("MPLS in IP", layers.IPProtocolMPLSInIP, packetAfter(labels, labels)),
		overIP("EtherIP", layers.IPProtocolEtherIP, frameAfter("\x30\x00")),
		overIP("L2TPv3", 115, frameAfter(word)),
		overUDP("VXLAN", 4789, frameAfter("\x08\x00\x00\x00\x00\x00\x09\x00")),
		overUDP("VXLAN with a group policy", 8472, frameAfter("\x88\x00\x00\x05\x00\x00\x09\x00")),
		overUDP("VXLAN on another port", 10000, frameAfter("\x08\x00\x00\x00\x00\x00\x09\x00")),
		overUDP("VXLAN-GPE", 4790, packetAfter("\x0c\x00\x00\x01\x00\x00\x09\x00", "\x0c\x00\x00\x02\x00\x00\x09\x00")),
		overUDP("Geneve with an option", 6081, frameAfter("\x02\x00\x65\x58\x00\x00\x09\x00\x01\x08\x01\x01"+word)),
		overUDP("Geneve with IP", 6081, typed("\x00\x00", "\x00\x00\x09\x00")),
		overUDP("GRE over UDP", 4754, typed("\x00\x00", "")),
		overUDP("MPLS over UDP", 6635, packetAfter(labels, labels)),
		overUDP("GTP-U", 2152, sized("\x30\xff", word, packetAfter("", ""))),
		overUDP("TZSP with tags", 37008, frameAfter("\x01\x00\x00\x01\x00\x28\x04"+word+"\x01")),
		overUDP("L2TP", 1701, ppp("\x00\x02\x00\x01\x00\x02\xff\x03")),
		overUDP("CAPWAP", 5247, frameAfter("\x00\x10\x02\x00\x00\x00\x00\x00")),
	}
}

// HEP3 returns a capture agent's copy of a datagram.
func HEP3(from, to netip.AddrPort, at time.Time, payload []byte) []byte {
	chunk := func(kind int, value string) string { return number(0) + number(kind) + number(6+len(value)) + value }
	long := func(n int64) string { return string(binary.BigEndian.AppendUint32(nil, uint32(n))) }
	source := 3
	if from.Addr().Is6() {
		source = 5
	}
	chunks := chunk(2, "\x11") + chunk(source, string(from.Addr().AsSlice())) + chunk(source+1, string(to.Addr().AsSlice())) +
		chunk(7, number(int(from.Port()))) + chunk(8, number(int(to.Port()))) +
		chunk(9, long(at.Unix())) + chunk(10, long(int64(at.Nanosecond()/1000))) + chunk(15, string(payload))
	return []byte("HEP3" + number(6+len(chunks)) + chunks)
}
