package history

import (
	"bytes"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/voices"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// wantRoundTrip exports a console's history as pcapng, imports that, and compares each group's bursts to the microsecond.
func wantRoundTrip(t *testing.T, c *rig.Console, api *rig.Client, groups ...string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "export.pcapng")
	c.Run("export", "--data", c.Data, "--format", "pcapng", "--output", file)
	c.Run("import", "--data", c.Data, file)
	turns := func(group string) (all []string) {
		for _, b := range api.Bursts("group=" + group) {
			all = append(all, fmt.Sprintf("%s as %s by %q, %v to %v, %s, %v", b.UserID, b.Alias, b.Dispatcher, b.Start, b.End, b.EndReason, b.Indicators))
		}
		return all
	}
	for i, group := range groups {
		rig.Equal(t, "the imported bursts of "+group, turns(fmt.Sprintf("import~1-%d", i+1)), turns(group))
	}
	c.Run("verify", "--data", c.Data)
}

func TestExportedCaptureImportsToTheSameBursts(t *testing.T) {
	t.Parallel()
	const group = "fire-1"
	call := rig.NewCall(t, group, arbiter.Rules{AskForAcks: true, IgnoreRevokeRequests: true, T1: 2 * testenv.Patience})
	engine := call.Radio("fire-2107", "engine-7")
	c := rig.Serve(t, call.FloorLeg().Config, rig.PatientTimers)
	north, south := c.Token("north", "dispatcher"), c.Token("south", "dispatcher")

	engine.Talk()
	north.AwaitTalkers(group, engine.UserID)
	north.AwaitOutcome(group, "priority", "granted")
	south.AwaitOutcome(group, "emergency", "granted")
	rig.Equal(t, "north's outcome", north.Press(group, "priority").Outcome, "denied")
	south.Release(group)
	north.AwaitState(group, "idle")

	north.AwaitOutcome(group, "normal", "granted")
	engine.Hold(groupcall.Turn{Priority: 90})
	north.AwaitTalkers(group, engine.UserID)
	north.Release(group)
	engine.Release()
	north.AwaitState(group, "idle")
	engine.Await(groupcall.Quiet)

	engine.Talk()
	north.AwaitTalkers(group, engine.UserID)
	north.JSON(http.MethodPost, "/api/v1/groups/"+group+"/cut-off", nil, new(any))
	north.AwaitState(group, "idle")
	engine.Await(groupcall.Quiet)

	engine.Talk()
	north.AwaitTalkers(group, engine.UserID)
	c.Stop()
	c.Start()
	engine.Release()
	north.AwaitBursts(group, 7)
	north.AwaitState(group, "idle")
	wantRoundTrip(t, c, north, group)
}

func TestRoundTripKeepsGroupsApartAndInferredEnds(t *testing.T) {
	t.Parallel()
	fire, rail := rig.NewPeer(t, "fire-1"), rig.NewPeer(t, "rail-1")
	c := rig.Serve(t, fire.Config(), `max_talk = "1s"`, rail.Config(), rig.PatientTimers)
	api := c.Token("north", "dispatcher")

	fire.Taken("sip:engine-7@example.org", "")
	api.AwaitBursts("fire-1", 1)
	fire.Taken("sip:engine-7@example.org", "sip:pump@example.org", mcpt.EmergencyCall)
	fire.Taken("", "")
	fire.Idle()

	rail.Taken("sip:driver@example.org", "")
	api.AwaitTalkers("rail-1", "sip:driver@example.org")
	granted := api.PressLater("rail-1", "priority")
	rail.Expect(mcpt.Request)
	rail.Grant(mcpt.MultiTalker)
	granted()
	rail.Taken("sip:guard@example.org", "", mcpt.MultiTalker, mcpt.GrantedUsers{"sip:driver@example.org", rig.ConsoleID, "sip:guard@example.org"})
	api.AwaitTalkers("rail-1", "sip:driver@example.org", rig.ConsoleID, "sip:guard@example.org")
	api.Release("rail-1")
	rail.Idle()
	api.AwaitBursts("fire-1", 3)
	api.AwaitBursts("rail-1", 3)
	wantRoundTrip(t, c, api, "fire-1", "rail-1")
}

