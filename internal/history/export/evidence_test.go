package export

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
)

func unpacked(t *testing.T, bundle []byte) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, must(zip.NewReader(bytes.NewReader(bundle), int64(len(bundle))))); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestRecipeChecksABundle(t *testing.T) {
	store, tools := recorded(t, 0), t.TempDir()
	dir := unpacked(t, exported(t, store, Bundle, db.Filter{}))
	for _, tool := range []string{"openssl", "sha256sum"} {
		if err := os.Symlink(testenv.Tool(t, tool), filepath.Join(tools, tool)); err != nil {
			t.Fatal(err)
		}
	}
	lines := regexp.MustCompile(`(?m)^    .*`).FindAllString(string(must(fs.ReadFile(os.DirFS(dir), "HOW-TO-VERIFY.txt"))), -1)
	manual := string(must(os.ReadFile(filepath.Join(testenv.Root(t), "docs", "history.md"))))
	if recipe := strings.ReplaceAll(strings.Join(lines, "\n"), "    ", ""); !strings.Contains(manual, recipe) {
		t.Errorf("the manual lacks the recipe:\n%s", recipe)
	}
	follow := func() (string, error) {
		shell := exec.CommandContext(t.Context(), "/bin/sh", "-c", strings.Join(lines, "\n"))
		shell.Dir, shell.Env = dir, []string{"PATH=" + tools}
		out, err := shell.CombinedOutput()
		return string(out), err
	}
	fingerprint := "\n" + history.Fingerprint(store.PublicKey())
	if out, err := follow(); err != nil || !strings.Contains(out, fingerprint) {
		t.Fatalf("the recipe gave %v:\n%s", err, out)
	}
	for _, name := range []string{"bursts.csv", "report.html", "audio/groups/fire-1.wav", "manifest.json", "SHA256SUMS"} {
		path := filepath.Join(dir, name)
		whole := must(os.ReadFile(path))
		// Without its first line, the list of sums is still a valid one.
		_, rest, _ := bytes.Cut(whole, []byte("\n"))
		changed := os.WriteFile(path, rest, 0o600)
		if out, err := follow(); err == nil || strings.Contains(out, fingerprint) {
			t.Errorf("a changed %s passes:\n%s", name, out)
		}
		if err := errors.Join(changed, os.WriteFile(path, whole, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

// spoken has a recording for each of the times, a second long and of one level.
func spoken(t *testing.T, events []floor.Event, starts ...time.Duration) *db.Store {
	t.Helper()
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{Serve: db.Live}))
	t.Cleanup(func() { _ = store.Close() })
	recorder := must(store.StartRecorder(t.Context(), db.RecorderOptions{}))
	for i, start := range starts {
		b := floor.Burst{ID: recorder.NewBurstID(), Group: "fire-1", Start: noon.Add(start), Duration: time.Second, EndReason: floor.Released}
		b.UserID, b.End = fmt.Sprint("sip:user", i+1), b.Start.Add(b.Duration)
		recorder.SaveBurst(b)
		file := must(store.CreateAudio(b.ID, ".au"))
		must(file.WriteString(audio.PCMU.FileHeader() + strings.Repeat("\xa0", 8000)))
		_ = file.Close()
		recorder.SealAudio(file)
	}
	for _, event := range events {
		recorder.Record(event)
	}
	if err := recorder.Close(); err != nil {
		t.Fatal(err)
	}
	return store
}

func TestGroupAudioKeepsSilencesAndMixes(t *testing.T) {
	const level = 7932
	store := spoken(t, nil, 0, 2500*time.Millisecond, 3*time.Second, 5*time.Second, 7*time.Second, longestMix)
	damaged := must(store.OpenAudio(t.Context(), 4))
	if err := errors.Join(damaged.Close(), os.Remove(damaged.Name()), os.WriteFile(damaged.Name(), []byte(audio.PCMU.FileHeader()+strings.Repeat("\x90", 8000)), 0o600)); err != nil {
		t.Fatal(err)
	}
	dir := unpacked(t, exported(t, store, Bundle, db.Filter{}))
	pcm := audio.ParsePCM([]byte(run(t, dir, "sox", "audio/groups/fire-1.wav", "-t", "s16", "-L", "-")))
	var halves []int16
	for i := 0; i < len(pcm); i += 4000 {
		if halves = append(halves, pcm[i]/level); pcm[i] != pcm[i+3999] {
			t.Errorf("the level changes after sample %d", i)
		}
	}
	if diff := cmp.Diff([]int16{1, 1, 0, 0, 0, 1, 2, 1, 0, 0, 0, 0, 0, 0, 1, 1}, halves); diff != "" {
		t.Error(diff)
	}
	manifest := string(must(fs.ReadFile(os.DirFS(dir), manifestFile)))
	for _, want := range []string{"from burst 6 on are left out (1)", "damaged, or whose codec is not installed, are left out (1)", `"duration_ms": 8000`} {
		if !strings.Contains(manifest, want) {
			t.Errorf("the manifest lacks %q:\n%s", want, manifest)
		}
	}
}

func TestImportedTurnsKeepTheirOrderWhereTheClockWasSetBack(t *testing.T) {
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{}))
	defer store.Close()
	capture := must(store.BeginImport(t.Context(), []byte("hash"), "site.pcap", "ana"))
	group := capture.AddGroup("Call 1")
	for i, start := range []int{10, 13, 10, 12} {
		b := floor.Burst{ID: capture.NewBurstID(), Group: group, Start: at(start), End: at(start + 1), Duration: time.Second, EndReason: floor.Released}
		err := errors.Join(capture.SaveBurst(t.Context(), b), capture.SaveAudio(t.Context(), b.ID, ".au", content(
			append([]byte(audio.PCMU.FileHeader()), bytes.Repeat([]byte{byte(0xfe - i)}, 8000)...))))
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := capture.Finish(t.Context(), ""); err != nil {
		t.Fatal(err)
	}
	wav := must(fs.ReadFile(os.DirFS(unpacked(t, exported(t, store, Bundle, db.Filter{}))), "audio/groups/"+group+".wav"))
	var seconds []int16
	for second := range slices.Chunk(audio.ParsePCM(wav[audio.WAVHeaderSize:]), 8000) {
		seconds = append(seconds, second[0]/8)
	}
	if diff := cmp.Diff([]int16{1, 0, 0, 2, 3, 0, 4}, seconds); diff != "" {
		t.Error(diff)
	}
}

func TestNarrowbandSpeechIsSpreadOverAWidebandMix(t *testing.T) {
	p := player{pcm: bufio.NewReader(bytes.NewReader(audio.AppendPCM(nil, []int16{100, -100}))), length: 4, factor: 2}
	sums := []int32{1, 1, 1, 1, 1}
	if err := errors.Join(p.addTo(sums[:3]), p.addTo(sums[3:])); err != nil || fmt.Sprint(sums) != "[51 101 1 -99 1]" {
		t.Errorf("got %v, %v", sums, err)
	}
}

func TestLossesGoWithWhatIsSelected(t *testing.T) {
	store := spoken(t, []floor.Event{
		history.Loss{Cause: history.LossSpeech, Group: "fire-1", From: at(10), To: at(10), Burst: 2, Words: "second"}.Event(),
		history.Loss{Cause: history.LossDropped, Group: "fire-1", From: at(0), To: at(30), Words: "all"}.Event(),
		{At: at(20), Kind: history.EventSpeechNotStored, Group: "fire-1", Burst: 3, Detail: "third"},
	}, 0, 10*time.Second, 20*time.Second)
	for want, filter := range map[string]db.Filter{
		"all second third": {},
		"all second":       {From: at(10).Add(time.Second / 2), To: at(15)},
		"all third":        {User: "user3"},
		"all":              {From: at(25), Outcome: "denied"},
		"":                 {Groups: []string{"rail-1"}},
	} {
		var listed []string
		for _, missing := range must(verify(exported(t, store, Bundle, filter))).Missing {
			if missing.Cause != "not recorded" {
				listed = append(listed, missing.Detail)
			}
		}
		shown := 0
		for cursor := ""; ; {
			items, next, err := store.History(t.Context(), filter, cursor, 1)
			if len(items) > 0 && items[0].Entry != nil {
				shown++
			}
			if cursor = next; err != nil || next == "" {
				break
			}
		}
		if strings.Join(listed, " ") != want || shown != len(listed) {
			t.Errorf("%+v: the manifest lists %q and history %d, want %q", filter, listed, shown, want)
		}
	}
	if missing := must(verify(exported(t, recorded(t, 0), Bundle, db.Filter{}))).Missing; len(missing) != 1 || missing[0].Detail != "no answer" {
		t.Errorf("the gap is listed as %+v", missing)
	}
}
