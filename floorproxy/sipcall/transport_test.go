package sipcall

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"floorwatch/e2e/rig"
	"floorwatch/internal/config"
	"floorwatch/internal/testenv"
)

func TestServerThatSendsEachRequestFromAPassingPort(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		s := newServer(t, transport)
		m := s.standingBy()
		console := regexp.MustCompile(`127.0.0.1:\d+`).FindString(s.next("REGISTER").want(";ob;").Get("Via"))
		call := s.newDialog()
		passing := must(net.Dial(transport, console))
		must(passing.Write([]byte(call.compose("INVITE", invitationBody(plainSDP, "")))))
		passing.Close()
		await[CallUp](m)
		call.await(200, "INVITE")
	}
}

func TestUDPIsTriedWhenNoTransportWasChosen(t *testing.T) {
	t.Parallel()
	s := newServerAt(t, rig.FreeAddress(t).String(), "udp", nil)
	s.account.Transport, s.account.TransportImplied = "tcp", true
	m := s.join(config.JoinChat)
	await[Concerned](m, "uses UDP")
	await[CallUp](m)
	s.next("REGISTER").want("SIP/2.0/UDP", "transport=udp")
}

func TestDialogSurvivesEverySpelling(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	call := s.newDialog()
	call.from = `"A; b, <c>" <sip:mcptt@example.org> ; TAG = server`
	call.to = call.ask(200, "INVITE", invitationBody(plainSDP, "")).Get("To")
	call.from, call.to = "sip:mcptt@example.org\t;tag=server", strings.Replace(call.to, ";tag=", "\n ;  Tag\t= ", 1)
	call.ask(200, "BYE")
	await[CallDown](m, "Fault:false")
}

func TestNextTargetIsTriedWhenOneFails(t *testing.T) {
	t.Parallel()
	first, second := newServer(t, "tcp"), newServer(t, "tcp")
	first.refuse("REGISTER", "503 Service Unavailable", "Retry-After: 300")
	port := func(s *server) uint16 { return netip.MustParseAddrPort(s.address).Port() }
	resolver := testenv.DNS(t, map[string][]net.SRV{"_sip._tcp.core.test.": {
		{Target: "b.core.test.", Port: port(second), Priority: 20},
		{Target: "a.core.test.", Port: port(first), Priority: 10},
		{Target: "gone.core.test.", Port: 1, Priority: 5},
	}}, "a.core.test.", "b.core.test.")
	account := first.account
	account.Server, account.PortImplied = "core.test:5060", true
	c := must(Start(Options{SIP: account, Identity: first.identity, Log: slog.New(slog.DiscardHandler), Resolver: resolver}))
	t.Cleanup(c.Close)
	m := add(t, c, groupConfig("fire-1", config.JoinChat))
	await[CallUp](m)
	if first.count("REGISTER") != 1 || second.count("INVITE") != 1 {
		t.Fatalf("%d tries at the first target, %d calls at the second", first.count("REGISTER"), second.count("INVITE"))
	}

	first.refuse("REGISTER", "200 OK")
	second.refuse("REGISTER", "503 Service Unavailable")
	second.dropConnection()
	first.next("INVITE")
}

func TestClientCertificateIsAskedForAndRenewed(t *testing.T) {
	t.Parallel()
	serverCert, serverKey := testenv.Certificate(t, "server")
	s := newServer(t, "tcp")
	var seen atomic.Value
	listener := must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{
		Certificates: []tls.Certificate{must(tls.X509KeyPair([]byte(serverCert), []byte(serverKey)))},
		ClientAuth:   tls.RequireAnyClientCert,
		MinVersion:   tls.VersionTLS12,
		VerifyConnection: func(state tls.ConnectionState) error {
			name := state.PeerCertificates[0].Subject.CommonName
			if seen.Store(name); name == "revoked" {
				return fmt.Errorf("%s is refused", name)
			}
			return nil
		},
	}))
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.mu.Lock()
			s.conn = conn
			s.mu.Unlock()
			go func() {
				defer conn.Close()
				s.read(conn, func(text string) { _, _ = conn.Write([]byte(text)) })
			}()
		}
	}()
	s.account.Server, s.account.Transport, s.account.CAFile = listener.Addr().String(), "tls", s.secretFile(serverCert)
	without := s.join(config.JoinChat)
	await[Progress](without, "State:offline", "set sip.cert_file and sip.key_file")
	without.client.Close()

	cert, key := testenv.Certificate(t, "revoked")
	s.account.CertFile, s.account.KeyFile = s.secretFile(cert), s.secretFile(key)
	m := s.join(config.JoinChat)
	await[Progress](m, "State:offline", "accepts the certificate in sip.cert_file")
	cert, key = testenv.Certificate(t, "renewed")
	writeFile(s.account.CertFile, cert)
	writeFile(s.account.KeyFile, key)
	await[CallUp](m)

	// Half-way through the next renewal, the pair does not match.
	cert, _ = testenv.Certificate(t, "next")
	writeFile(s.account.CertFile, cert)
	s.dropConnection()
	await[CallDown](m)
	await[CallUp](m)
	if seen.Load() != "renewed" {
		t.Errorf("the server saw %v", seen.Load())
	}
}

func TestAnswerOnAConnectionThatTheServerHasClosedGoesByTheOther(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.standingBy()
	console := regexp.MustCompile(`127.0.0.1:\d+`).FindString(s.next("REGISTER").Get("Via"))
	for range 5 {
		asked := s.newDialog()
		passing := must(net.Dial("tcp", console))
		must(passing.Write([]byte(asked.compose("OPTIONS", ""))))
		passing.Close()
		asked.await(200, "OPTIONS")
	}
}
