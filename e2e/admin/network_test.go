package admin

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/servers"
)

// noIdentity leaves the MCPTT ID to the login.
const noIdentity = "[identity]\n"

type step struct {
	Step, Group, Detail string
	OK                  bool
}

// probe returns the steps that passed, and the first that did not.
func probe(t *testing.T, c *rig.Console, flags ...string) (passed []string, failed step) {
	t.Helper()
	result := c.Try("", append([]string{"probe", "--json", "--config", c.ConfigFile}, flags...)...)
	var report struct{ Steps []step }
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil {
		t.Fatalf("%v: %+v", err, result)
	}
	for _, s := range report.Steps {
		if s.OK {
			passed = append(passed, strings.TrimSpace(s.Step+" "+s.Group))
		} else if failed.Step == "" {
			failed = s
		}
	}
	if want := min(len(failed.Step), 1); result.Status != want {
		t.Errorf("the exit status is not %d: %+v", want, result)
	}
	return passed, failed
}

func wantFailure(t *testing.T, c *rig.Console, at, words string) {
	t.Helper()
	if _, failed := probe(t, c); failed.Step != at || !strings.Contains(failed.Detail, words) {
		t.Errorf("the probe failed with %+v, want %q at %q", failed, words, at)
	}
}

func wantNoSecret(t *testing.T, n *rig.Protected, where, text string) {
	t.Helper()
	text = strings.ToLower(text)
	for i, secret := range n.Servers.Secrets() {
		if strings.Contains(text, strings.ToLower(secret)) {
			t.Errorf("%s holds secret number %d", where, i)
		}
	}
}

func TestProbeGoesThroughAProtectedNetworkAndCallsNobody(t *testing.T) {
	t.Parallel()
	n := rig.NewProtected(t, rig.Protection{})
	n.Group("fire-1", "chat", arbiter.Rules{})
	c := rig.New(t, noIdentity, n.Config())
	capture := filepath.Join(c.Folder, "probe.pcapng")
	passed, failed := probe(t, c, "--capture", capture)
	rig.Equal(t, "the first failure", failed, step{})
	rig.Equal(t, "the steps", passed, []string{
		"Reading the configuration", "Logging in", "Fetching keys", "Reading the service configuration", "Reading the user profile",
		"Reading group documents fire-1.example.org", "Connecting", "Registering", "Authorising",
		"Affiliating fire-1.example.org", "Getting the group's keys fire-1.example.org",
	})
	if _, err := os.Stat(c.Data); err == nil {
		t.Error("the probe made a data folder")
	}

	raw, err := os.ReadFile(capture)
	if err != nil {
		t.Fatal(err)
	}
	wantNoSecret(t, n, "the capture", string(raw))
	read, err := exec.Command(testenv.Tool(t, "tshark"), "-r", capture, "-T", "fields",
		"-e", "sip.Method", "-e", "http.request.uri", "-e", "mikey.csb_id", "-e", "_ws.malformed").Output()
	for _, want := range []string{"REGISTER", "PUBLISH", "NOTIFY", "/keymanagement/identity/v1/init", "byGroupID", "\t0x2"} {
		if !strings.Contains(string(read), want) {
			t.Errorf("tshark did not find %q: %v", want, err)
		}
	}
	if strings.Contains(string(read), "INVITE") || strings.Contains(string(read), "alformed") || t.Failed() {
		t.Errorf("tshark read:\n%s", read)
	}
}

func TestProbeNamesTheStepThatFails(t *testing.T) {
	t.Parallel()
	for at, fault := range map[string]struct{ more, remedy string }{
		"Getting the group's keys": {`gms_identity = "sip:another@example.org"`, "gms_identity"},
		"Authorising":              {`server_identity = "sip:another@example.org"`, "server_identity"},
		"Reading the user profile": {`profile_path = "index"`, "404"},
	} {
		t.Run(at, func(t *testing.T) {
			t.Parallel()
			n := rig.NewProtected(t, rig.Protection{})
			n.Group("fire-1", "prearranged", arbiter.Rules{})
			wantFailure(t, rig.New(t, n.Config(), fault.more), at, fault.remedy)
		})
	}
}

func TestProbeOnAPlainNetwork(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call, peer := front.Group("fire-1", "prearranged", arbiter.Rules{}), rig.NewPeer(t, "gateway")
	c := rig.New(t, front.Config(), `access_token_file = "token"`, call.Config, peer.Config())
	rig.WriteFile(t, c.Folder, "token", "the-<token>")
	result := c.Try("", "probe", "--config", c.ConfigFile, "--capture", "probe.pcapng")
	for _, want := range []string{"ok       Opening ports [gateway]", "ok       Affiliating [fire-1]", "All steps passed", "without TLS"} {
		if !strings.Contains(result.Stdout+result.Stderr, want) || result.Status != 0 {
			t.Errorf("%q is missing: %+v", want, result)
		}
	}
	if raw, _ := os.ReadFile(filepath.Join(c.Folder, "probe.pcapng")); !strings.Contains(string(raw), "mcptt-access-token") || strings.Contains(string(raw), "the-") {
		t.Errorf("the capture holds the token, or not its place:\n%q", raw)
	}

	c.Start()
	wantFailure(t, c, "Reading the configuration", "A console is serving")
	c.Stop()
	c.Configure(fmt.Sprintf("[sip]\nserver = %q\ntransport = \"tcp\"\nservice_uri = \"sip:mcptt@example.org\"\n", rig.FreeAddress(t)), call.Config)
	wantFailure(t, c, "Connecting", "sip.server")
}

