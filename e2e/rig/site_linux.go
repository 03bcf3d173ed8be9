package rig

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"floorwatch/internal/testenv"
)

var sites atomic.Int32

// Site is a network that exists only for one test: hosts in network namespaces of their own, on one
// bridge, with no way out.
type Site struct {
	t        testing.TB
	ip, name string
	hosts    int
}

// NewSite makes the bridge. It needs root.
func NewSite(t testing.TB) *Site {
	t.Helper()
	s := &Site{t: t, ip: testenv.Tool(t, "ip"), name: fmt.Sprintf("floorwatch-%d-%d", os.Getpid(), sites.Add(1))}
	s.addNamespace(s.name)
	s.run(s.name, "link add site type bridge mcast_snooping 0")
	s.run(s.name, "link set site up")
	return s
}

func (s *Site) addNamespace(name string) {
	s.t.Helper()
	if output, err := exec.Command(s.ip, "netns", "add", name).CombinedOutput(); err != nil {
		testenv.Missing(s.t, "cannot make a network namespace: %v: %s", err, output)
	}
	s.t.Cleanup(func() { _ = exec.Command(s.ip, "netns", "delete", name).Run() })
}

func (s *Site) run(namespace, format string, args ...any) {
	s.t.Helper()
	line := append([]string{"-n", namespace}, strings.Fields(fmt.Sprintf(format, args...))...)
	if output, err := exec.Command(s.ip, line...).CombinedOutput(); err != nil {
		s.t.Fatalf("ip %s: %v: %s", strings.Join(line, " "), err, output)
	}
}

// Host is one machine of a Site. Its interface is named radio0.
type Host struct {
	Address string

	site            *Site
	namespace, port string
}

// AddHost plugs a new host into the bridge.
func (s *Site) AddHost() *Host {
	s.t.Helper()
	s.hosts++
	h := &Host{
		Address: fmt.Sprint("192.0.2.", s.hosts), site: s,
		namespace: fmt.Sprint(s.name, "-", s.hosts), port: fmt.Sprint("port", s.hosts),
	}
	s.addNamespace(h.namespace)
	s.run(s.name, "link add %s type veth peer name radio0 netns %s", h.port, h.namespace)
	s.run(s.name, "link set %s master site up", h.port)
	s.run(h.namespace, "address add %s/24 dev radio0", h.Address)
	s.run(h.namespace, "link set radio0 up")
	s.run(h.namespace, "link set lo up")
	h.awaitForwarding()
	return h
}

func (h *Host) awaitForwarding() {
	h.site.t.Helper()
	testenv.Eventually(h.site.t, h.port+" to forward", func() bool {
		state, _ := exec.Command(h.site.ip, "-n", h.site.name, "-details", "link", "show", h.port).Output()
		return strings.Contains(string(state), "state forwarding")
	})
}

// Unplug loses all traffic to and from the host, which does not notice, until Replug.
func (h *Host) Unplug() { h.site.run(h.site.name, "link set %s nomaster", h.port) }

// Replug ends an Unplug.
func (h *Host) Replug() {
	h.site.run(h.site.name, "link set %s master site", h.port)
	h.awaitForwarding()
}

// Serve starts a console on the host, and returns a dispatcher's client that reaches it there.
func (h *Host) Serve(config ...string) *Client {
	h.site.t.Helper()
	c := New(h.site.t, config...)
	c.Wrapper = []string{h.site.ip, "netns", "exec", h.namespace}
	c.Start()
	client := c.Token("desk", "dispatcher")
	client.HTTP.Transport = &http.Transport{DialContext: h.dial, DisableKeepAlives: true}
	return client
}

// A socket belongs to the namespace of the thread that made it.
func (h *Host) dial(ctx context.Context, network, address string) (net.Conn, error) {
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return nil, err
	}
	defer home.Close()
	away, err := os.Open(filepath.Join("/run/netns", h.namespace))
	if err != nil {
		return nil, err
	}
	defer away.Close()
	if err := unix.Setns(int(away.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	// A thread that cannot go home stays locked, and so ends with its goroutine.
	if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
		runtime.UnlockOSThread()
	}
	return conn, err
}
