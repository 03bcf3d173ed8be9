package capture

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"floorwatch/internal/wire/mcpt"
)

func sipMessage(startLine, callID, method, toTag, info string, floor netip.AddrPort, fmtp string) []byte {
	body := ""
	if floor.IsValid() {
		body = fmt.Sprintf("--b\nContent-Type: application/sdp\n\nv=0\no=- 1 1 IN IP4 %[1]s\ns=-\nc=IN IP4 %[1]s\nt=0 0\n"+
			"m=audio %d RTP/AVP 101\na=rtpmap:101 PCMU/8000\nm=application %d udp MCPTT\na=fmtp:MCPTT %s\n\n"+
			"--b\nContent-Type: application/vnd.3gpp.mcptt-info+xml\n\n<mcpttinfo><mcptt-Params>%s</mcptt-Params></mcpttinfo>\n--b--\n",
			floor.Addr(), floor.Port()+500, floor.Port(), fmtp, info)
		body = strings.ReplaceAll(body, "\n", "\r\n")
	}
	head := fmt.Sprintf("%s\nVia: SIP/2.0/UDP host.example.org;branch=z9hG4bK1\nFrom: <sip:a@example.org>;tag=1\nTo: <sip:b@example.org>%s\n"+
		"Call-ID: %s\nCSeq: 1 %s\nContent-Type: multipart/mixed;boundary=b\nContent-Length: %d\n\n", startLine, toTag, callID, method, len(body))
	return []byte(strings.ReplaceAll(head, "\n", "\r\n") + body)
}

const invite = "INVITE sip:mcptt@example.org SIP/2.0"

func joining(group string) string {
	return "<session-type>chat</session-type><mcptt-request-uri><mcpttURI>" + group + "</mcpttURI></mcptt-request-uri>"
}

func (s *script) call(ms int, id, info string, caller, called netip.AddrPort, fmtp string) {
	s.udp(ms, port(caller, 5060), port(called, 5060), sipMessage(invite, id, "INVITE", "", info, caller, fmtp))
	s.udp(ms+10, port(called, 5060), port(caller, 5060), sipMessage("SIP/2.0 200 OK", id, "INVITE", ";tag=2", "", called, "mc_queueing"))
}

func (s *script) bye(ms int, id string) {
	s.udp(ms, port(server, 5060), port(client, 5060), sipMessage("BYE sip:b@example.org SIP/2.0", id, "BYE", ";tag=2", "", netip.AddrPort{}, ""))
}

func (i imported) wantGroups(want ...string) {
	i.t.Helper()
	var got []string
	for _, group := range i.Groups {
		got = append(got, group.Name)
	}
	if !slices.Equal(got, want) {
		i.t.Errorf("groups %q, want %q", got, want)
	}
}

func TestGroupOutlivesItsCallsAndPortsAreReused(t *testing.T) {
	s := &script{}
	s.call(0, "one", joining("sip:fire@example.org"), client, server, "mc_queueing")
	s.send(100, server, client, mcpt.Taken, mcpt.GrantedParty("engine"))
	s.bye(1000, "one")
	invited := "<session-type>prearranged</session-type><mcptt-request-uri>sip:control@example.org</mcptt-request-uri><mcptt-calling-group-id>%s</mcptt-calling-group-id>"
	s.call(2000, "two", fmt.Sprintf(invited, "sip:rail@example.org"), server, client, "mc_queueing")
	s.turn(2005, 3000, server, client, "driver") // overtakes the answer
	s.bye(3500, "two")
	s.call(4000, "three", fmt.Sprintf(invited, "sip:fire@EXAMPLE.org"), port(server, 42010), port(client, 41010), "mc_queueing")
	s.turn(4100, 5000, port(server, 42010), port(client, 41010), "ladder")
	got := importBytes(t, s.pcap())
	got.wantGroups("sip:fire@example.org", "sip:rail@example.org")
	got.wantTurns("engine 100-1000 call_ended, ladder 4100-5000 released", "driver 2005-3000 released")
}

func TestSDPPairsSpeechThatTimingCannot(t *testing.T) {
	s := &script{}
	for i, user := range []string{"engine", "driver"} {
		near, far := port(client, 41000+10*i), port(server, 42000+10*i)
		public := port(radio(9), 1100+i) // the client is behind NAT
		s.udp(0, port(public, 1000), port(far, 5060), sipMessage(invite, user, "INVITE", "", joining("sip:"+user+"s@example.org"), near, "mc_queueing"))
		s.udp(10, port(far, 5060), port(public, 1000), sipMessage("SIP/2.0 200 OK", user, "INVITE", ";tag=2", "", far, "mc_queueing"))
		s.turn(100, 1100, far, public, user)
		s.speak(120, port(far, int(far.Port())+500), port(public, 1200-i), 1, 101, 160, slices.Repeat([][]byte{[]byte(strings.Repeat(user[:1], 160))}, 49))
	}
	importBytes(t, s.pcap()).wantHums("engine:e", "driver:d")
}

