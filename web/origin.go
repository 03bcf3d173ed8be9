package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/go-chi/chi/v5/middleware"
)

const contentSecurityPolicy = "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; " +
	"object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"

func setSecurityHeaders(h http.Header) {
	h.Set("Content-Security-Policy", contentSecurityPolicy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Permissions-Policy", "microphone=(self), camera=(), geolocation=()")
	h.Set("Cache-Control", "no-store")
}

func ownHostNames() []string {
	names := []string{"localhost"}
	if name, err := os.Hostname(); err == nil {
		names = append(names, strings.ToLower(name))
	}
	return names
}

// requestedHost splits the Host header.
func requestedHost(r *http.Request) (name, port string) {
	host := url.URL{Host: r.Host}
	return strings.TrimSuffix(strings.ToLower(host.Hostname()), "."), host.Port()
}

// checkHost defeats DNS rebinding. That needs a name which the attacker controls, so any address will do.
func (s *Server) checkHost(w http.ResponseWriter, r *http.Request) bool {
	name, _ := requestedHost(r)
	if _, err := netip.ParseAddr(name); err == nil || slices.Contains(s.Hosts, name) || s.Certificate.covers(name) {
		return true
	}
	// Not a page: it would show the notices to the other site, and its style sheets would be refused too.
	writeError(w, http.StatusForbidden, "unknown_host",
		fmt.Sprintf("This console does not answer to the name '%.255s'. If it should, add the name to hosts in its configuration.", name))
	return false
}

// checkOrigin refuses what another site's page asks a browser to do.
func (s *Server) checkOrigin(w http.ResponseWriter, r *http.Request) bool {
	checked := *r
	if isSocket(r) {
		// A socket opens with GET, but can act like a POST.
		checked.Method = http.MethodPost
	}
	if s.origins.Check(&checked) == nil {
		return true
	}
	s.fail(w, r, http.StatusForbidden, "cross_origin",
		"The request came from another site. Behind a reverse proxy, pass the Host header on unchanged.")
	return false
}

func isSocket(r *http.Request) bool { return r.Header.Get("Upgrade") != "" }

func (s *Server) clientAddresses() func(http.Handler) http.Handler {
	if len(s.TrustedProxies) == 0 {
		return middleware.ClientIPFromRemoteAddr
	}
	var prefixes []string
	for _, prefix := range s.TrustedProxies {
		prefixes = append(prefixes, prefix.String())
	}
	return middleware.ClientIPFromXFF(prefixes...)
}

// clientAddress is the browser's address, as far as trusted proxies tell it.
func clientAddress(r *http.Request) netip.Addr {
	if address := middleware.GetClientIPAddr(r.Context()); address.IsValid() {
		return address
	}
	return peerAddress(r)
}

func peerAddress(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	return peer.Addr().Unmap()
}

// fromThisMachine is false for whatever a proxy on this machine has passed on.
func fromThisMachine(r *http.Request) bool {
	for _, header := range []string{"Forwarded", "X-Forwarded-For", "X-Real-Ip"} {
		if r.Header.Get(header) != "" {
			return false
		}
	}
	name, _ := requestedHost(r)
	address, _ := netip.ParseAddr(name)
	return peerAddress(r).IsLoopback() && (name == "localhost" || address.IsLoopback() || address.IsUnspecified())
}

// overHTTPS believes anyone's X-Forwarded-Proto, since it only makes the sender's own cookie stricter.
func overHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}
