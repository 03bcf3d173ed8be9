package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"strings"
	"time"
)

// portsPerCall covers speech on an even port, its RTCP above it, and floor control on the next even one.
const portsPerCall = 4

// Authorities returns the certificates in CAFile, or nil where the machine's own apply.
func (s *SIP) Authorities() (*x509.CertPool, error) { return readAuthorities(s.CAFile) }

func readAuthorities(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := readFile(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	text, _ := decodeText(pem)
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no certificate: it must be PEM text, with a BEGIN CERTIFICATE line", path)
	}
	return pool, nil
}

// Certificate returns the client certificate, which is empty if there is no CertFile.
func (s *SIP) Certificate() (tls.Certificate, error) {
	if s.CertFile == "" {
		return tls.Certificate{}, nil
	}
	var texts [2]string
	for i, path := range []string{s.CertFile, s.KeyFile} {
		pem, err := readFile(path, maxFileSize)
		if err != nil {
			return tls.Certificate{}, err
		}
		texts[i], _ = decodeText(pem)
	}
	if strings.Contains(texts[1], "ENCRYPTED") {
		return tls.Certificate{}, fmt.Errorf("the key in %s has a passphrase: store it without one, readable by the console alone", s.KeyFile)
	}
	certificate, err := tls.X509KeyPair([]byte(texts[0]), []byte(texts[1]))
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%s and %s must be a certificate and its key, as PEM text: %w", s.CertFile, s.KeyFile, err)
	}
	return certificate, nil
}

func (s *SIP) read(t *table) {
	read(t, "server", &s.Server, serverAddress)
	read(t, "transport", &s.Transport, oneOf("udp", "tcp", "tls"))
	readList(t, "trusted_peers", &s.TrustedPeers, ipPrefix)
	read(t, "listen", &s.Listen, localAddress)
	read(t, "advertise", &s.Advertise, ipAddress)
	read(t, "media_ports", &s.MediaPorts, portRange)
	read(t, "uri", &s.URI, sipURI)
	read(t, "service_uri", &s.ServiceURI, sipURI)
	read(t, "client_id", &s.ClientID, clientID)
	read(t, "username", &s.Username, plainText(maxIdentity))
	t.readPath("password_file", &s.PasswordFile)
	t.readPath("access_token_file", &s.AccessTokenFile)
	t.readBool("token_in_register", &s.TokenInRegister)
	readNumber(t, "profile_index", &s.ProfileIndex, 0, 255)
	t.readPath("ca_file", &s.CAFile)
	t.readPath("cert_file", &s.CertFile)
	t.readPath("key_file", &s.KeyFile)
	read(t, "server_name", &s.ServerName, host)
	read(t, "register_expires", &s.RegisterExpires, duration(2*time.Second, day))
	// RFC 4028 section 4 sets the least session interval.
	read(t, "session_expires", &s.SessionExpires, duration(90*time.Second, day))
	read(t, "keep_alive", &s.KeepAlive, duration(time.Second, 10*time.Minute))
	read(t, "normal_resource_priority", &s.NormalResourcePriority, resourcePriority)
	read(t, "emergency_resource_priority", &s.EmergencyResourcePriority, resourcePriority)
}

// completeSIP checks what only matters once a group is joined by SIP, and fills in the defaults
// that follow from other keys.
func (c *Config) completeSIP(t *table) {
	s := &c.SIP
	t.require("server", "sip.example.org:5060")
	t.require("service_uri", "sip:mcptt@example.org")
	if s.TransportImplied = !t.has("transport"); s.TransportImplied && s.CertFile != "" {
		s.Transport, s.TransportImplied = "tls", false
	}
	if _, _, hasPort := splitHostPort(s.Server); !hasPort {
		port := "5060"
		if s.Transport == "tls" {
			port = "5061"
		}
		s.Server, s.PortImplied = net.JoinHostPort(s.Server, port), true
	}
	if err := s.Complete(c.Identity.MCPTTID); err != nil && c.Identity.MCPTTID != "" && !t.has("uri") {
		t.require("uri", "sip:console1@ims.example.org")
	}
	s.checkFiles(t)

	calls := 0
	for _, g := range c.Groups {
		if g.Join.BySIP() {
			calls++
		}
	}
	if ports := s.MediaPorts; ports.First != 0 && int(ports.Last-ports.First)+1 < calls*portsPerCall {
		t.mistake("media_ports", "too few for %d groups: allow %d ports for each", calls, portsPerCall)
	}
}

// Complete fills in what follows from the MCPTT ID. Load has done so, unless the ID is to come from the login.
func (s *SIP) Complete(mcpttID string) (err error) {
	if s.URI == "" {
		if s.URI, err = sipURI(mcpttID); err != nil {
			return fmt.Errorf("the MCPTT ID %s cannot be registered by SIP: set sip.uri", mcpttID)
		}
	}
	if s.Username == "" {
		_, address, _ := strings.Cut(s.URI, ":")
		s.Username, _, _ = strings.Cut(address, "@")
	}
	return nil
}

func (s *SIP) checkFiles(t *table) {
	if s.PasswordFile == "" {
		t.ignore("there is no password_file", "username")
	}
	t.checkSecret("password_file", s.PasswordFile)
	// Another program may write the token after the console has started.
	if s.AccessTokenFile != "" {
		if _, err := ReadSecret(s.AccessTokenFile); err != nil {
			t.warn("access_token_file", "%v; the console will use the token once it is there", err)
		}
	}
	if s.Transport != "tls" {
		t.ignore(`transport is not "tls"`, "ca_file", "server_name", "cert_file", "key_file")
		return
	}
	if _, err := s.Authorities(); err != nil {
		t.mistake("ca_file", "%v", err)
	}
	switch certificate, err := s.Certificate(); {
	case s.CertFile != "" && s.KeyFile == "":
		t.require("key_file", "console.key")
	case s.CertFile == "" && s.KeyFile != "":
		t.require("cert_file", "console.crt")
	case err != nil:
		t.mistake("cert_file", "%v", err)
	case certificate.Leaf != nil && time.Now().After(certificate.Leaf.NotAfter):
		t.warn("cert_file", "the certificate expired on %s; the console will use a renewed one once it is there", certificate.Leaf.NotAfter.Format(time.DateOnly))
	}
}
