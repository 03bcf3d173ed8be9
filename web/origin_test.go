package web

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
)

func TestHostCheck(t *testing.T) {
	c := newTestServer(t, func(o *Options) { o.Hosts = []string{"radio.example.org"} }).stranger()
	for _, host := range []string{"localhost:8080", "127.0.0.1", "[::1]:8080", "192.0.2.1:80", "Radio.Example.org.:443", must(os.Hostname())} {
		c.want(c.get("/healthz", "Host", host), http.StatusOK)
	}
	for _, host := range []string{"other.example", "radio.example.org.other.example", "127.0.0.1.other.example", "localhost.other.example"} {
		c.want(c.get("/signin", "Host", host), http.StatusForbidden, "add the name to hosts")
	}
}

func TestEveryAnswerCarriesThePolicy(t *testing.T) {
	c := newTestServer(t).stranger()
	for _, path := range []string{"/", "/signin", "/missing", "/static/css/base.css", "/api/v1/groups"} {
		header := c.get(path).Header
		policy := header.Get("Content-Security-Policy")
		if !strings.Contains(policy, "default-src 'self'") || !strings.Contains(policy, "frame-ancestors 'none'") ||
			strings.Contains(policy, "unsafe") || header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s has the headers %v", path, header)
		}
	}
}

func TestAPIErrorsAreJSON(t *testing.T) {
	c := newTestServer(t).token("cad", auth.Dispatcher)
	c.want(c.get("/api/v1/missing"), http.StatusNotFound, `{"error":{"code":"not_found","message":"`)
	answer := c.want(c.do("PATCH", "/api/v1/groups", ""), http.StatusMethodNotAllowed, `"method_not_allowed"`)
	wantText(t, "Allow", answer.Header.Get("Allow"), "GET")
	c.want(c.do("POST", "/api/v1/groups/fire-1/floor", `{"level": 5}`), http.StatusBadRequest, "level cannot be a JSON number")
}

func TestBasePath(t *testing.T) {
	ts := newTestServer(t, func(o *Options) { o.BasePath, o.Training = "/radio/", true })
	c := ts.stranger()
	wantText(t, "the bare base", c.get("/radio").Header.Get("Location"), "/radio/")
	wantText(t, "the way to sign in", c.get("/radio/account").Header.Get("Location"), "/radio/signin?next=%2Faccount")
	c.want(c.get("/radio/signin"), http.StatusOK, `href="/radio/static/css/base.css"`, `action="/radio/signin"`)
	c.want(c.get("/healthz"), http.StatusOK)

	c.Header.Set("X-Forwarded-Proto", "https")
	answer := c.post("/radio/signin/training", "role", "wall", "next", "/account")
	wantText(t, "the way back", answer.Header.Get("Location"), "/radio/account")
	if cookie := must(http.ParseSetCookie(answer.Header.Get("Set-Cookie"))); cookie.Path != "/radio/" || !cookie.Secure || cookie.MaxAge <= 0 {
		t.Errorf("a wall's cookie behind a proxy is %v", cookie)
	}
}

// writeCertificate makes a self-signed certificate, and dates its files.
func writeCertificate(t *testing.T, certFile, keyFile, name string, modified time.Time) *x509.CertPool {
	t.Helper()
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{DNSNames: []string{name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	for file, block := range map[string]*pem.Block{
		certFile: {Type: "CERTIFICATE", Bytes: der},
		keyFile:  {Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))},
	} {
		if err := errors.Join(os.WriteFile(file, pem.EncodeToMemory(block), 0o600), os.Chtimes(file, modified, modified)); err != nil {
			t.Fatal(err)
		}
	}
	roots := x509.NewCertPool()
	roots.AddCert(must(x509.ParseCertificate(der)))
	return roots
}

func TestTLSTakesUpARenewedCertificate(t *testing.T) {
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	if _, err := LoadCertificate(certFile, keyFile); err == nil || !strings.Contains(err.Error(), certFile) {
		t.Errorf("a missing certificate gave %v", err)
	}
	roots := writeCertificate(t, certFile, keyFile, "old.example.org", time.Now().Add(-time.Hour))
	ts := newTestServer(t, func(o *Options) { o.Certificate = must(LoadCertificate(certFile, keyFile)) })
	ts.URL = strings.Replace(ts.URL, "http:", "https:", 1)
	reach := func(name string) {
		t.Helper()
		c := ts.token(rand.Text(), auth.Wall)
		c.http.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: roots, ServerName: name, MinVersion: tls.VersionTLS12}
		c.want(c.get("/healthz", "Host", name), http.StatusOK)
		if cookie := must(http.ParseSetCookie(c.post("/signout").Header.Get("Set-Cookie"))); !cookie.Secure {
			t.Errorf("the cookie is %v", cookie)
		}
		ctx, conn := c.openSocket("/api/v1/stream")
		if _, frame, err := conn.Read(ctx); err != nil || !strings.Contains(string(frame), "fire-1") {
			t.Errorf("the stream gave %q, %v", frame, err)
		}
		_ = conn.CloseNow()
	}
	reach("old.example.org")
	if err := os.WriteFile(keyFile, []byte("half written"), 0o600); err != nil {
		t.Fatal(err)
	}
	reach("old.example.org")
	roots = writeCertificate(t, certFile, keyFile, "new.example.org", time.Now())
	reach("new.example.org")
}

func TestStoppingEndsSocketsAndTheirPresses(t *testing.T) {
	ts, legs := newWalkServer(t)
	ctx, conn := ts.token("desk", auth.Dispatcher).openSocket("/live?view=desk")
	if err := conn.Write(ctx, websocket.MessageText, []byte(`{"type":"press","group":"fire-1","level":"normal"}`)); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the press", func() bool { return len(legs.take()) > 0 })
	go drainSocket(ctx, conn)
	ts.stop()
	wantText(t, "what was done by the time the server stopped", strings.Join(legs.take(), ", "), "release fire-1")
}
