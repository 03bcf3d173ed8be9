package sipbody

import (
	"fmt"
	"strings"
	"testing"
)

func TestMultipartAsServersWriteIt(t *testing.T) {
	body := "\r\n--%[1]s\r\ncontent-type: Application/SDP\r\nContent-Length: 3\r\n\r\nv=0\r\n" +
		"--%[1]s\r\nContent-Type: " + TypeInfo + "; charset=ISO-8859-1\r\n\r\n" +
		"<?xml version='1.0' encoding='ISO-8859-1'?><m:mcpttinfo xmlns:m='x'><m:mcptt-Params><m:new/>" +
		"<m:mcptt-calling-user-id>\r\n <m:mcpttURI> sip:s\xfcd@example.org </m:mcpttURI></m:mcptt-calling-user-id>" +
		"</m:mcptt-Params></m:mcpttinfo>\r\n--%[1]s--"
	for contentType, boundary := range map[string]string{
		"multipart/mixed;boundary=b1":              "b1",
		`Multipart/Mixed; Boundary="a b"; other=1`: "a b",
		"multipart/mixed; boundary=----=_Part_1":   "----=_Part_1",
	} {
		parts, err := Split(contentType, fmt.Appendf(nil, body, boundary))
		about, infoErr := InfoOf(parts)
		if err != nil || infoErr != nil || string(parts[TypeSDP]) != "v=0" || about.CallingUser != "sip:süd@example.org" || about.Emergency != nil {
			t.Errorf("%s: %q, %+v, %v, %v", contentType, parts, about, err, infoErr)
		}
	}
}

func TestSDPAsServersWriteIt(t *testing.T) {
	const plain = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n" +
		"m=audio 4000 RTP/AVP 8\r\nm=application 4002 udp MCPTT\r\nc=IN IP6 2001:db8::1\r\na=fmtp:MCPTT mc_queueing;mc_priority=5\r\n"
	for _, change := range [][2]string{
		{"", ""},
		{"\r\n", "\n"},
		{"\r\n", " \r\n\r\n"},
		{"=5\r\n", "=5"},
		{"s=-", "s= "},
		{"udp MCPTT", "UDP mcptt"},
		{"mc_queueing;", "mc_new=1; mc_queueing; "},
		{"AVP 8\r\n", "AVP 101 8\r\nb=AS:38\r\nb=RR:0\r\na=rtpmap:101 telephone-event/8000\r\ni=speech\r\n"},
		{"fmtp:MCPTT", "fmtp:MCPTT MCPTT"},
		{"t=0 0\r\n", ""},
		{"c=IN IP4 192.0.2.1\r\nt=0 0\r\n", "t=0 0\r\nc=IN IP4 192.0.2.1\r\n"},
		{"o=- 1 1 IN IP4 192.0.2.1", "o=server 0x1f 99999999999999999999999 IN IP4 mcptt.example.org"},
	} {
		d, err := ParseOffer([]byte(strings.ReplaceAll(plain, change[0], change[1])), "")
		priority, _ := d.FloorParams.Number("mc_priority")
		got := fmt.Sprint(d.Floor, d.Media, d.Formats, d.FloorParams.Has("mc_queueing"), priority, err)
		if want := "[2001:db8::1]:4002 192.0.2.1:4000 [{pcma 8 0}] true 5 <nil>"; got != want {
			t.Errorf("with %q: got %s", change[1], got)
		}
	}
}

func TestRosterKeepsNoOverlongEndpoint(t *testing.T) {
	roster := Roster{}
	for n := range 3 {
		document := `<conference-info state="partial"><users><user entity="a" state="partial"><endpoint entity="%d%s"/></user></users></conference-info>`
		if err := roster.Apply(fmt.Appendf(nil, document, n, strings.Repeat("x", 200<<10))); err != nil {
			t.Fatal(err)
		}
	}
	if size := len(fmt.Sprint(roster)); size > 4*maxIdentity || len(roster.Participants()) != 1 {
		t.Errorf("%d bytes are kept for %v", size, roster.Participants())
	}
}

func TestNestedMultipart(t *testing.T) {
	inner := Part{"multipart/related;boundary=in", []byte("--in\r\nContent-Type: application/sdp\r\nContent-Transfer-Encoding: base64\r\n\r\ndj0w\r\n--in--")}
	outer := Join(Info{Alert: new(true)}.Part(), inner)
	if parts, err := Split(outer.Type, outer.Data); err != nil || string(parts[TypeSDP]) != "v=0" || parts[TypeInfo] == nil {
		t.Errorf("%q, %v", parts, err)
	}
	for range maxParts {
		outer = Join(outer, inner)
	}
	if _, err := Split(outer.Type, outer.Data); err == nil {
		t.Error("nesting has no limit")
	}
}

func TestRosterGoesByVersions(t *testing.T) {
	var roster Roster
	for _, step := range []struct{ attributes, users, want string }{
		{`state="full" version="4"`, `<user entity="a"/><user entity="b"><endpoint entity="1"><status> disconnected </status></endpoint></user>`, "[a] false"},
		{`state="partial" version="5"`, `<user entity="b" state="partial"><endpoint entity="1" state="partial"/></user><user entity="c" state="partial"/>`, "[a] false"},
		{`state="partial" version="3"`, `<user entity="a" state="deleted"/>`, "[a] false"},
		{`state="partial" version="7"`, `<user entity="d"/>`, "[a d] true"},
		{`version="1"`, `<user entity="e"/>`, "[e] false"},
	} {
		err := roster.Apply(fmt.Appendf(nil, "<conference-info %s><users>%s</users></conference-info>", step.attributes, step.users))
		if got := fmt.Sprint(roster.Participants(), roster.Incomplete); err != nil || got != step.want {
			t.Errorf("%s: got %s, want %s: %v", step.attributes, got, step.want, err)
		}
	}
}