func TestRoundTripOfARelayAndItsMembers(t *testing.T) {
	c := rig.NewRelayChain(t)
	c.Engine.Talk()
	c.AtInner.AwaitTalkers(rig.Regroup, c.Engine.UserID)
	c.AtInner.AwaitOutcome(rig.Regroup, "priority", "granted")
	c.AtInner.Release(rig.Regroup)
	c.AtInner.AwaitState(rig.Regroup, "idle")
	c.Commander.Talk()
	c.AtInner.AwaitTalkers(rig.Regroup, c.Commander.UserID)
	c.Commander.Release()
	c.AtInner.AwaitBursts(rig.Regroup, 3)
	wantRoundTrip(t, c.Inner, c.AtInner, rig.Regroup)
}

func TestRoundTripOffNetwork(t *testing.T) {
	t.Parallel()
	gateway := rig.NewPeer(t, "site")
	c := rig.Serve(t, strings.Replace(gateway.Config(), `"static"`, `"off-network"`, 1))
	api := c.Token("north", "dispatcher")
	api.AwaitOutcome("site", "normal", "granted")
	api.Release("site")
	gateway.Send(mcpt.New(mcpt.Taken, mcpt.UserID("sip:engine-7@example.org")))
	api.AwaitTalkers("site", "sip:engine-7@example.org")
	gateway.Send(mcpt.New(mcpt.Release, mcpt.UserID("sip:engine-7@example.org")))
	api.AwaitBursts("site", 2)
	wantRoundTrip(t, c, api, "site")
}

// startDumpcap captures on Linux's "any" device until the returned function is called.
func startDumpcap(t *testing.T, filter, file string) (stop func()) {
	t.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "capturing needs root")
	}
	dumpcap := exec.Command(testenv.Tool(t, "dumpcap"), "-q", "-i", "any", "-f", filter, "-w", file)
	if err := dumpcap.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		_ = dumpcap.Process.Signal(syscall.SIGTERM)
		_ = dumpcap.Wait()
	}
	t.Cleanup(stop)
	testenv.Eventually(t, "dumpcap to start", func() bool {
		info, err := os.Stat(file)
		return err == nil && info.Size() > 0
	})
	return stop
}

// The capture is dumpcap's, of the console in a SIP call. A loopback address of the test's own keeps other traffic out of it.
func TestRealCaptureOfASIPCallImportsWithItsGroupAndSpeech(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call := front.Group("fire-1", "chat", arbiter.Rules{T1: 2 * testenv.Patience})
	engine := call.Radio("fire-2107", "engine-7")
	host := fmt.Sprintf("127.77.%d.%d", os.Getpid()>>8&0xff, os.Getpid()&0xff)
	file := filepath.Join(t.TempDir(), "call.pcapng")
	stop := startDumpcap(t, fmt.Sprintf("host %s or tcp port %d", host, front.Address.Port()), file)
	c := rig.Serve(t, front.Config(), fmt.Sprintf("listen = \"%s:0\"", host), call.Config, rig.PatientTimers)
	api := c.Token("north", "dispatcher")
	call.AwaitLinks(1)

	words, err := voices.Speech("fire-1-a")
	if err != nil {
		t.Fatal(err)
	}
	engine.Say(words[:audio.SampleRate])
	api.AwaitBursts("fire-1", 1)
	engine.Talk()
	api.AwaitTalkers("fire-1", engine.UserID)
	call.Control.End(t.Context())
	witnessed := api.AwaitBursts("fire-1", 2)[:2]
	testenv.Eventually(t, "the BYE in the capture", func() bool {
		captured, _ := os.ReadFile(file)
		return bytes.Contains(captured, []byte("BYE sip:"))
	})
	stop()

	if out := c.Run("import", "--data", c.Data, file); !strings.Contains(out, "sip:fire-1@example.org") {
		t.Errorf("the group is not named in:\n%s", out)
	}
	imported := api.AwaitBursts("import~1-1", 2)
	for i, want := range witnessed {
		got := imported[i]
		rig.Equal(t, "burst", []string{got.UserID, got.Alias, got.EndReason}, []string{want.UserID, want.Alias, want.EndReason})
	}
	speech := func(b rig.Burst) []byte {
		_, wav := api.Do(http.MethodGet, fmt.Sprintf("/api/v1/bursts/%d/audio", b.ID), nil)
		return wav
	}
	testenv.Eventually(t, "the imported speech to be what the console recorded", func() bool {
		got := speech(imported[0])
		return len(got) > audio.SampleRate && bytes.Equal(got, speech(witnessed[0]))
	})
}

