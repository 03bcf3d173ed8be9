package rig

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"floorwatch/internal/testenv"
)

// The identity of a console made by New.
const (
	ConsoleID    = "sip:control@example.org"
	ConsoleAlias = "sip:north-desk@example.org"
)

// Password is good enough for any account.
const Password = "correct horse battery"

// PatientTimers is configuration for a test that is not about timeouts, so that a busy machine is not taken for a silent peer.
const PatientTimers = "[timers]\nt100 = \"20s\"\nt101 = \"20s\"\nt103 = \"20s\"\nt104 = \"20s\"\n"

// Console is the built program with a data folder and an address, both kept across restarts.
// It is stopped when the test ends, and its log is shown if the test failed.
type Console struct {
	// Address is HOST:PORT, and URL is http://HOST:PORT without a final slash.
	Address, URL string
	// Folder is the working folder. It holds Data and ConfigFile.
	Folder, Data, ConfigFile string
	// Args, Env (added to the test's own) and Wrapper (such as ip netns exec NAME) may be changed before Start.
	Args, Env, Wrapper []string
	// PageLease is how long a page's press lasts unless it is renewed, and zero is the product's own.
	// New makes it outlast a test's patience: a stalled page keeps the floor, and no lapse hides a missed release.
	PageLease time.Duration
	// Plain leaves out the race detector, for a long run of what other tests do under it.
	Plain bool

	t       testing.TB
	log     lockedBuffer
	process *exec.Cmd
	exited  chan struct{}
}

// New returns a console that has not been started. For its configuration, see Configure.
func New(t testing.TB, config ...string) *Console {
	t.Helper()
	address, folder := FreeAddress(t).String(), t.TempDir()
	c := &Console{
		Address: address, URL: "http://" + address, PageLease: 2 * testenv.Patience, t: t,
		Folder: folder, Data: filepath.Join(folder, "data"), ConfigFile: filepath.Join(folder, "console.toml"),
	}
	c.Args = []string{"serve", "--config", c.ConfigFile, "--listen", c.Address, "--data", c.Data}
	c.Configure(config...)
	t.Cleanup(c.finish)
	return c
}

// Serve starts a console with the given pieces of configuration, such as Peer.Config.
func Serve(t testing.TB, config ...string) *Console {
	t.Helper()
	c := New(t, config...)
	c.Start()
	return c
}

// Training starts a console with its training network.
func Training(t testing.TB) *Console {
	t.Helper()
	c := New(t)
	c.Args = []string{"--listen", c.Address, "--data", c.Data}
	c.Start()
	return c
}

// Configure writes the configuration file: the pieces in order, then an identity unless they hold one.
func (c *Console) Configure(pieces ...string) {
	c.t.Helper()
	text := strings.Join(pieces, "\n")
	if !strings.Contains(text, "[identity]") {
		text += fmt.Sprintf("\n[identity]\nmcptt_id = %q\nfunctional_alias = %q\n", ConsoleID, ConsoleAlias)
	}
	if err := os.WriteFile(c.ConfigFile, []byte(text), 0o600); err != nil {
		c.t.Fatal(err)
	}
}

// Start runs the program and waits until it is ready.
func (c *Console) Start() {
	c.t.Helper()
	const ready = `msg="console ready"`
	starts := strings.Count(c.Log(), ready)
	process, exited := c.command(c.Args), make(chan struct{})
	process.Stdout, process.Stderr = &c.log, &c.log
	if err := process.Start(); err != nil {
		c.t.Fatal(err)
	}
	c.process, c.exited = process, exited
	go func() {
		_ = process.Wait() // Stop reads the status.
		close(exited)
	}()
	testenv.Eventually(c.t, "the console to be ready", func() bool {
		select {
		case <-exited:
			c.process = nil
			c.t.Fatalf("the console did not start: %s", process.ProcessState)
		default:
		}
		return strings.Count(c.Log(), ready) > starts
	})
}

