package rig

import (
	"io"
	"net"
	"sync"
	"testing"
)

// Cable carries a browser's TCP to a console, and can stall without losing or closing anything.
type Cable struct {
	// URL reaches the console through the cable.
	URL string

	mu      sync.Mutex
	flowing chan struct{}
}

// NewCable lays a cable to the console.
func NewCable(t testing.TB, console *Console) *Cable {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	c := &Cable{URL: "http://" + listener.Addr().String()}
	t.Cleanup(func() {
		_ = listener.Close()
		c.Resume()
	})
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := new(net.Dialer).DialContext(t.Context(), "tcp", console.Address)
			if err != nil {
				_ = near.Close()
				continue
			}
			go c.carry(far, near)
			go c.carry(near, far)
		}
	}()
	return c
}

// Stall holds back everything, both ways, until Resume.
func (c *Cable) Stall() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flowing = make(chan struct{})
}

// Resume delivers what was held back.
func (c *Cable) Resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.flowing != nil {
		close(c.flowing)
		c.flowing = nil
	}
}

func (c *Cable) carry(to, from net.Conn) {
	defer to.Close()
	_, _ = io.Copy(stalling{c, to}, from)
}

type stalling struct {
	cable *Cable
	to    io.Writer
}

func (s stalling) Write(data []byte) (int, error) {
	s.cable.mu.Lock()
	flowing := s.cable.flowing
	s.cable.mu.Unlock()
	if flowing != nil {
		<-flowing
	}
	return s.to.Write(data)
}
