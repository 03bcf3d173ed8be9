package web

import (
	"crypto/tls"
	"fmt"
	"os"
	"sync"
	"time"
)

// Certificate is the server's TLS certificate. A renewed one is taken up without a restart.
type Certificate struct {
	certFile, keyFile string

	mu       sync.Mutex
	pair     *tls.Certificate
	modified [2]time.Time
}

// LoadCertificate reads a PEM certificate chain and its key. With no files named it returns nil, for plain HTTP.
func LoadCertificate(certFile, keyFile string) (*Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil //nolint:nilnil // No certificate is a valid choice.
	}
	c := &Certificate{certFile: certFile, keyFile: keyFile}
	if _, err := c.current(); err != nil {
		return nil, err
	}
	return c, nil
}

// current reads the files again if they have changed. If that fails it says so once, and keeps the old pair.
func (c *Certificate) current() (*tls.Certificate, error) {
	var modified [2]time.Time
	for i, file := range []string{c.certFile, c.keyFile} {
		if info, err := os.Stat(file); err == nil {
			modified[i] = info.ModTime()
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pair != nil && modified == c.modified {
		return c.pair, nil
	}
	c.modified = modified
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return c.pair, fmt.Errorf("tls.cert_file %s and tls.key_file %s are not a PEM certificate and its key: %w", c.certFile, c.keyFile, err)
	}
	c.pair = &pair
	return c.pair, nil
}

func (c *Certificate) covers(host string) bool {
	if c == nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.pair.Leaf.VerifyHostname(host) == nil
}

func (s *Server) presentCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	pair, err := s.Certificate.current()
	if err != nil {
		s.Log.Warn("keeping the old certificate", "error", err)
	}
	return pair, nil
}
