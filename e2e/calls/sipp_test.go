package calls

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

// On a busy machine no timer may end a turn or a request that a test is waiting on.
const sipTestTimers = "[timers]\nt101 = \"10s\"\nt103 = \"1m\"\n"

var failedCheck = regexp.MustCompile(`(?s)(Failed regexp match|Regexp matched but should not).*`)

// sipp is SIPp as the server. A message that fails a scenario's checks fails the test.
type sipp struct {
	t                *testing.T
	program          string
	address, console netip.AddrPort
	// floor is the floor control server that the scenarios' SDP names.
	floor *rig.Peer
}

func startSIPp(t *testing.T) *sipp { return startSIPpAs(t, "server") }

func startSIPpAs(t *testing.T, scenario string) *sipp {
	s := &sipp{t, testenv.Tool(t, "sipp"), rig.FreeAddress(t), rig.FreeAddress(t), rig.NewPeer(t, "fire-1")}
	complaints := filepath.Join(t.TempDir(), "errors")
	server := s.command(scenario, s.address, "-deadcall_wait", "0", "-trace_err", "-error_file", complaints)
	server.Stderr = t.Output()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		// SIPp answers a request that fails a check all the same, and says so only here.
		logged, _ := os.ReadFile(complaints)
		if failed := failedCheck.Find(logged); failed != nil {
			t.Errorf("SIPp: %s", failed)
		}
	})
	return s
}

func (s *sipp) command(scenario string, local netip.AddrPort, more ...string) *exec.Cmd {
	file, err := filepath.Abs("testdata/sipp/" + scenario + ".xml")
	if err != nil {
		s.t.Fatal(err)
	}
	port := func(address netip.AddrPort) string { return fmt.Sprint(address.Port()) }
	command := exec.Command(s.program, append([]string{
		"-sf", file, "-nostdin", "-i", "127.0.0.1", "-p", port(local), "-bind_local", "-mi", "127.0.0.1", "-ci", "127.0.0.1",
		"-default_behaviors", "all,-abortunexp", // A busy machine repeats messages.
		"-key", "floor_port", port(s.floor.Local), "-key", "speech_port", port(s.floor.Media.Local),
	}, more...)...)
	command.Dir = s.t.TempDir()
	return command
}

func (s *sipp) client(scenario string) *exec.Cmd {
	return s.command(scenario, rig.FreeAddress(s.t), "-m", "1", "-timeout", testenv.Patience.String(), "-timeout_error", s.console.String())
}

// call runs a scenario that begins with a request to the console.
func (s *sipp) call(scenario string) {
	s.t.Helper()
	s.callWhile(scenario, func() {})
}

func (s *sipp) serve(id, join string) *rig.Console {
	return rig.Serve(s.t, fmt.Sprintf(`[sip]
server = %q
listen = %q
transport = "udp"
trusted_peers = ["127.0.0.1"]
keep_alive = "10m"
uri = "sip:console1@ims.example.org"
service_uri = "sip:mcptt@example.org"
password_file = %q

[[group]]
id = %q
uri = "sip:%[4]s@example.org"
join = %q
`, s.address, s.console, rig.WriteFile(s.t, s.t.TempDir(), "sip.secret", "swordfish"), id, join), sipTestTimers)
}

func TestSIPpChatCallWithEmergency(t *testing.T) {
	t.Parallel()
	s := startSIPp(t)
	c := s.serve("fire-1", "chat")
	api := c.Token("desk", "dispatcher")
	leg := api.AwaitProblem("In the call", "")
	s.floor.Console = netip.AddrPortFrom(s.address.Addr(), netip.MustParseAddrPort(leg.Local).Port())
	s.floor.Taken("sip:engine7@example.org", "")
	api.AwaitTalkers("fire-1", "sip:engine7@example.org")

	outcome := api.PressLater("fire-1", "emergency")
	rig.Equal(t, "the priority, which the server capped", mcpt.Value[mcpt.Priority](s.floor.Expect(mcpt.Request)), 50)
	s.floor.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	c.AwaitEvent("fire-1", floor.EventSignalled, rig.ConsoleID)

	if status, answer := api.Do("POST", "/api/v1/groups/fire-1/emergency/cancel", nil); status != 200 {
		t.Fatalf("cancelling: %d %s", status, answer)
	}
	rig.Equal(t, "the end of the call", c.AwaitEvent("fire-1", floor.EventCallEnded, "").Detail, "the server ended the call")
	rig.Equal(t, "the end of the console's burst", api.AwaitBursts("fire-1", 2)[1].EndReason, "call_ended")
	rig.Await(t, "the second join", func() int { return len(c.Journal("fire-1", floor.EventCallStarted)) }, func(n int) bool { return n == 2 })
	rig.Equal(t, "gaps", len(c.Journal("fire-1", floor.EventLinkDown)), 0)
}

func TestSIPpRefusalIsInWords(t *testing.T) {
	t.Parallel()
	const words = "403, warning 120: not affiliated to this group"
	c := startSIPp(t).serve("barred", "chat")
	api := c.Token("desk", "dispatcher")
	api.AwaitProblem("Joining the call", words)
	api.AwaitState("barred", "offline")
	c.AwaitLog(words)
	rig.Equal(t, "the gap's reason", c.AwaitEvent("barred", floor.EventLinkDown, "").Detail, words)
}

func TestSIPpPrearrangedCallAndAlert(t *testing.T) {
	t.Parallel()
	s := startSIPp(t)
	c := s.serve("fire-1", "prearranged")
	api := c.Token("desk", "dispatcher")
	api.AwaitState("fire-1", "idle")
	s.call("prearranged")
	c.AwaitEvent("fire-1", floor.EventCallEnded, "")
	s.call("alert")

	signalled := rig.Await(t, "two signals", func() []floor.Event { return c.Journal("fire-1", floor.EventSignalled) },
		func(events []floor.Event) bool { return len(events) == 2 })
	for i, kind := range []string{"emergency", "alert"} {
		if e := signalled[i]; e.Actor != "sip:engine7@example.org" || !strings.HasPrefix(e.Detail, kind) {
			t.Errorf("history has %+v for the %s", e, kind)
		}
	}
	rig.Await(t, "an alarm for the alert, with its place", func() string {
		var answer struct {
			Alarms []struct {
				Kind     string
				Location rig.Location
			}
		}
		api.JSON("GET", "/api/v1/alarms", nil, &answer)
		var all string
		for _, alarm := range answer.Alarms {
			all += fmt.Sprintf("%s at %.4f;", alarm.Kind, alarm.Location)
		}
		return all
	}, func(all string) bool { return strings.Contains(all, "alert at {48.8584 2.2945}") })
	api.AwaitGroup("fire-1", "the emergency, which outlives the call", func(g rig.Group) bool {
		return g.State == "idle" && slices.Contains(g.Indicators, "emergency")
	})
}