func groupIDs(api *rig.Client) (ids []string) {
	for _, g := range api.Groups() {
		ids = append(ids, g.ID)
	}
	return ids
}

func TestGroupsFollowTheProfileWithoutDisturbingACall(t *testing.T) {
	t.Parallel()
	n := rig.NewProtected(t, rig.Protection{})
	fire := n.Group("fire-1", "chat", arbiter.Rules{})
	engine := fire.Radio("fire-2107", "engine-7")
	c := rig.Serve(t, rig.PatientTimers, noIdentity, n.Config())
	api := c.Token("desk", "admin")
	const id = "fire-1.example.org"
	awaitGroups := func(want ...string) {
		t.Helper()
		rig.Await(t, fmt.Sprint(want), func() []string { return groupIDs(api) }, func(ids []string) bool { return slices.Equal(ids, want) })
	}
	awaitGroups(id)
	link := fire.AwaitLinks(1)[0]
	engine.Talk()
	api.AwaitTalkers(id, engine.UserID)

	ems := n.Group("ems", "chat", arbiter.Rules{})
	awaitGroups(id, "ems.example.org")
	ems.AwaitLinks(1)
	n.Servers.SetGroup(servers.Group{URI: fire.URI, Name: "<i>Renamed", Encoding: "PCMU"})
	api.AwaitGroup(id, "the new name", func(g rig.Group) bool { return g.Name == "<i>Renamed" })
	c.Signal(syscall.SIGHUP)
	c.AwaitLog("configuration reloaded")
	awaitGroups(id, "ems.example.org")
	n.Servers.RemoveGroup(ems.URI)
	awaitGroups(id)
	ems.AwaitLinks(0)
	if links := fire.Control.Links(); len(links) != 1 || links[0] != link || len(api.Group(id).Talkers) != 1 {
		t.Error("the call was disturbed")
	}

	page := browser.Start(t).Open(c, "installer", "admin")
	page.Go(c.URL + "/status")
	page.WaitText(`tr[data-key="Logging in"]`, rig.ConsoleID)
	page.WaitText(`tr[data-key="Fetching keys"] td:last-child`, ":")
	page.WaitText(`tr[data-key="`+id+`"]`, "GMK")
	for _, path := range []string{"/status", "/", "/metrics", "/api/v1/status", "/api/v1/export?format=jsonl", "/api/v1/groups"} {
		status, answer := api.Do("GET", path, nil)
		wantNoSecret(t, n, path, string(answer))
		if status != 200 || path == "/api/v1/groups" && !strings.Contains(string(answer), `"uri":"`+fire.URI+`"`) {
			t.Errorf("%s gave %d: %s", path, status, answer)
		}
	}
	c.Stop()
	wantNoSecret(t, n, "the log", c.Log())
	wantNoSecret(t, n, "a backup", c.Run("backup", "--data", c.Data, "-"))
	kept, _ := filepath.Glob(filepath.Join(c.Data, "live", "*"))
	for _, path := range kept {
		raw, _ := os.ReadFile(path)
		wantNoSecret(t, n, path, string(raw))
	}

	// A start in an outage shows what is missing, and mends itself.
	n.Servers.Login.SetDown(true)
	c.Start()
	api.AwaitGroup(id, "the reason", func(g rig.Group) bool { return g.State == "offline" && g.Name == "<i>Renamed" })
	api.AwaitProblem("Logging in", "cannot reach")
	page.Go(c.URL + "/status")
	page.WaitText(`tr[data-key="Logging in"]`, "Failed")
	page.WaitText("body", "Logging in failed")
	n.Servers.Login.SetDown(false)
	api.AwaitGroup(id, "service", func(g rig.Group) bool { return g.State == "idle" || g.State == "taken" })
}

func TestAWrongPasswordWaitsForItsFileAcrossRestarts(t *testing.T) {
	t.Parallel()
	n := rig.NewProtected(t, rig.Protection{})
	call := n.Group("fire-1", "chat", arbiter.Rules{})
	c := rig.New(t)
	caFile, passwordFile, err := n.Servers.Files(c.Folder)
	if err != nil {
		t.Fatal(err)
	}
	c.Configure(n.Front.Config(), fmt.Sprintf("ca_file = %q", caFile), n.Servers.Config(caFile, passwordFile), call.Config)
	rig.WriteFile(t, c.Folder, filepath.Base(passwordFile), "mistyped")
	c.Start()
	api := c.Token("desk", "reviewer")
	awaitRefusal := func() {
		rig.Await(t, "the refusal", api.LegStatuses, func(legs []rig.LegStatus) bool {
			return strings.Contains(legs[0].Problem, "refused the user name or password")
		})
	}
	awaitRefusal()
	asked := n.Servers.Login.Requests()
	c.Kill()
	c.Start()
	awaitRefusal()
	rig.Equal(t, "requests to the login server", n.Servers.Login.Requests(), asked)
	rig.WriteFile(t, c.Folder, filepath.Base(passwordFile), n.Servers.Password)
	api.AwaitState("fire-1", "idle")
}
