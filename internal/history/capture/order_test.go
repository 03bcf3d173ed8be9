package capture

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/encap/encaptest"
	"floorwatch/internal/wire/mcpt"
)

// shot is a frame in a file, which unlike a script keeps the order that it is given.
type shot struct {
	ms     int
	device int
	frame  []byte
}

// shots numbers IPv4 packets as a sender does.
func (s *script) shots() (all []shot) {
	slices.SortStableFunc(s.packets, func(a, b scripted) int { return a.ms - b.ms })
	for i, p := range s.packets {
		frame := encaptest.Ethernet(p.data)
		if p.data[0]>>4 == 4 {
			binary.BigEndian.PutUint16(frame[18:], uint16(i+1))
		}
		all = append(all, shot{ms: p.ms, frame: frame})
	}
	return all
}

func pcapng(parts ...[]shot) []byte {
	var file bytes.Buffer
	writer := must(pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet))
	must(writer.AddInterface(pcapgo.NgInterface{LinkType: layers.LinkTypeEthernet}))
	for _, s := range slices.Concat(parts...) {
		at := epoch.Add(time.Duration(s.ms) * time.Millisecond)
		_ = writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(s.frame), Length: len(s.frame), InterfaceIndex: s.device}, s.frame)
	}
	_ = writer.Flush()
	return file.Bytes()
}

func changed(shots []shot, change func(*shot)) []shot {
	shots = slices.Clone(shots)
	for i := range shots {
		shots[i].frame = slices.Clone(shots[i].frame)
		change(&shots[i])
	}
	return shots
}

// beyondRouter is what a second tap sees, by a clock that is ahead.
func beyondRouter(shots []shot, device, ahead int) []shot {
	return changed(shots, func(s *shot) { s.ms, s.device, s.frame[11] = s.ms+ahead, device, 9 })
}

func inTime(parts ...[]shot) []shot {
	return slices.SortedStableFunc(slices.Values(slices.Concat(parts...)), func(a, b shot) int { return a.ms - b.ms })
}

// transcript writes down all that an import stores, in order.
type transcript struct {
	*ledger
	lines, turns []string
}

func since(at time.Time) int64 { return at.Sub(epoch).Milliseconds() }

func (s *transcript) Record(_ context.Context, e floor.Event) error {
	s.lines = append(s.lines, fmt.Sprintf("%d %s %s %s %s %x", since(e.At), e.Group, e.Kind, e.Actor, e.Detail, e.Datagram))
	if e.Kind == floor.EventDenied || e.Kind == floor.EventRevoked {
		s.turns = append(s.turns, fmt.Sprintf("%s %s %d", e.Actor, e.Kind, since(e.At)))
	}
	return nil
}

func (s *transcript) SaveBurst(_ context.Context, b floor.Burst) error {
	turn := fmt.Sprintf("%s %d-%d %s", b.UserID, since(b.Start), since(b.End), b.EndReason)
	s.lines, s.turns = append(s.lines, b.Group+" "+turn), append(s.turns, strings.TrimSuffix(turn, " released"))
	return nil
}

func (s *transcript) SaveAudio(_ context.Context, burst int64, _ string, write func(io.Writer) error) error {
	var speech bytes.Buffer
	err := write(&speech)
	s.lines = append(s.lines, fmt.Sprintf("%d octets of speech in burst %d", speech.Len(), burst))
	return err
}

func transcribe(t *testing.T, files ...[]byte) (*transcript, Summary) {
	t.Helper()
	stored, s := &transcript{ledger: newLedger(t)}, must(surveyBytes(t, files...))
	r := newReplay(t.Context(), s, stored, func(string, string) string { return "" })
	r.room = math.MaxInt64
	if err := r.play(func(float64) {}); err != nil {
		t.Fatal(err)
	}
	summary := summarise(s)
	summary.describe(r)
	stored.lines = append(stored.lines, fmt.Sprintf("known as %x", s.digest.Sum(nil)))
	return stored, summary
}

func (s *script) refusal(ms int, far, near netip.AddrPort) {
	s.send(ms-30, near, far, mcpt.Request, mcpt.UserID("dave"))
	s.send(ms, far, near, mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken})
}

