package mcpt

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/testenv"
)

func packetTable(t *testing.T, name string) (rows [][]string) {
	content, err := os.ReadFile(testenv.Traffic(t, name))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(content)), "\n")[1:] {
		rows = append(rows, strings.Split(line, "\t"))
	}
	return rows
}

// asTshark gives, for each value in a message, the text that the table's reading must contain.
func asTshark(m Message) (parts []string) {
	subtype := uint8(m.Type)
	if m.AckRequired {
		subtype |= ackBit
	}
	say := func(format string, values ...any) { parts = append(parts, fmt.Sprintf(format, values...)) }
	say("Subtype: %d %s", subtype, m.Type)
	for _, field := range m.Fields {
		switch f := field.(type) {
		case Priority, GrantedParty, Sequence, AudioSSRC:
			say("%s: %v;", f.ID(), f)
		case Duration:
			say("Duration: %d seconds", f)
		case Permission:
			say("floor (%d)", map[Permission]int{true: 1}[f])
		case QueueInfo:
			say("Queue Position Info: %d", f.Position)
			say("Queue Priority Level: %d", f.Priority)
		case RejectCause:
			if say("(%d)", f.Code); f.Phrase != "" {
				say("Reject Phrase: %s;", f.Phrase)
			}
		case AckedType:
			say("Message Type: %s (%d)", Type(f), f)
		case Source:
			say("source (%d)", f)
		case Unknown:
			say("Unknown field;")
			say("Message: Unknown field")
			say("Field value: %x", f.Value)
		}
	}
	return parts
}

func TestPublishedPackets(t *testing.T) {
	rows := packetTable(t, "public-packets.tsv")
	if len(rows) != 23 {
		t.Fatalf("%d packets in the table", len(rows))
	}
	for _, row := range rows {
		datagram, reading := octets(t, row[0]), row[2]+";"
		m := decodeOne(t, datagram)
		parts := asTshark(m)
		if len(parts) != strings.Count(reading, ";") {
			t.Errorf("read %q, where tshark read %q", parts, reading)
		}
		for _, part := range parts {
			if !strings.Contains(reading, part) {
				t.Errorf("read %q, where tshark read %q", part, reading)
			}
		}
		if diff := cmp.Diff(datagram, encoded(t, m)); diff != "" {
			t.Errorf("%s is written differently: %s", row[0], diff)
		}
	}
}

func TestComposedPackets(t *testing.T) {
	const engine, medic = "sip:engine7@example.org", "sip:medic2@example.org"
	const command, triage = "sip:incident-command@example.org", "sip:triage@example.org"
	want := []Message{
		New(Taken, GrantedParty(engine), Sequence(300), Permission(true), NormalCall, AudioSSRC(0x0a0b0c0d), FunctionalAlias(command)),
		{Type: Taken, AckRequired: true, Fields: []Field{GrantedParty(medic), Sequence(301), EmergencyCall | QueueingSupported, FunctionalAlias(triage)}},
		New(Taken, GrantedParty(medic), Sequence(302), NormalCall|MultiTalker, GrantedUsers{engine, medic}, FunctionalAliases{command, triage}),
		New(ReleaseMultiTalker, UserID(engine), AudioSSRC(0x0a0b0c0d), NormalCall|MultiTalker),
		New(Request, Priority(9), UserID(engine), TrackInfo{true, "driver", []uint32{0x11111111, 0x22222222}}, FunctionalAlias(command)),
		New(Deny, RejectCause{DenyQueueFull, "queue full"}, UserID(medic)),
	}
	rows := packetTable(t, "composed-packets.tsv")
	if len(rows) != len(want) {
		t.Fatalf("%d packets in the table", len(rows))
	}
	for i, row := range rows {
		want[i].SSRC = 0x51515151
		if diff := cmp.Diff(want[i], decodeOne(t, octets(t, row[0]))); diff != "" {
			t.Errorf("%s: %s", row[1], diff)
		}
		if diff := cmp.Diff(octets(t, row[0]), encoded(t, want[i])); diff != "" {
			t.Errorf("%s is written differently: %s", row[1], diff)
		}
	}
}

