package history

import (
	"archive/zip"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
)

func wantWords(t *testing.T, what, text string, words ...string) {
	t.Helper()
	for _, want := range words {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.3000s", what, want, text)
		}
	}
}

func bundleOf(t *testing.T, c *rig.Console, flags ...string) (read func(name string) string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "bundle.zip")
	c.Run(append([]string{"export", "--data", c.Data, "--format", "zip", "--time-zone", "UTC", "--output", path}, flags...)...)
	c.Run("verify", path)
	archive, err := zip.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = archive.Close() })
	return func(name string) string {
		content, _ := fs.ReadFile(archive, name)
		return string(content)
	}
}

func TestWhatACaptureLacksIsInTheEvidence(t *testing.T) {
	t.Parallel()
	c := rig.Serve(t)
	for _, capture := range []string{"two-named-calls.pcap", "interface-drops.pcapng", "rtp-gap.pcap", "snaplen.pcap"} {
		c.Run("import", "--data", c.Data, testenv.Traffic(t, "awkward/"+capture))
	}
	whole := bundleOf(t, c, "--group", "import~1-1,import~1-2")
	wantWords(t, "the report", whole("report.html"), "<td>10:00:03.0</td>", "0 refused", "audio/groups/import~1-2.wav")
	wantWords(t, "the refusals", whole("refusals.csv"), "denied,sip:dave@example.org,", ",false,true")
	wantWords(t, "the manifest", whole("manifest.json"), `"missing": []`)

	api := c.Token("north", "reviewer")
	for group, words := range map[string]string{"import~2-1": "1,123", "import~3-1": "8 RTP packets", "import~4-1": "runcated packets"} {
		read := bundleOf(t, c, "--group", group, "--from", "2026-03-02 10:00:06", "--to", "10:00:07")
		_, page := api.Do(http.MethodGet, "/history?from=2026-03-02T10:00:06Z&group="+group, nil)
		for what, text := range map[string]string{"the report": read("report.html"), "the manifest": read("manifest.json"), "the page": string(page)} {
			wantWords(t, what+" of "+group, text, words)
		}
	}

	late := c.Try("", "export", "--data", c.Data, "--from", "2026-03-02 11:00", "--to", "11:01", "--time-zone", "UTC")
	wantWords(t, "standard error", late.Stderr, "from 2026-03-02 11:00:00 UTC; to 2026-03-02 11:01:00 UTC", "No burst matches")
	if unknown := c.Try("", "export", "--data", c.Data, "--group", "fire-9"); unknown.Status == 0 || unknown.Stdout != "" {
		t.Errorf("an unknown group gave %+v", unknown)
	}
}

func TestSpeechLostOnALegIsJournalled(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.MediaConfig("pcmu"), rig.PatientTimers)
	api := c.Token("north", "reviewer")
	peer.Taken("sip:bob@example.org", "")
	api.AwaitTalkers("fire-1", "sip:bob@example.org")
	// The third is comfort noise, which is no speech but is not lost.
	for _, number := range []uint16{1, 2, 3, 4, 13, 14} {
		header := rtp.Header{Version: 2, SSRC: 5, SequenceNumber: number, Timestamp: 160 * uint32(number)}
		if number == 3 {
			header.PayloadType = 13
		}
		peer.SendRTP(header, make([]byte, 160))
	}
	rig.FetchSpeech(t, api, rig.Await(t, "the burst", func() []rig.Burst { return api.Bursts("") }, func(b []rig.Burst) bool { return len(b) == 1 })[0],
		"audio", func(wav []byte) bool { return len(wav) >= 14*320 })
	peer.Idle()
	wantWords(t, "the loss", c.AwaitEvent("fire-1", history.EventLoss, "").Detail, "lost speech: 8 RTP packets")
}

func TestARelayedRevocationIsInTheEvidence(t *testing.T) {
	t.Parallel()
	call, members := rig.NewCall(t, "fire-1", arbiter.Rules{T1: 2 * testenv.Patience}), rig.FreeEnds(t)
	engine, table := call.RadioBehind(members, "fire-2107", "engine-7")
	c := rig.Serve(t, call.Leg().Config, rig.RelayKeys(members), table, rig.PatientTimers)
	api := c.Token("north", "dispatcher")
	api.AwaitState("fire-1", "idle")
	engine.Talk()
	api.AwaitTalkers("fire-1", engine.UserID)
	api.AwaitOutcome("fire-1", "priority", "granted")
	api.Release("fire-1")

	c.AwaitEvent("fire-1", floor.EventRevoked, engine.UserID)
	rig.Equal(t, "the radio's end", api.AwaitBursts("fire-1", 2)[0].EndReason, "revoked")
	wantWords(t, "the refusals", bundleOf(t, c)("refusals.csv"), "revoked,"+engine.UserID, "(relayed by this console),1,false,false")
}
