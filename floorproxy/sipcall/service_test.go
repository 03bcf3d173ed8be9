package sipcall

import (
	"bufio"
	"crypto/md5"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"floorwatch/e2e/rig"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sipbody"
)

const ready = "State:idle Step:Waiting for a call"

func notifyPresence(d *peerDialog, tupleID, status string) {
	d.server.t.Helper()
	document := `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcpttPresInfo:1.0">` +
		`<tuple id="` + tupleID + `"><status>` + status + `</status></tuple></presence>`
	d.ask(200, "NOTIFY", "Event: presence", "Subscription-State: active", body(sipbody.TypePresence, document))
}

const affiliated = `<a:affiliation group="sip:fire-1@EXAMPLE.org" status="affiliated"/>`

func TestIntoServiceAndOutAgain(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		s := newServer(t, transport)
		s.identity.FunctionalAlias = "sip:north&desk@example.org"
		s.account.AccessTokenFile = s.secretFile("token-one\r\n")
		s.refuse("REGISTER", "200 OK", "Service-Route: <sip:orig@scscf.example.org;lr>")
		s.on("SUBSCRIBE presence", func(m *message) { m.accept() })
		m := s.join(config.JoinPrearranged)

		s.next("REGISTER").want("REGISTER sip:ims.example.org SIP/2.0", ";transport="+transport+">;+g.3gpp.mcptt;"+icsiTag, "Expires: 3600", "!token-one")
		s.next("PUBLISH poc-settings").want("PUBLISH sip:mcptt@example.org ", "Route: <sip:orig@scscf.example.org;lr>",
			"P-Preferred-Service: "+icsi, "Expires: 4294967295", "<mcpttString>token-one</mcpttString>", "<answer-mode>automatic<")
		s.next("PUBLISH presence", fireURI).want("<mcpttURI>"+consoleID, `<tuple id="`+clientID)
		s.next("PUBLISH presence", "functionalAlias").want(`functionalAliasID="sip:north&amp;desk@example.org"`)
		aliasStatus := s.next("SUBSCRIBE presence", "functional-alias-status-determination").dialog()
		notifyPresence(s.next("SUBSCRIBE presence").dialog(), clientID, affiliated)
		await[Progress](m, ready)
		notifyPresence(aliasStatus, clientID, `<a:functionalAlias functionalAliasID="sip:north&amp;desk@example.org" status="take-over-possible"/>`)
		await[Concerned](m, "Another user has the console's functional alias")

		writeFile(s.account.AccessTokenFile, "token-two")
		s.next("PUBLISH poc-settings", "token-two").want("SIP-If-Match: tag-poc-settings")

		m.client.Close()
		s.next("PUBLISH poc-settings", "Expires: 0").want("SIP-If-Match: tag-poc-settings")
		s.next("REGISTER", "Expires: 0")
		if s.count("INVITE") > 0 {
			t.Error("a pre-arranged group was called although nobody pressed")
		}
	}
}

func TestTokenInRegister(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.AccessTokenFile, s.account.TokenInRegister = s.secretFile("token-one"), true
	s.start()
	s.next("REGISTER").want("token-one", clientID+"</mcpttString>")
	writeFile(s.account.AccessTokenFile, "token-two")
	s.next("REGISTER", "token-two")
}

func TestTokenThatIsWrittenLate(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.AccessTokenFile = s.secretFile("")
	m := s.join(config.JoinPrearranged)
	await[Progress](m, "State:offline Step:Authorising", "is empty")
	writeFile(s.account.AccessTokenFile, "token-one")
	await[Progress](m, ready)
}

// digestOf computes RFC 2617's response without the library that the console uses.
func digestOf(header, method, password string) (got, want string) {
	field := func(name string) string {
		if match := regexp.MustCompile(`\b` + name + `="?([^",]*)`).FindStringSubmatch(header); match != nil {
			return match[1]
		}
		return ""
	}
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	first, second := hash("console1", field("realm"), password), hash(method, field("uri"))
	if field("qop") == "" {
		return field("response"), hash(first, field("nonce"), second)
	}
	return field("response"), hash(first, field("nonce"), field("nc"), field("cnonce"), "auth", second)
}

