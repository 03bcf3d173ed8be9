package mcpt

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestVariantsOfOtherImplementations(t *testing.T) {
	const next = " 0802002a" // a field after the odd one shows that the walk kept its place
	unknownType := func(references ...uint32) TrackInfo { return TrackInfo{true, "unknown", references} }
	for name, c := range map[string]struct {
		hex  string
		want []Field
	}{
		"field IDs of V13.0":                     {"66020500 6a026162 6c020001 74028000", []Field{Priority(5), GrantedParty("ab"), Permission(true), NormalCall}},
		"Track Info counting references only":    {"0b05 0107 756e6b6e6f776e00 cafe0001", []Field{unknownType(0xcafe0001)}},
		"the same, where its length is in doubt": {"0b0d 0107 756e6b6e6f776e00 00000001 00ff0002 00000003", []Field{unknownType(1, 0xff0002, 3)}},
		"Track Info not counting its padding":    {"0b0d 0107 756e6b6e6f776e00 cafe0001", []Field{unknownType(0xcafe0001)}},
		"Track Info without inner padding":       {"0b0d 0107 756e6b6e6f776e cafe0001 00", []Field{unknownType(0xcafe0001)}},
		"Track Info without a type":              {"0b06 0000 00000009", []Field{TrackInfo{References: []uint32{9}}}},
		"Track Info without references":          {"0b06 0103 61626300", nil},
		"SSRC list with two spare octets":        {"100b 020000 00000001 00000002 000000", []Field{SSRCs{1, 2}}},
		"SSRC list without a length":             {"1001 0000 00000007", []Field{SSRCs{7}}},
		"the same, for two talkers":              {"0f05 02 0161 0162 00 1002 0000 00000001 00000002", []Field{GrantedUsers{"a", "b"}, SSRCs{1, 2}}},
		"queued users with two-octet lengths":    {"1608 02 000161 00026263 0000", []Field{QueuedUsers{"a", "bc"}}},
		"lists that are not padded":              {"0f03 01 0161 1203 01 0172", []Field{GrantedUsers{"a"}, FunctionalAliases{"r"}}},
		"padding counted in a string":            {"0406 616263000000", []Field{GrantedParty("abc")}},
		"value padded, leaving stray zeros":      {"0405 6162636465 000000", []Field{GrantedParty("abcde")}},
		"value padded, so the field is short":    {"0404 61626364", []Field{GrantedParty("abcd")}},
		"padding that is not zero":               {"0403 616263 ffffff", []Field{GrantedParty("abc")}},
		"SSRC without its spare octets":          {"0e04 01020304 0000", []Field{AudioSSRC(0x01020304)}},
		"location of an unknown type":            {"1303 09 aabb 000000", []Field{Location{9, []byte{0xaa, 0xbb}}}},
		"location list ending in an unknown one": {"1406 02 0507 09aabb", []Field{Locations{{LocationMBSFNArea, []byte{7}}}}},
		"altitude":                               {"1303 07 0064 000000", []Field{Location{LocationAltitude, []byte{0, 100}}}},
		"ack bit left in Message Type":           {"0c02 1200", []Field{AckedType(Taken)}},
		"binary identity":                        {"0404 00000102 0000", []Field{GrantedParty("\x00\x00\x01\x02")}},
		"badly coded optional field":             {"0d01 80 00", nil},
		"list whose entries overrun it":          {"0f03 02 0561 000000", nil},
	} {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff(append(c.want, Sequence(42)), decodeOne(t, framed(t, c.hex+next)).Fields); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestTheFirstOfARepeatedFieldCounts(t *testing.T) {
	if got := Value[UserID](decodeOne(t, framed(t, "06026161 06026262"))); got != "aa" {
		t.Errorf("got %q", got)
	}
}

func TestFraming(t *testing.T) {
	const idle, release = " 85cc0003 00000001 4d435054 08020001 ", " 84cc0002 00000001 4d435054 "
	for name, c := range map[string]struct {
		hex  string
		want []Type
		err  error
	}{
		"two messages":              {idle + release, []Type{Idle, Release}, nil},
		"after a receiver report":   {"80c90001 00000001" + idle, []Type{Idle}, nil},
		"after another application": {"85cc0002 00000001 4d435043" + release, []Type{Release}, nil},
		"RFC 3550 padding":          {"a5cc0004 00000001 4d435054 08020001 00000004", []Type{Idle}, nil},
		"trailing zeros":            {idle + "0000000000", []Type{Idle}, nil},
		"a bad message first":       {"82cc0003 00000001 4d435054 04ff6162" + idle, []Type{Idle}, ErrFieldOverrun},
		"an unknown type first":     {"8ccc0002 00000001 4d435054" + idle, []Type{Idle}, ErrUnknownType},
		"a cut-off message last":    {idle + "82cc0009 00000001 4d435054 04106162", []Type{Idle}, ErrTruncated},
		"cut off":                   {"82cc0030 00000001 4d435054 04106162", nil, ErrTruncated},
		"length in octets":          {"85cc0010 00000001 4d435054 08020001 0000000000000000", nil, ErrOctetLength},
		"version 1":                 {"45cc0002 00000001 4d435054", nil, ErrNotRTCP},
		"RTP":                       {"80600001 00000000 00000001", nil, ErrNotRTCP},
		"empty":                     {"", nil, ErrNotRTCP},
		"no room for a name":        {"85cc0001 00000001", nil, ErrBadPacket},
		"padding past the packet":   {"a5cc0003 00000001 4d435054 000000ff", nil, ErrBadPacket},
	} {
		t.Run(name, func(t *testing.T) {
			messages, err := Decode(octets(t, c.hex))
			var got []Type
			for _, m := range messages {
				got = append(got, m.Type)
			}
			if !cmp.Equal(got, c.want) || !errors.Is(err, c.err) {
				t.Errorf("got %v, %v; want %v, %v", got, err, c.want, c.err)
			}
		})
	}
}

func TestNothingAliasesTheDatagram(t *testing.T) {
	want := New(Taken, GrantedParty("a"), At(1, 2), Locations{At(3, 4)}, Unknown{99, []byte{5}})
	datagram := encoded(t, want)
	got := decodeOne(t, datagram)
	clear(datagram)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// Whatever is read can be written, and reads the same again.
func FuzzDecode(f *testing.F) {
	for _, c := range everyField {
		f.Add(framed(f, c.hex+" 0802002a"))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Decode(datagram)
		for _, m := range messages {
			again, err := m.Encode()
			if errors.Is(err, ErrFieldTooLong) {
				continue // some dialects hold more than the standard's length octet can count
			}
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(m, decodeOne(t, again)); diff != "" {
				t.Fatal(diff)
			}
		}
	})
}

func BenchmarkDecodeTaken(b *testing.B) {
	datagram := encoded(b, New(Taken, GrantedParty("sip:engine7@example.org"), Sequence(300), Permission(true), NormalCall,
		AudioSSRC(0x0a0b0c0d), FunctionalAlias("sip:incident-command@example.org"), At(51.5, -0.12)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Decode(datagram); err != nil {
			b.Fatal(err)
		}
	}
}
