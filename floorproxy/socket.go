package floorproxy

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"

	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/config"
)

// maxDatagram is the longest datagram that a leg reads; a longer one counts as malformed.
const maxDatagram = 16 << 10

type socket struct {
	conn  *net.UDPConn
	local netip.AddrPort
	// peer is not valid between calls, or on a socket that faces the members.
	peer netip.AddrPort
	// group is set where the peer is a multicast address, to which anyone may send.
	group netip.Addr
	// inbox takes what is read, and the refusals of what was written.
	inbox chan<- datagram
	// calls counts the calls that call control has begun.
	calls *atomic.Uint32
}

type datagram struct {
	socket *socket
	from   netip.AddrPort
	data   []byte
	// forGroup says that it was addressed to the socket's multicast group, and forOthers to another that shares its port.
	forGroup, forOthers bool
	// refusal stands in place of data when the network says that from cannot be reached.
	refusal error
	// call is the socket's count of calls when this was read.
	call uint32
}

func (d datagram) fromPeer() bool { return d.forGroup || d.from == d.socket.peer }

// sockets are a leg's; all but floor can be nil.
type sockets struct {
	floor, speech               *socket
	membersFloor, membersSpeech *socket
}

func (s *sockets) each() (open []*socket) {
	for _, one := range []*socket{s.floor, s.speech, s.membersFloor, s.membersSpeech} {
		if one != nil {
			open = append(open, one)
		}
	}
	return open
}

func (s *sockets) closeSockets() {
	for _, one := range s.each() {
		_ = one.conn.Close()
	}
}

// An endpoint is a configured local address, with the key that set it.
type endpoint struct {
	key         string
	local, peer netip.AddrPort
	into        **socket
}

func (s *sockets) endpoints(group config.Group) (configured []endpoint) {
	for _, e := range []endpoint{
		{"floor_local", group.FloorLocal, group.FloorRemote, &s.floor},
		{"media_local", group.MediaLocal, group.MediaRemote, &s.speech},
		{"members_floor_local", group.MembersFloorLocal, netip.AddrPort{}, &s.membersFloor},
		{"members_media_local", group.MembersMediaLocal, netip.AddrPort{}, &s.membersSpeech},
	} {
		if e.local.IsValid() {
			configured = append(configured, e)
		}
	}
	return configured
}

func (l *leg) open(sip *sipcall.Client) (err error) {
	if l.group.Join.BySIP() {
		floorConn, speechConn, err := sip.Listen()
		if err != nil {
			return fmt.Errorf("group %q: %w", l.group.ID, err)
		}
		l.floor, l.speech = newSocket(floorConn), newSocket(speechConn)
	}
	for _, e := range l.endpoints(l.group) {
		if *e.into, err = e.listen(l.group); err != nil {
			l.closeSockets()
			return err
		}
	}
	for _, s := range l.each() {
		s.calls = &l.signalling.begun
		// A member that is switched off is nothing unusual, and off-network there is no one peer.
		if s.inbox = l.datagrams; (s == l.floor || s == l.speech) && l.group.Join != config.JoinOffNetwork {
			s.askForRefusals()
		}
	}
	l.status.addresses(l.floor)
	return nil
}

// checkAddresses tries every address that the joining groups need, but for those that leaving legs will free.
func checkAddresses(joining []config.Group, leaving []*leg) (problems error) {
	freed := map[uint16]bool{}
	for _, l := range leaving {
		for _, s := range l.each() {
			freed[s.local.Port()] = true
		}
	}
	for _, group := range joining {
		for _, e := range new(sockets).endpoints(group) {
			trial, err := e.listen(group)
			if err == nil {
				defer trial.conn.Close()
			} else if !errors.Is(err, syscall.EADDRINUSE) || !freed[e.local.Port()] {
				problems = errors.Join(problems, err)
			}
		}
	}
	return problems
}

func (e endpoint) listen(group config.Group) (s *socket, err error) {
	if e.peer.Addr().IsMulticast() {
		s, err = joinMulticast(e, group.Interface)
	} else {
		s, err = listenUnicast(e.local)
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		err = fmt.Errorf("%w: stop the program that has this port, or choose another", syscall.EADDRINUSE)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		err = errors.New("this machine has no such address: use one of its own, or 0.0.0.0")
	case errors.Is(err, syscall.EACCES):
		err = errors.New("this user may not open that port: choose one above 1023")
	}
	if err != nil {
		return nil, fmt.Errorf("group %q: %s = %q: %w", group.ID, e.key, e.local, err)
	}
	s.peer = plain(e.peer)
	return s, nil
}

func listenUnicast(local netip.AddrPort) (*socket, error) {
	network := "udp"
	if local.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	return newSocket(conn), nil
}

func newSocket(conn *net.UDPConn) *socket {
	// Room for a stall of some seconds; the system may grant less.
	_ = conn.SetReadBuffer(1 << 20)
	return &socket{conn: conn, local: plain(conn.LocalAddr().(*net.UDPAddr).AddrPort())}
}

// A dual-stack socket gives IPv4 addresses in their IPv6 form.
func plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

func (s *socket) read(stopped <-chan struct{}) {
	buffer := make([]byte, maxDatagram+1)
	var control []byte
	if s.group.IsValid() {
		control = make([]byte, controlMessageSize)
	}
	for {
		size, controlSize, _, from, err := s.conn.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.passOnRefusals()
			continue
		}
		d := datagram{socket: s, from: plain(from), data: bytes.Clone(buffer[:size]), call: s.calls.Load()}
		if s.group.IsValid() {
			to := destination(s.group, control[:controlSize])
			d.forGroup, d.forOthers = to == s.group, to != s.group && to.IsMulticast()
		}
		select {
		case s.inbox <- d:
		case <-stopped:
			return
		}
	}
}

// The refusal of an earlier datagram fails whichever call comes next, so a write is tried again.
func (s *socket) write(data []byte, to netip.AddrPort) (err error) {
	for range 3 {
		if _, err = s.conn.WriteToUDPAddrPort(data, to); err == nil {
			return nil
		}
		s.passOnRefusals()
	}
	return err
}

func (s *socket) passOnRefusals() {
	for _, d := range s.refusals() {
		select {
		case s.inbox <- d:
		default:
		}
	}
}
