package floorproxy

import (
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/floor"
)

func TestLostSpeechIsCounted(t *testing.T) {
	for name, test := range map[string]struct {
		numbers []uint16
		want    string
	}{
		"whole":                {[]uint16{1, 2, 3}, ""},
		"reordered, duplicate": {[]uint16{1, 4, 3, 3, 2, 5}, ""},
		"renumbered":           {[]uint16{1, 2, 900, 901, 7, 8}, ""},
		"across the wrap":      {[]uint16{65534, 7, 8}, "lost speech: 8 RTP packets "},
		"one of two comes":     {[]uint16{1, 4, 2, 2}, "lost speech: 1 RTP packet "},
	} {
		var counts lossCounts
		counts.open(7)
		for i, number := range test.numbers {
			header, now := &rtp.Header{SSRC: 5, SequenceNumber: number}, time.Unix(0, 0).Add(time.Duration(i)*20*time.Millisecond)
			counts.count(header, now)
			counts.begin(7, header, now)
		}
		if event, lossy := counts.end(floor.Burst{ID: 7}); lossy != (test.want != "") || !strings.HasPrefix(event.Detail, test.want) || len(counts) > 0 {
			t.Errorf("%s: got %q", name, event.Detail)
		}
	}
}
