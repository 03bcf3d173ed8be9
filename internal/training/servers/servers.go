// Package servers is the training network's login, key, configuration and group servers (TS 24.482, TS 33.180,
// TS 24.484, TS 24.481), each on its own loopback port with TLS. They know one account, keep everything in memory,
// and share no code with the console's clients of them but the cryptography.
package servers

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/internal/training/loopback"
	"floorwatch/internal/wire/mikey"
)

// What the operator has registered.
const (
	ClientID    = "floorwatch"
	RedirectURI = "http://127.0.0.1/done"
	Username    = "control"
	// GMSURI takes subscriptions to groups and their keys, and signs those keys.
	GMSURI = "sip:gms@training.example"

	kmsURI     = "kms.training.example"
	maxRequest = 64 << 10
)

// Options describe the account, and how long what it is given lasts.
type Options struct {
	MCPTTID string
	// TokenLife is an hour, and KeyPeriod 30 days, unless they are set.
	TokenLife, KeyPeriod time.Duration
}

// Servers are the four running servers. Every method may be called from any goroutine.
type Servers struct {
	Login, KMS, CMS, GMS *Server
	// Password is drawn at each start.
	Password string
	// TLS has the servers' certificate, which signs itself.
	TLS *tls.Config

	options Options
	key     *ecdsa.PrivateKey
	domain  *mikey.KMS
	running sync.WaitGroup

	mu              sync.Mutex
	codes           map[string]grant
	accessTokens    map[string]time.Time
	refreshTokens   map[string]bool
	identities      map[string]func() *mikey.Identity
	groups          []*group
	clearXML        bool
	watchers        []func()
	secretsGivenOut []string
}

// Server is one of the servers.
type Server struct {
	// URL is what the console's configuration calls it.
	URL string

	http     *http.Server
	down     atomic.Bool
	requests atomic.Int64
}

// SetDown makes the server drop every request without an answer, or work again.
func (s *Server) SetDown(down bool) { s.down.Store(down) }

// Requests counts what has come to the server, whether it was up or down.
func (s *Server) Requests() int { return int(s.requests.Load()) }

// Start opens the servers, with no groups. They must be closed.
func Start(o Options) (_ *Servers, err error) {
	o.TokenLife, o.KeyPeriod = cmp.Or(o.TokenLife, time.Hour), cmp.Or(o.KeyPeriod, 30*24*time.Hour)
	s := &Servers{
		Password: rand.Text(), options: o, domain: mikey.NewKMS(kmsURI, o.KeyPeriod), codes: map[string]grant{},
		accessTokens: map[string]time.Time{}, refreshTokens: map[string]bool{}, identities: map[string]func() *mikey.Identity{},
	}
	if err := s.certify(); err != nil {
		return nil, err
	}
	var errs [4]error
	s.Login, errs[0] = s.listen("", s.loginRoutes())
	s.KMS, errs[1] = s.listen("", s.authorised(s.kmsRoutes()))
	s.CMS, errs[2] = s.listen(xcapRoot, s.authorised(s.xcap(s.configuration)))
	s.GMS, errs[3] = s.listen(xcapRoot, s.authorised(s.xcap(s.groupDocument)))
	if err := errors.Join(errs[:]...); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Servers) certify() (err error) {
	if s.key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "training.example"}, IPAddresses: []net.IP{loopback.Host.AsSlice()},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, s.key.Public(), s.key)
	s.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{signed}, PrivateKey: s.key}}, MinVersion: tls.VersionTLS12}
	return err
}

func (s *Servers) listen(root string, handler http.Handler) (*Server, error) {
	listener, err := tls.Listen("tcp", netip.AddrPortFrom(loopback.Host, 0).String(), s.TLS)
	if err != nil {
		return nil, err
	}
	server := &Server{URL: "https://" + listener.Addr().String() + root}
	server.http = &http.Server{
		ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug),
		Handler: http.MaxBytesHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if server.requests.Add(1); server.down.Load() {
				panic(http.ErrAbortHandler)
			}
			handler.ServeHTTP(w, r)
		}), maxRequest),
	}
	s.running.Go(func() { _ = server.http.Serve(listener) }) // It ends with an error when it is closed.
	return server, nil
}

// Close stops the servers.
func (s *Servers) Close() {
	for _, server := range []*Server{s.Login, s.KMS, s.CMS, s.GMS} {
		if server != nil {
			_ = server.http.Close()
		}
	}
	s.running.Wait()
}

// Files writes what an operator hands to an installer into a folder: the certificate and the password.
func (s *Servers) Files(folder string) (caFile, passwordFile string, err error) {
	caFile, passwordFile = filepath.Join(folder, "operator-ca.pem"), filepath.Join(folder, "login.secret")
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.TLS.Certificates[0].Certificate[0]})
	return caFile, passwordFile, errors.Join(os.WriteFile(caFile, certificate, 0o600), os.WriteFile(passwordFile, []byte(s.Password), 0o600))
}

// Config returns a console's [login] and [network] tables. Further keys of [network] may follow.
func (s *Servers) Config(caFile, passwordFile string) string {
	return fmt.Sprintf("[login]\nissuer = %q\nclient_id = %q\nredirect_uri = %q\nusername = %q\npassword_file = %q\n\n"+
		"[network]\nkms = %q\ncms = %q\ngms = %q\ngms_uri = %q\nca_file = %q\ngroups = \"profile\"\n",
		s.Login.URL, ClientID, RedirectURI, Username, passwordFile, s.KMS.URL, s.CMS.URL, s.GMS.URL, GMSURI, caFile)
}

// Watch has changed called after each change of a document or a group key.
func (s *Servers) Watch(changed func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, changed)
}

func (s *Servers) change(edit func()) {
	s.mu.Lock()
	edit()
	watchers := s.watchers
	s.mu.Unlock()
	for _, changed := range watchers {
		changed()
	}
}

// keptSecrets bounds Secrets, since a training run may last for weeks.
const keptSecrets = 1000

// Secrets returns the password and the latest tokens and keys that were given out, keys in hexadecimal.
// None of them may turn up in what a console shows or stores.
func (s *Servers) Secrets() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]string{s.Password}, s.secretsGivenOut...)
}

// giveOut is called with the servers locked.
func (s *Servers) giveOut(secret string) string {
	s.secretsGivenOut = append(s.secretsGivenOut[max(0, len(s.secretsGivenOut)+1-keptSecrets):], secret)
	return secret
}
