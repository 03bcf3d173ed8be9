package servers

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
)

const (
	domain     = "example.org"
	serviceURI = "sip:mcptt@example.org"
	sipURI     = "sip:console1@example.org"
	password   = "open sesame"
	token      = "eyJhbGciOiJub25lIn0.e30.c2ln"
	keepAlive  = time.Second
)

// server is the mock: a SIP core and an MCPTT server in one, with the console as its only client.
// All of it is guarded by one lock, which the test takes through do and await.
type server struct {
	kind
	t        *testing.T
	address  netip.AddrPort
	packets  *net.UDPConn
	running  sync.WaitGroup
	objected sync.Map

	mu      sync.Mutex
	streams []net.Conn
	groups  []*group
	service
	// answered holds the response to each request, for when it is sent again.
	answered map[string][]byte
	asked    map[string]func(*message)
	// sequences holds the last CSeq of each Call-ID.
	sequences map[string]int
	// periods counts the keep-alive periods in which the console has sent something.
	periods    int
	periodFrom time.Time
	// lapses are the times that the console lost an affiliation, its alias or a call by its own act.
	lapses     []string
	transcript []string
}

// flow is the way back to the console: a connection, or else a UDP address.
type flow struct {
	stream net.Conn
	remote netip.AddrPort
}

func startServer(t *testing.T, k kind, secure *tls.Config) *server {
	s := &server{kind: k, t: t, address: rig.FreeAddress(t)}
	t.Cleanup(func() {
		s.do(s.cutConnections)
		s.running.Wait()
		if t.Failed() {
			t.Logf("the server's last exchanges:\n%s", strings.Join(s.transcript[max(0, len(s.transcript)-80):], "\n"))
		}
	})
	s.groups = []*group{s.newGroup("g001", "prearranged"), s.newGroup("g002", "chat")}
	if s.has(hasNoChat) {
		s.groups[1].join = "prearranged"
	}
	s.restart()

	if s.transport == "udp" {
		s.packets = s.listenUDP(s.address, func(datagram []byte, from netip.AddrPort) {
			if len(bytes.TrimSpace(datagram)) == 0 {
				return
			}
			r := bufio.NewReaderSize(bytes.NewReader(datagram), len(datagram))
			m, err := readMessage(r)
			if s.require(err == nil && r.Buffered() == 0, "a datagram is not one message (%v): %q", err, datagram) {
				s.receive(m, flow{remote: from})
			}
		})
		return s
	}
	listener := must(net.Listen("tcp", s.address.String()))
	if s.transport == "tls" {
		listener = tls.NewListener(listener, secure)
	}
	t.Cleanup(func() { _ = listener.Close() })
	s.running.Go(func() {
		for stream, err := listener.Accept(); err == nil; stream, err = listener.Accept() {
			s.do(func() { s.streams = append(s.streams, stream) })
			s.running.Go(func() { s.readStream(stream) })
		}
	})
	return s
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// listenUDP calls take under the lock.
func (s *server) listenUDP(address netip.AddrPort, take func([]byte, netip.AddrPort)) *net.UDPConn {
	socket := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(address)))
	s.t.Cleanup(func() { _ = socket.Close() })
	s.running.Go(func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			s.do(func() { take(buffer[:n], from) })
		}
	})
	return socket
}

func (s *server) readStream(stream net.Conn) {
	defer stream.Close()
	from := flow{stream, netip.MustParseAddrPort(stream.RemoteAddr().String())}
	for r := bufio.NewReader(stream); ; {
		m, err := readMessage(r)
		if err != nil {
			s.do(func() { s.note("the connection ended: %v", err) })
			s.require(!errors.Is(err, errMalformed), "%v", err)
			return
		}
		s.do(func() { s.receive(m, from) })
	}
}

func (s *server) do(work func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	work()
}

func (s *server) await(what string, holds func() bool) {
	s.t.Helper()
	testenv.Eventually(s.t, what, func() (held bool) {
		s.do(func() { held = holds() })
		return held
	})
}

func (s *server) awaitPeriods(n int) {
	s.t.Helper()
	s.do(func() { n += s.periods })
	s.await("the console to keep itself alive", func() bool { return s.periods >= n })
}

func (s *server) note(format string, args ...any) {
	s.transcript = append(s.transcript, time.Now().Format("05.000 ")+fmt.Sprintf(format, args...))
}

func (s *server) cutConnections() {
	for _, stream := range s.streams {
		_ = stream.Close()
	}
	s.streams = nil
	for _, g := range s.groups {
		g.leg = nil
	}
}

// restart forgets everything, and tells nobody.
func (s *server) restart() {
	s.note("the server starts")
	s.cutConnections()
	s.service = service{tags: map[string]string{}, subscriptions: map[string]*subscription{}, nonce: rand.Text()}
	s.answered, s.asked, s.sequences = map[string][]byte{}, map[string]func(*message){}, map[string]int{}
	for _, g := range s.groups {
		g.call = call{}
	}
}

