package training

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/training/voices"
	"floorwatch/internal/wire/audio"
)

func TestEveryLineHasItsWordsAndAnAudibleClip(t *testing.T) {
	var said []string
	for _, g := range scenario {
		for _, l := range append(slices.Clone(g.talk), g.trouble) {
			if l.clip == "" {
				continue
			}
			said = append(said, l.clip)
			pcm, err := voices.Speech(l.clip)
			if err != nil || len(pcm) < audio.SampleRate || slices.Max(pcm) < 5000 || l.by >= len(g.crew) {
				t.Errorf("%s: line %+v has %d samples, error %v", g.id, l, len(pcm), err)
			}
		}
	}
	table, err := os.ReadFile(filepath.Join("voices", "lines.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	var written []string
	for row := range strings.Lines(string(table)) {
		if clip, _, _ := strings.Cut(row, "\t"); !strings.HasPrefix(clip, "#") {
			written = append(written, clip)
		}
	}
	slices.Sort(said)
	slices.Sort(written)
	if diff := cmp.Diff(written, said); diff != "" {
		t.Errorf("clips (-written +said):\n%s", diff)
	}
}
