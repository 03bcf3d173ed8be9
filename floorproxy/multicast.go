package floorproxy

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const controlMessageSize = 128

// joinMulticast listens on the group's own port, as every member must. Groups can share a port, so each
// datagram's destination is read too. Looping back lets two consoles on one machine hear each other.
func joinMulticast(e endpoint, interfaceName string) (*socket, error) {
	via, err := multicastInterface(interfaceName, e.local.Addr())
	if err != nil {
		return nil, err
	}
	network := "udp6"
	if e.peer.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenMulticastUDP(network, via, net.UDPAddrFromAddrPort(e.peer))
	if err != nil {
		return nil, fmt.Errorf("cannot join %s; check the interface key: %w", e.peer, err)
	}
	if e.peer.Addr().Is4() {
		options := ipv4.NewPacketConn(conn)
		err = errors.Join(options.SetControlMessage(ipv4.FlagDst, true), options.SetMulticastLoopback(true))
	} else {
		options := ipv6.NewPacketConn(conn)
		err = errors.Join(options.SetControlMessage(ipv6.FlagDst, true), options.SetMulticastLoopback(true))
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	s := newSocket(conn)
	s.group = e.peer.Addr().WithZone("")
	return s, nil
}

// multicastInterface is the one named, or else the one that has the local address; nil leaves it to the routes.
func multicastInterface(name string, local netip.Addr) (*net.Interface, error) {
	if name != "" {
		via, err := net.InterfaceByName(name)
		if err != nil {
			return nil, fmt.Errorf("this machine has no interface %q; `ip link` lists them", name)
		}
		return via, nil
	}
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	for _, via := range all {
		addresses, _ := via.Addrs()
		for _, address := range addresses {
			if network, ok := address.(*net.IPNet); ok && network.IP.Equal(local.AsSlice()) {
				return &via, nil
			}
		}
	}
	return nil, nil
}

func destination(group netip.Addr, control []byte) netip.Addr {
	var to net.IP
	if group.Is4() {
		var message ipv4.ControlMessage
		_ = message.Parse(control)
		to = message.Dst
	} else {
		var message ipv6.ControlMessage
		_ = message.Parse(control)
		to = message.Dst
	}
	address, _ := netip.AddrFromSlice(to)
	return address.Unmap()
}
