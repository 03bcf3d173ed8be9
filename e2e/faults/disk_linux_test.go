package faults

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func TestRoomWorksOnThroughAFailingDisk(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	limitFiles := func(size uint64) func() {
		return func() {
			if err := unix.Prlimit(c.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
				t.Fatal(err)
			}
		}
	}
	workThroughDiskFault(t, c, peer, "the disk cannot be written", limitFiles(0), limitFiles(unix.RLIM_INFINITY))
}

func TestRoomWorksOnThroughAFullDisk(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.New(t, peer.Config())
	if err := os.MkdirAll(c.Data, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := unix.Mount("tmpfs", c.Data, "tmpfs", 0, "size=24m"); err != nil {
		testenv.Missing(t, "a small disk cannot be mounted here: %v", err)
	}
	defer func() { _ = unix.Unmount(c.Data, unix.MNT_DETACH) }()
	c.Start()
	ballast := filepath.Join(c.Data, "ballast")
	fill := func() {
		if err := os.WriteFile(ballast, make([]byte, 24<<20), 0o600); err == nil {
			t.Fatal("the disk did not fill")
		}
	}
	workThroughDiskFault(t, c, peer, "the disk is full", fill, func() { _ = os.Remove(ballast) })
}

func workThroughDiskFault(t *testing.T, c *rig.Console, peer *rig.Peer, cause string, fail, mend func()) {
	t.Helper()
	api := c.Token("north", "dispatcher")
	awaitHealth := func(want int) {
		t.Helper()
		rig.Await(t, "/healthz to answer "+http.StatusText(want), func() int {
			status, _ := api.Do(http.MethodGet, "/healthz", nil)
			return status
		}, func(status int) bool { return status == want })
	}
	talk := func(user string) {
		peer.Taken(user, "")
		api.AwaitTalkers("fire-1", user)
		peer.Idle()
		api.AwaitTalkers("fire-1")
	}
	talk("sip:before@example.org")
	api.AwaitBursts("fire-1", 1)

	fail()
	awaitHealth(http.StatusServiceUnavailable)
	talk("sip:during@example.org")
	pressed := api.PressLater("fire-1", "priority")
	peer.Expect(mcpt.Request)
	peer.Grant()
	if outcome := pressed(); outcome.Outcome != "granted" {
		t.Errorf("without a disk the request was %+v", outcome)
	}
	api.Release("fire-1")
	peer.Expect(mcpt.Release)
	peer.Idle()
	for _, path := range []string{"/", "/wall", "/history", "/status"} {
		if status, page := api.Do(http.MethodGet, path, nil); status != http.StatusOK || !bytes.Contains(page, []byte("Not recording: "+cause)) {
			t.Errorf("%s answers %d, and does not say that %s", path, status, cause)
		}
	}

	mend()
	awaitHealth(http.StatusOK)
	talk("sip:after@example.org")
	var users []string
	for _, burst := range api.AwaitBursts("fire-1", 4) {
		users = append(users, strings.TrimSuffix(burst.UserID, "@example.org"))
	}
	if got := strings.Join(users, " "); got != "sip:before sip:during sip:control sip:after" {
		t.Errorf("history holds %s", got)
	}
	c.AwaitEvent("fire-1", floor.EventGranted, "north")
	if _, page := api.Do(http.MethodGet, "/wall", nil); bytes.Contains(page, []byte("Not recording")) {
		t.Error("the wall still says that nothing is recorded")
	}
	c.Stop()
	c.Run("verify", "--data", c.Data)
}

func TestNoCommandOverwritesADamagedDatabase(t *testing.T) {
	t.Parallel()
	c := rig.Serve(t, rig.NewPeer(t, "fire-1").Config())
	c.Stop()
	database := filepath.Join(c.Data, "console.db")
	damaged, err := os.ReadFile(database)
	if err != nil {
		t.Fatal(err)
	}
	copy(damaged[100:], bytes.Repeat([]byte{0xA5}, 8000))
	if err := os.WriteFile(database, damaged, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, command := range [][]string{
		{"serve", "--config", c.ConfigFile}, {"token", "add", "--name", "north", "--role", "admin"},
		{"export"}, {"verify"}, {"backup", filepath.Join(t.TempDir(), "backup.tar")},
	} {
		got := c.Try("", append(command, "--data", c.Data)...)
		if got.Status != 1 || !strings.Contains(got.Stderr, "is damaged") || !strings.Contains(got.Stderr, "console restore") {
			t.Errorf("%s: %+v", command[0], got)
		}
		if now, _ := os.ReadFile(database); !bytes.Equal(now, damaged) {
			t.Fatalf("%s changed the database", command[0])
		}
	}
}
