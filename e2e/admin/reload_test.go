package admin

import (
	"strings"
	"syscall"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestSIGHUPChangesGroupsWithoutDisturbingTheOthers(t *testing.T) {
	t.Parallel()
	stays, goes, comes := rig.NewPeer(t, "stays"), rig.NewPeer(t, "goes"), rig.NewPeer(t, "comes")
	c := rig.Serve(t, stays.Config(), goes.Config())
	api := c.Token("north", "dispatcher")
	stays.Taken("sip:engine7@example.org", "")
	api.AwaitTalkers("stays", "sip:engine7@example.org")
	outcome := api.PressLater("goes", "normal")
	goes.Expect(mcpt.Request)
	goes.Grant()
	rig.Equal(t, "outcome", outcome().Outcome, "granted")
	ids := func() (ids []string) {
		for _, group := range api.Groups() {
			ids = append(ids, group.ID)
		}
		return ids
	}

	c.Configure(stays.Config(), "colour = \"red\"")
	c.Signal(syscall.SIGHUP)
	c.AwaitLog("the old configuration is still running")
	rig.Equal(t, "groups after a bad file", ids(), []string{"stays", "goes"})

	c.Configure(comes.Config(), stays.Config())
	c.Signal(syscall.SIGHUP)
	c.AwaitLog("configuration reloaded")
	rig.Equal(t, "groups", ids(), []string{"comes", "stays"})
	goes.Expect(mcpt.Release)
	comes.Taken("sip:medic2@example.org", "")
	api.AwaitTalkers("comes", "sip:medic2@example.org")
	stays.Idle()
	api.AwaitTurns("stays", rig.Ended("sip:engine7@example.org", "released"))
}

func TestAPortInUseIsReportedWithItsKeyAndTheRemedy(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	first, second := rig.Serve(t, peer.Config()), rig.New(t, peer.Config())
	for want, listen := range map[string]string{`group "fire-1": floor_local`: second.Address, "listen = ": first.Address} {
		got := second.Try("", "serve", "--config", second.ConfigFile, "--listen", listen)
		if got.Status != 1 || !strings.Contains(got.Stderr, second.ConfigFile+": "+want) || !strings.Contains(got.Stderr, "in use: stop the program") {
			t.Errorf("%+v", got)
		}
	}
}

func TestSIGHUPSaysWhenAChangeNeedsARestart(t *testing.T) {
	t.Parallel()
	const warning = "the other changes need a restart"
	peer := rig.NewPeer(t, "fire-1")
	c := rig.New(t, peer.Config())
	c.Args = []string{"serve", "--config", c.ConfigFile, "--listen", c.Address}
	c.Start()
	c.Configure(`listen = "127.0.0.1:1"`, peer.Config())
	c.Signal(syscall.SIGHUP)
	c.AwaitLog("configuration reloaded")
	if strings.Contains(c.Log(), warning) {
		t.Error("a key that a flag overrides drew the warning")
	}
	c.Configure(`data = "elsewhere"`, peer.Config())
	c.Signal(syscall.SIGHUP)
	c.AwaitLog(warning)
}
