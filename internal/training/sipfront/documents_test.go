package sipfront

import (
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

var emergencyJoin = mixed(
	content{typeSDP, "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" +
		"m=audio 40000 RTP/AVP 0 97\r\na=rtpmap:97 AMR-WB/16000/1\r\na=fmtp:97 octet-align=1\r\n" +
		"m=application 40002 udp MCPTT\r\nc=IN IP4 127.0.0.2\r\na=fmtp:MCPTT mc_queueing;mc_priority=7"},
	content{typeInfo, `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:mcptt-Params><m:session-type>chat</m:session-type>
		<m:mcptt-request-uri type="Normal"><m:mcpttURI>sip:a&amp;b@example.org</m:mcpttURI></m:mcptt-request-uri>
		<m:emergency-ind><m:mcpttBoolean>true</m:mcpttBoolean></m:emergency-ind></m:mcptt-Params></m:mcpttinfo>`},
)

func TestReadingAnInvitation(t *testing.T) {
	got, err := readParts(sipbody.Protection{}, emergencyJoin.kind, []byte(emergencyJoin.text))
	if err != nil {
		t.Fatal(err)
	}
	wantInfo := info{SessionType: "chat", RequestURI: wrapped{"sip:a&b@example.org"}, Emergency: wrapped{"true"}}
	if diff := cmp.Diff(wantInfo, got.info); diff != "" {
		t.Error(diff)
	}
	wantEnds := groupcall.Ends{Floor: netip.MustParseAddrPort("127.0.0.2:40002"), Media: netip.MustParseAddrPort("127.0.0.1:40000")}
	format, _ := got.media.format(audio.AMRWBOctetAligned)
	priority, _ := got.media.number("mc_priority")
	if got.media.ends != wantEnds || format.PayloadType != 97 || priority != 7 || !got.media.has("mc_queueing") {
		t.Errorf("read %+v", got.media)
	}
}

// Whatever description can be read, the front's own description of the same ends reads back as those ends.
func FuzzReadParts(f *testing.F) {
	f.Add(emergencyJoin.kind, emergencyJoin.text)
	f.Add(typePresence, affiliationStatus(&user{groups: []string{"sip:fire-1@example.org"}}).text)
	f.Fuzz(func(t *testing.T, kind, body string) {
		got, err := readParts(sipbody.Protection{}, kind, []byte(body))
		if err != nil || got.media == nil {
			return
		}
		ends := got.media.ends
		if !ends.Floor.Addr().Is4() || ends.Floor.Addr() != ends.Media.Addr() {
			return
		}
		again, err := readDescription(describe(ends, audio.Format{Codec: audio.PCMU}, false, 1, nil).text)
		if err != nil || again.ends != ends {
			t.Errorf("%+v read back as %+v, error %v", ends, again, err)
		}
	})
}
