// Package loopback finds addresses on this machine for the training network and for tests. It must give out
// none that another machine can reach.
package loopback

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
)

// Reserved ports lie below those that the system gives out for port 0, in blocks: the first port of a
// block is held open, which keeps every other reserver, in any process, away from the rest.
const (
	firstReservable = 12000
	lastReservable  = 32000
	portsInBlock    = 4
)

// Host is the only address on which the training network listens.
var Host = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// ErrElsewhere refuses an address on another machine.
var ErrElsewhere = errors.New("the training network talks to loopback addresses only")

// ReservePort finds an even loopback port, free for UDP and TCP as is the one after it, for someone
// else to open. A static leg's port must be known before the console starts, and stay free while it restarts.
func ReservePort() (address netip.AddrPort, release func(), err error) {
	for range 100 {
		block := uint16(firstReservable + portsInBlock*rand.IntN((lastReservable-firstReservable)/portsInBlock))
		var token net.Listener
		if token, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(Host, block))); err != nil {
			continue
		}
		address = netip.AddrPortFrom(Host, block+2)
		if err = errors.Join(tryPort(address), tryPort(netip.AddrPortFrom(Host, block+3))); err == nil {
			return address, func() { _ = token.Close() }, nil
		}
		_ = token.Close()
	}
	return netip.AddrPort{}, nil, fmt.Errorf("no free port on %s: %w", Host, err)
}

func tryPort(address netip.AddrPort) error {
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	defer udp.Close()
	tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	return tcp.Close()
}
