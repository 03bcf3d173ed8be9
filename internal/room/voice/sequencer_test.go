package voice

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/wire/audio"
)

const ms = time.Millisecond

var epoch = time.Date(2026, 3, 1, 14, 32, 0, 0, time.UTC)

// numbered is the nth 20 ms of a G.711 stream whose sequence and timestamp are about to wrap.
// Every byte of its speech is n.
func numbered(n int, arrival time.Duration) audio.Packet {
	return audio.Packet{
		Group: "fire-1", Burst: 1, Format: audio.Format{Codec: audio.PCMU},
		Sequence: uint16(65534 + n), Timestamp: uint32(1<<32 - 320 + 160*n),
		Payload: bytes.Repeat([]byte{byte(n)}, 160), At: epoch.Add(arrival),
	}
}

func inTurn(numbers ...int) (packets []audio.Packet) {
	for i, n := range numbers {
		packets = append(packets, numbered(n, time.Duration(i)*20*ms))
	}
	return packets
}

func shifted(p audio.Packet, sequence int, timestamp time.Duration) audio.Packet {
	p.Sequence += uint16(sequence)
	p.Timestamp += uint32(timestamp / (time.Second / 8000))
	return p
}

func TestSequencer(t *testing.T) {
	garbled := numbered(1, 20*ms)
	garbled.Payload = nil
	tests := []struct {
		name    string
		packets []audio.Packet
		want    string
	}{
		{"in order across the wrap", inTurn(0, 1, 2, 3), "0 1 2 3"},
		{"duplicates", inTurn(0, 0, 2, 2, 1, 1, 3, 0), "0 1 2 3"},
		{"reordered", inTurn(0, 3, 2, 1, 4), "0 1 2 3 4"},
		{"lost", inTurn(0, 3, 4), "0 [40ms lost] 3 4"},
		{"too late", inTurn(0, 2, 3, 4, 5, 1, 6), "0 [20ms lost] 2 3 4 5 6"},
		{"garbled", []audio.Packet{numbered(0, 0), garbled, numbered(2, 40*ms)}, "0 [20ms silent] 2"},
		{"DTX", []audio.Packet{numbered(0, 0), shifted(numbered(1, 160*ms), 0, 140*ms)}, "0 [140ms silent] 1"},
		{"timestamp leaps an hour", []audio.Packet{numbered(0, 0), shifted(numbered(1, 100*ms), 0, time.Hour)}, "0 [80ms silent] 1"},
		{"timestamp goes back", []audio.Packet{numbered(0, 0), shifted(numbered(1, 20*ms), 0, -time.Hour)}, "0 1"},
		{
			"sender starts a new numbering",
			[]audio.Packet{numbered(0, 0), shifted(numbered(1, 20*ms), -5000, 0), shifted(numbered(2, 40*ms), -5000, 0), shifted(numbered(3, 60*ms), -5000, 0)},
			"0 1 2 3",
		},
		{"one packet from long ago", []audio.Packet{numbered(0, 0), shifted(numbered(9, 10*ms), -5000, 0), numbered(1, 20*ms)}, "0 1"},
	}
	for _, test := range tests {
		s := sequencer{patience: livePatience}
		var got []string
		note := func(next piece) bool {
			if next.gap > 0 {
				got = append(got, fmt.Sprintf("[%v %s]", next.gap, map[bool]string{true: "lost", false: "silent"}[next.lost]))
			}
			got = append(got, fmt.Sprint(next.stored[0]))
			return true
		}
		for _, p := range test.packets {
			s.push(p)
			s.ready(p.At)(note)
		}
		if s.rest()(note); strings.Join(got, " ") != test.want {
			t.Errorf("%s: got %v, want %s", test.name, got, test.want)
		}
	}
}

func TestRecordingKeepsEveryPacketThatArrivedInItsPlace(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		want := []byte(audio.PCMU.FileHeader())
		var packets []audio.Packet
		for n := range 200 {
			copies := []int{0, 1, 1, 1, 2}[random.IntN(5)]
			if n == 0 || n == 199 {
				copies = 1
			}
			for range copies {
				jitter := time.Duration(random.IntN(min(50+10*n, 300))) * ms
				packets = append(packets, numbered(n, time.Duration(n)*20*ms+jitter))
			}
			want = append(want, bytes.Repeat([]byte{[]byte{0xff, byte(n), byte(n)}[copies]}, 160)...)
		}
		slices.SortStableFunc(packets, func(a, b audio.Packet) int { return cmp.Compare(a.At.UnixNano(), b.At.UnixNano()) })
		if got, extension := Recording(packets); !bytes.Equal(got, want) || extension != ".au" {
			t.Fatalf("seed %d: %d bytes in a %s file differ from the %d expected", seed, len(got), extension, len(want))
		}
	}
}

func TestNumbersThatStepBackLoseNothing(t *testing.T) {
	for seed, back := range []int{1, 2, 3, 50, 90, 99, 100, 101, 102, 5000} {
		for _, rough := range []bool{false, true} {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			want := []byte(audio.PCMU.FileHeader())
			var packets []audio.Packet
			for n := range 250 {
				p := shifted(numbered(n, time.Duration(n)*20*ms), -back*(n/120), 0)
				if rough && back > 3 && back < 99 { // a tiny step and a new numbering are tried with copies alone
					p.At = p.At.Add(time.Duration(random.IntN(1+min(n, 70))) * ms)
				}
				if packets = append(packets, p); rough {
					p.At = p.At.Add(time.Duration(random.IntN(20)) * ms)
					packets = append(packets, p)
				}
				want = append(want, bytes.Repeat([]byte{byte(n)}, 160)...)
			}
			slices.SortStableFunc(packets, func(a, b audio.Packet) int { return a.At.Compare(b.At) })
			if got, _ := Recording(packets); !bytes.Equal(got, want) {
				t.Errorf("back by %d, with copies %t: %d bytes differ from the %d expected", back, rough, len(got), len(want))
			}
		}
	}
}

func TestTimestampsCannotInflateARecording(t *testing.T) {
	var packets []audio.Packet
	for n := range 100 {
		packets = append(packets, shifted(numbered(n, time.Duration(n)*20*ms), 0, time.Duration(n)*5*time.Second))
	}
	if got, _ := Recording(packets); len(got) > 14*8000 {
		t.Errorf("two seconds of packets made %d seconds of recording", len(got)/8000)
	}
}

func TestAMRWBIsRecordedAsReceivedWithItsGaps(t *testing.T) {
	sid := func(sequence uint16, frame int) audio.Packet {
		return audio.Packet{
			Format: audio.Format{Codec: audio.AMRWBOctetAligned}, Payload: []byte("\xf0\x4cnoise"),
			Sequence: sequence, Timestamp: uint32(320 * frame), At: epoch.Add(time.Duration(frame) * 20 * ms),
		}
	}
	got, extension := Recording([]audio.Packet{sid(1, 0), sid(2, 4), sid(5, 7)})
	if want := "#!AMR-WB\n\x4cnoise\x7c\x7c\x7c\x4cnoise\x74\x74\x4cnoise"; string(got) != want || extension != ".awb" {
		t.Errorf("got %q in a %s file, want %q", got, extension, want)
	}
}