func TestImportCommand(t *testing.T) {
	t.Parallel()
	c, capture := rig.New(t), testenv.Traffic(t, "three-groups.pcap")
	whole, err := os.ReadFile(capture)
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		stdin, file string
		status      int
		says        string
	}{
		{"", capture, 0, "Imported 72 bursts in 3 groups from 170 floor messages."},
		{string(whole), "-", 0, "Nothing was added: this capture was imported as three-groups.pcap"},
		{string(whole[:len(whole)/2]), "-", 0, "Warning: The file is cut off after"},
		{"", testenv.Traffic(t, "nonstandard-framing.pcap"), 1, "counts octets, not 32-bit words"},
		{"", "missing.pcap", 1, "no such file"},
		{"", c.Folder, 1, "is a folder"},
	} {
		result := c.Try(step.stdin, "import", "--data", c.Data, step.file)
		if result.Status != step.status || !strings.Contains(result.Stdout+result.Stderr, step.says) {
			t.Errorf("import %s: %+v, want status %d and %q", step.file, result, step.status, step.says)
		}
	}
	rotated := func(n string) string { return testenv.Traffic(t, "awkward/rotated-"+n+".pcap") }
	if out := c.Run("import", "--data", c.Data, rotated("2"), rotated("3"), rotated("1")); !strings.Contains(out, "Imported 4 bursts in 1 group") {
		t.Errorf("the rotated set gave:\n%s", out)
	}
	if rows := strings.Count(c.Run("export", "--data", c.Data, "--format", "jsonl", "--group", "import~1-1"), `"imported":true`); rows != 25 {
		t.Errorf("%d bursts exported, want 25", rows)
	}
}

func TestImportInTheBrowser(t *testing.T) {
	t.Parallel()
	c := rig.Serve(t, rig.NewPeer(t, "fire-1").Config())
	c.Account("reviewer", "reviewer", rig.Password)
	p := browser.Start(t).NewPage()
	p.SignIn(c.URL, "reviewer", rig.Password)
	p.Go(c.URL + "/history")
	p.Click(`a[href$="history/import"]`)
	p.WaitText("#imports", "Nothing has been imported")
	p.WaitFor(`body[data-link="up"]`)
	upload := func(files ...string) { p.Do(chromedp.SetUploadFiles("#import-file", files)) }

	upload(testenv.Traffic(t, "nonstandard-framing.pcap"))
	p.WaitText("#import-failure", "counts octets")
	upload(testenv.Traffic(t, "awkward/rotated-3.pcap"), testenv.Traffic(t, "awkward/rotated-1.pcap"))
	p.WaitText("#import-warnings", "passes over 2 floor messages")
	p.WaitText("#imports", "rotated-1.pcap and 1 more file")
	marked := filepath.Join(t.TempDir(), "<b>night shift.pcap")
	if err := os.Symlink(testenv.Traffic(t, "three-groups.pcap"), marked); err != nil {
		t.Fatal(err)
	}
	upload(marked)
	p.WaitText("#import-result", "Imported 72 bursts in 3 groups")
	p.WaitText("#imports", "<b>night shift.pcap")
	rig.Equal(t, "failures still shown", p.Count("#import-failure"), 0)
	p.Click("#import-open")
	p.WaitText(`[data-part="lines"]`, "user")
	p.WaitText(`[data-part="lines"]`, "10.1.1.1:11003")
}
