package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/go-chi/chi/v5/middleware"

	"floorwatch/web/site"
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

// checkHost defeats DNS rebinding. That needs a name which the attacker controls, so any address will do.
func (s *Server) checkHost(w http.ResponseWriter, r *http.Request) bool {
	name, _ := site.RequestedHost(r)
	if _, err := netip.ParseAddr(name); err == nil || slices.Contains(s.Hosts, name) || s.Certificate.covers(name) {
		return true
	}
	// Not a page: it would show the notices to the other site, and its style sheets would be refused too.
	site.WriteError(w, http.StatusForbidden, "unknown_host",
		fmt.Sprintf("This console does not answer to the name '%.255s'. If it should, add the name to hosts in its configuration.", name))
	return false
}

// checkOrigin refuses what another site's page asks a browser to do.
func (s *Server) checkOrigin(w http.ResponseWriter, r *http.Request) bool {
	checked := *r
	if site.IsSocket(r) {
		// A socket opens with GET, but can act like a POST.
		checked.Method = http.MethodPost
	}
	if s.origins.Check(&checked) == nil {
		return true
	}
	s.site.Fail(w, r, http.StatusForbidden, "cross_origin",
		"The request came from another site. Behind a reverse proxy, pass the Host header on unchanged.")
	return false
}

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
