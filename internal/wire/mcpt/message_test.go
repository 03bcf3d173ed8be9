package mcpt

import (
	"encoding/hex"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// framed puts a Floor Taken's header before hand-written fields.
func framed(t testing.TB, fields string) []byte {
	body := octets(t, fields)
	body = append(body, make([]byte, aligned(len(body))-len(body))...)
	words := len(body)/4 + 2
	return append([]byte{0x82, 0xcc, byte(words >> 8), byte(words), 0, 0, 0, 0, 'M', 'C', 'P', 'T'}, body...)
}

func decodeOne(t testing.TB, datagram []byte) Message {
	t.Helper()
	messages, err := Decode(datagram)
	if err != nil || len(messages) != 1 {
		t.Fatalf("Decode(%x) = %d messages, %v", datagram, len(messages), err)
	}
	return messages[0]
}

func encoded(t testing.TB, m Message) []byte {
	t.Helper()
	datagram, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return datagram
}

var everyField = []struct {
	field Field
	hex   string
}{
	{Priority(200), "00 02 c8 00"},
	{Duration(300), "01 02 012c"},
	{RejectCause{Code: 4}, "02 02 0004"},
	{RejectCause{Code: 255, Phrase: "no!"}, "02 05 00ff 6e6f21 00"},
	{QueueInfo{Position: 2, Priority: 9}, "03 02 02 09"},
	{GrantedParty("a@b"), "04 03 614062 000000"},
	{Permission(true), "05 02 0001"},
	{Permission(false), "05 02 0000"},
	{UserID("ab"), "06 02 6162"},
	{QueueSize(3), "07 02 0003"},
	{Sequence(65535), "08 02 ffff"},
	{QueuedUserID("q"), "09 01 71 00"},
	{FromNonControllingFunction, "0a 02 0003"},
	{TrackInfo{true, "unknown", []uint32{0xcafe0001}}, "0b 0e 01 07 756e6b6e6f776e 00 cafe0001"},
	{TrackInfo{false, "desk", []uint32{1, 2}}, "0b 0e 00 04 6465736b 00000001 00000002"},
	{AckedType(Taken), "0c 02 02 00"},
	{EmergencyCall | QueueingSupported | MultiTalker, "0d 02 1480"},
	{AudioSSRC(0x01020304), "0e 06 01020304 0000"},
	{GrantedUsers{"a", "", "bc"}, "0f 07 03 0161 00 026263 000000"},
	{SSRCs{1, 2}, "10 0a 02 00 00000001 00000002"},
	{FunctionalAlias("role"), "11 04 726f6c65 0000"},
	{FunctionalAliases{"", "r"}, "12 04 02 00 0172 0000"},
	{Location{}, "13 01 00 00"},
	{At(-33.8688, 151.2093), "13 07 06 b02b40 6b86d0 000000"},
	{Locations{{LocationPLMN, []byte{0x32, 0xf4, 0x51}}, {}, {LocationMBSFNArea, []byte{7}}}, "14 08 03 0332f451 00 0507 0000"},
	{CancelNotification, "15 02 0002"},
	{QueuedUsers{"a", "b"}, "16 05 02 0161 0162 00"},
	{NoneWasQueued, "17 02 0003"},
	{MediaFlow(true), "18 02 8000"},
	{MediaFlow(false), "18 02 0000"},
	{RevokeUserID("xy"), "19 02 7879"},
	{Unknown{77, []byte{1, 2, 3}}, "4d 03 010203 000000"},
	{Unknown{200, []byte{0xaa, 0xbb}}, "c8 0002 aabb 000000"},
}

func TestEveryFieldBothWays(t *testing.T) {
	covered := map[FieldID]bool{}
	all := New(Taken)
	for _, c := range everyField {
		covered[c.field.ID()] = true
		all.Fields = append(all.Fields, c.field)
		want := framed(t, c.hex)
		if diff := cmp.Diff(want, encoded(t, New(Taken, c.field))); diff != "" {
			t.Errorf("writing %s: %s", c.field.ID(), diff)
		}
		if diff := cmp.Diff([]Field{c.field}, decodeOne(t, want).Fields); diff != "" {
			t.Errorf("reading %s: %s", c.field.ID(), diff)
		}
	}
	for id := IDPriority; id <= IDRevokeUserID; id++ {
		if !covered[id] {
			t.Errorf("no case for %s", id)
		}
	}
	if diff := cmp.Diff(all, decodeOne(t, encoded(t, all))); diff != "" {
		t.Errorf("unknown and repeated fields lost their order: %s", diff)
	}
}

func TestWholeMessagesBothWays(t *testing.T) {
	for text, m := range map[string]Message{
		"80cc0004 11223344 4d435054 0002c800 0d028400": {Type: Request, SSRC: 0x11223344, Fields: []Field{Priority(200), NormalCall | QueueingSupported}},
		"8acc0004 11223344 4d435054 0a020000 0c020200": {Type: Ack, SSRC: 0x11223344, Fields: []Field{FromParticipant, AckedType(Taken)}},
		"86cc0003 55667788 4d435054 02020004":          {Type: Revoke, SSRC: 0x55667788, Fields: []Field{RejectCause{Code: RevokePreempted}}},
		"94cc0002 00000001 4d435054":                   {Type: Release, AckRequired: true, SSRC: 1},
	} {
		if diff := cmp.Diff(m, decodeOne(t, octets(t, text))); diff != "" {
			t.Errorf("reading %s: %s", m.Type, diff)
		}
		if diff := cmp.Diff(octets(t, text), encoded(t, m)); diff != "" {
			t.Errorf("writing %s: %s", m.Type, diff)
		}
	}
}

func TestEverySubtype(t *testing.T) {
	valid := map[byte]bool{}
	for _, subtype := range []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 17, 18, 19, 20, 21, 25, 27, 30} {
		valid[subtype] = true
	}
	for subtype := range byte(32) {
		datagram := framed(t, "")
		datagram[0] = 0x80 | subtype
		messages, err := Decode(datagram)
		switch {
		case !valid[subtype]:
			if len(messages) != 0 || !errors.Is(err, ErrUnknownType) {
				t.Errorf("subtype %d: %v, %v", subtype, messages, err)
			}
		case err != nil || encoded(t, messages[0])[0] != datagram[0] || messages[0].AckRequired != (subtype >= 16):
			t.Errorf("subtype %d: %v, %v", subtype, messages, err)
		}
	}
}

