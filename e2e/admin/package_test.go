package admin

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/mcpt"
)

func runInFolder(t *testing.T, folder string, line ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), line[0], line[1:]...)
	command.Dir = folder
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(line, " "), err, output)
	}
	return string(output)
}

// doTheMainJob runs an installed program in an empty folder: it shows a talker, pre-empts it, and keeps both bursts.
func doTheMainJob(t *testing.T, program string) {
	t.Helper()
	call := rig.NewCall(t, "fire-1", arbiter.Rules{T1: time.Hour, T2: time.Hour})
	c := rig.New(t, call.FloorLeg().Config)
	// The shell drops the rig's own build from the command line.
	c.Wrapper = []string{"sh", "-c", `shift; exec "$0" "$@"`, program}
	c.Start()
	if running, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", c.PID())); running != program {
		t.Fatalf("%s is running, not %s", running, program)
	}
	api, radio := c.Token("desk", "dispatcher"), call.Radio("2107", "engine-7")
	radio.Talk()
	api.AwaitTalkers("fire-1", "sip:2107@example.org")
	api.AwaitOutcome("fire-1", "priority", "granted")
	rig.AwaitMessage(t, radio, mcpt.Revoke)
	api.Release("fire-1")
	rig.Equal(t, "who talked second", api.AwaitBursts("fire-1", 2)[1].Dispatcher, "desk")
	if exported := c.Run("export", "--data", c.Data, "--format", "csv"); !strings.Contains(exported, "sip:engine-7@example.org") {
		t.Errorf("the export lacks the radio:\n%s", exported)
	}
	_, page := api.Do("GET", "/", nil)
	files := regexp.MustCompile(`"(/static/[^"]+)"`).FindAllSubmatch(page, -1)
	if len(files) == 0 {
		t.Errorf("the desk loads no files:\n%s", page)
	}
	for _, file := range files {
		status, _ := api.Do("GET", string(file[1]), nil)
		rig.Equal(t, "the status of "+string(file[1]), status, http.StatusOK)
	}
}

var building sync.Mutex

// Both builds use -trimpath, so the second finds the first's compiled code, SQLite above all, in the cache.
func buildInTurn(t *testing.T, folder string, command ...string) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	return runInFolder(t, folder, append([]string{"env"}, command...)...)
}

func TestPackages(t *testing.T) {
	t.Parallel()
	dpkg, analyze, out := testenv.Tool(t, "dpkg-deb"), testenv.Tool(t, "systemd-analyze"), t.TempDir()
	built := strings.Fields(buildInTurn(t, testenv.Root(t), "VERSION=1.2.3", "scripts/package.sh", out))
	tarball, deb := built[len(built)-2], built[len(built)-1]

	t.Run("tarball", func(t *testing.T) {
		folder := t.TempDir()
		runInFolder(t, folder, "tar", "--strip-components=1", "-xf", tarball)
		if version := runInFolder(t, folder, "./console", "version"); !strings.HasPrefix(version, "floorwatch 1.2.3 ") {
			t.Errorf("the version is %q", version)
		}
		runInFolder(t, folder, "grep", "-q", "go-sqlite3", "THIRD-PARTY-LICENCES")
		doTheMainJob(t, filepath.Join(folder, "console"))
	})

	t.Run("Debian", func(t *testing.T) {
		root := t.TempDir()
		runInFolder(t, root, dpkg, "--raw-extract", deb, "tree")
		root = filepath.Join(root, "tree")
		depends := runInFolder(t, root, dpkg, "--field", deb, "Depends")
		if !regexp.MustCompile(`libc6 \(>= 2\.\d+\), libopencore-amrwb0, libvo-amrwbenc0`).MatchString(depends) {
			t.Errorf("the package depends on %s", depends)
		}
		runInFolder(t, root, "md5sum", "--check", "--quiet", "DEBIAN/md5sums")
		for _, script := range []string{"postinst", "prerm", "postrm"} {
			runInFolder(t, root, "sh", "-n", "DEBIAN/"+script)
		}
		// This fails if the unit's exposure is above 2.0 of 10.
		runInFolder(t, root, analyze, "security", "--offline=true", "--threshold=20", "lib/systemd/system/floorwatch.service")
		doTheMainJob(t, filepath.Join(root, "usr/bin/floorwatch"))
	})
}

func TestGoInstallFromAFreshClone(t *testing.T) {
	t.Parallel()
	git, clone, bin := testenv.Tool(t, "git"), t.TempDir(), t.TempDir()
	if _, err := os.Stat(filepath.Join(testenv.Root(t), ".git")); err != nil {
		t.Skip("this is not a git checkout")
	}
	runInFolder(t, clone, git, "clone", "--quiet", testenv.Root(t), ".")
	buildInTurn(t, clone, "GOBIN="+bin, "go", "install", "-trimpath", "./cmd/console")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	doTheMainJob(t, filepath.Join(bin, "console"))
}
