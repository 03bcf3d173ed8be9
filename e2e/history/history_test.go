package history

import (
	"archive/zip"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/voices"
	"floorwatch/internal/wire/mcpt"
)

// reviewedShift has, on one group, a request refused while one radio talks, and then two seconds of speech by another.
func reviewedShift(t *testing.T) (*rig.Console, *rig.Client, []rig.Burst) {
	t.Helper()
	call := rig.NewCall(t, "fire-1", arbiter.Rules{T1: time.Minute, QueueSize: 1})
	c := rig.Serve(t, call.Leg().Config, rig.PatientTimers)
	api := c.Token("north", "dispatcher")
	engine, ladder := call.Radio("fire-2107", "engine-7"), call.Radio("fire-2133", "ladder-3")
	speech, err := voices.Speech("fire-1-a")
	if err != nil {
		t.Fatal(err)
	}

	engine.Talk()
	api.AwaitTalkers("fire-1", "sip:fire-2107@example.org")
	ladder.Say(speech[:2*16000])
	rig.AwaitMessage(t, ladder, mcpt.QueuePositionInfo)
	api.Press("fire-1", "normal")
	c.AwaitEvent("fire-1", floor.EventDenied, "north")
	engine.Release()
	bursts := api.AwaitBursts("fire-1", 2)
	rig.Await(t, "the last recording to be sealed", func() string {
		_, answer := api.Do(http.MethodGet, "/api/v1/bursts?limit=1", nil)
		return string(answer)
	}, func(answer string) bool { return strings.Contains(answer, `"audio":true`) })
	return c, api, bursts
}

func TestReviewerFindsReplaysSavesAndHandsOver(t *testing.T) {
	t.Parallel()
	c, _, bursts := reviewedShift(t)
	ladder := fmt.Sprintf(`[data-burst="%d"]`, bursts[len(bursts)-1].ID)
	c.Account("reviewer", "reviewer", "correct horse battery")
	p := browser.Start(t).NewPage()
	p.SignIn(c.URL, "reviewer", "correct horse battery")
	p.Go(c.URL + "/history")
	p.WaitText("tr.event", "The queue is full")

	p.Fill("#filter [name=from]", "teatime")
	p.Press("Enter")
	p.WaitText("[data-part=filter] .problem", "is not a time")
	p.Fill("#filter [name=from]", "10 minutes ago")
	p.Fill("#filter [name=q]", "LADDER")
	p.Press("Enter")
	p.WaitUntil(`location.search === "?q=LADDER&from=10+minutes+ago" && !document.querySelector(".lines").textContent.includes("engine-7")`)
	p.WaitUntil(`document.querySelector("main").ariaBusy === "false"`)
	p.WaitFor(".timeline .gap")

	// The table and the timeline share their selection, both ways.
	p.Click("tr" + ladder + " .opener")
	p.WaitText(".burst-detail", "Floor Taken")
	p.WaitText(".burst-detail", "sip:ladder-3@example.org")
	p.WaitFor("rect.selected" + ladder)
	p.Click("tr" + ladder + " [data-play]")
	p.WaitUntil(`document.querySelector(".replay audio").currentTime > 0`)
	p.Click("#filter a[data-go]")
	p.WaitUntil(`location.search === "" && document.querySelector("main").ariaBusy === "false"`)
	p.Click("rect" + ladder)
	p.WaitFor("tr.selected" + ladder + " + .burst-detail")

	// Dragging from a burst to the lane's name zooms to that span, and the URL holds it.
	p.Drag("rect"+ladder, ".lane-name")
	p.WaitUntil(`location.search.includes("to=") && document.querySelector("main").ariaBusy === "false"`)
	p.Eval(`history.back()`)
	p.WaitUntil(`location.search === "" && document.querySelector("main").ariaBusy === "false" && document.querySelector("#filter [name=to]").value === ""`)
	p.Click("#zoom-out")
	p.WaitUntil(`location.search.includes("to=") && document.querySelector("main").ariaBusy === "false"`)
	p.Eval(`window.heard = [];
		document.addEventListener("playing", ({target}) => heard.push(target.closest(".past-burst")?.title + " " + target.playbackRate), true);
		document.querySelector("#replay-speed").value = "2";
		document.querySelector("#replay-skip").checked = true`)
	p.Click("#start-replay")
	p.WaitUntil(`heard.some(sound => /ladder-3.*2$/s.test(sound))`)
	p.WaitFor(`#replay-toggle[aria-pressed="false"]`)
	p.Eval(`{ const slider = document.querySelector("#replay-position"), last = [...document.querySelectorAll(".past-burst")].at(-1);
		slider.value = last.dataset.start - document.querySelector(".stage").dataset.from + 500;
		slider.dispatchEvent(new Event("input")); }`)
	p.WaitText(".past-tile", "ladder-3")

	p.Click(`[data-open="new-incident"]`)
	p.Fill("#new-incident [name=title]", "Zoë's <b>warehouse</b> fire")
	p.Fill("#new-incident [name=notes]", "North was refused.")
	p.Fill("#new-incident [name=from]", "soon")
	p.Click("#new-incident .primary")
	p.WaitText("#new-incident .problem", "is not a time")
	p.Fill("#new-incident [name=from]", "10 minutes ago")
	p.Click("#new-incident .primary")
	p.WaitText(".incident", "Zoë's <b>warehouse</b> fire")
	p.WaitText(".incident", "North was refused.")

	downloads := t.TempDir()
	p.SaveDownloadsIn(downloads)
	p.Click("#export summary")
	p.Click(`#export [data-format="zip"]`)
	bundle := filepath.Join(downloads, "floorwatch-incident-1.zip")
	testenv.Eventually(t, "the bundle to be downloaded", func() bool {
		info, err := os.Stat(bundle)
		return err == nil && info.Size() > 0
	})
	p.Go(c.URL + "/status")
	if out := c.Run("verify", bundle, "--key", p.Text("#disk code")); !strings.Contains(out, `exported by "reviewer"`) {
		t.Errorf("verify said %q", out)
	}
	c.Run("verify", "--data", c.Data)

	printed := printedReport(t, p, bundle)
	for _, words := range []string{"Zoë's <b>warehouse</b> fire", "North was refused.", "sip:fire-2133@example.org", "Denied", "Airtime by talker", "Page 1 of"} {
		if !strings.Contains(printed, words) {
			t.Errorf("the printed report lacks %q:\n%s", words, printed)
		}
	}
}