func TestEncodeRefusesWhatCannotBeCoded(t *testing.T) {
	long := strings.Repeat("x", 200)
	for _, c := range []struct {
		m    Message
		want error
	}{
		{New(Taken, GrantedParty(long+long)), ErrFieldTooLong},
		{New(Taken, GrantedUsers{long, long}), ErrFieldTooLong},
		{New(Taken, TrackInfo{ParticipantType: "x"}), ErrBadField},
		{New(Taken, Location{Type: LocationCoordinates}), ErrBadField},
		{Message{Type: Request, AckRequired: true}, ErrUnknownType},
		{New(12), ErrUnknownType},
	} {
		if _, err := c.m.Encode(); !errors.Is(err, c.want) {
			t.Errorf("%v: got %v, want %v", c.m.Fields, err, c.want)
		}
	}
}

func TestCoordinatesInEveryQuarter(t *testing.T) {
	for _, p := range [][2]float64{{48.85839, 2.29449}, {-33.4489, -70.66932}, {-33.8688, 151.2093}, {51.5, -0.12}, {90, -180}, {0, 0}} {
		lat, lon, ok := At(p[0], p[1]).Degrees()
		if !ok || math.Abs(lat-p[0]) > 3e-5 || math.Abs(lon-p[1]) > 3e-5 {
			t.Errorf("%v came back as %v, %v", p, lat, lon)
		}
	}
	if lat, lon, _ := (Location{LocationCoordinates, octets(t, "af925f cdbf0b")}).Degrees(); math.Abs(lat+33.4489)+math.Abs(lon+70.66932) > 1e-4 {
		t.Errorf("Santiago is not at %v, %v", lat, lon)
	}
}

func TestACauseMeansWhatItsMessageSays(t *testing.T) {
	for got, want := range map[string]string{
		RejectCause{Code: 4}.Words(Deny):                   "Too soon after the last request",
		RejectCause{Code: 4}.Words(Revoke):                 "Pre-empted by a higher priority",
		RejectCause{Code: 5, Phrase: "busy"}.Words(Revoke): "Cause 5 (busy)",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWithLeavesTheOriginalAlone(t *testing.T) {
	original := New(Request, Priority(1), UserID("a"))
	changed := original.With(Priority(2)).With(NormalCall)
	if diff := cmp.Diff([]Field{Priority(2), UserID("a"), NormalCall}, changed.Fields); diff != "" || Value[Priority](original) != 1 {
		t.Errorf("original %v; %s", original, diff)
	}
}
