package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

const gtpUserPort = 2152

const twoTurns = "sip:engine-7@example.org 0-1000 released, sip:ladder-2@example.org 2000-3000 released"

func conversation(from, to netip.AddrPort) *script {
	s := &script{}
	s.turn(0, 1000, from, to, "sip:engine-7@example.org")
	s.turn(2000, 3000, from, to, "sip:ladder-2@example.org")
	return s
}

// fragments cuts an IP packet into pieces of 16 octets, last first and one of them twice.
func fragments(packet []byte) (pieces [][]byte) {
	id := binary.BigEndian.Uint16(packet[len(packet)-2:]) + uint16(len(packet))
	header := map[byte]int{4: 20, 6: 40}[packet[0]>>4]
	for offset := 0; header+offset < len(packet); offset += 16 {
		data := packet[header+offset : min(header+offset+16, len(packet))]
		more := uint16(min(1, len(packet)-header-offset-len(data)))
		piece := slices.Clone(packet[:header])
		if header == 20 {
			binary.BigEndian.PutUint16(piece[2:], uint16(20+len(data)))
			binary.BigEndian.PutUint16(piece[4:], id)
			binary.BigEndian.PutUint16(piece[6:], more<<13|uint16(offset/8))
		} else {
			binary.BigEndian.PutUint16(piece[4:], uint16(16+len(data)))
			// A destination options header of padding, then the fragment header.
			piece = append(piece, 44, 0, 1, 4, 0, 0, 0, 0, piece[6], 0)
			piece = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(piece, uint16(offset)|more), uint32(id))
			piece[6] = 60
		}
		pieces = append(pieces, append(piece, data...))
	}
	slices.Reverse(pieces)
	return slices.Insert(pieces, 0, pieces[0])
}

// tunnelled wraps a packet in GTP-U with a 5G PDU session container.
func tunnelled(packet []byte) []byte {
	gtp := binary.BigEndian.AppendUint16([]byte{0x34, 0xff}, uint16(8+len(packet)))
	gtp = append(gtp, 0, 0, 0, 9, 0, 0, 0, 0x85, 1, 0, 5, 0)
	return udpPacket(netip.MustParseAddrPort("203.0.113.1:2152"), netip.MustParseAddrPort("203.0.113.2:2152"), append(gtp, packet...))
}

