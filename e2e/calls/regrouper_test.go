package calls

import (
	"bytes"
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
)

const (
	temporaryURI = "sip:regroup-4c1d@example.org"
	medicID      = "sip:medic3@example.org"
)

// regrouper is a SIP server on plain text over UDP, with one floor control server for whichever call the test attends to.
type regrouper struct {
	t    *testing.T
	conn *net.UDPConn
	peer *rig.Peer

	mu       sync.Mutex
	console  netip.AddrPort
	received []string
	serial   int
	// refusals has the status and headers with which an INVITE that holds the key is refused.
	refusals map[string]string
	// answer is the SDP with which the others are accepted, if it is not the usual one.
	answer string
	// template is the element with which notices name a preconfigured group, if they do.
	template string
}

func sipField(message, name string) string {
	if found := regexp.MustCompile(`(?m)^` + name + `: (.*)\r`).FindStringSubmatch(message); found != nil {
		return found[1]
	}
	return ""
}

func startRegrouper(t *testing.T, join string, refusals map[string]string) (*regrouper, *rig.Console, *rig.Client) {
	t.Parallel()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(rig.FreeAddress(t)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	r := &regrouper{t: t, conn: conn, peer: rig.NewPeer(t, "fire-1"), refusals: refusals}
	go r.serve()
	config := fmt.Sprintf("[sip]\nserver = %q\ntransport = \"udp\"\nuri = \"sip:console@example.org\"\nservice_uri = \"sip:mcptt@example.org\"\n", conn.LocalAddr())
	for _, id := range []string{"fire-1", "ems-2", "police-3"} {
		config += fmt.Sprintf("[[group]]\nid = %q\nuri = \"sip:%[1]s@example.org\"\njoin = %q\ncodec = \"pcmu\"\n", id, join)
	}
	c := rig.Serve(t, config, rig.PatientTimers)
	return r, c, c.Token("desk", "dispatcher")
}

func (r *regrouper) serve() {
	for buffer := make([]byte, 1<<16); ; {
		n, from, err := r.conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		m := string(buffer[:n])
		r.mu.Lock()
		r.console, r.received = from, append(r.received, m)
		status, content := "200 OK", ""
		switch method, _, _ := strings.Cut(m, " "); method {
		case "SIP/2.0", "ACK":
			status = ""
		case "SUBSCRIBE":
			status = "489 Bad Event"
		case "PUBLISH":
			status += "\r\nSIP-ETag: 1"
		case "INVITE":
			status, content = status+"\r\nContact: <sip:focus@example.org>\r\nContent-Type: application/sdp", cmp.Or(r.answer, r.sdp())
			for text, refusal := range r.refusals {
				if strings.Contains(m, text) {
					status, content = refusal, ""
				}
			}
		}
		r.mu.Unlock()
		if status != "" {
			to, _, _ := strings.Cut(sipField(m, "To"), ";tag=")
			r.write(fmt.Sprintf("SIP/2.0 %s\r\nVia: %s\r\nFrom: %s\r\nTo: %s;tag=s\r\nCall-ID: %s\r\nCSeq: %s",
				status, sipField(m, "Via"), sipField(m, "From"), to, sipField(m, "Call-ID"), sipField(m, "CSeq")), content)
		}
	}
}

func (r *regrouper) sdp() string {
	return fmt.Sprintf("v=0\r\nc=IN IP4 %s\r\nm=audio %d RTP/AVP 0\r\nm=application %d udp MCPTT\r\n", r.peer.Local.Addr(), r.peer.Media.Local.Port(), r.peer.Local.Port())
}

func (r *regrouper) write(head, content string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, _ = r.conn.WriteToUDPAddrPort(fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", head, len(content), content), r.console)
}

// await returns the latest message that holds all the texts, and forgets those before it that do.
func (r *regrouper) await(texts ...string) (found string) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprintf("a SIP message with %q", texts), func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.received = slices.DeleteFunc(r.received, func(m string) bool {
			holds := !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(m, text) })
			if holds {
				found = m
			}
			return holds
		})
		return found != ""
	})
	return found
}

