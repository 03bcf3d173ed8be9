package web

import (
	"net/http"

	"github.com/go-chi/chi/v5/middleware"

	"floorwatch/internal/room/auth"
	"floorwatch/static"
)

// maxBody is the most that a request may carry, unless its route is an upload.
const maxBody = 64 << 10

func (s *Server) routes() {
	s.router.Use(s.clientAddresses(), middleware.GetHead)
	s.router.NotFound(s.notFound)
	s.router.MethodNotAllowed(s.methodNotAllowed)
	s.route("GET", "/static/*", auth.Anyone, static.Handler().ServeHTTP)
	s.route("GET", "/healthz", auth.Anyone, s.health)
	s.signInRoutes()
	s.preferenceRoutes()
	for _, add := range features {
		add(s)
	}
}

// features holds the functions that add each feature's routes.
var features []func(*Server)

// addRoutes lets a feature's file list its own routes: var _ = addRoutes((*Server).historyRoutes).
func addRoutes(add func(*Server)) struct{} { //nolint:unparam // A declaration needs a value.
	features = append(features, add)
	return struct{}{}
}

// route adds a handler for principals with at least the given role. Where the pattern has a
// {group}, the principal's group limits are enforced too.
func (s *Server) route(method, pattern string, least auth.Role, handler http.HandlerFunc) {
	s.upload(method, pattern, least, maxBody, handler)
}

// upload is route with a limit of its own on the body.
func (s *Server) upload(method, pattern string, least auth.Role, maxBytes int64, handler http.HandlerFunc) {
	s.router.Method(method, pattern, guard{server: s, least: least, maxBytes: maxBytes, next: handler})
}

// health needs no sign-in, so it does not say why recording has stopped.
// The legs' sockets are open before the server starts.
func (s *Server) health(w http.ResponseWriter, _ *http.Request) {
	if s.Recorder.Problem() != "" {
		writeError(w, http.StatusServiceUnavailable, "not_recording", "History is not being recorded.")
		return
	}
	writeJSON(w, http.StatusOK, map[string]string{"status": "ok"})
}