// randomCalls is two calls, one of them over IPv6, with speech and with refusals that are really repeated.
func randomCalls(random *rand.Rand) []shot {
	s := &script{}
	for n, ends := range [][2]netip.AddrPort{{server, client}, {netip.MustParseAddrPort("[2001:db8::1]:42000"), netip.MustParseAddrPort("[2001:db8::50]:41000")}} {
		far, near, now := ends[0], ends[1], 100+7*n
		if n == 0 {
			s.call(0, "one", joining("sip:fire@example.org"), near, far, "mc_queueing")
		}
		for turn := range 4 + random.IntN(4) {
			length := 900 + 20*random.IntN(40)
			s.turn(now, now+length, far, near, fmt.Sprint("radio-", n, random.IntN(3)))
			s.speak(now+20, port(far, 42500), port(near, 41500), uint32(10*n+turn+1), uint8(101*(1-n)), 160, slices.Repeat([][]byte{make([]byte, 160)}, length/20-1))
			for again := range random.IntN(3) {
				s.refusal(now+101+700*again, far, near)
			}
			now += length + 20 + 20*random.IntN(150)
		}
	}
	return s.shots()
}

// rotate cuts a capture into parts, some of which overlap or come twice, and shuffles them.
func rotate(random *rand.Rand, shots []shot) (parts [][]shot) {
	for start := 0; start < len(shots); {
		end := min(start+1+random.IntN(len(shots)/2), len(shots))
		part := shots[max(0, start-random.IntN(2)*random.IntN(80)):end]
		parts, start = append(parts, slices.Repeat([][]shot{part}, 1+random.IntN(5)/4)...), end
	}
	random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	return parts
}

func wrapped(random *rand.Rand, shots []shot) []shot {
	for range random.IntN(3) {
		all := encaptest.Wrappings()
		wrapping, six := all[random.IntN(len(all))], random.IntN(2) == 0
		shots = changed(shots, func(s *shot) { s.frame = wrapping.Wrap(s.frame, six) })
	}
	return shots
}

// jostled has some frames stand up to a second late in the file.
func jostled(random *rand.Rand, shots []shot) []shot {
	shots = slices.Clone(shots)
	for range random.IntN(2) * 20 {
		i := random.IntN(len(shots))
		for limit := shots[i].ms + random.IntN(1000); i+1 < len(shots) && shots[i].ms < shots[i+1].ms && shots[i+1].ms < limit; i++ {
			shots[i], shots[i+1] = shots[i+1], shots[i]
		}
	}
	return shots
}

func TestHistoryIsTheSameHoweverTheTrafficWasCaptured(t *testing.T) {
	t.Parallel()
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 14))
		shots := randomCalls(random)
		want, plain := transcribe(t, pcapng(shots))
		if plain.Bursts < 8 || plain.Recordings != plain.Bursts || len(plain.Warnings) > 0 {
			t.Fatalf("seed %d: the plain capture gave %+v", seed, plain)
		}
		first, ahead := wrapped(random, shots), []int{0, 4, 600, 3000, 3_600_000}[random.IntN(5)]
		var parts [][]shot
		taps := random.IntN(4)
		switch taps {
		case 0:
			parts = rotate(random, first)
		case 1: // two interfaces in one capture
			parts = rotate(random, inTime(first, wrapped(random, beyondRouter(shots, 1, min(ahead, 3000)))))
		case 2: // two machines' captures
			parts = append(rotate(random, first), rotate(random, wrapped(random, beyondRouter(shots, 0, ahead)))...)
		default: // the same, merged with or without their interfaces
			parts = [][]shot{inTime(first, wrapped(random, beyondRouter(shots, random.IntN(2), ahead)))}
		}
		var files [][]byte
		for len(parts) > 0 {
			joined := 1
			if taps < 2 {
				joined += random.IntN(len(parts))
			}
			files, parts = append(files, pcapng(jostled(random, slices.Concat(parts[:joined]...)))), parts[joined:]
		}
		got, summary := transcribe(t, files...)
		if diff := cmp.Diff(want.lines, got.lines); diff != "" {
			t.Errorf("seed %d, taps %d, %d ms apart: %s (-plain +awkward):\n%.1500s", seed, taps, ahead, summary.Words, diff)
		}
	}
}

// talk is three turns with speech, and a refusal in the second.
func talk() *script {
	s := &script{}
	for i, user := range []string{"alice", "bob", "carol"} {
		s.turn(4000*i, 4000*i+3000, server, client, user)
		s.hum(4000*i+20, 4000*i+3000, port(server, 42002), port(client, 41002), uint32(i+1), user[0])
	}
	s.refusal(5005, server, client)
	return s
}