func TestCallsThatShareAPortAreToldApartByFloorSSRC(t *testing.T) {
	s := &script{}
	for i, user := range []string{"engine", "driver"} {
		s.call(20*i, user, joining("sip:"+user+"s@example.org"), client, server, fmt.Sprint("mc_floor_ssrc=", 500+i))
		s.sendAs(uint32(500+i), 100+100*i, server, client, mcpt.Taken, mcpt.GrantedParty(user))
		s.sendAs(uint32(500+i), 1000+100*i, server, client, mcpt.Idle)
	}
	importBytes(t, s.pcap()).wantTurns("engine 100-1000 released", "driver 200-1100 released")
}

func TestCallThatBeganBeforeTheCaptureIsOneGroup(t *testing.T) {
	s := conversation(server, client)
	s.udp(500, port(client, 5060), port(server, 5060), sipMessage(invite, "one", "INVITE", ";tag=2", joining("sip:fire@example.org"), client, "mc_queueing"))
	got := importBytes(t, s.pcap())
	got.wantGroups("sip:fire@example.org")
	got.wantTurns(twoTurns)
}

func TestSIPOverTCPInAnyPieces(t *testing.T) {
	stream := slices.Concat(
		sipMessage("OPTIONS sip:b@example.org SIP/2.0", "other", "OPTIONS", "", "", netip.AddrPort{}, ""), []byte("\r\n\r\n"),
		sipMessage(invite, "one", "INVITE", "", joining("sip:fire@example.org"), client, "mc_queueing"))
	for _, size := range []int{60, 100, 233, len(stream)} {
		s := conversation(server, client)
		var segments []scripted
		for at := 0; at < len(stream); at += size {
			tcp := &layers.TCP{SrcPort: 40000, DstPort: 5070, Seq: uint32(at) - 300, ACK: true}
			segment := scripted{-10, serialize(ipHeader(client.Addr(), server.Addr(), layers.IPProtocolTCP), tcp, gopacket.Payload(stream[at:min(at+size, len(stream))]))}
			segments = append(segments, segment, segment)
		}
		if last := len(segments) - 1; last > 4 {
			segments[last], segments[last-3] = segments[last-3], segments[last]
		}
		s.packets = append(segments, s.packets...)
		importBytes(t, s.pcap()).wantGroups("sip:fire@example.org")
	}
}