// tshark reads each composed file too, to show that it is what such a capture really looks like.
func TestEveryEncapsulation(t *testing.T) {
	behind := func(before, after string) func([]byte) [][]byte {
		return func(packet []byte) [][]byte {
			etherType := map[byte]string{4: "\x08\x00", 6: "\x86\xdd"}[packet[0]>>4]
			return [][]byte{slices.Concat([]byte(before+etherType+after), packet)}
		}
	}
	loopback := func(four, six string) func([]byte) [][]byte {
		return func(packet []byte) [][]byte {
			return [][]byte{slices.Concat([]byte(map[byte]string{4: four, 6: six}[packet[0]>>4]), packet)}
		}
	}
	const macs = "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02"
	cases := []struct {
		name   string
		link   layers.LinkType
		frames func([]byte) [][]byte
	}{
		{"Ethernet with a trailer", layers.LinkTypeEthernet, func(p []byte) [][]byte { return behind(macs, "")(slices.Concat(p, []byte{1, 2, 3, 4})) }},
		{"VLAN", layers.LinkTypeEthernet, behind(macs+"\x81\x00\x00\x05", "")},
		{"two VLAN tags", layers.LinkTypeEthernet, behind(macs+"\x88\xa8\x00\x07\x81\x00\x00\x05", "")},
		{"Linux cooked", layers.LinkTypeLinuxSLL, behind("\x00\x00\x00\x01\x00\x06"+macs[:8], "")},
		{"Linux cooked v2", layers.LinkTypeLinuxSLL2, behind("", "\x00\x00\x00\x00\x00\x02\x00\x01\x00\x06"+macs[:8])},
		{"BSD loopback", layers.LinkTypeNull, loopback("\x02\x00\x00\x00", "\x1e\x00\x00\x00")},
		{"OpenBSD loopback", layers.LinkTypeLoop, loopback("\x00\x00\x00\x02", "\x00\x00\x00\x18")},
		{"fragments", layers.LinkTypeRaw, fragments},
		{"GTP-U", layers.LinkTypeRaw, func(p []byte) [][]byte { return [][]byte{tunnelled(p)} }},
		{"GTP-U with the short header", layers.LinkTypeRaw, func(p []byte) [][]byte {
			gtp := append(binary.BigEndian.AppendUint16([]byte{0x30, 0xff}, uint16(len(p))), 0, 0, 0, 9)
			return [][]byte{udpPacket(port(radio(1), gtpUserPort), port(radio(2), gtpUserPort), append(gtp, p...))}
		}},
		{"fragmented GTP-U", layers.LinkTypeRaw, func(p []byte) [][]byte { return fragments(tunnelled(p)) }},
	}
	var files []string
	for _, c := range cases {
		s := conversation(server, client)
		s.packets = append(s.packets, conversation(netip.MustParseAddrPort("[2001:db8::1]:42000"), netip.MustParseAddrPort("[2001:db8::50]:41000")).packets...)
		for i := 4; i < len(s.packets); i++ {
			s.packets[i].ms += 500
		}
		file := s.framed(c.link, c.frames)
		t.Run(c.name, func(t *testing.T) {
			got := importBytes(t, file)
			got.wantTurns(twoTurns, "sip:engine-7@example.org 500-1500 released, sip:ladder-2@example.org 2500-3500 released")
			got.wantWarnings()
		})
		files = append(files, filepath.Join(t.TempDir(), "composed.pcap"))
		if err := os.WriteFile(files[len(files)-1], file, 0o600); err != nil {
			t.Fatal(err)
		}
	}

	mixed := filepath.Join(t.TempDir(), "mixed.pcapng")
	must(exec.Command(testenv.Tool(t, "mergecap"), append([]string{"-a", "-w", mixed}, files...)...).Output())
	read := must(exec.Command(testenv.Tool(t, "tshark"), "-r", mixed, "-d", "udp.port==41000,rtcp", "-T", "fields", "-e", "rtcp.mcptt.granted_partys_id").Output())
	if named := strings.Count(string(read), "sip:"); named != 4*len(cases) {
		t.Errorf("tshark found %d talkers, want %d", named, 4*len(cases))
	}
	// The joined files have every link type between them, and are copies of one another.
	importFile(t, mixed).wantTurns(twoTurns, "sip:engine-7@example.org 500-1500 released, sip:ladder-2@example.org 2500-3500 released")
}

func gzipBytes(data []byte) []byte {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write(data)
	_ = writer.Close()
	return packed.Bytes()
}

func TestCutOffFileYieldsWhatItHolds(t *testing.T) {
	whole := conversation(server, client).pcap()
	plain := filepath.Join(t.TempDir(), "whole.pcap")
	if err := os.WriteFile(plain, whole, 0o600); err != nil {
		t.Fatal(err)
	}
	ng, packed, lastPacket := must(os.ReadFile(editcap(t, plain, "-F", "pcapng"))), gzipBytes(whole), 20+8+16
	for name, file := range map[string][]byte{
		"in a packet": whole[:len(whole)-5], "after its header": whole[:len(whole)-lastPacket], "in its header": whole[:len(whole)-lastPacket-3],
		"pcapng": ng[:len(ng)-9], "gzip": packed[:len(packed)-14],
	} {
		t.Run(name, func(t *testing.T) {
			got := importBytes(t, file)
			got.wantTurns("sip:engine-7@example.org 0-1000 released, sip:ladder-2@example.org 2000-2000 interrupted")
			got.wantWarnings("cut off after 3 packets")
		})
	}
}

func TestDamagedLengthCannotFillMemory(t *testing.T) {
	file := conversation(server, client).pcap()
	binary.LittleEndian.PutUint32(file[16:], 1<<31)
	file = append(file, make([]byte, 8)...)
	file = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(file, 1<<30), 1<<30)
	got := importBytes(t, gzipBytes(append(file, make([]byte, 2*maxBetweenPackets)...)))
	got.wantTurns(twoTurns)
	got.wantWarnings("damaged after 4 packets (a block is larger than any packet can be)")
}

