package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

// A body must arrive within bodyPatience, plus the time that its limit would take at slowestUpload.
const (
	bodyPatience  = 30 * time.Second
	slowestUpload = 128 << 10 // bytes a second
)

type principalKey struct{}

// principal returns who is making the request. On a route open to anyone it has no role.
func principal(r *http.Request) auth.Principal {
	p, _ := r.Context().Value(principalKey{}).(auth.Principal)
	return p
}

// guard stands before every route.
type guard struct {
	server   *Server
	least    auth.Role
	maxBytes int64
	next     http.HandlerFunc
}

func (g guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s := g.server
	if r.ContentLength != 0 {
		allowed := bodyPatience + time.Duration(g.maxBytes/slowestUpload)*time.Second
		// It fails only where there is no connection to time out.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(allowed))
	}
	if g.least != auth.Anyone {
		admitted, leave, err := s.admit(r)
		if err != nil {
			s.turnAway(w, r, err)
			return
		}
		defer leave()
		if r = admitted; !g.permits(w, r) {
			return
		}
	}
	if r.ContentLength > g.maxBytes {
		s.failBody(w, r, &http.MaxBytesError{Limit: g.maxBytes})
		return
	}
	r.Body = http.MaxBytesReader(w, r.Body, g.maxBytes)
	g.next(w, r)
}

func (g guard) permits(w http.ResponseWriter, r *http.Request) bool {
	p, group := principal(r), chi.URLParam(r, "group")
	switch {
	case !p.Has(g.least):
		g.server.forbid(w, r, fmt.Sprintf("This needs the %s role, and %s has the %s role.", g.least, p.Name, p.Role))
	case group != "" && !p.MaySee(group):
		g.server.forbid(w, r, p.Name+" is limited to other groups.")
	default:
		return true
	}
	return false
}

// admit returns the request with its principal, and a context that ends if the credential is withdrawn.
func (s *Server) admit(r *http.Request) (_ *http.Request, leave func(), _ error) {
	secret := sessionSecret(r)
	// Other schemes may be meant for a proxy in front.
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		secret = strings.TrimSpace(token)
	}
	if secret == "" {
		return nil, nil, auth.ErrUnknown
	}
	p, ctx, leave, err := s.gate.Admit(r.Context(), secret)
	if err != nil {
		return nil, nil, err
	}
	return r.WithContext(context.WithValue(ctx, principalKey{}, p)), leave, nil
}

func (s *Server) turnAway(w http.ResponseWriter, r *http.Request, err error) {
	switch {
	case !errors.Is(err, auth.ErrUnknown):
		s.failInternal(w, r, err)
	case wantsJSON(r):
		w.Header().Set("WWW-Authenticate", `Bearer realm="Floorwatch"`)
		writeError(w, http.StatusUnauthorized, "unauthorized", "Sign in, or send a valid token as Authorization: Bearer TOKEN.")
	case r.Method == http.MethodGet && r.URL.RequestURI() != "/":
		s.redirect(w, r, "/signin?next="+url.QueryEscape(r.URL.RequestURI()))
	default:
		s.redirect(w, r, "/signin")
	}
}

// audit journals something that the request's principal did.
func (s *Server) audit(r *http.Request, kind floor.EventKind, detail string) {
	s.auditAs(principal(r).Name, kind, detail)
}

func (s *Server) auditAs(actor string, kind floor.EventKind, detail string) {
	s.Recorder.Record(floor.Event{At: time.Now(), Kind: kind, Actor: actor, Detail: detail})
}
