// Package testenv finds what tests need outside the repository. Whatever is absent skips the test with a
// reason, except under CI=true, where it fails it. The product must not import it.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Patience is how long a test waits for a condition. It is generous because test machines are busy.
const Patience = 30 * time.Second

// Missing skips the test for lack of something, or fails it when CI=true.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Tool returns the path of an installed program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	// Debian keeps servers in /usr/sbin, which is not on an ordinary user's PATH.
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "%s is not installed: run `make tools`", name)
	return ""
}

// Traffic returns the path of a test capture or packet table. They are kept in the folder that
// FLOORWATCH_TRAFFIC names, by default ../shared/traffic from the repository's root.
func Traffic(t testing.TB, file string) string {
	t.Helper()
	folder := os.Getenv("FLOORWATCH_TRAFFIC")
	if folder == "" {
		folder = filepath.Join(Root(t), "..", "shared", "traffic")
	}
	path := filepath.Join(folder, file)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "test traffic is absent (set FLOORWATCH_TRAFFIC to its folder): %v", err)
	}
	return path
}

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	folder, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(folder, "cmd", "console")); err == nil {
			return folder
		}
		if _, err := os.Stat(filepath.Join(folder, ".git")); err == nil {
			return folder
		}
		parent := filepath.Dir(folder)
		if parent == folder {
			t.Fatal("the test is not running inside the repository")
		}
		folder = parent
	}
}

// Eventually waits until holds is true, and fails the test if that takes longer than Patience.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !holds(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for: %s", Patience, what)
		}
		time.Sleep(pause)
	}
}