// ask begins a dialog, or goes on with that of an earlier 200. The parts are types and contents in turn.
func (r *regrouper) ask(method, earlier string, parts ...string) (answer string) {
	r.t.Helper()
	r.serial++
	callID, to, content := fmt.Sprint("call-", r.serial), "<sip:console@example.org>", ""
	if earlier != "" {
		callID, to = sipField(earlier, "Call-ID"), sipField(earlier, "To")
	}
	head := func(method, to string) string {
		return fmt.Sprintf("%s sip:console@example.org SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%[1]s%[3]d\r\nFrom: <sip:mcptt@example.org>;tag=s\r\n"+
			"To: %s\r\nCall-ID: %s\r\nCSeq: %[3]d %[1]s\r\nContent-Type: multipart/mixed;boundary=b", method, r.conn.LocalAddr(), r.serial, to, callID)
	}
	for part := range slices.Chunk(parts, 2) {
		content += "--b\r\nContent-Type: application/" + part[0] + "\r\n\r\n" + part[1] + "\r\n"
	}
	r.write(head(method, to), content+"--b--\r\n")
	answer = r.await("SIP/2.0 200", fmt.Sprintf("CSeq: %d %s", r.serial, method), callID)
	if method == "INVITE" {
		r.write(head("ACK", sipField(answer, "To")), "")
	}
	return answer
}

func (r *regrouper) notify(action string) {
	r.t.Helper()
	r.ask("MESSAGE", "", "vnd.3gpp.mcptt-regroup+xml", "<mcpttregroup>"+r.template+"<mcptt-regroup-uri>"+temporaryURI+"</mcptt-regroup-uri><groups-for-regroup>"+
		"<group>sip:fire-1@example.org</group><group>sip:theirs@example.org</group><group>sip:ems-2@example.org</group>"+
		"</groups-for-regroup><regroup-action>"+action+"</regroup-action></mcpttregroup>")
}

func (r *regrouper) invite(earlier, sdp, group, params string) (answer string) {
	r.t.Helper()
	answer = r.ask("INVITE", earlier, "sdp", sdp, "vnd.3gpp.mcptt-info+xml", "<mcpttinfo><mcptt-calling-user-id>"+medicID+
		"</mcptt-calling-user-id><mcptt-calling-group-id>"+group+"</mcptt-calling-group-id>"+params+"</mcpttinfo>")
	r.attend(answer)
	return answer
}

// attend points the floor control server at the call of the console's SDP.
func (r *regrouper) attend(sdp string) {
	for kind, socket := range map[string]*rig.Socket{"audio": r.peer.Media, "application": r.peer.Socket} {
		if port := regexp.MustCompile(`m=` + kind + ` (\d+)`).FindStringSubmatch(sdp); port != nil {
			socket.Console = netip.MustParseAddrPort(r.peer.Local.Addr().String() + ":" + port[1])
		}
	}
}

var frameOfSpeech = bytes.Repeat([]byte{0x55}, 160)

func (r *regrouper) speak(ssrc uint32) {
	for n := range uint16(5) {
		r.peer.SendRTP(rtp.Header{Version: 2, SSRC: ssrc, SequenceNumber: n, Timestamp: 160 * uint32(n)}, frameOfSpeech)
	}
}

// awaitHeard comes between speech and its Floor Idle, which goes to another socket and could overtake all of it.
func awaitHeard(t *testing.T, api *rig.Client, ssrc uint32) {
	t.Helper()
	testenv.Eventually(t, "the speech to be heard", func() bool {
		_, groups := api.Do("GET", "/api/v1/groups", nil)
		return bytes.Contains(groups, fmt.Appendf(nil, `"ssrc":%d,`, ssrc))
	})
}

func awaitConcern(t *testing.T, api *rig.Client, group, words string, stands bool) {
	t.Helper()
	rig.Await(t, fmt.Sprintf("%s to say %q: %t", group, words, stands), func() string {
		var all struct{ Groups []struct{ ID, Concerns any } }
		api.JSON("GET", "/api/v1/groups", nil, &all)
		return fmt.Sprint(all.Groups[slices.IndexFunc(all.Groups, func(g struct{ ID, Concerns any }) bool { return g.ID == group })])
	}, func(said string) bool { return strings.Contains(said, words) == stands })
}

func awaitAlarmGroups(t *testing.T, api *rig.Client, want ...string) {
	t.Helper()
	rig.Await(t, fmt.Sprint("active alarms on ", want), func() (groups []string) {
		var all struct {
			Alarms []struct {
				Group   string
				Cleared *string
			}
		}
		api.JSON("GET", "/api/v1/alarms", nil, &all)
		for _, a := range all.Alarms {
			if a.Cleared == nil {
				groups = append(groups, a.Group)
			}
		}
		return groups
	}, func(groups []string) bool { return slices.Equal(slices.Sorted(slices.Values(groups)), want) })
}
