package admin

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
)

func TestTrainingNetworkTalksOnEveryGroupAndCanBePreempted(t *testing.T) {
	t.Parallel()
	api := rig.Training(t).Token("newcomer", "dispatcher")
	groups := api.Groups()
	rig.Equal(t, "groups", len(groups), 8)

	radio := api.AwaitState("fire-1", "taken").Talkers[0]
	if !strings.HasSuffix(radio.Alias, "@training.example") || radio.Location == nil || radio.Name != "Incident Commander" {
		t.Errorf("the first talker: %+v", radio)
	}
	api.AwaitOutcome("fire-1", "priority", "granted")
	api.Release("fire-1")

	for _, group := range groups {
		rig.Await(t, group.ID+": a named radio in history", func() []rig.Burst { return api.Bursts("group=" + group.ID) },
			func(bursts []rig.Burst) bool {
				return slices.ContainsFunc(bursts, func(b rig.Burst) bool { return b.Alias != "" && b.Dispatcher == "" })
			})
	}
}

func TestTrainingRadiosAreHeardWithAndWithoutTheAMRCodec(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"with", "without"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			console := rig.New(t)
			console.Args = []string{"--listen", console.Address, "--data", console.Data}
			if name == "without" {
				// The loader stops at the first file of the right name, and an empty one is no library.
				for _, library := range []string{"libvo-amrwbenc.so.0", "libopencore-amrwb.so.0"} {
					if err := os.WriteFile(filepath.Join(console.Folder, library), nil, 0o600); err != nil {
						t.Fatal(err)
					}
				}
				console.Env = []string{"LD_LIBRARY_PATH=" + console.Folder}
			} else if err := audio.Available(); err != nil {
				testenv.Missing(t, "%v", err)
			}
			console.Start()
			api := console.Token("newcomer", "dispatcher")
			whole := func(b rig.Burst) bool { return b.End != nil && b.End.Sub(b.Start) > 2*time.Second }
			bursts := rig.Await(t, "a whole turn", func() []rig.Burst { return api.Bursts("") },
				func(bursts []rig.Burst) bool { return slices.ContainsFunc(bursts, whole) })
			burst := bursts[slices.IndexFunc(bursts, whole)]
			status, wav := api.Do(http.MethodGet, fmt.Sprintf("/api/v1/bursts/%d/audio", burst.ID), nil)
			const header = 44
			if status != http.StatusOK || len(wav) < header+audio.SampleRate {
				t.Fatalf("audio: %d %.200s", status, wav)
			}
			pcm := make([]int16, (len(wav)-header)/2)
			if _, err := binary.Decode(wav[header:], binary.LittleEndian, pcm); err != nil || slices.Max(pcm) < 5000 {
				t.Errorf("%d samples, none loud enough to be speech; error %v", len(pcm), err)
			}
			amr, _ := filepath.Glob(filepath.Join(console.Data, "audio", "*", "*.awb"))
			rig.Equal(t, "the radios spoke AMR-WB", len(amr) > 0, name == "with")
		})
	}
}

func TestTrainingListensOnLoopbackOnlyAndKeepsItsOwnHistory(t *testing.T) {
	t.Parallel()
	console := rig.New(t)
	// Were the address accepted, the port, which is out of range, would still keep anything from being opened.
	for _, address := range []string{":99999", "0.0.0.0:99999", "8080"} {
		if refusal := console.Try("", "--listen", address); refusal.Status != 2 || !strings.Contains(refusal.Stderr, "127.0.0.1") {
			t.Errorf("--listen %s: %+v", address, refusal)
		}
	}
	console.Args = []string{"--listen", console.Address}
	console.Start()
	console.Stop()
	live := console.Try("", "serve", "--config", console.ConfigFile, "--listen", console.Address, "--data", "training-data")
	if live.Status != 1 || !strings.Contains(live.Stderr, "training") || strings.Contains(live.Stderr, "console ready") {
		t.Errorf("serving on the training folder: %+v", live)
	}
}

func TestOneFlagTrainsOnAProtectedNetwork(t *testing.T) {
	t.Parallel()
	console := rig.New(t)
	scratch := t.TempDir()
	console.Args, console.Env = []string{"--protected", "--listen", console.Address, "--data", console.Data}, []string{"TMPDIR=" + scratch}
	console.Start()
	api := console.Token("newcomer", "dispatcher")
	type group struct {
		Name      string
		Protected []string
	}
	groups := rig.Await(t, "eight groups with their names, the first protected", func() []group {
		var answer struct{ Groups []group }
		api.JSON(http.MethodGet, "/api/v1/groups", nil, &answer)
		return answer.Groups
	}, func(all []group) bool {
		return len(all) == 8 && all[7].Name == "Major Incident" && len(all[0].Protected) == 2
	})
	rig.Equal(t, "the first group", groups[0], group{"Fire 1", []string{"floor", "media"}})
	if radio := api.AwaitState("fire-1", "taken").Talkers[0]; !strings.HasSuffix(radio.Alias, "@training.example") {
		t.Errorf("the first talker: %+v", radio)
	}
	api.AwaitOutcome("fire-1", "priority", "granted")

	console.Stop()
	if left, _ := filepath.Glob(filepath.Join(scratch, "floorwatch-*")); left != nil {
		t.Errorf("the network's password was left in %s", left)
	}
}
