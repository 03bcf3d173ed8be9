package faults

import (
	"database/sql"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func TestAFloorHeldAtAKillIsReleasedAtTheNextStart(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config(), rig.PatientTimers)
	outcome := c.Token("desk", "dispatcher").PressLater("fire-1", "normal")
	request := peer.Expect(mcpt.Request)
	peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	c.Kill()
	c.Start()
	rig.Equal(t, "the SSRC of the release", peer.Expect(mcpt.Release).SSRC, request.SSRC)
}

func TestALockedDatabaseHoldsUpNeitherAReloadNorAPress(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config(), `name = "Old"`, rig.PatientTimers)
	api := c.Token("desk", "dispatcher")
	database, err := sql.Open("sqlite3", "file:"+filepath.Join(c.Data, "console.db")+"?_txlock=immediate&_busy_timeout=30000")
	if err != nil {
		t.Fatal(err)
	}
	defer database.Close()
	lock, err := database.BeginTx(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}

	c.Configure(peer.Config(), `name = "New"`, rig.PatientTimers)
	c.Signal(syscall.SIGHUP)
	c.AwaitLog("configuration reloaded")
	peer.Taken("sip:ana@example.org", "")
	api.AwaitTalkers("fire-1", "sip:ana@example.org")
	outcome := api.PressLater("fire-1", "priority")
	peer.Expect(mcpt.Request)
	peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	// A write that had been waited for would have given up by now, and said so.
	if log := c.Log(); strings.Contains(log, "old names") {
		t.Errorf("the reload waited for the database:\n%s", log)
	}

	if err := lock.Rollback(); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "history to have the new name", func() bool {
		var name string
		return database.QueryRowContext(t.Context(), `SELECT name FROM groups WHERE id = 'fire-1'`).Scan(&name) == nil && name == "New"
	})
}
