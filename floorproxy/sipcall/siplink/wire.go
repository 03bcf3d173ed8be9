package siplink

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/net/netutil"
)

const (
	writeTimeout   = 5 * time.Second
	maxConnections = 32
	maxDatagram    = 65507
)

// wire is the way to one peer, in the form that sipgo's transactions write to.
type wire struct {
	peer  netip.AddrPort
	local net.Addr
	write func([]byte) error
	tap   Tap
}

func (w *wire) WriteMsg(message sip.Message) error {
	text := []byte(message.String())
	if w.tap != nil {
		w.tap(addressOf(w.local), w.peer, text)
	}
	return w.write(text)
}

func (w *wire) heard(f frame) {
	if w.tap != nil && len(f.lines) > 0 {
		w.tap(w.peer, addressOf(w.local), append([]byte(strings.Join(f.lines, "\r\n")+"\r\n\r\n"), f.body...))
	}
}

func (w *wire) LocalAddr() net.Addr { return w.local }

// The link owns the sockets, so transactions have nothing to count or close.
func (*wire) Ref(int) int            { return 1 }
func (*wire) TryClose() (int, error) { return 1, nil }
func (*wire) Close() error           { return nil }

// Bindable reports why the console could not listen at the address, or nil.
func Bindable(transport string, address netip.AddrPort) error {
	var socket io.Closer
	var err error
	switch {
	case !address.IsValid() || transport == "tls":
		return nil
	case transport == "udp":
		socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	default:
		socket, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	}
	if err != nil {
		return err
	}
	return socket.Close()
}

func addressOf(address net.Addr) netip.AddrPort {
	return unmapped(address.(interface{ AddrPort() netip.AddrPort }).AddrPort())
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// sourceAddress is the configured local address, or else the one from which the server is reached.
func (l *Link) sourceAddress(server netip.AddrPort) (netip.Addr, error) {
	if listen := l.options.Listen.Addr(); listen.IsValid() && !listen.IsUnspecified() {
		return listen, nil
	}
	// Connecting a UDP socket consults the routes and sends nothing.
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(server))
	if err != nil {
		return netip.Addr{}, connectError(server, err)
	}
	defer route.Close()
	return addressOf(route.LocalAddr()).Addr(), nil
}

func connectError(server netip.AddrPort, err error) error {
	if verification, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s was not accepted (see sip.ca_file and sip.server_name): %w", server, verification.Err)
	}
	return fmt.Errorf("cannot connect to %s: %w", server, rootCause(err))
}

// rootCause drops the port numbers that would make each try's error look new.
func rootCause(err error) error {
	switch wrapper := err.(type) { //nolint:errorlint // This is the unwrapping.
	case interface{ Unwrap() []error }:
		return rootCause(wrapper.Unwrap()[0])
	case interface{ Unwrap() error }:
		if inner := wrapper.Unwrap(); inner != nil {
			return rootCause(inner)
		}
	}
	return err
}

// serve runs a socket's reader until the link ends.
func (l *Link) serve(socket io.Closer, read func()) {
	stop := context.AfterFunc(l.ctx, func() { _ = socket.Close() })
	l.readers.Go(func() {
		read()
		stop()
		_ = socket.Close()
	})
}

func (l *Link) openDatagrams(_ context.Context, server netip.AddrPort) error {
	source, err := l.sourceAddress(server)
	if err != nil {
		return err
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, l.options.Listen.Port())))
	if err != nil {
		return err
	}
	// Hundreds of calls can be answered at once. A smaller buffer only means more retransmissions.
	_ = socket.SetReadBuffer(2 << 20)
	to := func(peer netip.AddrPort) *wire {
		return &wire{peer: peer, local: socket.LocalAddr(), tap: l.options.Tap, write: func(message []byte) error {
			if len(message) > maxDatagram {
				return errors.New(`the request is too large for UDP: set sip.transport = "tcp"`)
			}
			_, err := socket.WriteToUDPAddrPort(message, peer)
			return err
		}}
	}
	l.server = to(server)
	l.setAddress(addressOf(socket.LocalAddr()))
	l.serve(socket, func() {
		buffer := make([]byte, 1<<16)
		lines := bufio.NewReaderSize(nil, maxLine)
		for {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				l.fail(err)
				return
			}
			from = unmapped(from)
			lines.Reset(bytes.NewReader(buffer[:n]))
			f, _ := readFrame(lines, true)
			if l.options.Tap != nil {
				to(from).heard(f)
			}
			if message, refusal := f.parse(); message != nil && l.admitsDatagram(message, from) {
				l.receive(message, refusal, to(l.answerAddress(message.Via(), from)))
			}
		}
	})
	return nil
}

func (l *Link) openStream(ctx context.Context, server netip.AddrPort) error {
	source, err := l.sourceAddress(server)
	if err != nil {
		return err
	}
	dialer := &net.Dialer{Timeout: connectTimeout, LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0)), Control: sharePort}
	dial := dialer.DialContext
	if l.options.Transport == "tls" {
		dial = (&tls.Dialer{NetDialer: dialer, Config: l.options.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", server.String())
	if err != nil {
		return connectError(server, err)
	}
	// Without a port to listen at, the Contact names this connection, which is how a proxy finds it again.
	l.setAddress(addressOf(conn.LocalAddr()))
	l.server = l.streamWire(conn)
	if l.options.Transport == "tcp" && l.options.Listen.Port() != 0 {
		if err := l.listen(l.options.Listen); err != nil {
			return errors.Join(err, conn.Close())
		}
		l.setAddress(netip.AddrPortFrom(source, l.options.Listen.Port()))
	}
	if l.options.Transport == "tcp" {
		// Some servers open a connection for each request, to where the registration came from
		// (RFC 3261 18.1.1). The others do without, should the system refuse to share the port.
		_ = l.listen(addressOf(conn.LocalAddr()))
	}
	l.serve(conn, func() {
		err := rootCause(l.readStream(conn, l.server))
		if errors.Is(err, io.EOF) {
			err = errors.New("the server closed it")
		}
		l.fail(fmt.Errorf("lost the connection to %s: %w", server, err))
	})
	return nil
}

func sharePort(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) })
}

func (l *Link) listen(address netip.AddrPort) error {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	limited := netutil.LimitListener(listener, maxConnections)
	l.serve(limited, func() { l.accept(limited) })
	return nil
}

func (l *Link) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			l.fail(err)
			return
		}
		if !l.admitsConnection(addressOf(conn.RemoteAddr())) {
			_ = conn.Close()
			continue
		}
		l.serve(conn, func() { l.readPassing(conn) })
	}
}

func (l *Link) streamWire(conn net.Conn) *wire {
	return &wire{peer: addressOf(conn.RemoteAddr()), local: conn.LocalAddr(), tap: l.options.Tap, write: func(message []byte) error {
		_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		_, err := conn.Write(message)
		if err != nil {
			// Part of a message may have gone, and nothing after it could be understood.
			_ = conn.Close()
		}
		return err
	}}
}

func (l *Link) readStream(conn net.Conn, back *wire) error {
	lines := bufio.NewReaderSize(conn, maxLine)
	for {
		f, err := readFrame(lines, false)
		back.heard(f)
		message, refusal := f.parse()
		l.receive(message, refusal, back)
		if err != nil {
			return err
		}
	}
}
