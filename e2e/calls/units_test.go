package calls

import (
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func TestSIPpListsAndLocatesUnits(t *testing.T) {
	t.Parallel()
	s := startSIPpAs(t, "units")
	c := s.serve("fire-1", "prearranged")
	api := c.Token("desk", "dispatcher")
	api.AwaitUnits("engine7 [fire-1]")
	rig.Equal(t, "the request's status", api.Locate("sip:engine7@example.org"), http.StatusAccepted)
	s.call("report")
	api.AwaitUnits("engine7 [fire-1] 48.858 2.294 report")
	s.call("alert")
	api.AwaitUnits("engine7 [fire-1] 48.858 2.294 alert")

	// SIPp refuses a request that fails its checks, as this one does.
	rig.Equal(t, "the second request's status", api.Locate("sip:other@example.org"), http.StatusAccepted)
	admin := c.Token("chief", "admin")
	trail := rig.Await(t, "the refusal in the audit trail", func() string {
		_, page := admin.Do("GET", "/admin/audit?who=desk&kind=locate", nil)
		return string(page)
	}, regexp.MustCompile(`Not located \(403[^<]*sip:other@`).MatchString)
	rig.Equal(t, "refusals", strings.Count(trail, "Not located"), 1)
	rig.Equal(t, "the first request in the trail", strings.Contains(trail, "Asked for the position of sip:engine7@example.org"), true)
}

func TestAServerThatCannotListUnitsKeepsItsGroups(t *testing.T) {
	t.Parallel()
	api := startSIPp(t).serve("fire-1", "prearranged").Token("desk", "dispatcher")
	rig.Await(t, "the reason", func() string { return api.Units("").AffiliationUnknown["fire-1"] }, func(why string) bool { return strings.Contains(why, "489") })
	api.AwaitState("fire-1", "idle")
	api.AwaitProblem("Waiting for a call", "")
}

func TestUnitsKeepToGroupLimitsAndOutliveARestart(t *testing.T) {
	t.Parallel()
	front, rail := rig.NewFront(t, netip.AddrPort{}), rig.NewPeer(t, "rail")
	fire := front.Group("fire", "prearranged", arbiter.Rules{})
	const engine, driver = "sip:engine@example.org", "sip:driver@example.org"
	fire.Control.Affiliate(groupcall.Station{UserID: engine})
	config := []string{front.Config(), fire.Config, rail.Config()}
	c := rig.Serve(t, config...)
	all, limited := c.Token("desk", "dispatcher"), c.Token("fire-desk", "dispatcher", "--groups", "fire")
	rail.Taken(driver, "sip:1a24@example.org", mcpt.At(53.9004, -1.1002))
	all.AwaitUnits("driver [rail] 53.900 -1.100 talking", "engine [fire]")
	limited.AwaitUnits("engine [fire]")
	rig.Equal(t, "locating beyond the limits", limited.Locate(driver), http.StatusForbidden)
	rig.Equal(t, "locating nobody", all.Locate(), http.StatusBadRequest)

	rig.Equal(t, "the first request to a server without the service", limited.Locate(engine), http.StatusAccepted)
	rig.Await(t, "the refusal", func() string { return limited.Units("").Units[0].Locating }, func(words string) bool { return strings.Contains(words, "501") })
	rig.Equal(t, "the second", limited.Locate(engine), http.StatusConflict)
	all.AwaitState("fire", "idle")

	// The driver's position is aged while the console is stopped.
	c.Stop()
	file := filepath.Join(c.Data, "live", "units.json")
	stored, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	aged := storedAt.ReplaceAllString(string(stored), `"at":"`+time.Now().Add(-2*time.Hour).Format(time.RFC3339)+`"`)
	rig.WriteFile(t, filepath.Dir(file), "units.json", aged)
	fire.Control.Affiliate()
	c.Start()
	all.AwaitUnits("driver [rail] 53.900 -1.100 talking", "engine []")
	c.Configure(append(config, "[retention]\npositions = \"1h\"")...)
	c.Signal(syscall.SIGHUP)
	all.AwaitUnits("driver [rail]", "engine []")
	rig.Await(t, "the position to leave the disk", func() string { stored, _ = os.ReadFile(file); return string(stored) },
		func(text string) bool { return !strings.Contains(text, `"lat"`) })
	if strings.Contains(c.Log(), "need a restart") {
		t.Error("the reload asked for a restart")
	}
}

var storedAt = regexp.MustCompile(`"at":"[^"]*"`)
