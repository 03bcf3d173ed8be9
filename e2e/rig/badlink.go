package rig

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"
)

// BadLink stands between a console and a Call, and loses, repeats and delays datagrams.
type BadLink struct {
	// Config is the group's table for the console.
	Config string

	mu     sync.Mutex
	random *rand.Rand
	loss   float64
	mishap float64
}

// BadLeg adds a static leg with speech behind a link that is sound until Impair. The seed fixes its dice.
func (c *Call) BadLeg(seed uint64) *BadLink {
	c.t.Helper()
	link := &BadLink{random: rand.New(rand.NewPCG(seed, 0))}
	console, middle := FreeEnds(c.t), FreeEnds(c.t)
	server := c.LegTo(middle).Local
	link.carry(c.t, middle.Floor, console.Floor, server.Floor)
	link.carry(c.t, middle.Media, console.Media, server.Media)
	link.Config = staticGroup(c.Group, console, middle, string(c.Format().Codec))
	return link
}

// Impair sets the chance that a datagram is lost, and the chance each that it is repeated or overtaken.
func (l *BadLink) Impair(loss, mishap float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.loss, l.mishap = loss, mishap
}

// delays returns how long to hold each copy of a datagram.
func (l *BadLink) delays() []time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.random.Float64() < l.loss {
		return nil
	}
	delays := make([]time.Duration, 1, 2)
	if l.random.Float64() < l.mishap {
		delays = delays[:2]
	}
	for i := range delays {
		if l.random.Float64() < l.mishap {
			delays[i] = time.Duration(1+l.random.IntN(80)) * time.Millisecond
		}
	}
	return delays
}

func (l *BadLink) carry(t testing.TB, middle, a, b netip.AddrPort) {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(middle))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	opposite := map[netip.AddrPort]netip.AddrPort{a: b, b: a}
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			datagram := slices.Clone(buffer[:n])
			send := func() { _, _ = conn.WriteToUDPAddrPort(datagram, opposite[from]) }
			for _, delay := range l.delays() {
				if delay == 0 {
					send()
				} else {
					time.AfterFunc(delay, send)
				}
			}
		}
	}()
}
