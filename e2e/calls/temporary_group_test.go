package calls

import (
	"bytes"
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
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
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
			status, content = status+"\r\nContact: <sip:focus@example.org>\r\nContent-Type: application/sdp", r.sdp()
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
	r.ask("MESSAGE", "", "vnd.3gpp.mcptt-regroup+xml", "<mcpttregroup><mcptt-regroup-uri>"+temporaryURI+"</mcptt-regroup-uri><groups-for-regroup>"+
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

func (r *regrouper) speak(ssrc uint32, payloadType uint8) {
	for n := range uint16(5) {
		r.peer.SendRTP(rtp.Header{Version: 2, PayloadType: payloadType, SSRC: ssrc, SequenceNumber: n, Timestamp: 160 * uint32(n)}, frameOfSpeech)
	}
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

func TestPrearrangedRegroupIsFollowedOnEveryConstituent(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	constituents := []string{"ems-2", "fire-1"}
	api.AwaitState("police-3", "idle")
	r.notify("create")
	call := r.invite("", r.sdp(), temporaryURI, "<emergency-ind>true</emergency-ind>")
	awaitAlarmGroups(t, api, constituents...)
	r.peer.Taken(medicID, "")
	for _, group := range constituents {
		awaitConcern(t, api, group, "Regrouped into "+temporaryURI, true)
		rig.Equal(t, "indicators", api.AwaitTalkers(group, medicID).Indicators, []string{"emergency"})
	}
	r.speak(7, 0)
	r.invite(call, r.sdp(), temporaryURI, "<emergency-ind>false</emergency-ind>")
	awaitAlarmGroups(t, api)
	r.peer.Idle()
	for _, group := range constituents {
		burst := api.AwaitTurns(group, rig.Ended(medicID, "released"))[0]
		rig.FetchSpeech(t, api, burst, "recording", func(speech []byte) bool { return bytes.Contains(speech, bytes.Repeat(frameOfSpeech, 5)) })
	}

	// Presses on two tiles are one request, which lasts until both are let go.
	outcome := api.PressLater("ems-2", "priority")
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcomes", []string{outcome().Outcome, api.Press("fire-1", "priority").Outcome}, []string{"granted", "granted"})
	api.Release("ems-2")
	rig.Equal(t, "the press that is still held", api.Press("fire-1", "priority").Outcome, "granted")
	rig.Equal(t, "requests and releases", []int{len(r.peer.Received(mcpt.Request)), len(r.peer.Received(mcpt.Release))}, []int{1, 0})
	api.Release("fire-1")
	r.peer.Expect(mcpt.Release)
	r.ask("BYE", call)
	api.AwaitState("fire-1", "idle")

	outcome = api.PressLater("ems-2", "normal")
	r.attend(r.await("INVITE ", "<mcpttURI>"+temporaryURI, "</associated-group-id>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	r.notify("remove")
	r.peer.Expect(mcpt.Release)
	r.await("BYE sip:focus")
	for _, group := range constituents {
		awaitConcern(t, api, group, "Regrouped", false)
		api.AwaitState(group, "idle")
		api.AwaitTurns(group, rig.Ended(medicID, "released"), rig.Ended(rig.ConsoleID, "released"), rig.Ended(rig.ConsoleID, "released"))
		rig.Equal(t, "gaps", len(c.Journal(group, floor.EventLinkDown)), 0)
	}
	rig.Equal(t, "the other group's history", len(api.Bursts("group=police-3")), 0)

	outcome = api.PressLater("ems-2", "normal")
	r.attend(r.await("INVITE ", "<mcpttURI>sip:ems-2@example.org</mcpttURI></mcptt-request-uri>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome on the group's own call", outcome().Outcome, "granted")
}

func TestChatRegroupIsJoinedAndLeft(t *testing.T) {
	const regrouped = "403 Forbidden\r\nWarning: 399 x \"148 regrouped\""
	asked := func(id string) string { return "sip:" + id + "@example.org</mcpttURI></mcptt-request-uri>" }
	r, _, api := startRegrouper(t, "chat", map[string]string{
		asked("fire-1"): regrouped, asked("ems-2"): regrouped,
		asked("regroup-4c1d") + "<associated-group-id": "403 Forbidden",
	})
	api.AwaitState("fire-1", "offline")
	awaitConcern(t, api, "ems-2", "has not said into which group", true)
	r.notify("create")
	r.attend(r.await("INVITE ", temporaryURI, "<session-type>chat<", "</mcptt-calling-group-id>"))
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)
	r.peer.Idle()
	rig.Equal(t, "why talk is unavailable", api.AwaitState("ems-2", "idle").Unavailable, "")
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)

	r.mu.Lock()
	r.refusals, r.received = nil, nil
	r.mu.Unlock()
	r.notify("remove")
	api.AwaitTurns("ems-2", rig.Ended(medicID, "released"), rig.Ended(medicID, "call_ended"))
	r.attend(r.await("INVITE ", asked("fire-1")))
	r.peer.Taken("sip:engine7@example.org", "")
	api.AwaitTalkers("fire-1", "sip:engine7@example.org")
	api.AwaitTalkers("ems-2")
}

func TestRegroupIsOfTheKindThatTheServerSays(t *testing.T) {
	r, _, api := startRegrouper(t, "chat", map[string]string{
		"chat</session-type><mcptt-request-uri type=\"Normal\"><mcpttURI>" + temporaryURI: "404 Not Found\r\nWarning: 399 x \"117 pre-arranged\"",
	})
	r.attend(r.await("INVITE ", "sip:fire-1@"))
	r.peer.Idle()
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	r.await("ACK sip:mcptt@example.org")
	api.AwaitState("fire-1", "idle")

	// A removal that was missed shows in the refusal of a call.
	r.mu.Lock()
	r.refusals = map[string]string{"prearranged<": "403 Forbidden\r\nWarning: 399 x \"163 no such regroup\""}
	r.mu.Unlock()
	rig.Await(t, "a press to ask for the pre-arranged call", func() string { return api.Press("fire-1", "normal").CauseText },
		func(why string) bool { return strings.Contains(why, "regroup") && !strings.HasPrefix(why, "Not in") })
	awaitConcern(t, api, "fire-1", "Regrouped", false)
}

func TestRegroupThatTheServerHasForgottenDoesNotSilenceItsGroups(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", map[string]string{temporaryURI: "403 Forbidden"})
	api.AwaitState("fire-1", "idle")
	r.notify("create")
	awaitConcern(t, api, "fire-1", "Regrouped", true)
	api.AwaitState("fire-1", "idle")
	rig.Equal(t, "the first press", api.Press("fire-1", "normal").CauseText, "403: Forbidden")
	awaitConcern(t, api, "fire-1", "tries this group's own", true)
	outcome := api.PressLater("fire-1", "normal")
	r.attend(r.await("INVITE ", "sip:fire-1@example.org</mcpttURI></mcptt-request-uri>"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the second press", outcome().Outcome, "granted")

	r.notify("create")
	awaitConcern(t, api, "fire-1", "talk goes to all", true)
	rig.Equal(t, "the press, renewed in the call where it began", api.Press("fire-1", "normal").Outcome, "granted")
}

func TestBroadcastGroupsCallIsHeardBesideTheGroupsOwn(t *testing.T) {
	r, c, api := startRegrouper(t, "prearranged", nil)
	api.AwaitState("fire-1", "idle")
	r.invite("", r.sdp(), "sip:fire-1@example.org", "<emergency-ind>true</emergency-ind>")
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("fire-1", medicID)

	broadcast := r.invite("", r.sdp(), "sip:all@example.org", "<broadcast-ind>true</broadcast-ind><emergency-ind>false</emergency-ind>"+
		"<associated-group-id>sip:fire-1@example.org</associated-group-id>")
	r.peer.Taken("sip:chief@example.org", "")
	api.AwaitTalkers("fire-1", medicID, "sip:chief@example.org")
	awaitConcern(t, api, "fire-1", "In a call of sip:all@example.org", true)
	r.ask("BYE", broadcast)
	api.AwaitTalkers("fire-1", medicID)
	awaitConcern(t, api, "fire-1", "sip:all@example.org", false)
	awaitAlarmGroups(t, api, "fire-1")

	// Whoever is limited to one group is shown an alarm that belongs to none.
	r.ask("MESSAGE", "", "vnd.3gpp.mcptt-info+xml", "<i><mcptt-calling-group-id>sip:x@example.org</mcptt-calling-group-id><alert-ind>true</alert-ind></i>")
	awaitAlarmGroups(t, c.Token("ems", "dispatcher", "--groups", "ems-2"), floor.Outside("sip:x@example.org"))
}

func TestCallsThatLackFloorControlOrADirection(t *testing.T) {
	r, _, api := startRegrouper(t, "prearranged", nil)
	api.AwaitState("fire-1", "idle")
	speechAlone, _, _ := strings.Cut(r.sdp(), "m=application")
	call := r.invite("", speechAlone+"a=sendonly\r\n", "sip:fire-1@example.org", "")
	r.speak(7, 0)
	api.AwaitTalkers("fire-1", "")
	awaitConcern(t, api, "fire-1", "no floor control", true)

	outcome := api.PressLater("fire-1", "priority")
	r.attend(r.await("INVITE ", "mc_implicit_request"))
	r.peer.Expect(mcpt.Request)
	r.peer.Grant()
	rig.Equal(t, "the outcome", outcome().Outcome, "granted")
	r.ask("BYE", call)
	api.Release("fire-1")
	r.peer.Expect(mcpt.Release)
	burst := api.AwaitTurns("fire-1", rig.Ended("", "superseded"), rig.Ended(rig.ConsoleID, "released"))[0]
	rig.FetchSpeech(t, api, burst, "recording", func(speech []byte) bool { return bytes.Contains(speech, frameOfSpeech) })

	r.invite("", strings.Replace(r.sdp(), "m=application", "a=sendonly\r\nm=application", 1), "sip:ems-2@example.org", "")
	awaitConcern(t, api, "ems-2", "receive-only", true)
	rig.Equal(t, "a press that nobody would hear", api.Press("ems-2", "emergency").Outcome, "denied")
	rig.Await(t, "the unannounced talker to be explained", func() string {
		r.speak(8, 0)
		_, answer := api.Do("GET", "/api/v1/groups", nil)
		return string(answer)
	}, func(groups string) bool { return strings.Contains(groups, "no Floor Taken") })
	r.peer.Taken(medicID, "")
	api.AwaitTalkers("ems-2", medicID)
	r.peer.Idle()
	awaitConcern(t, api, "ems-2", "no Floor Taken", false)
}