func TestFileWithoutFloorControlNamesTheCause(t *testing.T) {
	composed := func(compose func(*script)) []byte {
		s := &script{}
		compose(s)
		return s.pcap()
	}
	raw := func(protocol layers.IPProtocol) []byte {
		packet := serialize(ipHeader(server.Addr(), client.Addr(), protocol), gopacket.Payload(make([]byte, 40)))
		return (&script{packets: []scripted{{0, packet}}}).pcap()
	}
	snapped := func(size int) []byte {
		return conversation(server, client).framed(layers.LinkTypeRaw, func(p []byte) [][]byte { return [][]byte{p[:size]} })
	}
	protected := must(mcpt.New(mcpt.Idle).Encode())
	protected = append(protected[:8], bytes.Repeat([]byte{0x9c}, 28)...)
	for _, c := range []struct {
		file  []byte
		cause string
	}{
		{nil, "it is empty"},
		{[]byte("id,name\nsip:engine-7@example.org,Engine 7\n"), "does not start as a pcap or pcapng file"},
		{[]byte("PK\x03\x04\x14\x00\x00\x00"), "ZIP archive"},
		{gzipBytes(gzipBytes(raw(0))), "gzipped twice"},
		{gzipBytes(raw(0))[:11], "cut off after 0 packets"},
		{raw(0)[:20], "cut off after 0 packets"},
		{composed(func(*script) {}), "holds no packets"},
		{raw(0)[:50], "cut off after 0 packets"},
		{raw(layers.IPProtocolICMPv4), "no UDP"},
		{raw(layers.IPProtocolESP), "IPsec"},
		{conversation(server, client).framed(layers.LinkTypeIEEE80211Radio, fragments), "Wi-Fi frames (link type 127)"},
		{snapped(42), "snap length"},
		{snapped(34), "snap length"},
		{composed(func(s *script) { s.udp(0, server, client, protected) }), "encrypted (1 datagram under SRTCP)"},
		{composed(func(s *script) { s.hum(0, 100, server, client, 1, 0) }), "SIP or RTP but no floor control"},
		{composed(func(s *script) { s.udp(0, server, client, []byte("something else altogether")) }), "1 UDP datagram but no MCPTT floor control"},
	} {
		_, err := Import(t.Context(), newStore(t), Request{File: bytes.NewReader(c.file)})
		if !errors.As(err, new(UnreadableError)) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("error %q does not say %q", err, c.cause)
		}
	}
}

func TestTunnelledMessageThatIsCutShortIsWarnedOf(t *testing.T) {
	file := conversation(server, client).framed(layers.LinkTypeRaw, func(p []byte) [][]byte {
		p = tunnelled(p)
		return [][]byte{p[:min(len(p), 96)]}
	})
	importBytes(t, file).wantWarnings("2 floor datagrams could not be read", "Lost the end of 2 packets", "does not show that nobody talked")
}

func TestLongestChainOfTunnelHeadersIsSteppedOver(t *testing.T) {
	extension := make([]byte, 4*255)
	extension[0], extension[len(extension)-1] = 255, 0x85
	gtp := slices.Concat([]byte{0x34, 0xff, 0, 0, 0, 0, 0, 9, 0, 0, 0, 0x85}, bytes.Repeat(extension, 64), extension[:8])
	s := conversation(server, client)
	s.udp(500, port(server, gtpUserPort), port(client, gtpUserPort), gtp)
	importBytes(t, s.pcap()).wantTurns(twoTurns)
}

func TestMessageThatLacksAFragmentIsWarnedOf(t *testing.T) {
	compose := func(keep func(pieces [][]byte) [][]byte) imported {
		s := conversation(server, client)
		taken := s.packets[2]
		s.packets = slices.Delete(s.packets, 2, 3)
		for _, piece := range keep(fragments(taken.data)[1:]) {
			s.packets = append(s.packets, scripted{taken.ms, piece})
		}
		return importBytes(t, s.pcap())
	}
	compose(func(pieces [][]byte) [][]byte { return pieces[1:] }).wantWarnings("1 IP datagram whose fragments are not all")
	// A capture on every interface of a bridge has each fragment twice.
	compose(func(pieces [][]byte) [][]byte { return append(pieces, pieces[len(pieces)-1]) }).wantWarnings()
}

func TestDamageIsNotPassedOver(t *testing.T) {
	whole := conversation(server, client).pcap()
	importBytes(t, append(whole, make([]byte, 4096)...)).wantWarnings("damaged after 4 packets (zeros")

	altered := gzipBytes(whole)
	altered[len(altered)-8]++
	importBytes(t, altered).wantWarnings("any of its packets may have been changed")

	section := exportOf(t, whole)
	later := slices.Clone(section)
	later[14] = 2 // the minor version
	importBytes(t, slices.Concat(section, later)).wantWarnings("damaged after 4 packets")
}
