package sipcall

import (
	"net/netip"
	"slices"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

// FuzzOffer checks that the answer to any offer taken can itself be read, and agrees with it.
func FuzzOffer(f *testing.F) {
	f.Add(plainSDP)
	f.Add(serverSDP("m=video 9 RTP/AVP 31\nm=audio 4 RTP/SAVP 8 99\nc=IN IP6 ::1\na=rtpmap:99 AMR-WB/16000\na=fmtp:99 mode-set=1,7;octet-align=1\n", "mc_floor_ssrc=1"))
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := sipbody.ParseOffer([]byte(text), "")
		if err != nil {
			return
		}
		group := config.DefaultGroup("g")
		n := newNegotiator(&group, offersFor(group).present(), netip.MustParseAddr("192.0.2.10"), 4002, 4000)
		rendered := n.takeOffer(offer).Data
		answer, err := sipbody.ParseAnswer(rendered, audio.Format{})
		if err != nil || len(answer.Lines) != len(offer.Lines) || answer.FloorLine != offer.FloorLine ||
			offer.AudioLine >= 0 && (answer.Sends != offer.Receives || answer.Receives != offer.Sends ||
				len(answer.Formats) != 1 || !slices.Contains(offer.Formats, answer.Formats[0])) {
			t.Errorf("answer %q: %v", rendered, err)
		}
	})
}
