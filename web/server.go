// Package web serves the pages, the API and their sockets.
package web

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/hub"
	"floorwatch/internal/giveway"
	"floorwatch/internal/metrics"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/room/voice"
)

// Options is what a server is made from.
type Options struct {
	Store    *db.Store
	Recorder *db.Recorder
	Names    *directory.Names

	Hub     *hub.Hub
	Legs    Legs
	Voice   *voice.Service
	Alarms  *alarm.Keeper
	Metrics *metrics.Metrics

	Log *slog.Logger
	// TimeZone is the zone in which times are shown.
	TimeZone *time.Location
	// MapURL links to a talker's location; it holds {lat} and {lon}, or is empty.
	MapURL string

	// Training marks every page, and offers one-click roles on loopback.
	Training bool
	// BasePath is where a reverse proxy puts the console.
	BasePath string
	// Hosts are the names, beyond the machine's own, by which browsers may reach the console.
	Hosts []string
	// TrustedProxies are believed about the client's address.
	TrustedProxies []netip.Prefix
	// Certificate turns on TLS.
	Certificate *Certificate
}

// Server is the console's web side.
type Server struct {
	Options

	router    chi.Router
	gate      *auth.Gate
	origins   http.CrossOriginProtection
	setupCode atomic.Pointer[string]
	// running is read-locked by every handler, including the sockets that net/http no longer tracks.
	running         sync.RWMutex
	connectionLimit int64
	way             giveway.Rule
}

// New returns a server with all its routes.
func New(options Options) *Server {
	s := &Server{Options: options, router: chi.NewRouter(), connectionLimit: maxConnections}
	s.Log = cmp.Or(s.Log, slog.New(slog.DiscardHandler))
	s.Metrics = cmp.Or(s.Metrics, metrics.New())
	s.TimeZone = cmp.Or(s.TimeZone, time.Local)
	s.BasePath = strings.TrimSuffix(s.BasePath, "/") + "/"
	s.Hosts = append(ownHostNames(), s.Hosts...)
	s.gate = auth.NewGate(s.Store, s.Log, func(name string) { s.Legs.Dismiss(name) })
	s.way.Busy = s.Hub.Busy
	s.routes()
	return s
}

// ServeHTTP answers one request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.running.RLock()
	defer s.running.RUnlock()
	setSecurityHeaders(w.Header())
	if r.URL.Path+"/" == s.BasePath {
		s.redirect(w, r, "/")
		return
	}
	r = s.withoutBasePath(r)
	if s.checkCapacity(w, r) && s.checkHost(w, r) && s.checkOrigin(w, r) {
		s.router.ServeHTTP(w, r)
	}
}

// url returns the address of one of the console's paths.
func (s *Server) url(path string) string { return s.BasePath + strings.TrimLeft(path, "/") }

// withoutBasePath leaves other paths as they are, so a proxy may pass the base path on or strip it.
func (s *Server) withoutBasePath(r *http.Request) *http.Request {
	prefix := strings.TrimSuffix(s.BasePath, "/")
	if prefix == "" || !strings.HasPrefix(r.URL.Path, s.BasePath) {
		return r
	}
	r = r.Clone(r.Context())
	r.URL.Path = strings.TrimPrefix(r.URL.Path, prefix)
	r.URL.RawPath = strings.TrimPrefix(r.URL.RawPath, prefix)
	return r
}