func (c *Console) command(args []string) *exec.Cmd {
	c.t.Helper()
	line := append(append(append([]string{}, c.Wrapper...), binary(c.t, Race() && !c.Plain)), args...)
	command := exec.Command(line[0], line[1:]...)
	command.Dir = c.Folder
	// The race detector would otherwise wait a second at every exit.
	command.Env = append(append(os.Environ(), "GORACE=atexit_sleep_ms=0", "FLOORWATCH_PAGE_LEASE="+c.PageLease.String()), c.Env...)
	command.SysProcAttr = dieWithParent()
	return command
}

// PID returns the running program's process ID.
func (c *Console) PID() int { return c.process.Process.Pid }

// Signal sends a signal to the running program.
func (c *Console) Signal(signal os.Signal) {
	c.t.Helper()
	if err := c.process.Process.Signal(signal); err != nil {
		c.t.Errorf("sending %v to the console: %v", signal, err)
	}
}

// Stop sends SIGTERM, and fails the test unless the program exits with status 0.
func (c *Console) Stop() {
	c.t.Helper()
	c.Signal(syscall.SIGTERM)
	select {
	case <-c.exited:
	case <-time.After(testenv.Patience):
		c.Signal(syscall.SIGQUIT) // leaves the goroutines' stacks in the log
		<-c.exited
	}
	if state := c.process.ProcessState; !state.Success() {
		c.t.Errorf("the console did not stop cleanly: %s", state)
	}
	c.process = nil
}

// Kill ends the program as a crash would.
func (c *Console) Kill() {
	c.t.Helper()
	c.Signal(syscall.SIGKILL)
	<-c.exited
	c.process = nil
}

// Log returns all that the program has written, over all its starts.
func (c *Console) Log() string { return c.log.String() }

// AwaitLog waits until the log holds the text.
func (c *Console) AwaitLog(text string) {
	c.t.Helper()
	testenv.Eventually(c.t, "the log to say "+text, func() bool { return strings.Contains(c.Log(), text) })
}

func (c *Console) finish() {
	if c.process != nil {
		c.Stop()
	}
	log := c.Log()
	if strings.Contains(log, "DATA RACE") {
		c.t.Error("the console has a data race")
	} else if longest := 16 << 10; len(log) > longest {
		log = "..." + log[len(log)-longest:]
	}
	if c.t.Failed() {
		c.t.Logf("log of the console on %s:\n%s", c.Address, log)
	}
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Try runs another of the program's commands to its end, with the given standard input.
func (c *Console) Try(stdin string, args ...string) Result {
	c.t.Helper()
	var stdout, stderr bytes.Buffer
	command := c.command(args)
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := command.Start(); err != nil {
		c.t.Fatal(err)
	}
	overdue := time.AfterFunc(4*testenv.Patience, func() { _ = command.Process.Kill() })
	defer overdue.Stop()
	_ = command.Wait() // The status is in the result.
	return Result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// Run runs a command that must succeed, and returns its standard output.
func (c *Console) Run(args ...string) string {
	c.t.Helper()
	return c.succeed("", args)
}

func (c *Console) succeed(stdin string, args []string) string {
	c.t.Helper()
	result := c.Try(stdin, args...)
	if result.Status != 0 {
		c.t.Fatalf("console %s: status %d\n%s", strings.Join(args, " "), result.Status, result.Stderr)
	}
	return result.Stdout
}

// Account adds an account. Flags are those of console user add.
func (c *Console) Account(name, role, password string, flags ...string) {
	c.t.Helper()
	c.succeed(password+"\n", append([]string{"user", "add", "--data", c.Data, "--name", name, "--role", role}, flags...))
}

// Token adds a token and returns a client that uses it. Flags are those of console token add.
func (c *Console) Token(name, role string, flags ...string) *Client {
	c.t.Helper()
	token := c.Run(append([]string{"token", "add", "--data", c.Data, "--name", name, "--role", role}, flags...)...)
	return NewClient(c.t, c.URL, strings.TrimSpace(token))
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
