package encap

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/encap/encaptest"
)

const (
	words = "the innermost datagram"
	macs  = "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02"
	want4 = "203.0.113.1:50000 203.0.113.2:41000 " + words
	want6 = "[2001:db8:f::1]:50000 [2001:db8:f::2]:41000 " + words
)

var (
	inner4 = encaptest.UDP(false, 41000, []byte(words))
	inner6 = encaptest.UDP(true, 41000, []byte(words))
)

type heard struct {
	lines []string
	last  Packet
}

func (h *heard) Packet(p *Packet) {
	h.lines, h.last = append(h.lines, fmt.Sprintf("%s %s %s", p.From, p.To, p.Payload)), *p
}
func (h *heard) Unread(what Unread) { h.lines = append(h.lines, what.Name) }
func (h *heard) String() string     { return strings.Join(h.lines, "; ") }

func unwrap(link layers.LinkType, frame []byte) *heard {
	h := &heard{}
	(&Unwrapper{To: h}).Unwrap(link, frame, epoch)
	return h
}

func TestEveryWrappingInsideEveryOther(t *testing.T) {
	for _, outer := range encaptest.Wrappings() {
		for i, middle := range encaptest.Wrappings() {
			for want, inner := range map[string][]byte{want4: inner4, want6: inner6} {
				frame := outer.Wrap(middle.Wrap(inner, i%2 == 0), i%3 == 0)
				if got := unwrap(layers.LinkTypeEthernet, frame).String(); got != want {
					t.Errorf("%s inside %s: %q", middle.Name, outer.Name, got)
				}
			}
		}
	}
}

// This shows that the composed frames are what the formats really look like.
func TestTsharkFindsTheSameDatagram(t *testing.T) {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	_ = writer.WriteFileHeader(65535, layers.LinkTypeEthernet)
	wrappings := encaptest.Wrappings()
	for _, w := range wrappings {
		for _, frame := range [][]byte{w.Wrap(inner4, true), w.Wrap(inner6, false)} {
			_ = writer.WritePacket(gopacket.CaptureInfo{Timestamp: epoch, CaptureLength: len(frame), Length: len(frame)}, frame)
		}
	}
	tshark := exec.Command(testenv.Tool(t, "tshark"), "-n", "-r", "-", "-d", "udp.port==8472,vxlan", "-d", "udp.port==10000,vxlan",
		"-o", "l2tp.cookie_size:None", "-o", "l2tp.l2_specific:None", "-d", "l2tp.pw_type==0,eth", "-d", "mpls.label==300,pwethcw",
		"-T", "fields", "-E", "occurrence=l", "-e", "udp.dstport")
	tshark.Stdin = &file
	out, err := tshark.Output()
	ports := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if err != nil || len(ports) != 2*len(wrappings) {
		t.Fatalf("%v: %q", err, out)
	}
	for i, port := range ports {
		if port != "41000" {
			t.Errorf("in %s, tshark ends at port %q", wrappings[i/2].Name, port)
		}
	}
}

