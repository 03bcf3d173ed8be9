package capture

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"

	"floorwatch/db"
	"floorwatch/internal/wire/mcpt"
)

var (
	epoch  = time.Date(2026, time.March, 2, 14, 30, 0, 0, time.UTC)
	server = netip.MustParseAddrPort("192.0.2.1:42000")
	client = netip.MustParseAddrPort("192.0.2.50:41000")
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func port(host netip.AddrPort, number int) netip.AddrPort {
	return netip.AddrPortFrom(host.Addr(), uint16(number))
}

func radio(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(n)}), 5000)
}

// script composes a capture of IP packets. Times are in milliseconds from epoch.
type script struct {
	packets  []scripted
	sequence map[route]uint16
}

type scripted struct {
	ms   int
	data []byte
}

func serialize(parts ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, parts...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ipHeader(from, to netip.Addr, protocol layers.IPProtocol) gopacket.SerializableLayer {
	if from.Is6() {
		return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	return &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
}

func udpPacket(from, to netip.AddrPort, payload []byte) []byte {
	return serialize(ipHeader(from.Addr(), to.Addr(), layers.IPProtocolUDP),
		&layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}, gopacket.Payload(payload))
}

func (s *script) udp(ms int, from, to netip.AddrPort, payload []byte) {
	s.packets = append(s.packets, scripted{ms, udpPacket(from, to, payload)})
}

func (s *script) next(from, to netip.AddrPort) uint16 {
	if s.sequence == nil {
		s.sequence = map[route]uint16{}
	}
	s.sequence[route{from, to}]++
	return s.sequence[route{from, to}]
}

func (s *script) send(ms int, from, to netip.AddrPort, kind mcpt.Type, fields ...mcpt.Field) {
	s.sendAs(77, ms, from, to, kind, fields...)
}

func (s *script) sendAs(ssrc uint32, ms int, from, to netip.AddrPort, kind mcpt.Type, fields ...mcpt.Field) {
	m := mcpt.Message{Type: kind, SSRC: ssrc, Fields: fields}
	if kind == mcpt.Taken || kind == mcpt.Idle {
		m = m.With(mcpt.Sequence(s.next(from, to)))
	}
	s.udp(ms, from, to, must(m.Encode()))
}

// turn is a listener's view of one talker.
func (s *script) turn(start, end int, from, to netip.AddrPort, user string) {
	s.send(start, from, to, mcpt.Taken, mcpt.GrantedParty(user))
	s.send(end, from, to, mcpt.Idle)
}

// speak sends a payload every 20 ms.
func (s *script) speak(start int, from, to netip.AddrPort, ssrc uint32, payloadType uint8, step int, payloads [][]byte) {
	for i, payload := range payloads {
		header := rtp.Header{Version: 2, PayloadType: payloadType, SSRC: ssrc, SequenceNumber: uint16(start/20 + i), Timestamp: uint32((start/20 + i) * step)}
		s.udp(start+20*i, from, to, must((&rtp.Packet{Header: header, Payload: payload}).Marshal()))
	}
}

// hum is G.711 of one repeated sample, by which a recording shows whose it is.
func (s *script) hum(start, end int, from, to netip.AddrPort, ssrc uint32, sample byte) {
	s.speak(start, from, to, ssrc, 0, 160, slices.Repeat([][]byte{bytes.Repeat([]byte{sample}, 160)}, (end-start)/20))
}

func (s *script) pcap() []byte {
	return s.framed(layers.LinkTypeRaw, func(packet []byte) [][]byte { return [][]byte{packet} })
}

func (s *script) framed(link layers.LinkType, frames func(packet []byte) [][]byte) []byte {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	_ = writer.WriteFileHeader(65535, link)
	slices.SortStableFunc(s.packets, func(a, b scripted) int { return a.ms - b.ms })
	for _, p := range s.packets {
		for _, data := range frames(p.data) {
			info := gopacket.CaptureInfo{Timestamp: epoch.Add(time.Duration(p.ms) * time.Millisecond), CaptureLength: len(data), Length: len(data)}
			_ = writer.WritePacket(info, data)
		}
	}
	return file.Bytes()
}

func newStore(t testing.TB) *db.Store {
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{}))
	t.Cleanup(func() { _ = store.Close() })
	return store
}

// imported is a capture in a store of its own.
type imported struct {
	t *testing.T
	Summary
	store *db.Store
}

func importBytes(t *testing.T, file []byte) imported {
	t.Helper()
	store := newStore(t)
	summary, err := Import(t.Context(), store, Request{File: bytes.NewReader(file), Name: "test.pcap", Actor: "reviewer"})
	if err != nil {
		t.Fatal(err)
	}
	return imported{t, summary, store}
}

func partsOf(files ...[]byte) Request {
	return Request{Parts: func(yield func(Part, error) bool) {
		for i, file := range files {
			if !yield(Part{fmt.Sprintf("part-%d.pcap", i+1), bytes.NewReader(file)}, nil) {
				return
			}
		}
	}}
}

func importParts(t *testing.T, files ...[]byte) imported {
	t.Helper()
	store := newStore(t)
	summary, err := Import(t.Context(), store, partsOf(files...))
	if err != nil {
		t.Fatal(err)
	}
	return imported{t, summary, store}
}

// surveyBytes sorts in small chunks, so that a small capture is merged as a large one is.
func surveyBytes(t testing.TB, files ...[]byte) (*survey, error) {
	packets, request := must(newSpool(t.TempDir(), 1<<30)), partsOf(files...)
	t.Cleanup(packets.close)
	packets.chunkSize = 8 << 10
	request.fillIn()
	return surveyCapture(t.Context(), packets, request)
}

func importFile(t *testing.T, path string) imported {
	t.Helper()
	return importBytes(t, must(os.ReadFile(path)))
}

func (i imported) bursts(groups ...string) (all []db.Burst) {
	for burst, err := range i.store.AllBursts(i.t.Context(), db.Filter{Groups: groups}) {
		all = append(all, *must(burst, err))
	}
	return all
}

// wantTurns compares each group's bursts, written as "USER START-END REASON" and joined by commas.
func (i imported) wantTurns(want ...string) {
	i.t.Helper()
	var got []string
	for _, group := range i.Groups {
		var turns []string
		for _, b := range i.bursts(group.ID) {
			turns = append(turns, strings.TrimSpace(fmt.Sprintf("%s %d-%d %s", b.UserID, b.Start.Sub(epoch).Milliseconds(), b.End.Sub(epoch).Milliseconds(), b.EndReason)))
		}
		got = append(got, strings.Join(turns, ", "))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		i.t.Errorf("turns by group (-want +got):\n%s", diff)
	}
}

func (i imported) wantWarnings(want ...string) {
	i.t.Helper()
	if len(i.Warnings) != len(want) {
		i.t.Fatalf("warnings %q, want %q", i.Warnings, want)
	}
	for n, words := range want {
		if !strings.Contains(i.Warnings[n], words) {
			i.t.Errorf("warning %q does not say %q", i.Warnings[n], words)
		}
	}
}

// recording returns a burst's stored speech, or nil.
func (i imported) recording(b db.Burst) []byte {
	file, err := i.store.OpenAudio(i.t.Context(), b.ID)
	if err != nil {
		return nil
	}
	defer file.Close()
	return must(os.ReadFile(file.Name()))
}
