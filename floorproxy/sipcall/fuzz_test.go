package sipcall

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"floorwatch/internal/config"
)

// FuzzOffer checks that the answer to any offer taken can itself be read, and agrees with it.
func FuzzOffer(f *testing.F) {
	f.Add(plainSDP)
	f.Add(serverSDP("m=video 9 RTP/AVP 31\nm=audio 4 RTP/SAVP 8 99\nc=IN IP6 ::1\na=rtpmap:99 AMR-WB/16000\na=fmtp:99 mode-set=1,7;octet-align=1\n", "mc_floor_ssrc=1"))
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := parseOffer([]byte(text))
		if err != nil {
			return
		}
		group := config.DefaultGroup("g")
		n := newNegotiator(&group, netip.MustParseAddr("192.0.2.10"), 4002, 4000)
		n.takeOffer(offer)
		rendered := n.render(false).data
		answer, err := parseSDP(rendered)
		if err != nil || len(answer.lines) != len(offer.lines) || answer.floorLine != offer.floorLine ||
			offer.audioLine >= 0 && (len(answer.formats) != 1 || !slices.Contains(offer.formats, answer.formats[0])) {
			t.Errorf("answer %q: %v", rendered, err)
		}
	})
}

func FuzzBody(f *testing.F) {
	for _, seed := range []string{
		body(typeInfo, mcpttInfo(fromEngine+"<alert-ind>1</alert-ind>"), typeLocation, alertPlace),
		body(typePresence, `<presence><tuple id="c"><status>`+affiliated+`</status></tuple></presence>`),
		body(typeConference, `<conference-info state="full"><users><user entity="a"><endpoint/></user></users></conference-info>`),
	} {
		contentType, content, _ := strings.Cut(strings.TrimPrefix(seed, "Content-Type: "), "\n\n")
		f.Add(contentType, []byte(content))
	}
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		found, _ := splitBody(contentType, content)
		about, _ := infoOf(found)
		present := roster{}
		_ = present.apply(found[typeConference])
		_, _ = parsePresence(found[typePresence], "c")
		for _, name := range append(present.participants(), about.callingUser, about.alias) {
			if !utf8.ValidString(name) || len(name) > maxIdentity {
				t.Errorf("name %q", name)
			}
		}
		if place := about.location; place != nil && (max(place.Lat, -place.Lat) > 90 || max(place.Lon, -place.Lon) > 180) {
			t.Errorf("place %v", place)
		}
		again, err := infoOf(parts{typeInfo: info{requestURI: about.callingUser}.part().data})
		if err != nil || again.requestURI != about.callingUser {
			t.Errorf("%q came back as %q: %v", about.callingUser, again.requestURI, err)
		}
	})
}