func setBack(shots []shot, at, by int) (before, after []shot) {
	cut := slices.IndexFunc(shots, func(s shot) bool { return s.ms >= at })
	return shots[:cut], changed(shots[cut:], func(s *shot) { s.ms -= by })
}

func TestClocksAndTaps(t *testing.T) {
	t.Parallel()
	const plain = "alice 0-3000, dave denied 5005, bob 4000-7000, carol 8000-11000"
	shots := talk().shots()
	files := func(parts ...[]shot) (all [][]byte) {
		for _, part := range parts {
			all = append(all, pcapng(part))
		}
		return all
	}
	stepped := func(shots []shot, at, by int) [][]byte { return [][]byte{pcapng(setBack(shots, at, by))} }
	before, after := setBack(shots, 7500, 7500)
	offNetwork := &script{}
	for i := range 4 {
		user := mcpt.UserID(fmt.Sprint("radio-", i))
		offNetwork.send(3000*i, radio(1), radio(255), mcpt.Taken, user)
		offNetwork.send(3000*i+2000, radio(1), radio(255), mcpt.Release, user)
	}
	floorOnly := slices.DeleteFunc(slices.Clone(shots), func(s shot) bool { return !bytes.Contains(s.frame, []byte("MCPT")) })
	behindNAT := changed(beyondRouter(floorOnly, 0, 600), func(s *shot) {
		s.frame = bytes.Replace(s.frame, client.Addr().AsSlice(), []byte{10, 0, 0, 7}, 1)
	})
	twice := conversation(server, client)
	twice.refusal(200, server, client)
	twice.refusal(900, server, client)
	unnumbered := changed(twice.shots(), func(s *shot) { s.frame[18], s.frame[19] = 0, 1 })
	resent := talk()
	for _, id := range []string{"one", "two", "three"} {
		resent.bye(7200, id)
		resent.bye(7700, id)
	}
	unnumberedSIP := changed(resent.shots(), func(s *shot) { s.frame[18], s.frame[19] = 0, 0 })
	for name, c := range map[string]struct {
		files [][]byte
		want  string
	}{
		"set back by an hour": {stepped(shots, 7500, 3_600_000), "alice 0-3000, dave denied 5005, bob 4000-7000, carol -3592000--3589000"},
		"set back a little":   {stepped(shots, 7500, 1500), "alice 0-3000, dave denied 5005, bob 4000-7000, carol 6500-9500"},
		"set back in a turn":  {stepped(shots, 9000, 6000), "alice 0-3000, dave denied 5005, bob 4000-7000, carol 8000-8980 interrupted, carol 3000-5000"},
		"set back between files": {
			files(after, before), "alice 0-3000, dave denied 5005, bob 4000-7000, carol 500-3500",
		},
		"set back, with no numbers": {
			stepped(offNetwork.shots(), 5500, 5000), "radio-0 0-2000, radio-1 3000-5000, radio-2 1000-3000, radio-3 4000-6000",
		},
		"SIP that is sent again in the next file": {files(setBack(unnumberedSIP, 7500, 0)), plain},
		"a tap whose clock was never set":         {files(beyondRouter(shots, 0, -int(epoch.UnixMilli())+1000), shots), plain},
		"taps that each saw a part":               {files(beyondRouter(shots[100:], 0, 600), shots[:200]), plain},
		"taps on both sides of a NAT":             {files(floorOnly, behindNAT), plain},
		"a repeat in the next file, from a sender with one IP identification": {
			files(unnumbered[3:], unnumbered[:3]), "dave denied 200, dave denied 900, sip:engine-7@example.org 0-1000, sip:ladder-2@example.org 2000-3000",
		},
	} {
		if got, summary := transcribe(t, c.files...); strings.Join(got.turns, ", ") != c.want || len(summary.Groups) != 1 || len(summary.Warnings) > 0 {
			t.Errorf("%s: %q\n%q", name, summary.Warnings, got.turns)
		}
	}
}

func TestRevokeOfATurnThatBeganBeforeTheCaptureIsKept(t *testing.T) {
	s := &script{}
	s.send(0, server, client, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	s.send(1000, server, client, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	s.send(1500, server, client, mcpt.Deny)
	if got, _ := transcribe(t, s.pcap()); !slices.Equal(got.turns, []string{"192.0.2.50:41000 revoked 0", "192.0.2.50:41000 denied 1500"}) {
		t.Errorf("%q", got.turns)
	}
}
