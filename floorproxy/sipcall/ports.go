package sipcall

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

// Listen opens a group's two sockets, which are the caller's to close. Speech gets an even port
// (RFC 3550 section 11), and floor control stays off the port above it, where RTCP would arrive.
func (c *Client) Listen() (floor, media *net.UDPConn, err error) {
	if media, err = c.listenEven(); err != nil {
		return nil, nil, err
	}
	if floor, err = c.listenEven(); err != nil {
		return nil, nil, errors.Join(err, media.Close())
	}
	return floor, media, nil
}

func (c *Client) listenEven() (*net.UDPConn, error) {
	listen := func(port int) (*net.UDPConn, error) {
		return net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(c.mediaAddress(), uint16(port))))
	}
	ports := c.account.MediaPorts
	if ports.First == 0 {
		for {
			socket, err := listen(0)
			if err != nil || portOf(socket)%2 == 0 {
				return socket, err
			}
			// Held until the end, so that the system cannot offer it again.
			defer socket.Close()
		}
	}
	first := int(ports.First) + int(ports.First)%2
	count := (int(ports.Last)-first)/2 + 1
	var err error
	for range count {
		var socket *net.UDPConn
		if socket, err = listen(first + 2*(int(c.portsTried.Add(1)-1)%count)); err == nil {
			return socket, nil
		}
	}
	return nil, fmt.Errorf("no port is free in sip.media_ports (%d-%d), so widen it: %w", ports.First, ports.Last, err)
}

// mediaAddress is not valid for every address, which survives a change of the machine's own.
// With a server on this machine, as in training, no port is opened to the network.
func (c *Client) mediaAddress() netip.Addr {
	server, _ := netip.ParseAddrPort(c.account.Server)
	switch {
	case c.account.Listen.IsValid() || c.account.Advertise.IsValid() || !server.Addr().IsLoopback():
		return c.account.Listen.Addr()
	case server.Addr().Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

func portOf(socket *net.UDPConn) uint16 { return socket.LocalAddr().(*net.UDPAddr).AddrPort().Port() }
