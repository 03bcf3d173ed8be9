package sipcall

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sipbody"
)

func TestTsharkFindsNothingMalformed(t *testing.T) {
	t.Parallel()
	tshark, text2pcap := testenv.Tool(t, "tshark"), testenv.Tool(t, "text2pcap")
	s := newServer(t, "tcp")
	s.identity.FunctionalAlias = "sip:north-desk@example.org"
	s.account.AccessTokenFile, s.account.TokenInRegister, s.account.PasswordFile = s.secretFile("a.b.c"), true, s.secretFile("swordfish")
	s.on("REGISTER", func(m *message) {
		if m.Get("Authorization") == "" {
			m.reply("401 Unauthorized", `WWW-Authenticate: Digest realm="ims", nonce="n", qop="auth"`)
		} else {
			m.reply("200 OK")
		}
	})
	s.units = &testUnits{}
	m := s.standingBy()
	s.next("SUBSCRIBE presence", fireURI)
	m.Request(floor.LevelNormal)
	await[CallUp](m)
	m.Request(floor.LevelEmergency)
	await[Distress](m)
	for _, kind := range []floor.AlarmKind{floor.AlarmEmergency, floor.AlarmAlert} {
		if err := cancel(m, kind, "sip:engine7@example.org")(); err != nil {
			t.Fatal(err)
		}
	}
	s.newDialog().ask(200, "INVITE", "Session-Expires: 90", invitationBody(plainSDP, ""))
	s.newDialog().ask(400, "MESSAGE", body(sipbody.TypeInfo, "<"))
	g := groupConfig("ems", config.JoinChat)
	g.Codec, g.PayloadType = "pcma", 8
	await[CallUp](add(t, m.client, g))
	s.next("SUBSCRIBE conference")
	m.client.Locate([]string{"sip:engine7@example.org", "sip:a&b@example.org"}, func(error) {})
	s.next("MESSAGE", "RequestId")
	s.privateCalls(m.client)
	m.client.Close()

	s.mu.Lock()
	defer s.mu.Unlock()
	var dump strings.Builder
	for _, sent := range s.received {
		fmt.Fprintf(&dump, "000000 % x\n", sent.text)
	}
	folder := t.TempDir()
	hex, capture := filepath.Join(folder, "sent.txt"), filepath.Join(folder, "sent.pcapng")
	must(0, os.WriteFile(hex, []byte(dump.String()), 0o600))
	must(exec.Command(text2pcap, "-q", "-T", "5070,5060", hex, capture).Output())
	output := must(exec.Command(tshark, "-n", "-r", capture, "-T", "fields", "-e", "frame.protocols", "-e", "_ws.expert.message", "-e", "sdp.media.proto").Output())

	rows := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n")
	if len(rows) != len(s.received) {
		t.Fatalf("tshark read %d of %d messages", len(rows), len(s.received))
	}
	for i, row := range rows {
		fields, text := strings.Split(row, "\t"), s.received[i].text
		if !strings.Contains(fields[0], ":sip") || fields[1] != "" ||
			strings.Contains(fields[0], "xml") != strings.Contains(text, "<?xml") ||
			(fields[2] == "RTP/AVP,udp") != strings.Contains(text, "m=application") || (fields[2] != "") != strings.Contains(text, "m=audio") {
			t.Errorf("tshark says %q of:\n%s", fields, text)
		}
	}
}

// privateCalls has the console give up a call that rings, end a full duplex one to an alias, and send a receipt.
func (s *server) privateCalls(c *Client) {
	place := func(call floor.PrivateCall) (*Private, *member) {
		p, m := must(c.Call(call)), &member{t: s.t}
		floorSocket, mediaSocket, err := c.Listen()
		must(0, err)
		defer floorSocket.Close()
		defer mediaSocket.Close()
		m.Group = p.Attach(floorSocket, mediaSocket, func(e Event) {
			m.lock.Lock()
			defer m.lock.Unlock()
			m.events = append(m.events, e)
		})
		return p, m
	}
	s.on("INVITE", nil)
	p, m := place(floor.PrivateCall{Peer: floor.Talker{UserID: engineID}})
	invite := s.next("INVITE", "Answer-Mode: Manual").want("Content-Disposition: recipient-list", `<entry uri="`+engineID)
	invite.reply("180 Ringing")
	p.HangUp("given up", false)
	await[PrivateNews](m, "given up")
	m.Remove()
	s.next("CANCEL")
	invite.reply("487 Request Terminated")

	p, m = place(floor.PrivateCall{Peer: floor.Talker{Alias: "sip:commander@example.org"}, Duplex: true, Automatic: true})
	s.next("INVITE", "Answer-Mode: Auto").want("!m=application").accept(body(sipbody.TypeSDP, plainSDP))
	await[CallUp](m)
	byes := s.count("BYE")
	p.HangUp("done", false)
	testenv.Eventually(s.t, "the BYE", func() bool { return s.count("BYE") > byes })
	m.Remove()
	c.sendReceipt(engineID, sipbody.CallbackResponse)
	s.next("MESSAGE", "<response-type>private-call-call-back-response</response-type>")
}
