package audio_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"floorwatch/internal/wire/audio"
)

var amrwbFormats = []audio.Codec{audio.AMRWB, audio.AMRWBOctetAligned}

// dataBits is the size of each valid frame type, from TS 26.201.
var dataBits = map[byte]int{0: 132, 1: 177, 2: 253, 3: 285, 4: 317, 5: 365, 6: 397, 7: 461, 8: 477, 9: 40, 14: 0, 15: 0}

// packAsText writes a payload digit by digit, as RFC 4867 draws it. It shares nothing with the code under test.
func packAsText(codec audio.Codec, frames ...[]byte) []byte {
	pad := func(bits string) string { return bits + strings.Repeat("0", -len(bits)&7) }
	field := func(bits string) string {
		if codec == audio.AMRWBOctetAligned {
			return pad(bits)
		}
		return bits
	}
	text := []string{field("1111")}
	for i, frame := range frames {
		text = append(text, field(fmt.Sprintf("%b%05b", min(1, len(frames)-1-i), frame[0]>>2)))
	}
	for _, frame := range frames {
		digits := strings.NewReplacer("[", "", "]", "", " ", "").Replace(fmt.Sprintf("%08b", frame[1:]))
		text = append(text, field(digits[:dataBits[frame[0]>>3]]))
	}
	var payload []byte
	for octet := range slices.Chunk([]byte(pad(strings.Join(text, ""))), 8) {
		value, _ := strconv.ParseUint(string(octet), 2, 8)
		payload = append(payload, byte(value))
	}
	return payload
}

func TestUnpackKnownPayloads(t *testing.T) {
	tests := []struct {
		name            string
		codec           audio.Codec
		payload, stored []byte
		span            uint32
		silent          bool
	}{
		{"no data", audio.AMRWB, []byte{0xf7, 0xc0}, []byte{0x7c}, 320, true},
		{"no data, aligned", audio.AMRWBOctetAligned, []byte{0xf0, 0x7c}, []byte{0x7c}, 320, true},
		{"lost frame", audio.AMRWBOctetAligned, []byte{0xf0, 0x74}, []byte{0x74}, 320, false},
		{
			"SID", audio.AMRWB,
			[]byte{0b1111_0_100, 0b1_1_111111, 0b11_000000, 0b00_101010, 0b10_000000, 0b00_000000, 0b01_000000}, // CMR, F, FT 9, Q, 40 bits
			[]byte{0x4c, 0xff, 0x00, 0xaa, 0x00, 0x01}, 320, true,
		},
		{
			"SID then no data, aligned, with a mode request", audio.AMRWBOctetAligned,
			[]byte{0x20, 0xcc, 0x7c, 1, 2, 3, 4, 5}, []byte{0x4c, 1, 2, 3, 4, 5, 0x7c}, 640, true,
		},
		{"G.711", audio.PCMA, []byte{1, 2, 3}, []byte{1, 2, 3}, 3, false},
	}
	for _, test := range tests {
		stored, span, err := test.codec.Unpack(nil, test.payload)
		if err != nil || span != test.span || !bytes.Equal(stored, test.stored) || test.codec.Silent(stored) != test.silent {
			t.Errorf("%s: got % x, span %d, silent %v, %v", test.name, stored, span, test.codec.Silent(stored), err)
		}
	}
}

func TestMalformedPayloadsNameTheCause(t *testing.T) {
	speech := append([]byte{2<<3 | 4}, make([]byte, 32)...)
	tests := []struct {
		codec   audio.Codec
		payload []byte
		cause   string
	}{
		{audio.AMRWB, nil, "cut short"},
		{audio.AMRWB, []byte{0xf1}, "cut short"},
		{audio.AMRWBOctetAligned, []byte{0xf0, 0xfc}, "cut short"},
		{audio.AMRWBOctetAligned, []byte{0xf0, 10<<3 | 4}, "type 10 is reserved"},
		{audio.AMRWB, packAsText(audio.AMRWB, speech)[:32], "32 bytes where the AMR-WB frames need 33"},
		{audio.AMRWB, packAsText(audio.AMRWBOctetAligned, speech), "other payload format"},
		{audio.AMRWBOctetAligned, packAsText(audio.AMRWB, speech), "other payload format"},
		{audio.AMRWB, packAsText(audio.AMRWB, slices.Repeat([][]byte{speech}, 13)...), "more than 12"},
		{audio.PCMU, nil, "0 bytes"},
		{audio.PCMA, make([]byte, 1921), "1921 bytes"},
	}
	for _, test := range tests {
		if err := test.codec.Check(test.payload); !errors.Is(err, audio.ErrMalformed) || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("%s % x: got %v, want %q", test.codec, test.payload, err, test.cause)
		}
	}
}

func TestAnyMixOfFramesSurvivesBothFormats(t *testing.T) {
	frame := rapid.Custom(func(t *rapid.T) []byte {
		kind := rapid.SampledFrom([]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 15}).Draw(t, "type")
		size := (dataBits[kind] + 7) / 8
		data := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "data")
		if size > 0 {
			data[size-1] &= 0xff << (8*size - dataBits[kind])
		}
		return append([]byte{kind<<3 | rapid.ByteMax(1).Draw(t, "quality")<<2}, data...)
	})
	for seed := range 200 {
		frames := rapid.SliceOfN(frame, 1, 12).Example(seed)
		for _, codec := range amrwbFormats {
			stored, span, err := codec.Unpack(nil, packAsText(codec, frames...))
			if want := slices.Concat(frames...); err != nil || !bytes.Equal(stored, want) || int(span) != 320*len(frames) {
				t.Fatalf("seed %d, %s: span %d, %v\n got % x\nwant % x", seed, codec, span, err, stored, want)
			}
		}
	}
}

// Whatever is accepted holds whole frames, which pack to a payload that reads the same.
func FuzzUnpack(f *testing.F) {
	f.Add([]byte{0xf7, 0xc0})
	f.Add([]byte{0x20, 0xcc, 0x7c, 1, 2, 3, 4, 5})
	f.Add(packAsText(audio.AMRWB, append([]byte{4}, make([]byte, 17)...), []byte{0x7c}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, codec := range amrwbFormats {
			stored, span, err := codec.Unpack(nil, payload)
			if err != nil {
				continue
			}
			var frames [][]byte
			for rest := stored; len(rest) > 0; {
				size := 1 + (dataBits[rest[0]>>3]+7)/8
				frames, rest = append(frames, rest[:size]), rest[size:]
			}
			repacked := packAsText(codec, frames...)
			again, _, err := codec.Unpack(nil, repacked)
			if err != nil || !bytes.Equal(again, stored) || len(repacked) != len(payload) || int(span) != 320*len(frames) {
				t.Fatalf("%s: % x read as % x, then as % x, %v", codec, payload, stored, again, err)
			}
		}
	})
}
