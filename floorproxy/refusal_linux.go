package floorproxy

import (
	"encoding/binary"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// askForRefusals has ICMP errors reported, which a socket that is not connected otherwise never learns of.
func (s *socket) askForRefusals() {
	s.control(func(fd int) {
		// A socket of one family refuses the other's option.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1)
	})
}

// refusals empties the socket's error queue, and gives the errors that say that a destination cannot be reached.
func (s *socket) refusals() (refused []datagram) {
	s.control(func(fd int) {
		for {
			var control [256]byte
			_, size, _, to, err := unix.Recvmsg(fd, make([]byte, 1), control[:], unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
			if err != nil {
				return
			}
			if cause := unreachable(control[:size]); cause != nil {
				refused = append(refused, datagram{socket: s, from: addressOf(to), refusal: cause})
			}
		}
	})
	return refused
}

func unreachable(control []byte) error {
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, m := range messages {
		if m.Header.Type != unix.IP_RECVERR && m.Header.Type != unix.IPV6_RECVERR || len(m.Data) < 4 {
			continue
		}
		if errno := syscall.Errno(binary.NativeEndian.Uint32(m.Data)); errno != unix.EMSGSIZE {
			return errno
		}
	}
	return nil
}

func addressOf(address unix.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return plain(netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port)))
	}
	return netip.AddrPort{}
}

func (s *socket) control(do func(fd int)) {
	if raw, err := s.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { do(int(fd)) })
	}
}