func TestDigestOfProxyAndServerOnEveryRequest(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.PasswordFile = s.secretFile("swordfish")
	for _, kind := range []string{"REGISTER", "INVITE", "BYE"} {
		accept := s.handlers[kind]
		s.on(kind, func(m *message) {
			if got, want := digestOf(m.Get("Proxy-Authorization"), kind, "swordfish"); got != want {
				m.reply("407 Proxy Authentication Required", `Proxy-Authenticate: Digest realm="edge", nonce="n1"`)
			} else if got, want := digestOf(m.Get("Authorization"), kind, "swordfish"); got != want {
				m.reply("401 Unauthorized", `WWW-Authenticate: Digest realm="ims", nonce="n2", qop="auth"`)
			} else {
				accept(m)
			}
		})
	}
	m := s.join(config.JoinChat)
	await[CallUp](m)
	s.next("ACK", "CSeq: 3 ACK").want("ACK "+focus, "Proxy-Authorization: Digest")
	m.Remove()
	s.next("BYE", "\nAuthorization: Digest")
}

func TestRegistrationProblemsAreInWords(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]struct{ password, status, header string }{
		"401: the user name and password were not accepted": {"wrong", "401 Unauthorized", `WWW-Authenticate: Digest realm="r", nonce="n"`},
		"asks for a password: set sip.password_file":        {"", "401 Unauthorized", `WWW-Authenticate: Digest realm="r", nonce="n"`},
		"wants IMS AKA":                 {"any", "401 Unauthorized", `WWW-Authenticate: Digest realm="r", nonce="n", algorithm=AKAv1-MD5`},
		"403: Barred ([secret] is old)": {"swordfish", "403 Barred", `Warning: 399 core "swordfish is old"`},
	} {
		s := newServer(t, "tcp")
		if c.password != "" {
			s.account.PasswordFile = s.secretFile(c.password)
		}
		s.refuse("REGISTER", c.status, c.header)
		m := s.join(config.JoinChat)
		await[Progress](m, "State:offline Step:Registering", want)
		m.Request(floor.LevelNormal)
		await[StartFailed](m, want)
		testenv.Eventually(t, "the problem in the log", func() bool { return strings.Contains(s.log.String(), want) })

		s.refuse("REGISTER", "200 OK")
		await[CallUp](m)
		if strings.Contains(s.log.String(), "swordfish") {
			t.Errorf("the password is in the log: %s", s.log.String())
		}
	}
}

func TestRegistrationIsRefreshedByWhatWasGranted(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("REGISTER", func(m *message) {
		if m.Get("Expires") == "3600" {
			m.reply("423 Interval Too Brief", "Min-Expires: 7200")
			return
		}
		m.reply("200 OK", "Contact: <sip:other@192.0.2.1>;expires=7200, "+m.Get("Contact")+";expires=1")
	})
	m := s.join(config.JoinChat)
	first := s.next("REGISTER", "Expires: 7200")
	s.next("REGISTER", "Expires: 7200").want("Call-ID: " + first.Get("Call-ID"))

	await[CallUp](m)
	s.refuse("REGISTER", "500 Busy")
	await[CallDown](m, "Fault:true", "500: Busy")
	s.refuse("REGISTER", "200 OK")
	await[CallUp](m)
}

func TestMissingStepsDoNotKeepTheConsoleOut(t *testing.T) {
	t.Parallel()
	steps := []string{"PUBLISH poc-settings", "PUBLISH presence", "SUBSCRIBE presence", "SUBSCRIBE conference"}
	for name, lack := range map[string]func(*server, string){
		"silent":       func(s *server, kind string) { s.on(kind, nil) },
		"unsupported":  func(s *server, kind string) { s.refuse(kind, "501 Not Implemented"); s.refuse("REGISTER", "405 No") },
		"refusing":     func(s *server, kind string) { s.refuse(kind, "403 Forbidden") },
		"never NOTIFY": func(s *server, kind string) { s.refuse(kind, "200 OK") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newServer(t, "udp")
			s.identity.FunctionalAlias = "sip:north-desk@example.org"
			for _, kind := range steps {
				lack(s, kind)
			}
			chat, _ := s.inCall()
			if name == "unsupported" || name == "never NOTIFY" {
				await[Progress](add(t, chat.client, groupConfig("ems", config.JoinPrearranged)), ready)
			}
		})
	}
}

