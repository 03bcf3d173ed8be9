package capture

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"testing"
	"testing/iotest"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

// ledger stands in for the database, and fails the test on a record that history must not hold.
type ledger struct {
	t        *testing.T
	lastID   int64
	bursts   map[string]int
	saved    map[int64]bool
	recorded map[int64]bool
	readable int
}

func newLedger(t *testing.T) *ledger {
	return &ledger{t: t, bursts: map[string]int{}, saved: map[int64]bool{}, recorded: map[int64]bool{}}
}

func (l *ledger) AddGroup(string) string {
	id := fmt.Sprint("group-", len(l.bursts))
	l.bursts[id] = 0
	return id
}

func (l *ledger) NewBurstID() int64 {
	l.lastID++
	return l.lastID
}

func (l *ledger) Record(_ context.Context, event floor.Event) error {
	if _, known := l.bursts[event.Group]; !known || event.At.Unix() < 0 {
		l.t.Errorf("event %+v", event)
	}
	messages, _ := mcpt.Decode(event.Datagram)
	l.readable += len(messages)
	return nil
}

func (l *ledger) SaveBurst(_ context.Context, b floor.Burst) error {
	if _, known := l.bursts[b.Group]; !known || l.saved[b.ID] || b.Open() || b.Start.Unix() < 0 || b.End.Before(b.Start) {
		l.t.Errorf("burst %+v", b)
	}
	l.saved[b.ID] = true
	l.bursts[b.Group]++
	return nil
}

func (l *ledger) SaveAudio(_ context.Context, burst int64, _ string, write func(io.Writer) error) error {
	if !l.saved[burst] || l.recorded[burst] {
		l.t.Errorf("a recording of burst %d, which is unknown or has one", burst)
	}
	l.recorded[burst] = true
	return write(io.Discard)
}

// FuzzStatistics checks that a file's drops do not depend on the pieces in which it is read.
func FuzzStatistics(f *testing.F) {
	f.Add(append(pcapng(conversation(server, client).shots()), statistics(1, 2)...))
	f.Fuzz(func(t *testing.T, content []byte) {
		dropped := func(input io.Reader) uint64 {
			var lost drops
			must(io.Copy(io.Discard, &statisticsReader{from: input, drops: &lost, order: little, want: blockStart}))
			return lost.count()
		}
		if whole, byOctet := dropped(bytes.NewReader(content)), dropped(iotest.OneByteReader(bytes.NewReader(content))); whole != byOctet {
			t.Errorf("%d drops, and %d when read octet by octet", whole, byOctet)
		}
	})
}

// FuzzImport checks that any file is either refused with a cause, or gives sound records, as many as its summary says.
func FuzzImport(f *testing.F) {
	call := conversation(server, client)
	call.call(-100, "one", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=77")
	call.speak(20, port(server, 42500), port(client, 41500), 1, 101, 160, [][]byte{{1, 2}, {3, 4}})
	call.bye(2500, "one")
	atServer := &script{}
	atServer.serverTurn(0, 1000, []netip.AddrPort{radio(1), radio(2)}, 0, "pump")
	atServer.hum(20, 80, port(server, 6000), port(radio(2), 6000), 1, 'e')
	atServer.sendAs(1, 6000, radio(1), radio(255), mcpt.Taken, mcpt.UserID("engine"))
	overTCP := conversation(server, client)
	overTCP.packets = append(overTCP.packets, scripted{-10, serialize(ipHeader(client.Addr(), server.Addr(), layers.IPProtocolTCP),
		&layers.TCP{SrcPort: 40000, DstPort: 5060}, gopacket.Payload(sipMessage(invite, "one", "INVITE", "", "", client, "")))})
	f.Add(call.pcap())
	f.Add(atServer.pcap())
	f.Add(overTCP.pcap())
	few := call.shots()
	f.Add(append(pcapng(few[5:], few[:5], beyondRouter(few, 1, 600)), statistics(1, 2)...))
	f.Add(pcapng(setBack(few, 1500, 5000)))
	f.Add(gzipBytes(conversation(server, client).pcap()))
	f.Add(conversation(server, client).framed(layers.LinkTypeRaw, func(p []byte) [][]byte { return fragments(tunnelled(p)) }))
	f.Add(conversation(netip.MustParseAddrPort("[2001:db8::1]:42000"), netip.MustParseAddrPort("[2001:db8::50]:41000")).framed(layers.LinkTypeRaw, fragments))
	f.Add(exportOf(f, conversation(server, client).pcap()))
	f.Fuzz(func(t *testing.T, content []byte) {
		s, err := surveyBytes(t, content)
		if errors.As(err, new(UnreadableError)) {
			return
		}
		stored := newLedger(t)
		r := newReplay(t.Context(), must(s, err), stored, func(string, string) string { return "" })
		r.room = math.MaxInt64
		if err := r.play(func(float64) {}); err != nil {
			t.Fatal(err)
		}
		var summary Summary
		summary.describe(r)
		for _, group := range summary.Groups {
			if stored.bursts[group.ID] != group.Bursts {
				t.Errorf("%d bursts stored, %d reported", stored.bursts[group.ID], group.Bursts)
			}
		}
		if len(stored.recorded) != summary.Recordings || r.keeper.held != 0 {
			t.Errorf("%d recordings stored, %d reported, %d bytes of speech left over", len(stored.recorded), summary.Recordings, r.keeper.held)
		}
		if s.unreadable.count == 0 && stored.readable != s.readable {
			t.Errorf("%d floor messages journalled, %d reported", stored.readable, s.readable)
		}
	})
}