func TestTurnsAfterAByeAreKeptWhenTheNextCallsSIPIsMissing(t *testing.T) {
	s := &script{}
	s.call(0, "one", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=77")
	s.turn(100, 900, server, client, "engine")
	s.bye(1000, "one")
	s.send(1010, server, client, mcpt.Taken, mcpt.GrantedParty("crossed the BYE"))
	s.turn(10_000, 11_000, server, client, "driver")
	s.hum(10_020, 11_000, port(server, 42500), port(client, 41500), 1, 'd')
	got := importBytes(t, s.pcap())
	got.wantGroups("sip:fire@example.org", "192.0.2.1:42000 to 192.0.2.50:41000")
	got.wantHums("engine:", "driver:d")
}

func TestEndedCallGivesUpItsFloorSSRCAndCallID(t *testing.T) {
	for _, id := range []string{"one", "two"} {
		s := &script{}
		s.call(0, "one", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=77")
		s.turn(100, 900, server, client, "engine")
		s.bye(1000, "one")
		s.call(1100, id, joining("sip:rail@example.org"), client, server, "mc_queueing")
		s.turn(1200, 2000, server, client, "driver")
		got := importBytes(t, s.pcap())
		got.wantGroups("sip:fire@example.org", "sip:rail@example.org")
		got.wantTurns("engine 100-900 released", "driver 1200-2000 released")
	}
}

func TestNewCallOnAServersOnePortTakesNoOtherLeg(t *testing.T) {
	for _, other := range []netip.AddrPort{radio(1), port(client, 43000)} {
		s := &script{}
		s.call(0, "one", joining("sip:fire@example.org"), client, server, "mc_queueing")
		s.turn(100, 1100, server, other, "driver") // in a call that began before the capture
		s.hum(120, 1100, port(server, 42500), port(other, int(other.Port())+2), 1, 'd')
		s.turn(2000, 3000, server, client, "engine")
		got := importBytes(t, s.pcap())
		got.wantTurns("driver 100-1100 released", "engine 2000-3000 released")
		got.wantHums("driver:d", "engine:")
	}
}

func TestUnansweredInvitationNamesNoOtherCall(t *testing.T) {
	offer := sipMessage(invite, "one", "INVITE", "", joining("sip:fire@example.org"), client, "mc_queueing")
	refused, ringing := conversation(server, client), conversation(server, client)
	refused.udp(-200, port(client, 5060), port(server, 5060), offer)
	refused.udp(-100, port(server, 5060), port(client, 5060), sipMessage("SIP/2.0 403 Forbidden", "one", "INVITE", ";tag=2", "", netip.AddrPort{}, ""))
	ringing.udp(1500, port(client, 5060), port(server, 5060), offer)
	elsewhere := conversation(server, client)
	elsewhere.udp(-200, port(server, 5060), radio(1), sipMessage(invite, "one", "INVITE", "", "<mcptt-calling-group-id>sip:fire@example.org</mcptt-calling-group-id>", server, "mc_queueing"))
	for _, s := range []*script{refused, ringing, elsewhere} {
		importBytes(t, s.pcap()).wantGroups("192.0.2.1:42000 to 192.0.2.50:41000")
	}
}

func TestCallBehindNATAndAProxyIsKnownByItsVia(t *testing.T) {
	s, proxy := conversation(server, radio(9)), radio(200)
	offer := sipMessage(invite, "one", "INVITE", "", joining("sip:fire@example.org"), client, "mc_queueing")
	s.udp(-20, proxy, port(server, 5060), bytes.Replace(offer, []byte("From:"), []byte("Via: SIP/2.0/UDP 192.0.2.50;received=198.51.100.9\r\nFrom:"), 1))
	s.udp(-10, port(server, 5060), proxy, sipMessage("SIP/2.0 200 OK", "one", "INVITE", ";tag=2", "", server, "mc_queueing"))
	importBytes(t, s.pcap()).wantGroups("sip:fire@example.org")
}

func TestSpeechOfCallsThatShareAPortGoesByItsAnnouncedSSRC(t *testing.T) {
	s := &script{}
	turn := func(call, start int, user string, fields ...mcpt.Field) {
		s.sharedTurn(uint32(500+call), start, user, fields...)
		s.sendAs(uint32(500+call), start+1000, server, client, mcpt.Idle)
	}
	for i, group := range []string{"fire", "rail"} {
		s.call(20*i, group, joining("sip:"+group+"@example.org"), client, server, fmt.Sprint("mc_floor_ssrc=", 500+i))
	}
	turn(0, 100, "engine", mcpt.AudioSSRC('e'))
	turn(1, 200, "driver", mcpt.AudioSSRC('d'))
	turn(0, 2000, "ladder")
	s.bye(3500, "rail")
	turn(0, 4000, "pump")
	got := importBytes(t, s.pcap())
	got.wantHums("engine:e", "driver:d", "ladder:", "pump:p")
	got.wantWarnings("49 RTP packets on a port that several calls share")
}

// sharedTurn is a turn of a second, with no Floor Idle, in the call that has the given mc_floor_ssrc.
func (s *script) sharedTurn(channel uint32, start int, user string, fields ...mcpt.Field) {
	s.sendAs(channel, start, server, client, mcpt.Taken, append(fields, mcpt.GrantedParty(user))...)
	s.speak(start+20, port(server, 42500), port(client, 41500), uint32(user[0]), 101, 160, slices.Repeat([][]byte{bytes.Repeat([]byte(user[:1]), 160)}, 49))
}

func TestSpeechThatOutlastsItsCallGoesToNoOtherOnThePort(t *testing.T) {
	s := &script{}
	s.call(0, "fire", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=500")
	s.call(20, "rail", joining("sip:rail@example.org"), client, server, "mc_floor_ssrc=501")
	s.sharedTurn(501, 100, "driver", mcpt.AudioSSRC('d'))
	s.sendAs(500, 400, server, client, mcpt.Taken, mcpt.GrantedParty("silent"))
	s.bye(500, "rail")
	s.sendAs(500, 1500, server, client, mcpt.Idle)
	importBytes(t, s.pcap()).wantHums("driver:d", "silent:")
}

func TestJoiningAgainWithoutAByeKeepsTheSpeech(t *testing.T) {
	s := &script{}
	s.call(0, "lost", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=500")
	s.call(5000, "again", joining("sip:fire@example.org"), client, server, "mc_floor_ssrc=501")
	s.sharedTurn(501, 5100, "engine")
	s.sendAs(501, 6100, server, client, mcpt.Idle)
	importBytes(t, s.pcap()).wantHums("engine:e")
}

func TestAMessageThatOvertakesTheAnswerBehindNATLeavesTheCallItsName(t *testing.T) {
	s, public := &script{}, radio(9)
	s.udp(0, port(public, 1000), port(server, 5060), sipMessage(invite, "one", "INVITE", "", joining("sip:fire@example.org"), client, "mc_queueing"))
	s.send(5, server, public, mcpt.Idle)
	s.udp(10, port(server, 5060), port(public, 1000), sipMessage("SIP/2.0 200 OK", "one", "INVITE", ";tag=2", "", server, "mc_queueing"))
	s.turn(100, 1100, server, public, "engine")
	got := importBytes(t, s.pcap())
	// Nothing had yet tied the early message to the call, so it alone is kept under its addresses.
	got.wantGroups("192.0.2.1:42000 to 198.51.100.9:5000", "sip:fire@example.org")
	got.wantTurns("", "engine 100-1100 released")
}
