package sipcall

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/access"
	"floorwatch/internal/config"
)

const tokenPoll = time.Second

// credentials are the last that could be read. They bridge the moment in which a file is being rewritten.
type credentials struct {
	certificate atomic.Pointer[tls.Certificate]
	// certificateAsked is set if the server asked for one on the latest connection.
	certificateAsked atomic.Bool
}

func (c *Client) password() (string, error) {
	if c.account.PasswordFile == "" {
		return "", errors.New("the server asks for a password: set sip.password_file")
	}
	return config.ReadSecret(c.account.PasswordFile)
}

// token returns "" if none is configured.
func (c *Client) token() (string, error) { return c.source.Token() }

func (f *tokenFile) Token() (string, error) {
	if f.path == "" {
		return "", nil
	}
	token, err := config.ReadSecret(f.path)
	if err == nil {
		f.last.Store(&token)
	} else if last := f.last.Load(); last != nil {
		return *last, nil
	}
	return token, err
}

// watchToken authorises again when the token changes, or the way in which it must be protected.
func (s *service) watchToken() {
	c, last := s.client, ""
	c.onFacts(s.ctx, tokenPoll, func(access.Facts) {
		if token, err := c.token(); err == nil && c.authority(token) != last {
			last = c.authority(token)
			s.settings.changed()
			if sent := s.registration.token.Load(); token != "" && sent != nil && *sent != last {
				s.registration.again.ring()
			}
		}
	})
}

// tlsConfig reads the files anew for each connection, so that renewed ones need no restart.
func (c *Client) tlsConfig() (*tls.Config, error) {
	if c.account.Transport != "tls" {
		return nil, nil //nolint:nilnil // The other transports have no use for one.
	}
	authorities, err := c.account.Authorities()
	if err != nil {
		return nil, fmt.Errorf("sip.ca_file: %w", err)
	}
	if certificate, err := c.account.Certificate(); err == nil {
		c.credentials.certificate.Store(&certificate)
	} else if c.credentials.certificate.Load() == nil {
		return nil, fmt.Errorf("sip.cert_file: %w", err)
	} else {
		c.log.Warn("cannot read the client certificate, so the last is used", "problem", err)
	}
	host, _, _ := net.SplitHostPort(c.account.Server)
	c.credentials.certificateAsked.Store(false)
	return &tls.Config{
		RootCAs: authorities,
		// The name is the configured one, whichever host its SRV records give (RFC 5922 4).
		ServerName: cmp.Or(c.account.ServerName, host),
		MinVersion: tls.VersionTLS12,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			c.credentials.certificateAsked.Store(true)
			return c.credentials.certificate.Load(), nil
		},
	}, nil
}

// blameCertificate adds the likely cause to a failure to get in. Under TLS 1.3 a server that refuses
// the certificate may show no more than a closed connection.
func (c *Client) blameCertificate(err error) error {
	status := refusalIn(err).status
	if !c.credentials.certificateAsked.Load() || unreachable(err) || status != 0 && status != sip.StatusForbidden {
		return err
	}
	switch leaf := c.credentials.certificate.Load().Leaf; {
	case leaf == nil:
		return fmt.Errorf("%w; the server asks for a client certificate: set sip.cert_file and sip.key_file", err)
	case time.Now().After(leaf.NotAfter):
		return fmt.Errorf("%w; the certificate in sip.cert_file expired on %s", err, leaf.NotAfter.Format(time.DateOnly))
	}
	return fmt.Errorf("%w; check that the server accepts the certificate in sip.cert_file for %s", err, c.account.URI)
}
