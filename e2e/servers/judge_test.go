package servers

import (
	"encoding/xml"
	"strings"
)

const icsi = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

// require fails the test, but lets it go on, if the console has broken a rule. It names each rule once.
func (s *server) require(holds bool, format string, args ...any) bool {
	if holds {
		return true
	}
	if _, again := s.objected.LoadOrStore(format, true); !again {
		s.t.Errorf("the server objects: "+format, args...)
	}
	return false
}

// judgeRequest holds a request to RFC 3261 8.1.1 and TS 24.379.
func (s *server) judgeRequest(m *message) {
	require := func(holds bool, what string) { s.require(holds, "%s "+what+": %v", m.line, m.header) }
	number, method := m.sequence()
	require(method == m.method, "has another method in CSeq")
	require(strings.HasPrefix(m.get("Via"), "SIP/2.0/"+strings.ToUpper(s.transport)+" "), "has the wrong transport in Via")
	require(strings.HasPrefix(param(m.get("Via"), "branch"), "z9hG4bK"), "has no branch")
	require(m.get("Max-Forwards") != "" && m.get("Call-ID") != "" && uriIn(m.get("To")) != "", "lacks a header")
	require(uriIn(m.get("From")) == sipURI && param(m.get("From"), "tag") != "", "is not from the console, with a tag")
	if m.method == "ACK" || m.method == "CANCEL" {
		return
	}
	require(number != s.sequences[m.get("Call-ID")], "repeats a CSeq")
	s.sequences[m.get("Call-ID")] = number

	if contact := m.get("Contact"); m.method == "INVITE" || m.method == "REGISTER" && m.get("Expires") != "0" && !strings.Contains(contact, "expires=0") {
		require(strings.Contains(contact, ";+g.3gpp.mcptt") && param(contact, "+g.3gpp.icsi-ref") == strings.ReplaceAll(icsi, ":", "%3A"), "lacks the feature tags")
	}
	switch initial := param(m.get("To"), "tag") == ""; {
	case m.method == "REGISTER":
		require(m.uri == "sip:"+domain && uriIn(m.get("To")) == sipURI, "is not for the console's domain and identity")
	case initial && m.method != "OPTIONS":
		require(m.get("P-Preferred-Service") == icsi, "does not ask for MCPTT")
	}
	authorises := m.method == "REGISTER" || m.get("Event") == "poc-settings"
	require(authorises || s.infoOf(m).Token == "", "gives the token away")
}

// judgeInDialog follows RFC 3261 12.2.1.1.
func (s *server) judgeInDialog(d *dialog, m *message) {
	s.require(m.uri == d.contact, "%s is not sent to the Contact %s", m.line, d.contact)
	s.require(m.get("Route") == s.route(), "%s has the Route %q", m.line, m.get("Route"))
	s.require(param(m.get("To"), "tag") == param(d.local, "tag") && param(m.get("From"), "tag") == param(d.remote, "tag"),
		"%s has not the dialog's tags: %v", m.line, m.header)
}

// decode reports whether the message has such a part.
func (s *server) decode(m *message, kind string, into any) bool {
	text, present := m.parts[kind]
	if present {
		err := xml.Unmarshal([]byte(text), into)
		s.require(err == nil, "%s: %v in %s", m.line, err, text)
	}
	return present
}

func (s *server) infoOf(m *message) (about info) {
	s.decode(m, typeInfo, &about)
	return about
}
