package servers

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"floorwatch/e2e/rig"
)

const (
	allowed    = "INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, REGISTER, PUBLISH, SUBSCRIBE"
	regroupURI = "sip:regroup-4c1d@example.org"
)

type group struct {
	s                         *server
	id, join                  string
	speechSocket, floorSocket *net.UDPConn
	call
	// regrouped is set while the group's calls are those of regroupURI.
	regrouped bool
	// turns counts the radios' turns, over all calls.
	turns byte
}

// call is a group's call, which can go on without the console.
type call struct {
	// session is the session identity, or empty if there is no call.
	session string
	leg     *leg
	// radio is whoever has the floor, unless the console has.
	radio *radio
	// emergencyBy is the user who last made it an emergency call.
	emergencyBy    string
	refusedRejoins int
	floorSequence  uint16
}

// leg is the console's part in a call.
type leg struct {
	*dialog
	invited, confirmed bool
	ours, theirs       description
	floorLeg
}

func (s *server) newGroup(id, join string) *group {
	g, anyPort := &group{s: s, id: id, join: join}, netip.AddrPortFrom(s.address.Addr(), 0)
	g.speechSocket, g.floorSocket = s.listenUDP(anyPort, g.receiveSpeech), s.listenUDP(anyPort, g.receiveFloor)
	return g
}

func (g *group) uri() string { return "sip:" + g.id + "@" + domain }

// ownName is what the server calls the group.
func (g *group) ownName() string {
	if g.s.has(renamesGroups) {
		return "tel:" + g.id
	}
	return g.uri()
}

func (g *group) goesBy(uri string) bool { return uri == g.uri() || uri == g.ownName() }

func (g *group) joined() bool { return g.leg != nil && g.leg.confirmed }

func (g *group) begin() {
	if g.session == "" {
		g.session = g.s.uri("session-" + rand.Text())
	}
}

func (g *group) focus() []string {
	return []string{"Contact", "<" + g.session + ">;isfocus", "Allow", allowed}
}

// admit takes the console's INVITE (TS 24.379 10.1.1.4.2, 10.1.2.4.1).
func (s *server) admit(m *message) {
	about := s.infoOf(m)
	i := slices.IndexFunc(s.groups, func(g *group) bool {
		return g.goesBy(about.RequestURI) || g.regrouped && about.RequestURI == regroupURI
	})
	if !s.require(i >= 0 && about.SessionType == s.groups[i].join && about.ClientID != "", "INVITE names no group, its type or the client: %v", m.parts) {
		s.respond(m, 404, nil)
		return
	}
	g, l := s.groups[i], &leg{}
	switch rejoins := m.uri != serviceURI; {
	case !s.authorised:
		s.respond(m, 404, warning("141 user unknown to the participating function"))
	case g.regrouped && about.RequestURI != regroupURI:
		s.respond(m, 403, warning("148 group is regrouped"))
	case g.regrouped && !g.goesBy(about.CallingGroup):
		s.respond(m, 403, nil)
	case rejoins && m.uri != g.session:
		s.respond(m, 404, nil)
	case rejoins && s.has(refusesRejoins):
		g.refusedRejoins++
		s.respond(m, 403, nil)
	case g.join != "chat" && !s.isMember(g):
		s.respond(m, 403, warning("120 user is not affiliated to this group"))
	default:
		answer, acceptable := g.answer(l, m)
		if !acceptable {
			s.respond(m, 488, nil)
			return
		}
		s.require(g.session != "" || g.join == "chat" || l.theirs.has("mc_implicit_request"), "the console calls every radio of %s just to listen", g.id)
		var headers []string
		if g.session != "" && g.join != "chat" {
			headers = warning("123 MCPTT session already exists")
		}
		g.begin()
		g.takeEmergency(m)
		l.dialog, g.leg = s.accept(m, g.session, append(headers, g.focus()...), answer), l
		if s.has(grantsUnasked) {
			g.giveFloor()
		}
	}
}

func (g *group) takeEmergency(m *message) {
	if g.s.infoOf(m).Emergency {
		g.s.require(m.get("Resource-Priority") != "", "an emergency call has no Resource-Priority")
		g.emergencyBy = rig.ConsoleID
	}
}