// tshark 4.0 misreads valid lists of SSRCs and of locations, so those are left to the hand-written octets.
func TestTsharkReadsWhatWeWrite(t *testing.T) {
	cases := []struct {
		m    Message
		want []string
	}{
		{New(Request, Priority(90), EmergencyCall, FunctionalAlias("sip:desk@example.org"), UserID("sip:a@b"), TrackInfo{true, "dispatcher", []uint32{7, 8}}),
			[]string{"Floor Request", "Floor Priority: 90", "Emergency call", "sip:desk@example.org", "User ID: sip:a@b", "dispatcher", "Reference: 7", "Reference: 8"}},
		{New(Granted, Duration(30), AudioSSRC(9), QueueSize(1), QueuedUserID("sip:q@b"), QueueInfo{1, 5}),
			[]string{"Floor Granted", "Duration: 30", "SSRC: 9", "Queue Size: 1", "sip:q@b", "Queue Priority Level: 5"}},
		{Message{Type: Taken, AckRequired: true, Fields: []Field{GrantedParty("sip:t@b"), Permission(false), Sequence(65535), At(45, 90),
			GrantedUsers{"sip:t@b", "sip:u@b"}, FunctionalAliases{"sip:r@b", "sip:s@b"}}},
			[]string{"Floor Taken(ack req)", "Identity: sip:t@b", "not permitted", "Number: 65535", "4194304", "sip:u@b", "sip:s@b"}},
		{New(Deny, RejectCause{DenyQueueFull, "full"}), []string{"Floor Deny", "Queue full (7)", "Reject Phrase: full"}},
		{New(Release, NormalCall), []string{"Floor Release", "Normal call"}},
		{New(Idle, Sequence(1)), []string{"Floor Idle", "Number: 1"}},
		{New(Revoke, RejectCause{Code: RevokePreempted}), []string{"Floor Revoke", "pre-empted (4)"}},
		{New(RevokeRequest, RevokeUserID("ab")), []string{"Subtype: 7", "6162"}},
		{New(QueuePositionRequest), []string{"Floor Queue Position Request"}},
		{New(QueuePositionInfo, QueueInfo{3, 5}), []string{"Queue Position Info: 3"}},
		{New(Taken).Acknowledge(FromParticipant), []string{"Floor Ack", "Floor Taken (2)", "participant is the source (0)"}},
		{New(UnicastMediaFlowControl, MediaFlow(true)), []string{"Subtype: 11", "8000"}},
		{New(QueuedFloorRequests, CancelResult, QueuedUsers{"ab"}, SomeNotQueued), []string{"Subtype: 14", "0001", "01026162", "0005"}},
		{New(ReleaseMultiTalker, UserID("sip:t@b"), AudioSSRC(3)), []string{"Subtype: 15", "sip:t@b", "SSRC: 3"}},
	}
	var dump strings.Builder
	for _, c := range cases {
		fmt.Fprintf(&dump, "0000 % x\n", encoded(t, c.m))
	}
	capture := filepath.Join(t.TempDir(), "sent.pcap")
	wrap := exec.Command(testenv.Tool(t, "text2pcap"), "-q", "-u", "5000,5000", "-", capture)
	wrap.Stdin = strings.NewReader(dump.String())
	if out, err := wrap.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark"), "-n", "-r", capture, "-d", "udp.port==5000,rtcp", "-O", "rtcp").Output()
	frames := strings.Split(strings.TrimSpace(string(out)), "\n\n")
	if err != nil || len(frames) != len(cases) {
		t.Fatalf("%v: %s", err, out)
	}
	for i, c := range cases {
		for _, want := range append(c.want, "frame length check: OK") {
			if !strings.Contains(frames[i], want) || strings.Contains(frames[i], "Malformed") {
				t.Errorf("tshark does not read %q:\n%s", want, frames[i])
			}
		}
	}
}
