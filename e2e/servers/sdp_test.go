package servers

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// description is an offer or an answer (RFC 4566), the console's or the server's.
type description struct {
	text             string
	session, version int
	// streams names each m= line by its medium and protocol, and refused those with port 0.
	streams, refused []string
	speech, floor    netip.AddrPort
	payloadType      int
	direction        string
	floorParams      map[string]string
}

const lesserTerms = "mc_priority=60"

var sdpOrder = regexp.MustCompile(`^vosi?c?b*ta*(mi?c?b*a*)+$`)

func (s *server) readSDP(text string) description {
	d := description{text: text, direction: "sendrecv", floorParams: map[string]string{}}
	var host netip.Addr
	order := ""
	for line := range strings.Lines(text) {
		line, whole := strings.CutSuffix(line, "\r\n")
		s.require(whole, "a line of SDP does not end in CRLF: %q", text)
		name, value, _ := strings.Cut(line, "=")
		words := append(strings.Fields(value), "", "", "", "")
		switch order += name; {
		case name == "o":
			d.session, _ = strconv.Atoi(words[1])
			d.version, _ = strconv.Atoi(words[2])
		case name == "c":
			host, _ = netip.ParseAddr(words[2])
		case name == "m":
			stream := words[0] + " " + words[2]
			port, err := strconv.ParseUint(words[1], 10, 16)
			s.require(err == nil && words[3] != "", "%q has no port or no format", line)
			switch d.streams = append(d.streams, stream); {
			case port == 0:
				d.refused = append(d.refused, stream)
			case stream == "audio RTP/AVP":
				d.speech = netip.AddrPortFrom(host, uint16(port))
				d.payloadType, _ = strconv.Atoi(words[3])
			case stream == "application udp" && words[3] == "MCPTT":
				d.floor = netip.AddrPortFrom(host, uint16(port))
			}
		case words[0] == "fmtp:MCPTT":
			for parameter := range strings.SplitSeq(value[strings.LastIndex(value, " ")+1:], ";") {
				name, value, _ := strings.Cut(parameter, "=")
				d.floorParams[name] = value
			}
		case slices.Contains([]string{"sendrecv", "sendonly", "recvonly", "inactive"}, value):
			d.direction = value
		}
	}
	if !s.require(sdpOrder.MatchString(order) && host.IsLoopback(), "the SDP is out of order, or its address is not on loopback: %q", text) {
		d.speech, d.floor = netip.AddrPort{}, netip.AddrPort{}
	}
	return d
}

func (d description) has(floorParam string) bool {
	_, present := d.floorParams[floorParam]
	return present
}

func (d description) priority() int {
	priority, _ := strconv.Atoi(d.floorParams["mc_priority"])
	return priority
}

// take records the console's latest SDP in a call, and holds it to RFC 3264 8.
func (g *group) take(l *leg, d description) {
	g.s.require(strings.Contains(d.text, fmt.Sprintf("a=rtpmap:%d AMR-WB/16000", d.payloadType)) && d.speech.IsValid(), "the SDP has no AMR-WB: %q", d.text)
	if last := l.theirs; last.text != "" && last.text != d.text {
		g.s.require(d.session == last.session && d.version == last.version+1, "the o= line does not follow on: %q, then %q", last.text, d.text)
	}
	l.theirs = d
}

// judgeAnswer follows RFC 3264 6 and TS 24.380 14.3.
func (s *server) judgeAnswer(offer, answer description) {
	require := func(holds bool, what string) {
		s.require(holds, "the answer "+what+":\n%s\nto the offer\n%s", answer.text, offer.text)
	}
	require(slices.Equal(answer.streams, offer.streams), "has other streams")
	unknown := slices.DeleteFunc(slices.Clone(offer.streams), func(s string) bool { return s == "audio RTP/AVP" || s == "application udp" })
	require(slices.Equal(answer.refused, unknown), "does not refuse exactly the unknown streams")
	require(answer.direction == cmp.Or(map[string]string{"sendonly": "recvonly"}[offer.direction], offer.direction), "has the wrong direction")
	require(answer.priority() <= offer.priority(), "has a higher priority")
	for name := range answer.floorParams {
		require(offer.has(name), "adds "+name)
	}
}

// describe writes the server's SDP. Without floorParams it has no floor channel.
func (g *group) describe(l *leg, payloadType int, direction, floorParams string) part {
	port := func(socket *net.UDPConn) int { return socket.LocalAddr().(*net.UDPAddr).Port }
	host := g.s.address.Addr()
	text := fmt.Sprintf("v=0\r\no=mock 1 %d IN IP4 %s\r\ns=-\r\nc=IN IP4 %[2]s\r\nt=0 0\r\n", l.ours.version+1, host)
	if l.invited && g.s.has(offersOtherStreams) {
		text += "m=message 9 TCP/MSRP *\r\na=accept-types:text/plain\r\nm=image 9 udptl t38\r\n"
	}
	text += fmt.Sprintf("m=audio %d RTP/AVP %d\r\na=%s\r\n", port(g.speechSocket), payloadType, direction)
	if l.invited && !g.s.has(invitesWithoutFloor) || !l.invited && !g.s.has(omitsRTPMap) {
		text += fmt.Sprintf("a=rtpmap:%d AMR-WB/16000\r\n", payloadType)
	}
	if floorParams != "" {
		text += fmt.Sprintf("m=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n", port(g.floorSocket), floorParams)
	}
	l.ours = g.s.readSDP(text)
	return part{typeSDP, text}
}

// answer returns false if the server will not have the console's offer.
func (g *group) answer(l *leg, m *message) (part, bool) {
	s, offer := g.s, g.s.readSDP(m.parts[typeSDP])
	if !offer.floor.IsValid() || s.has(refusesLongPriorities) && offer.priority() > 99 || s.has(refusesQueueing) && offer.has("mc_queueing") {
		return part{}, false
	}
	g.take(l, offer)
	params := fmt.Sprint("mc_priority=", cmp.Or(offer.priority(), highestPriority))
	if offer.has("mc_queueing") {
		params += ";mc_queueing"
	}
	if s.has(allowsLessThanOffered) {
		params = lesserTerms
	}
	if offer.has("mc_implicit_request") {
		params += ";mc_implicit_request"
	}
	if s.has(grantsUnasked) {
		params = "MCPTT mc_priority=0;mc_granted;mc_implicit_request"
	}
	if s.has(renumbersCodec) && !l.invited {
		return g.describe(l, 104, "sendrecv", params), true
	}
	return g.describe(l, offer.payloadType, "sendrecv", params), true
}
