// Package web is the console's HTTP server: the route table, and the checks that stand before every route.
// It must not handle a request itself: that is for desk, wall, history and admin.
package web

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"floorwatch/db"
	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/giveway"
	"floorwatch/internal/metrics"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/calls"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/room/patch"
	"floorwatch/internal/room/units"
	"floorwatch/internal/room/voice"
	"floorwatch/web/admin"
	"floorwatch/web/desk"
	"floorwatch/web/history"
	"floorwatch/web/site"
	"floorwatch/web/wall"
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
	// Calls may be nil, and then there are no private calls.
	Calls *calls.Exchange
	// Patches may be nil, and then none can be made.
	Patches *patch.Panel
	// Checks tells how the login, key and document servers stand; it may be nil.
	Checks func() []floor.Check

	Log *slog.Logger
	// TimeZone is the zone in which times are shown.
	TimeZone *time.Location
	// MapURL links to a talker's location; it holds {lat} and {lon}, or is empty.
	MapURL string
	// MapFile is the operator's PMTiles file, or empty.
	MapFile string
	// Units and Locator may be nil.
	Units   *units.Registry
	Locator units.Network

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

// Legs is the console's way into the group calls.
type Legs interface {
	desk.Legs
	// Dismiss releases everything that an account or token holds.
	Dismiss(dispatcher string)
}

// Server is the console's web side.
type Server struct {
	Options

	site    *site.Site
	desk    *desk.Handlers
	wall    *wall.Handlers
	history *history.Handlers
	admin   *admin.Handlers

	router  chi.Router
	gate    *auth.Gate
	origins http.CrossOriginProtection
	// running is read-locked by every handler, including the sockets that net/http no longer tracks.
	running         sync.RWMutex
	connectionLimit int64
	patience        time.Duration
	way             giveway.Rule
}

// New returns a server with all its routes.
func New(options Options) *Server {
	s := &Server{Options: options, router: chi.NewRouter(), connectionLimit: maxConnections, patience: answerPatience}
	s.Log = cmp.Or(s.Log, slog.New(slog.DiscardHandler))
	s.Metrics = cmp.Or(s.Metrics, metrics.New())
	s.TimeZone = cmp.Or(s.TimeZone, time.Local)
	s.BasePath = strings.TrimSuffix(s.BasePath, "/") + "/"
	s.Hosts = append(ownHostNames(), s.Hosts...)
	if s.Calls == nil {
		s.Calls = calls.Open(calls.Options{NewID: s.Recorder.NewBurstID, Record: s.Recorder.Record, Post: s.Hub.Post})
	}
	s.Patches = cmp.Or(s.Patches, patch.None())
	s.gate = auth.NewGate(s.Store, s.Log, func(name string) {
		s.Patches.Dismiss(name)
		s.Legs.Dismiss(name)
		s.Calls.Dismiss(name)
	})
	s.way.Busy = s.Hub.Busy
	s.makeHandlers()

	s.router.Use(s.clientAddresses(), middleware.GetHead)
	s.router.NotFound(s.notFound)
	s.router.MethodNotAllowed(s.methodNotAllowed)
	for _, route := range s.routes() {
		s.router.Method(route.method, route.path, guard{route, s.site, s.gate, &s.patience})
	}
	return s
}

func (s *Server) makeHandlers() {
	s.site = &site.Site{
		BasePath: s.BasePath, Training: s.Training, TimeZone: s.TimeZone, MapURL: s.MapURL,
		Log: s.Log, Notices: s.Hub.Notices, Record: s.Recorder.Record,
	}
	s.desk = &desk.Handlers{Site: s.site, Hub: s.Hub, Legs: s.Legs, Checks: s.Checks, Alarms: s.Alarms, Voice: s.Voice, Store: s.Store, Recorder: s.Recorder}
	s.desk.Units = cmp.Or(s.Units, units.Open(units.Options{Directory: s.Names, Record: s.Recorder.Record}))
	s.desk.Locator, s.desk.MapFile = cmp.Or[units.Network](s.Locator, units.NoNetwork{}), s.MapFile
	s.desk.Calls, s.desk.NameOf = s.Calls, s.Names.Name
	s.desk.Patches = s.Patches
	s.site.Desk = s.desk.Desk
	s.wall = &wall.Handlers{Site: s.site, Hub: s.Hub, Store: s.Store, Gate: s.gate}
	s.history = &history.Handlers{Site: s.site, Store: s.Store, NameOf: s.Names.Name, Joined: s.joinedGroups}
	s.admin = &admin.Handlers{
		Site: s.site, Gate: s.gate, Store: s.Store, Names: s.Names,
		Hub: s.Hub, Recorder: s.Recorder, Legs: s.Legs, Series: s.Metrics.Handler,
	}
	if s.Voice != nil {
		s.admin.Speech = s.Voice
	}
}

// SetupLink returns a link that makes the first admin, or "" if the console has an account.
// The console's address includes its base path. The link works once, and only until the console stops.
func (s *Server) SetupLink(ctx context.Context, consoleURL string) (string, error) {
	return s.admin.SetupLink(ctx, consoleURL)
}

// ServeHTTP answers one request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.running.RLock()
	defer s.running.RUnlock()
	setSecurityHeaders(w.Header())
	if r.URL.Path+"/" == s.BasePath {
		s.site.Redirect(w, r, "/")
		return
	}
	r = s.withoutBasePath(r)
	if s.checkCapacity(w, r) && s.checkHost(w, r) && s.checkOrigin(w, r) {
		s.router.ServeHTTP(w, r)
	}
}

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

func (s *Server) notFound(w http.ResponseWriter, r *http.Request) {
	s.site.Fail(w, r, http.StatusNotFound, "not_found", "There is nothing at this address.")
}

func (s *Server) methodNotAllowed(w http.ResponseWriter, r *http.Request) {
	for _, method := range []string{"GET", "POST", "PUT", "DELETE"} {
		if s.router.Match(chi.NewRouteContext(), method, r.URL.Path) {
			w.Header().Add("Allow", method)
		}
	}
	s.site.Fail(w, r, http.StatusMethodNotAllowed, "method_not_allowed", fmt.Sprintf("This address does not take %.20s.", r.Method))
}

func (s *Server) joinedGroups() map[string]string {
	names := map[string]string{}
	for _, group := range s.Hub.Snapshot().Groups {
		names[group.Group] = group.Name
	}
	return names
}
