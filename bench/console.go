package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/coder/websocket"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sync/errgroup"
)

// searchPause is what a reviewer's script might leave between searches.
const searchPause = 100 * time.Millisecond

// console is the built console, on a fresh copy of the prepared history.
type console struct {
	*process
	bench   *bench
	folder  string
	started time.Time
}

func (b *bench) startConsole(ctx context.Context, n *network) (*console, error) {
	c := &console{bench: b, folder: filepath.Join(b.work, "run"), started: time.Now()}
	var config strings.Builder
	config.WriteString("listen = \"127.0.0.1:0\"\ndata = \"data\"\n[identity]\nmcptt_id = \"sip:control@example.org\"\n")
	for i := range n.groups {
		fmt.Fprintf(&config, "[[group]]\nid = %q\njoin = \"static\"\nfloor_local = %q\nfloor_remote = %q\n", groupID(i), n.groups[i].to, addressOf(n.socket))
	}
	err := errors.Join(os.CopyFS(filepath.Join(c.folder, "data"), os.DirFS(b.seed())),
		os.WriteFile(filepath.Join(c.folder, "console.toml"), []byte(config.String()), 0o600))
	if err != nil {
		return nil, err
	}
	syscall.Sync() // Or the console's commits would wait behind the copy.
	command := exec.Command(b.binary, "serve", "--config", "console.toml")
	command.Dir = c.folder
	c.process, err = start(ctx, command)
	return c, err
}

func (c *console) remove() {
	_ = c.stop(syscall.SIGKILL)
	_ = os.RemoveAll(c.folder)
}

func (c *console) header() http.Header {
	return http.Header{"Authorization": {"Bearer " + c.bench.token}}
}

func (c *console) screen(view string) endpoint {
	return endpoint{url: "ws://" + c.address + "/live?view=" + view, options: &websocket.DialOptions{HTTPHeader: c.header()}}
}

// during runs measure while the console is profiled, if that is wanted, and kept busy, if that is.
func (c *console) during(ctx context.Context, busy bool, name string, measure func() error) error {
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	var reviewers errgroup.Group
	var searched, exported int64
	if busy {
		reviewers.Go(func() error { return c.repeat(ctx, "/history?q=g0003u07", searchPause, &searched) })
		reviewers.Go(func() error { return c.repeat(ctx, "/api/v1/export?format=csv", 0, &exported) })
	}
	if c.bench.profiles != "" {
		_ = c.command.Process.Signal(syscall.SIGUSR1)
	}
	err := measure()
	finish()
	if err = errors.Join(err, reviewers.Wait()); busy {
		log.Printf("meanwhile it gave %.1f MB of search results and %.1f MB of CSV", float64(searched)/1e6, float64(exported)/1e6)
	}
	if err != nil || c.bench.profiles == "" {
		return err
	}
	return c.keepProfiles(name)
}

// repeat fetches a path again and again until ctx ends, and counts the bytes.
func (c *console) repeat(ctx context.Context, path string, pause time.Duration, size *int64) error {
	for ; ; time.Sleep(pause) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+c.address+path, nil)
		if err != nil {
			return err
		}
		request.Header = c.header()
		response, err := http.DefaultClient.Do(request)
		if err == nil {
			var n int64
			n, err = io.Copy(io.Discard, response.Body)
			if *size += n; response.StatusCode != http.StatusOK {
				err = fmt.Errorf("%s: %s", path, response.Status)
			}
			_ = response.Body.Close()
		}
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		if err != nil {
			return err
		}
	}
}

func (c *console) keepProfiles(name string) error {
	_ = c.command.Process.Signal(syscall.SIGUSR1)
	for patience := time.Now().Add(startPatience); time.Now().Before(patience); time.Sleep(50 * time.Millisecond) {
		if heap, err := os.ReadFile(filepath.Join(c.folder, "heap.pprof")); err == nil {
			cpu, err := os.ReadFile(filepath.Join(c.folder, "cpu.pprof"))
			kept := filepath.Join(c.bench.profiles, name)
			return errors.Join(err, os.WriteFile(kept+".cpu.pprof", cpu, 0o600), os.WriteFile(kept+".heap.pprof", heap, 0o600))
		}
	}
	return errors.New("the console wrote no profile")
}

// stopAndCount returns how many datagrams the journal says that the console received in this run.
func (c *console) stopAndCount(ctx context.Context) (received int, _ error) {
	if err := c.stop(syscall.SIGTERM); err != nil {
		return 0, err
	}
	capture, err := c.bench.command(ctx, nil, "export", "--data", filepath.Join(c.folder, "data"), "--format", "pcapng", "--from", c.started.UTC().Format(time.RFC3339))
	if err != nil {
		return 0, err
	}
	reader, err := pcapgo.NewNgReader(bytes.NewReader(capture), pcapgo.NgReaderOptions{})
	for err == nil {
		var options pcapgo.NgPacketOptions
		if _, _, options, err = reader.ZeroCopyReadPacketDataWithOptions(); err == nil && options.Flags.Direction == pcapgo.NgEpbFlagDirectionInbound {
			received++
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return received, err
}
