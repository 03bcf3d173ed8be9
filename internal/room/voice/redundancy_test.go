package voice

import (
	"strings"
	"testing"
	"time"

	"floorwatch/internal/wire/audio"
)

func TestRepeatedAMRWBFramesAreRecordedOnce(t *testing.T) {
	// Each letter is a frame of comfort noise that holds it five times.
	type sent struct {
		sequence uint16
		frame    uint32
		letters  string
	}
	for name, test := range map[string]struct {
		packets []sent
		want    string
	}{
		"each packet repeats the frame before": {[]sent{{1, 0, "a"}, {2, 0, "ab"}, {3, 1, "bc"}, {4, 2, "cd"}}, "abcd"},
		"the repeat makes up for a loss":       {[]sent{{1, 0, "a"}, {2, 0, "ab"}, {4, 1, "bcd"}}, "abcd"},
		"a repeat in another mode":             {[]sent{{1, 0, "ab"}, {2, 1, "Bc"}}, "abc"},
		"whole packets again":                  {[]sent{{1, 0, "a"}, {2, 1, "b"}, {3, 0, "a"}, {4, 1, "b"}, {5, 2, "c"}}, "abc"},
		"stuck timestamps":                     {[]sent{{1, 0, "a"}, {2, 0, "b"}, {3, 0, "c"}}, "abc"},
		"timestamps step back":                 {[]sent{{1, 5, "a"}, {2, 1, "b"}, {3, 2, "c"}}, "abc"},
	} {
		var packets []audio.Packet
		for i, p := range test.packets {
			payload := "\xf0" + strings.Repeat("\xcc", len(p.letters)-1) + "\x4c"
			for _, letter := range p.letters {
				payload += strings.Repeat(string(letter), 5)
			}
			packets = append(packets, audio.Packet{
				Format: audio.Format{Codec: audio.AMRWBOctetAligned}, Payload: []byte(payload),
				Sequence: p.sequence, Timestamp: audio.FrameSamples * p.frame, At: epoch.Add(time.Duration(i) * 20 * ms),
			})
		}
		want := audio.AMRWB.FileHeader()
		for _, letter := range test.want {
			want += "\x4c" + strings.Repeat(string(letter), 5)
		}
		if got, _ := Recording(packets); string(got) != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