func printedReport(t *testing.T, p *browser.Page, bundle string) string {
	t.Helper()
	archive, err := zip.OpenReader(bundle)
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	folder := t.TempDir()
	if err := os.CopyFS(folder, archive); err != nil {
		t.Fatal(err)
	}
	p.Go("file://" + filepath.Join(folder, "report.html"))
	recording := browser.Value[string](p, `[...document.querySelectorAll("td a")].at(-1).getAttribute("href")`)
	if info, err := os.Stat(filepath.Join(folder, recording)); err != nil || info.Size() < 16000 {
		t.Errorf("the report links to %s: %v, %v", recording, info, err)
	}
	p.PrintTo(filepath.Join(folder, "report.pdf"))
	text, err := exec.CommandContext(t.Context(), testenv.Tool(t, "pdftotext"), filepath.Join(folder, "report.pdf"), "-").Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestRecordCommandsWorkWhileServing(t *testing.T) {
	t.Parallel()
	c, api, bursts := reviewedShift(t)
	folder := t.TempDir()
	backup, restored := filepath.Join(folder, "backup.tar"), filepath.Join(folder, "restored")
	_, byAPI := api.Do(http.MethodGet, "/api/v1/export?format=csv&q=ladder", nil)
	if byCommand := c.Run("export", "--data", c.Data, "--format", "csv", "--search", "ladder"); strings.TrimSpace(byCommand) != strings.TrimSpace(string(byAPI)) || !strings.Contains(byCommand, "ladder-3") {
		t.Errorf("the command gives %q and the API %q", byCommand, byAPI)
	}
	c.Run("backup", "--data", c.Data, backup)
	c.Run("restore", "--data", restored, backup)

	for line, want := range map[string]struct {
		status int
		words  string
	}{
		"export --data DATA --from teatime":           {2, "is not a time"},
		"export --data DATA --group fire-l":           {2, "no group with the id or name"},
		"export --data DATA --format xls":             {2, "csv"},
		"export --data DATA --output DATA/console.db": {2, "belongs to the data folder"},
		"export --data DATA --output /dev/full":       {1, "broken off"},
		"export --data DATA --incident 7":             {1, "incident 7: not found"},
		"export --data DATA/none":                     {1, "holds no console.db"},
		"backup --data DATA DATA/signing.key":         {2, "belongs to the data folder"},
		"restore --data DATA " + backup:               {1, "overwrites nothing"},
		"verify":                                      {2, "give either"},
		"verify " + backup:                            {1, "not a whole ZIP"},
		"verify --data DATA --key 00":                 {1, "not with 00"},
	} {
		if got := c.Try("", strings.Fields(strings.ReplaceAll(line, "DATA", c.Data))...); got.Status != want.status || !strings.Contains(got.Stderr, want.words) {
			t.Errorf("%s: status %d, %q; want %d, %q", line, got.Status, got.Stderr, want.status, want.words)
		}
	}

	// The restored folder serves the same history and audio, to the same token.
	audio := fmt.Sprintf("/api/v1/bursts/%d/audio", bursts[len(bursts)-1].ID)
	_, original := api.Do(http.MethodGet, audio, nil)
	c.Stop()
	if err := os.RemoveAll(c.Data); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(restored, c.Data); err != nil {
		t.Fatal(err)
	}
	c.Start()
	if status, again := api.Do(http.MethodGet, audio, nil); status != http.StatusOK || string(again) != string(original) || len(api.Bursts("")) != len(bursts) {
		t.Errorf("after the restore: status %d, %d bytes of audio for %d, bursts %v", status, len(again), len(original), api.Bursts(""))
	}

	recordings, _ := filepath.Glob(filepath.Join(c.Data, "audio", "0*", "*"))
	if err := os.Truncate(recordings[0], 30); err != nil {
		t.Fatal(err)
	}
	if got := c.Try("", "verify", "--data", c.Data); got.Status != 1 || !strings.Contains(got.Stderr, filepath.Base(recordings[0])) {
		t.Errorf("with a recording cut short: %+v", got)
	}
	bundle := filepath.Join(folder, "late.zip")
	c.Run("export", "--data", c.Data, "--format", "zip", "--output", bundle)
	if got := c.Try("", "verify", bundle); got.Status != 1 || !strings.Contains(got.Stderr, filepath.Base(recordings[0])) {
		t.Errorf("a bundle vouches for a recording that was cut short: %+v", got)
	}
}