func TestLinksAndWhatCannotBeRead(t *testing.T) {
	packet := string(inner4[14:])
	protocol := func(number byte, payload string) string {
		return macs + "\x08\x00\x45\x00\x00" + string([]byte{byte(20 + len(payload)), 0, 0, 0, 0, 64, number}) + packet[10:20] + payload
	}
	udp := func(port int, payload string) string { return string(encaptest.UDP(false, port, []byte(payload))) }
	const ethernet, rtp = layers.LinkTypeEthernet, "\x80\x00\x00\x01 of a call's speech"
	for _, c := range []struct {
		link        layers.LinkType
		frame, want string
	}{
		{layers.LinkTypePPP, "\x21" + packet, want4},
		{layers.LinkTypeC_HDLC, "\x0f\x00\x08\x00" + packet, want4},
		{239, "\x02\x00\x00\x00\x05\x00\x0a\x00\x00\x00\x00\x00\x36\x00\x09\x00" + packet, want4},
		{ethernet, macs + "\x00\x3a\xaa\xaa\x03\x00\x00\x00\x08\x00" + packet, want4},
		{ethernet, macs + "\x89\x03\x00\x20" + string(inner4), want4},
		{ethernet, macs + "\x88\xe5\x20\x00\x00\x00\x00\x01channel!\x08\x00" + packet + "sixteen of a tag", want4},
		{ethernet, macs + "\x88\x47\x00\x0c\x81\x40\x45" + string(inner4[1:]), want4}, // no control word, and a MAC that starts as IPv4 does
		{ethernet, udp(37008, rtp), "203.0.113.1:50000 203.0.113.2:37008 " + rtp},
		{ethernet, udp(4754, rtp), "203.0.113.1:50000 203.0.113.2:4754 " + rtp},
		{ethernet, udp(4790, "\x88\xcc\x00\x02ssrcMCPT"), "203.0.113.1:50000 203.0.113.2:4790 \x88\xcc\x00\x02ssrcMCPT"},
		{ethernet, macs + "\x08\x06 an ARP request", ""},
		{ethernet, protocol(1, "an echo"), ""},
		{147, packet, "link type 147"},
		{ethernet, macs + "\x88\xb5" + packet, "EtherType 0x88b5"},
		{ethernet, macs + "\x88\xe5\x2c\x00\x00\x00\x00\x01 noise", "MACsec"},
		{ethernet, protocol(253, "an experiment"), "IP protocol 253"},
		{ethernet, protocol(47, "\x00\x00\x12\x34 something"), "GRE protocol 0x1234"},
		{ethernet, udp(4500, "spi!\x00\x00\x00\x01 noise"), "IPsec"},
		{ethernet, udp(51820, "\x04\x00\x00\x00"+strings.Repeat("x", 28)), "WireGuard"},
		{ethernet, udp(37008, "\x01\x00\x00\x12\x01 a Wi-Fi frame"), "TZSP encapsulation 18"},
		{ethernet, macs + strings.Repeat("\x81\x00\x00\x05", maxLayers) + "\x08\x00" + packet, "wrappings nested too deeply"},
		{ethernet, string(inner4[:30]), Short.Name},
	} {
		if got := unwrap(c.link, []byte(c.frame)).String(); got != c.want {
			t.Errorf("%q gave %q, want %q", c.frame, got, c.want)
		}
	}
}

func TestHEP3GivesTheTimesAndAddressesThatItCarries(t *testing.T) {
	from, to, then := netip.MustParseAddrPort("[2001:db8::1]:1"), netip.MustParseAddrPort("[2001:db8::2]:2"), epoch.Add(-400*time.Millisecond)
	message, want := encaptest.HEP3(from, to, then, []byte("hello")), "[2001:db8::1]:1 [2001:db8::2]:2 hello"
	if got := unwrap(layers.LinkTypeEthernet, encaptest.UDP(false, 9060, message)); got.String() != want || !got.last.At.Equal(then) || got.last.Agent == 0 {
		t.Errorf("%q, %+v", got, got.last)
	}
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: make([]byte, 4), DstIP: make([]byte, 4)},
		&layers.TCP{}, gopacket.Payload(slices.Concat(message, message, message[:20])))
	if got := unwrap(layers.LinkTypeRaw, buffer.Bytes()).String(); got != want+"; "+want+"; HEP3 split across TCP segments" {
		t.Errorf("over TCP: %q", got)
	}
}

func TestAFrameThatIsCutShortIsNeverPassedOver(t *testing.T) {
	for _, w := range encaptest.Wrappings() {
		frame := w.Wrap(inner4, false)
		for size := range frame {
			if got := unwrap(layers.LinkTypeEthernet, frame[:size:size]); len(got.lines) != 1 || got.last.From.IsValid() && !got.last.Clipped {
				t.Errorf("%s cut to %d octets: %q", w.Name, size, got)
			}
		}
	}
}

// FuzzUnwrap checks that whatever comes out of a frame was in it, and has both its ends.
func FuzzUnwrap(f *testing.F) {
	for i, w := range encaptest.Wrappings() {
		f.Add(uint16(layers.LinkTypeEthernet), w.Wrap(inner4, i%2 == 0))
	}
	end := netip.MustParseAddrPort("192.0.2.1:41000")
	f.Add(uint16(layers.LinkTypeEthernet), encaptest.UDP(false, 9060, encaptest.HEP3(end, end, epoch, []byte(words))))
	f.Add(uint16(239), slices.Concat([]byte("\x02\x00\x00\x00\x36\x00\x09\x00"), inner4[14:]))
	f.Fuzz(func(t *testing.T, link uint16, frame []byte) {
		got := unwrap(layers.LinkType(link), slices.Clip(frame))
		if p := got.last; p.Payload != nil && (!bytes.Contains(frame, p.Payload) || !p.From.IsValid() || !p.To.IsValid()) || slices.Contains(got.lines, "") {
			t.Errorf("%q, %+v", got, p)
		}
	})
}