func (s *server) receiveInCall(m *message) {
	i := slices.IndexFunc(s.groups, func(g *group) bool { return g.leg != nil && g.leg.id == m.get("Call-ID") })
	if i < 0 || m.method == "CANCEL" {
		if m.method != "ACK" {
			s.respond(m, 481, nil)
		}
		return
	}
	g, l := s.groups[i], s.groups[i].leg
	s.judgeInDialog(l.dialog, m)
	switch {
	case m.method == "ACK":
		g.confirm(l)
	case m.method == "BYE":
		s.lapses = append(s.lapses, "it left the call of "+g.id)
		s.respond(m, 200, nil)
		g.leg = nil
	case m.parts[typeSDP] == "":
		s.respond(m, 200, g.focus())
	default:
		if answer, acceptable := g.answer(l, m); acceptable {
			g.takeEmergency(m)
			s.respond(m, 200, g.focus(), answer)
		} else {
			s.respond(m, 488, nil)
		}
	}
}

func (g *group) confirm(l *leg) {
	if !l.confirmed {
		l.confirmed = true
		g.welcome()
	}
}

// aboutCall names the group as TS 24.379 10.1.1.4.1.1 has it.
func (g *group) aboutCall(caller, callingGroup string) part {
	elements := []string{
		"<session-type>" + g.join + "</session-type>", uriElement("mcptt-request-uri", rig.ConsoleID),
		uriElement("mcptt-calling-user-id", caller), uriElement("mcptt-calling-group-id", callingGroup),
	}
	if g.emergencyBy != "" {
		elements = append(elements, "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>")
	}
	if callingGroup == regroupURI && !g.regrouped {
		elements = append(elements, uriElement("associated-group-id", g.ownName()))
	}
	return infoPart(elements...)
}

// invite starts a radio's call, once: a console that cannot be reached misses it.
func (g *group) invite(caller, callingGroup string) {
	s := g.s
	g.begin()
	if !s.require(s.isMember(g) && len(s.bindings) > 0, "the console is not affiliated to %s when a call begins", g.id) {
		return
	}
	l := &leg{invited: true, dialog: s.newDialog()}
	l.contact = g.session
	direction, floorParams := "sendrecv", fmt.Sprint("mc_queueing;mc_priority=", highestPriority)
	switch {
	case s.has(invitesWithoutFloor):
		direction, floorParams = "sendonly", ""
	case s.has(refusesQueueing | refusesLongPriorities):
		floorParams = "mc_priority=99"
	}
	headers := append(g.focus(), "Record-Route", s.route(), "Answer-Mode", "Auto")
	g.offer(l, headers, g.describe(l, 114, direction, floorParams), g.aboutCall(caller, callingGroup))
}

// announceRegroup follows TS 24.379 16.2.2.4.
func (g *group) announceRegroup(action string, then func(*message)) {
	g.regrouped = action == "create"
	g.s.ask(g.s.newDialog(), "MESSAGE", nil, then, infoPart(uriElement("mcptt-request-uri", rig.ConsoleID)), part{
		"application/vnd.3gpp.mcptt-regroup+xml",
		`<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params>` +
			`<preconfig-group-id><preconfigured-group>sip:template@example.org</preconfigured-group></preconfig-group-id>` +
			`<mcptt-regroup-uri><mcptt-regroup-uri>` + regroupURI + `</mcptt-regroup-uri></mcptt-regroup-uri>` +
			`<groups-for-regroup><group>` + g.ownName() + `</group><group>sip:other@example.org</group></groups-for-regroup>` +
			`<regroup-action>` + action + `</regroup-action></mcpttregroup-Params></mcpttregroup>`,
	})
}

// reinvite offers the console's leg anew.
func (g *group) reinvite(direction, floorParams string, about ...part) {
	l := g.leg
	l.confirmed = false
	g.offer(l, g.focus(), append(about, g.describe(l, l.ours.payloadType, direction, floorParams))...)
}

func (g *group) offer(l *leg, headers []string, parts ...part) {
	s := g.s
	s.ask(l.dialog, "INVITE", headers, func(response *message) {
		if !s.require(response.status == 200, "the console turns down an INVITE on %s: %s %s", g.id, response.line, response.get("Warning")) {
			return
		}
		l.remote, l.target = response.get("To"), uriIn(response.get("Contact"))
		s.require(param(l.remote, "tag") != "" && l.target != "", "the 200 to an INVITE has no tag or no Contact: %v", response.header)
		answer := s.readSDP(response.parts[typeSDP])
		s.judgeAnswer(l.ours, answer)
		g.take(l, answer)
		s.ask(l.dialog, "ACK", nil, nil)
		g.leg = l
		g.confirm(l)
	}, parts...)
}

func (g *group) dropLeg() {
	if l := g.leg; l != nil {
		g.s.ask(l.dialog, "BYE", nil, func(response *message) {
			g.s.require(response.status == 200, "the console answers BYE with %d", response.status)
		})
	}
	g.leg = nil
}

func (g *group) end() {
	g.dropLeg()
	g.call = call{}
}
