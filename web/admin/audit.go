package web

import (
	"errors"
	"net/http"
	"strings"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

const auditPerPage = 100

var _ = addRoutes(func(s *Server) { s.route("GET", "/admin/audit", auth.Admin, s.auditPage) })

func (s *Server) auditPage(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	trail := views.Audit{Who: strings.TrimSpace(query.Get("who")), Kind: floor.EventKind(query.Get("kind")), Zone: s.TimeZone}
	var err error
	if trail.Kinds, err = s.Store.AuditKinds(r.Context(), principal(r).Limited()); err != nil {
		s.failInternal(w, r, err)
		return
	}
	filter := db.Filter{User: trail.Who, Kinds: trail.Kinds, Outcome: string(trail.Kind)}
	if p := principal(r); p.Limited() {
		filter.Groups = append([]string{""}, p.Groups...)
	}
	entries, next, err := s.Store.Events(r.Context(), filter, query.Get("cursor"), auditPerPage)
	if errors.Is(err, db.ErrBadCursor) {
		err = auth.Refusal(err.Error())
	}
	if err != nil {
		s.failRefused(w, r, err)
		return
	}
	for _, entry := range entries {
		trail.Events = append(trail.Events, entry.Event)
	}
	trail.Next = next
	s.render(w, r, http.StatusOK, views.AuditPage(s.page(r, ""), trail))
}
