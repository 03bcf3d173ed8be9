package sipcall

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/textproto"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sipbody"
)

// The server here is written on plain text, so that it shares no SIP code with what it tests.

const (
	fireURI   = "sip:fire-1@example.org"
	consoleID = "sip:control@example.org"
	clientID  = "urn:uuid:5f0c2a1e-7b34-4d19-9a60-3c8e1d2b4f77"
	focus     = "sip:s-81f2@mcptt.example.org;gr=a1"
	amrAudio  = "m=audio 50000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000/1\n"
)

func serverSDP(audioLines, floorParams string) string {
	return "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n" + audioLines +
		"m=application 50002 udp MCPTT\na=fmtp:MCPTT " + floorParams + "\n"
}

var plainSDP = serverSDP(amrAudio, "mc_queueing;mc_priority=90")

func mcpttInfo(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`
}

const fromEngine = `<mcptt-calling-user-id type="Normal"><mcpttURI>sip:engine7@example.org</mcpttURI></mcptt-calling-user-id>` +
	`<mcptt-calling-group-id type="Normal"><mcpttURI>` + fireURI + `</mcpttURI></mcptt-calling-group-id>`

// body takes types and contents in turn, and returns the Content-Type line, a blank line and the body.
func body(typed ...string) string {
	if len(typed) == 2 {
		return "Content-Type: " + typed[0] + "\n\n" + typed[1]
	}
	text := "Content-Type: multipart/mixed;boundary=b1\n\n"
	for pair := range slices.Chunk(typed, 2) {
		text += "--b1\nContent-Type: " + pair[0] + "\n\n" + pair[1] + "\n"
	}
	return text + "--b1--\n"
}

type message struct {
	textproto.MIMEHeader
	// kind is the method and any event, such as "PUBLISH presence", or the status and method, such as "200 BYE".
	kind, text string
	server     *server
	send       func(string)
}

// reply takes a status line's end, then header lines, the last of which may be a body.
func (m *message) reply(status string, rest ...string) {
	to := m.Get("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=server"
	}
	lines := []string{"SIP/2.0 " + status, "To: " + to}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		lines = append(lines, name+": "+m.Get(name))
	}
	m.send(compose(append(lines, rest...)))
}

func (m *message) accept(rest ...string) {
	m.reply("200 OK", append([]string{"Contact: <" + focus + ">;isfocus"}, rest...)...)
}

func (m *message) want(texts ...string) *message {
	m.server.t.Helper()
	for _, text := range texts {
		if lacked, negated := strings.CutPrefix(text, "!"); strings.Contains(m.text, lacked) == negated {
			m.server.t.Errorf("want %q in:\n%.3000s", text, m.text)
		}
	}
	return m
}

func compose(lines []string) string {
	head, content, _ := strings.Cut(strings.Join(lines, "\n"), "\n\n")
	content = strings.ReplaceAll(content, "\n", "\r\n")
	return fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", strings.ReplaceAll(head, "\n", "\r\n"), len(content), content)
}

type server struct {
	t                  testing.TB
	address, transport string
	// account is for a client of this server, and may be changed before start.
	account  config.SIP
	identity config.Identity
	log      lockedBuffer
	serial   atomic.Int64
	host     testHost
	units    Units

	mu       sync.Mutex
	handlers map[string]func(*message)
	received []*message
	taken    map[*message]bool
	send     func(string)
	conn     net.Conn
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newServer accepts everything but subscriptions, until on says otherwise.
func newServer(t testing.TB, transport string, certificates ...tls.Certificate) *server {
	return newServerAt(t, "127.0.0.1:0", transport, certificates)
}

func newServerAt(t testing.TB, address, transport string, certificates []tls.Certificate) *server {
	s := &server{t: t, address: address, transport: transport, taken: map[*message]bool{}, identity: config.Identity{MCPTTID: consoleID}}
	ok := func(m *message) { m.reply("200 OK") }
	publish := func(m *message) { m.reply("200 OK", "SIP-ETag: tag-"+m.Get("Event"), "Expires: 4294967295") }
	badEvent := func(m *message) { m.reply("489 Bad Event") }
	s.handlers = map[string]func(*message){
		"REGISTER": ok, "BYE": ok, "OPTIONS": ok, "MESSAGE": ok, "UPDATE": ok, "CANCEL": ok,
		"PUBLISH poc-settings": publish, "PUBLISH presence": publish,
		"SUBSCRIBE presence": badEvent, "SUBSCRIBE conference": badEvent,
		"INVITE": func(m *message) { m.accept(body(sipbody.TypeSDP, plainSDP)) },
	}
	if transport == "udp" {
		s.listenUDP()
	} else {
		s.listenTCP(certificates)
	}
	s.account = config.Default().SIP
	s.account.Server, s.account.Transport, s.account.ClientID = s.address, transport, clientID
	s.account.URI, s.account.ServiceURI, s.account.Username = "sip:console1@ims.example.org", "sip:mcptt@example.org", "console1"
	return s
}

func (s *server) listenUDP() {
	socket := must(net.ListenPacket("udp", s.address))
	s.t.Cleanup(func() { socket.Close() })
	s.address = socket.LocalAddr().String()
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			s.read(bytes.NewReader(buffer[:n]), func(text string) { _, _ = socket.WriteTo([]byte(text), from) })
		}
	}()
}

func (s *server) listenTCP(certificates []tls.Certificate) {
	listener := must(net.Listen("tcp", s.address))
	s.t.Cleanup(func() { listener.Close() })
	s.address = listener.Addr().String()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if certificates != nil {
				conn = tls.Server(conn, &tls.Config{Certificates: certificates, MinVersion: tls.VersionTLS12})
			}
			s.mu.Lock()
			s.conn = conn
			s.mu.Unlock()
			go func() {
				defer conn.Close()
				s.read(conn, func(text string) { _, _ = io.WriteString(conn, text) })
			}()
		}
	}()
}

func (s *server) read(from io.Reader, send func(string)) {
	for r := bufio.NewReader(from); ; {
		var head string
		for !strings.HasSuffix(head, "\r\n\r\n") {
			line, err := r.ReadString('\n')
			if head += line; err != nil {
				return
			}
		}
		first, rest, _ := strings.Cut(head, "\r\n")
		header := must(textproto.NewReader(bufio.NewReader(strings.NewReader(rest))).ReadMIMEHeader())
		content := make([]byte, must(strconv.Atoi(header.Get("Content-Length"))))
		if _, err := io.ReadFull(r, content); err != nil {
			return
		}
		words := strings.Fields(first)
		m := &message{MIMEHeader: header, kind: strings.TrimSpace(words[0] + " " + header.Get("Event")), text: head + string(content), server: s, send: send}
		if words[0] == "SIP/2.0" {
			m.kind = words[1] + " " + strings.Fields(header.Get("CSeq"))[1]
		}
		s.mu.Lock()
		// A request repeated over UDP is answered again but counts once.
		if m.kind == "ACK" || words[0] == "SIP/2.0" || s.transport != "udp" ||
			!slices.ContainsFunc(s.received, func(old *message) bool { return old.text == m.text }) {
			s.received = append(s.received, m)
		}
		s.send = send
		handle := s.handlers[m.kind]
		s.mu.Unlock()
		if handle != nil {
			handle(m)
		}
	}
}

// on sets what happens to a kind of request; with nil, the test answers it or nobody does.
func (s *server) on(kind string, handle func(*message)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers[kind] = handle
}

func (s *server) refuse(kind, status string, headers ...string) {
	s.on(kind, func(m *message) { m.reply(status, headers...) })
}

// next waits for the oldest message of a kind that holds all the texts and has not been returned yet.
func (s *server) next(kind string, holding ...string) *message {
	s.t.Helper()
	var found *message
	testenv.Eventually(s.t, fmt.Sprintf("%s holding %q", kind, holding), func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, m := range s.received {
			lacks := func(text string) bool { return !strings.Contains(m.text, text) }
			if m.kind == kind && !s.taken[m] && !slices.ContainsFunc(holding, lacks) {
				found, s.taken[m] = m, true
				return true
			}
		}
		return false
	})
	return found
}

func (s *server) count(kind string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(slices.DeleteFunc(slices.Clone(s.received), func(m *message) bool { return m.kind != kind }))
}

func (s *server) write(text string) {
	s.mu.Lock()
	send := s.send
	s.mu.Unlock()
	send(text)
}

func (s *server) dropConnection() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conn.Close()
}

// peerDialog is the server's side of a dialog.
type peerDialog struct {
	server           *server
	callID, from, to string
	sequence         int
}

func (s *server) newDialog() *peerDialog {
	return &peerDialog{server: s, callID: fmt.Sprint("call-", s.serial.Add(1)), from: "<sip:mcptt@example.org>;tag=server", to: "<" + s.account.URI + ">"}
}

// dialog is the one that accepting the request established.
func (m *message) dialog() *peerDialog {
	return &peerDialog{server: m.server, callID: m.Get("Call-ID"), from: m.Get("To") + ";tag=server", to: m.Get("From")}
}

func (d *peerDialog) compose(method string, rest ...string) string {
	if method != "ACK" {
		d.sequence++
	}
	s := d.server
	return compose(append([]string{
		method + " sip:console1@127.0.0.1 SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK-%d", strings.ToUpper(s.transport), s.address, s.serial.Add(1)),
		"From: " + d.from, "To: " + d.to, "Call-ID: " + d.callID, fmt.Sprintf("CSeq: %d %s", d.sequence, method),
		"Contact: <" + focus + ">;isfocus",
	}, rest...))
}

// ask sends a request and waits for the given status. It acknowledges a 200 to INVITE.
func (d *peerDialog) ask(status int, method string, rest ...string) *message {
	d.server.t.Helper()
	d.server.write(d.compose(method, rest...))
	response := d.await(status, method)
	if method == "INVITE" && status == 200 {
		d.to = response.Get("To")
		d.server.write(d.compose("ACK"))
	}
	return response
}

func (d *peerDialog) await(status int, method string) *message {
	d.server.t.Helper()
	return d.server.next(fmt.Sprint(status, " ", method), "Call-ID: "+d.callID+"\r", fmt.Sprintf("CSeq: %d ", d.sequence))
}

func (s *server) secretFile(contents string) string {
	path := filepath.Join(s.t.TempDir(), "secret")
	writeFile(path, contents)
	return path
}

func writeFile(path, contents string) {
	must(0, os.WriteFile(path+".new", []byte(contents), 0o600))
	must(0, os.Rename(path+".new", path))
}

func (s *server) start() *Client {
	c := must(Start(Options{SIP: s.account, Identity: s.identity, Host: &s.host, Units: s.units, Log: slog.New(slog.NewTextHandler(&s.log, nil))}))
	s.t.Cleanup(func() {
		c.Close()
		if s.t.Failed() {
			s.t.Log(s.log.String())
		}
	})
	return c
}

// testHost keeps the distress that no group took, and has no ports for a temporary group.
type testHost struct {
	alarms lockedBuffer
}

func (h *testHost) Distress(d floor.Distress) {
	fmt.Fprintf(&h.alarms, "%s|%s|%t|%s\n", d.Group, d.Kind, d.Active, d.Talker.UserID)
}
func (h *testHost) Regroup(Regroup) error { return errors.New("no port is free") }
func (h *testHost) Ungroup(string)        {}
func (h *testHost) Keep(Notice)           {}
func (h *testHost) Notices() []Notice     { return nil }

// member is a group of the console's, with the events that it has had.
type member struct {
	*Group
	t      testing.TB
	lock   sync.Mutex
	events []Event
	seen   int
}

func groupConfig(id string, join config.Join) config.Group {
	g := config.DefaultGroup(id)
	g.Join, g.URI = join, "sip:"+id+"@example.org"
	return g
}

func add(t testing.TB, c *Client, g config.Group) *member {
	floorSocket, mediaSocket, err := c.Listen()
	if err != nil {
		t.Fatal(err)
	}
	m := &member{t: t}
	m.Group = c.Add(g, floorSocket, mediaSocket, func(e Event) {
		m.lock.Lock()
		defer m.lock.Unlock()
		m.events = append(m.events, e)
	})
	t.Cleanup(func() {
		floorSocket.Close()
		mediaSocket.Close()
		if m.lock.Lock(); t.Failed() {
			t.Logf("events of %s: %+v", g.ID, m.events)
		}
		m.lock.Unlock()
	})
	return m
}

// join starts a client with the one group fire-1.
func (s *server) join(join config.Join) *member {
	return add(s.t, s.start(), groupConfig("fire-1", join))
}

// inCall joins fire-1 as a chat group, and waits for the call.
func (s *server) inCall() (*member, *peerDialog) {
	s.t.Helper()
	m := s.join(config.JoinChat)
	await[CallUp](m)
	s.next("ACK")
	return m, s.next("INVITE").dialog()
}

// await skips to the next event of a type whose printed form holds all the texts.
func await[T Event](m *member, holding ...string) (found T) {
	m.t.Helper()
	testenv.Eventually(m.t, fmt.Sprintf("%T holding %q", found, holding), func() bool {
		m.lock.Lock()
		defer m.lock.Unlock()
		for m.seen < len(m.events) {
			event, ok := m.events[m.seen].(T)
			m.seen++
			if ok && !slices.ContainsFunc(holding, func(text string) bool { return !strings.Contains(fmt.Sprintf("%+v", event), text) }) {
				found = event
				return true
			}
		}
		return false
	})
	return found
}

func had[T Event](m *member) (count int) {
	m.lock.Lock()
	defer m.lock.Unlock()
	for _, event := range m.events {
		if _, ok := event.(T); ok {
			count++
		}
	}
	return count
}