func TestAffiliationFollowsGroupsAndTheServersWord(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("SUBSCRIBE presence", func(m *message) { m.accept("Expires: 1") })
	m := s.join(config.JoinPrearranged)
	subscribe := s.next("SUBSCRIBE presence")
	status := subscribe.dialog()
	s.next("PUBLISH presence", fireURI)
	notifyPresence(status, "urn:uuid:another-client", affiliated)
	await[Progress](m, "State:offline Step:Affiliating", "has not affiliated")
	notifyPresence(status, clientID, affiliated)
	await[Progress](m, ready)
	s.next("SUBSCRIBE presence", "SUBSCRIBE "+focus).want("Call-ID: "+subscribe.Get("Call-ID"), "tag=server")

	add(t, m.client, groupConfig("ems", config.JoinPrearranged))
	s.next("PUBLISH presence", "sip:ems@").want(fireURI, "SIP-If-Match: tag-presence")
	m.Remove()
	s.next("PUBLISH presence", `<status><mcpttPI10:affiliation group="sip:ems@example.org"/></status>`)

	status.ask(200, "NOTIFY", "Event: presence", "Subscription-State: terminated;reason=deactivated")
	s.next("SUBSCRIBE presence", "SUBSCRIBE sip:mcptt@").want("!" + subscribe.Get("Call-ID"))
}

func TestServerThatRestartsBehindItsProxy(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = 50 * time.Millisecond
	m, old := s.inCall()
	s.next("PUBLISH poc-settings", "<answer-mode>")
	for s.count("PUBLISH poc-settings") < 3 {
		s.next("PUBLISH poc-settings", "SIP-If-Match").want("<answer-mode>")
	}

	published := s.count("PUBLISH presence")
	s.on("PUBLISH poc-settings", func(m *message) {
		if m.Get("SIP-If-Match") == "tag-poc-settings" {
			m.reply("412 Conditional Request Failed")
		} else {
			m.reply("200 OK", "SIP-ETag: second-life")
		}
	})
	s.next("PUBLISH poc-settings", "SIP-If-Match: second-life")
	testenv.Eventually(t, "a new affiliation", func() bool { return s.count("PUBLISH presence") > published })

	s.on("OPTIONS", func(m *message) {
		if m.Get("Call-ID") == old.callID {
			m.reply("481 No Such Call")
		} else {
			m.reply("200 OK")
		}
	})
	await[CallDown](m, "Fault:true", "no longer has the call")
	await[Progress](m, "State:offline")
	await[CallUp](m)

	s.refuse("PUBLISH poc-settings", "503 Service Unavailable")
	await[CallDown](m, "Fault:true", "stopped answering")
}

func TestDroppedConnection(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	chat, chatCall := s.inCall()
	arranged := add(t, chat.client, groupConfig("ems", config.JoinPrearranged))
	s.newDialog().ask(200, "INVITE", body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, mcpttInfo(strings.ReplaceAll(fromEngine, "fire-1", "ems"))))

	s.dropConnection()
	for _, m := range []*member{chat, arranged} {
		await[CallDown](m, "Fault:true", "lost the connection")
		await[Progress](m, "State:offline", "lost the connection")
		await[CallUp](m)
	}
	s.next("BYE", chatCall.callID)
	s.next("INVITE", "sip:ems@").want("INVITE "+focus, "!mc_implicit_request")

	// A pre-arranged call that ended meanwhile is not started again.
	s.refuse("INVITE", "404 Not Found")
	s.dropConnection()
	await[Progress](arranged, "State:offline")
	if p := await[Progress](arranged, ready); p.Problem != "" {
		t.Errorf("problem %q", p.Problem)
	}
}

func TestTLSIsVerified(t *testing.T) {
	t.Parallel()
	// The certificate of net/http/httptest is for 127.0.0.1 and example.com.
	source := httptest.NewTLSServer(nil)
	source.Close()
	authority := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw}))
	for _, c := range []struct{ authority, name, problem string }{
		{authority, "", ""},
		{"", "", "unknown authority"},
		{authority, "sip.example.org", "not sip.example.org"},
	} {
		s := newServer(t, "tls", source.TLS.Certificates...)
		if s.account.ServerName = c.name; c.authority != "" {
			s.account.CAFile = s.secretFile(c.authority)
		}
		if m := s.join(config.JoinChat); c.problem == "" {
			await[CallUp](m)
			s.next("REGISTER").want("Via: SIP/2.0/TLS", "transport=tls")
		} else {
			await[Progress](m, "State:offline Step:Connecting", "sip.ca_file", c.problem)
		}
	}
}

