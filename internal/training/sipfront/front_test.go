package sipfront

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/netip"
	"net/textproto"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// wire speaks SIP as text, so that the front is tested against something other than its own library.
type wire struct {
	t      *testing.T
	conn   net.Conn
	reader *textproto.Reader
	sent   int
}

type wireMessage struct {
	line, body string
	textproto.MIMEHeader
}

func newWire(t *testing.T, conn net.Conn, err error) *wire {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	return &wire{t: t, conn: conn, reader: textproto.NewReader(bufio.NewReader(conn))}
}

func (w *wire) write(body string, lines ...string) {
	fmt.Fprintf(w.conn, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(body), body)
}

func (w *wire) read() (m wireMessage) {
	w.t.Helper()
	var err error
	if m.line, err = w.reader.ReadLine(); err != nil {
		w.t.Fatal(err)
	}
	if m.MIMEHeader, err = w.reader.ReadMIMEHeader(); err != nil {
		w.t.Fatal(err)
	}
	size, _ := strconv.Atoi(m.Get("Content-Length"))
	body := make([]byte, size)
	if _, err = io.ReadFull(w.reader.R, body); err != nil {
		w.t.Fatal(err)
	}
	if m.body = string(body); strings.HasPrefix(m.line, "SIP/2.0 100") {
		return w.read()
	}
	return m
}

func (w *wire) ask(method string, body content, headers ...string) wireMessage {
	w.t.Helper()
	w.sent++
	w.write(body.text, append([]string{
		method + " " + ServiceURI + " SIP/2.0", fmt.Sprintf("Via: SIP/2.0/TCP %s;branch=z9hG4bK%d", w.conn.LocalAddr(), w.sent),
		"From: <sip:console@example.org>;tag=1", "To: <" + ServiceURI + ">", fmt.Sprint("Call-ID: call-", w.sent), "CSeq: 1 " + method,
		fmt.Sprintf("Contact: <sip:console@%s;transport=tcp>", w.conn.LocalAddr()), "Content-Type: " + cmp.Or(body.kind, "text/plain"),
	}, headers...)...)
	return w.read()
}

func (w *wire) accept(request wireMessage) {
	lines := []string{"SIP/2.0 200 OK"}
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		lines = append(lines, name+": "+request.Get(name))
	}
	w.write("", lines...)
}

func (m wireMessage) want(t *testing.T, pieces ...string) wireMessage {
	t.Helper()
	whole := fmt.Sprint(m.line, m.MIMEHeader, m.body)
	for _, piece := range pieces {
		if !strings.Contains(whole, piece) {
			t.Fatalf("no %q in %s", piece, whole)
		}
	}
	return m
}

func startFront(t *testing.T) (*wire, *Group) {
	front, err := Listen(netip.AddrPort{}, Protection{}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	call := groupcall.New(arbiter.Rules{}, audio.Format{Codec: audio.PCMU}, 1)
	t.Cleanup(call.Close)
	t.Cleanup(front.Close)
	front.AddGroup("sip:yard@example.org", Prearranged, call, 50)
	chat := front.AddGroup("sip:fire@example.org", Chat, call, 50)
	conn, err := net.Dial("tcp", front.Address.String())
	return newWire(t, conn, err), chat
}

func joining(t *testing.T, sessionType, group string, codec audio.Codec) content {
	ends, release, err := groupcall.ReserveEnds()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(release)
	return mixed(describe(ends, audio.Format{Codec: codec, PayloadType: map[audio.Codec]uint8{audio.PCMA: 8}[codec]}, false, 1, []string{"mc_priority=90"}),
		content{typeInfo, "<mcpttinfo><mcptt-Params><session-type>" + sessionType + "</session-type>" +
			uriElement("mcptt-request-uri", "sip:"+group+"@example.org") + "</mcptt-Params></mcpttinfo>"})
}

var settings = content{"application/poc-settings+xml", "<poc-settings/>"}

func TestRefusalsCarryTheirWarnings(t *testing.T) {
	w, _ := startFront(t)
	w.ask("INVITE", joining(t, Chat, "fire", audio.PCMU)).want(t, "404", `"141 `)
	w.ask("PUBLISH", settings, "Event: poc-settings", "SIP-If-Match: stale").want(t, "412")
	w.ask("PUBLISH", settings, "Event: poc-settings", "Expires: 4294967295").want(t, "200", "Expires:[3600]")
	w.ask("INVITE", joining(t, Chat, "police", audio.PCMU)).want(t, "404", `"113 `)
	w.ask("INVITE", joining(t, Chat, "yard", audio.PCMU)).want(t, "404", `"117 `)
	w.ask("INVITE", joining(t, Prearranged, "yard", audio.PCMU)).want(t, "403", `"120 `)
	w.ask("INVITE", joining(t, Chat, "fire", audio.PCMA)).want(t, "488")
	w.ask("INVITE", content{typeInfo, "<mcpttinfo>"}).want(t, "400")
	w.ask("BYE", content{}).want(t, "481")
}

func TestAlertReachesAnAffiliatedUserWithItsLocation(t *testing.T) {
	w, fire := startFront(t)
	w.ask("PUBLISH", settings, "Event: poc-settings").want(t, "200")
	groups := affiliationStatus(&user{groups: []string{"sip:fire@example.org", "sip:unknown@example.org"}})
	w.ask("PUBLISH", groups, "Event: presence").want(t, "200")
	w.ask("SUBSCRIBE", content{}, "Event: presence").want(t, "200")
	notify := w.read().want(t, "NOTIFY", `<status><m:affiliation group="sip:fire@example.org" status="affiliated"/></status>`)
	w.accept(notify)

	go fire.Alert(t.Context(), true, groupcall.Station{UserID: "sip:engine7@example.org"}, mcpt.At(-33.44890, -70.66931))
	w.accept(w.read().want(t, "MESSAGE", flagElement("alert-ind", true), "sip:engine7@example.org", ">11506271<", ">13483787<"))
}

func TestRequestsInADialogFollowItsRecordedRoute(t *testing.T) {
	w, fire := startFront(t)
	proxy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	near, far := fmt.Sprintf("<sip:%s;transport=tcp;lr>", proxy.Addr()), "<sip:edge.example.org;lr>"
	w.ask("PUBLISH", settings, "Event: poc-settings").want(t, "200")
	answer := w.ask("INVITE", joining(t, Chat, "fire", audio.PCMU), "Record-Route: "+near+", "+far).
		want(t, "200", "isfocus", "mc_priority=50", near, far)

	go fire.End(t.Context())
	conn, err := proxy.Accept()
	atProxy := newWire(t, conn, err)
	bye := atProxy.read().want(t, "BYE sip:console@", "Route:["+near+" "+far+"]", "From:["+answer.Get("To")+"]")
	atProxy.accept(bye)
}

func TestStoppingLeavesNothingInTheProgramsLog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	defer log.SetOutput(log.Writer())
	log.SetOutput(file)

	w, fire := startFront(t)
	w.ask("OPTIONS", content{}).want(t, "200")
	// This stands for a transaction that lets go of its connection after that was closed.
	held, err := fire.front.agent.TransportLayer().GetConnection("tcp", w.conn.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	fire.front.Close()
	_, _ = held.TryClose()
	if logged, err := os.ReadFile(path); err != nil || len(logged) > 0 {
		t.Errorf("logged %q, error %v", logged, err)
	}
}
