// Package rig runs the built console for tests of the whole program, and stands in for its peers.
package rig

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/gofrs/flock"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/loopback"
)

// builds holds the program with and without the race detector, each built when it is first wanted.
var builds = map[bool]*struct {
	once sync.Once
	path string
	err  error
}{true: {}, false: {}}

// Binary returns the path of the console, built from this work tree. It has the race detector if the test has.
func Binary(t testing.TB) string {
	t.Helper()
	return binary(t, Race())
}

func binary(t testing.TB, race bool) string {
	t.Helper()
	root, built := testenv.Root(t), builds[race]
	built.once.Do(func() { built.path, built.err = build(root, race) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

// The program is kept between runs, so that go build need not link it again when nothing has changed.
func build(root string, detect bool) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	race := fmt.Sprintf("-race=%t", detect)
	folder := filepath.Join(cache, "floorwatch-tests", fmt.Sprintf("%.8x", sha256.Sum256([]byte(root+race))))
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", err
	}
	lock := flock.New(filepath.Join(folder, "lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	path := filepath.Join(folder, "console")
	command := exec.Command("go", "build", race, "-tags=patient", "-ldflags=-w", "-buildvcs=false", "-o", path, "./cmd/console")
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the console: %w\n%s", err, output)
	}
	return path, nil
}

// Race reports whether the test, and so the console, runs under the race detector.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// FreeAddress returns a loopback address whose port, for UDP and TCP, no other test takes until this one ends.
func FreeAddress(t testing.TB) netip.AddrPort {
	t.Helper()
	address, release, err := loopback.ReservePort()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(release)
	return address
}