func TestAdvertisedAddressAndPortRange(t *testing.T) {
	t.Parallel()
	s := newServer(t, "udp")
	s.account.Advertise = netip.MustParseAddr("192.0.2.10")
	s.account.MediaPorts = config.PortRange{First: 20001, Last: 20999}
	m, _ := s.inCall()
	s.next("REGISTER").want("Contact: <sip:console1@192.0.2.10:", "UDP 192.0.2.10:", ";rport")
	for _, port := range []uint16{m.floorPort, m.mediaPort} {
		if port%2 != 0 || port < 20001 || port > 20999 {
			t.Errorf("port %d", port)
		}
	}
	m.Request(floor.LevelEmergency)
	s.next("INVITE").want("c=IN IP4 192.0.2.10", fmt.Sprintf("m=audio %d ", m.mediaPort), fmt.Sprintf("m=application %d udp MCPTT", m.floorPort))

	s.account.MediaPorts = config.PortRange{First: m.mediaPort, Last: m.mediaPort + 1}
	if _, _, err := s.start().Listen(); err == nil || !strings.Contains(err.Error(), "sip.media_ports") {
		t.Errorf("with every port taken: %v", err)
	}
	s.account.Listen = netip.MustParseAddrPort(s.address)
	if _, err := Start(Options{SIP: s.account}); err == nil || !strings.Contains(err.Error(), "sip.listen") {
		t.Errorf("with the SIP port taken: %v", err)
	}
}

func TestRequestsAreTakenOnlyFromTheCore(t *testing.T) {
	t.Parallel()
	for _, trusted := range []bool{false, true} {
		s := newServer(t, "udp")
		if trusted {
			s.account.TrustedPeers = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
		}
		m, call := s.inCall()
		stranger := must(net.Dial("udp", regexp.MustCompile(`127.0.0.1:\d+`).FindString(s.next("REGISTER").Get("Via"))))
		alert := s.newDialog().compose("MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine+"<alert-ind>1</alert-ind>")))
		must(stranger.Write([]byte(strings.Replace(alert, s.address, stranger.LocalAddr().String(), 1))))
		stranger.Close()
		if trusted {
			await[Distress](m)
			continue
		}
		testenv.Eventually(t, "the complaint", func() bool { return strings.Contains(s.log.String(), "sip.trusted_peers") })
		if c := await[Concerned](m, "ignored a SIP MESSAGE", "sip.trusted_peers"); c.Harm != floor.Deaf {
			t.Errorf("harm %v", c.Harm)
		}
		call.ask(200, "OPTIONS")
		if had[Distress](m) > 0 {
			t.Error("a stranger raised an alert")
		}
	}
}

func TestCoreThatHasForgottenTheRegistration(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	accept := s.handlers["INVITE"]
	s.on("INVITE", func(m *message) {
		if s.count("REGISTER") < 2 {
			m.reply("403 Not Registered")
		} else {
			accept(m)
		}
	})
	await[CallUp](s.join(config.JoinChat))
}

func TestCoreMayOpenAConnectionOfItsOwn(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.Listen = rig.FreeAddress(t)
	m := s.standingBy()
	s.next("REGISTER").want("Contact: <sip:console1@" + s.account.Listen.String())
	conn := must(net.Dial("tcp", s.account.Listen.String()))
	defer conn.Close()
	must(conn.Write([]byte(s.newDialog().compose("INVITE", invitationBody(plainSDP, "")))))
	await[CallUp](m)
	if status := must(bufio.NewReader(conn).ReadString('\n')); !strings.HasPrefix(status, "SIP/2.0 ") {
		t.Errorf("the answer begins %q", status)
	}
}

func TestIPv6(t *testing.T) {
	t.Parallel()
	trial, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		testenv.Missing(t, "no IPv6 loopback: %v", err)
	}
	trial.Close()
	for _, transport := range []string{"udp", "tcp"} {
		s := newServerAt(t, "[::1]:0", transport, nil)
		s.refuse("INVITE", "200 OK", "Contact: <sip:s@[::1]:5060>", body(sipbody.TypeSDP, strings.ReplaceAll(plainSDP, "IP4 127.0.0.1", "IP6 ::1")))
		m := s.join(config.JoinChat)
		await[CallUp](m, "Floor:[::1]:50002")
		call := s.next("INVITE").want("Contact: <sip:console1@[::1]:", "c=IN IP6 ::1").dialog()
		s.next("ACK").want("ACK sip:s@[::1]:5060 ")
		call.ask(200, "BYE").want("Via: SIP/2.0/" + strings.ToUpper(transport) + " " + s.address)
	}
}