func (s *server) receive(m *message, from flow) {
	m.flow = from
	if m.status != 0 {
		if then := s.asked[m.transaction()]; then != nil && m.status >= 200 {
			s.note("%s: the console answers %d", m.get("CSeq"), m.status)
			delete(s.asked, m.transaction())
			then(m)
		}
		return
	}
	if response, again := s.answered[m.transaction()]; again {
		s.write(from, response)
		return
	}
	if time.Since(s.periodFrom) > keepAlive*9/10 {
		s.periods, s.periodFrom = s.periods+1, time.Now()
	}
	s.judgeRequest(m)
	switch {
	case m.method == "REGISTER":
		s.register(m)
	case m.method == "PUBLISH":
		s.publish(m)
	case m.method == "SUBSCRIBE":
		s.subscribe(m)
	case m.method == "CANCEL" || param(m.get("To"), "tag") != "":
		s.receiveInCall(m)
	case m.method == "INVITE":
		s.admit(m)
	case m.method == "OPTIONS":
		s.respond(m, 200, nil)
	default:
		s.respond(m, 405, []string{"Allow", allowed})
	}
}

// write ignores failure, as a network would.
func (s *server) write(to flow, text []byte) {
	if to.stream != nil {
		_, _ = to.stream.Write(text)
	} else {
		_, _ = s.packets.WriteToUDPAddrPort(text, to.remote)
	}
}

func (s *server) tagged(address string) string {
	if s.has(spacesParameters) {
		return address + " ; tag = " + rand.Text()
	}
	return address + ";tag=" + rand.Text()
}

// respond returns the To of the response.
func (s *server) respond(m *message, status int, headers []string, parts ...part) string {
	to := m.get("To")
	if param(to, "tag") == "" {
		to = s.tagged(to)
	}
	if m.method != "OPTIONS" || status != 200 {
		s.note("%s %s, %d parts: %d", m.method, m.get("Event"), len(m.parts), status)
	}
	echoed := []string{"Via", m.get("Via"), "From", m.get("From"), "To", to, "Call-ID", m.get("Call-ID"), "CSeq", m.get("CSeq")}
	response := compose(fmt.Sprintf("SIP/2.0 %d Status", status), append(echoed, headers...), parts...)
	s.answered[m.transaction()] = response
	s.write(m.flow, response)
	return to
}

func warning(text string) []string {
	return []string{"Warning", fmt.Sprintf("399 %s %q", domain, text)}
}

// dialog is the server's side of one.
type dialog struct {
	id, local, remote string
	// target is the console's Contact, and contact the server's.
	target, contact string
	flow            flow
	sequence        int
}

func (s *server) uri(user string) string {
	return fmt.Sprintf("sip:%s@%s;transport=%s", user, s.address, s.transport)
}

func (s *server) route() string { return "<" + s.uri("proxy") + ";lr>" }

// accept answers a request that begins a dialog.
func (s *server) accept(m *message, contact string, headers []string, parts ...part) *dialog {
	local := s.respond(m, 200, append(headers, "Record-Route", s.route()), parts...)
	return &dialog{id: m.get("Call-ID"), local: local, remote: m.get("From"), target: uriIn(m.get("Contact")), contact: contact, flow: m.flow}
}

// newDialog begins requests to the registered console.
func (s *server) newDialog() *dialog {
	to := s.bindings[len(s.bindings)-1]
	if s.has(invitesOldestContact) {
		to = s.bindings[0]
	}
	return &dialog{id: rand.Text(), local: s.tagged("<" + serviceURI + ">"), remote: "<" + sipURI + ">", target: uriIn(to.contact), flow: to.flow}
}

// ask sends a request, and gives its final response to then, if one comes.
func (s *server) ask(d *dialog, method string, headers []string, then func(*message), parts ...part) {
	inDialog := param(d.remote, "tag") != ""
	if inDialog && s.has(needsOutboundContact) && !s.require(strings.Contains(d.target+";", ";ob;"), "%s cannot reach %s, which has no ;ob", method, d.target) {
		return
	}
	if method != "ACK" {
		d.sequence++
	}
	branch, uri := "z9hG4bK"+rand.Text(), d.target
	if !inDialog && s.has(sendsFromPassingPorts) {
		uri = sipURI
	}
	s.asked[branch+" "+method] = then
	s.note("the server sends %s to %s", method, uri)
	request := compose(method+" "+uri+" SIP/2.0", append([]string{
		"Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s", strings.ToUpper(s.transport), s.address, branch), "Max-Forwards", "70",
		"From", d.local, "To", d.remote, "Call-ID", d.id, "CSeq", fmt.Sprint(d.sequence, " ", method),
	}, headers...), parts...)
	if !s.has(sendsFromPassingPorts) {
		s.write(d.flow, request)
	} else if passing, err := net.Dial(s.transport, d.flow.remote.String()); err == nil {
		_, _ = passing.Write(request)
		_ = passing.Close()
	}
}
