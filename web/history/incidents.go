package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

var _ = addRoutes((*Server).incidentRoutes)

func (s *Server) incidentRoutes() {
	s.route("GET", "/history/incidents", auth.Reviewer, s.incidentsPage)
	s.route("POST", "/history/incidents", auth.Reviewer, s.addIncident)
	s.route("POST", "/history/incidents/{id}", auth.Reviewer, s.describeIncident)
	s.route("POST", "/history/incidents/{id}/remove", auth.Reviewer, s.removeIncident)
}

// maySeeIncident needs all of its groups, since its notes may tell of any.
func maySeeIncident(p auth.Principal, incident db.Incident) bool {
	return !p.Limited() || incident.Groups != nil && !slices.ContainsFunc(incident.Groups, func(group string) bool { return !p.MaySee(group) })
}

func mayRemoveIncident(p auth.Principal, incident db.Incident) bool {
	return p.Has(auth.Admin) || p.Name == incident.CreatedBy
}

// visibleIncident answers the request itself, and returns false, if the principal can see no such incident.
func (s *Server) visibleIncident(w http.ResponseWriter, r *http.Request, idText string) (db.Incident, bool) {
	id, _ := strconv.ParseInt(idText, 10, 64)
	incident, err := s.Store.Incident(r.Context(), id)
	switch {
	case errors.Is(err, db.ErrNotFound):
		s.fail(w, r, http.StatusNotFound, "not_found", "There is no such incident.")
	case err != nil:
		s.failInternal(w, r, err)
	case !maySeeIncident(principal(r), incident):
		s.forbid(w, r, principal(r).Name+" is limited to other groups.")
	default:
		return incident, true
	}
	return incident, false
}

func (s *Server) incidentsPage(w http.ResponseWriter, r *http.Request) {
	incidents, err := s.Store.Incidents(r.Context())
	groups, groupsErr := s.Store.Groups(r.Context())
	if err := errors.Join(err, groupsErr); err != nil {
		s.failInternal(w, r, err)
		return
	}
	incidents = slices.DeleteFunc(incidents, func(i db.Incident) bool { return !maySeeIncident(principal(r), i) })
	s.render(w, r, http.StatusOK, views.IncidentsPage(s.page(r, "Incidents"), incidents, review.IndexGroups(groups), s.TimeZone))
}

// readIncidentWords answers the request itself, and returns false, if the form's title or notes will not do.
func (s *Server) readIncidentWords(w http.ResponseWriter, r *http.Request) (name, notes string, ok bool) {
	if !s.readForm(w, r) {
		return "", "", false
	}
	name = strings.Join(strings.Fields(r.PostForm.Get("title")), " ")
	notes = strings.TrimSpace(strings.ReplaceAll(r.PostForm.Get("notes"), "\r\n", "\n"))
	if name == "" || utf8.RuneCountInString(name) > review.MaxIncidentName || utf8.RuneCountInString(notes) > review.MaxIncidentNotes || !utf8.ValidString(name+notes) {
		s.fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf(
			"An incident needs a name of at most %d characters, and may have notes of at most %d.", review.MaxIncidentName, review.MaxIncidentNotes))
		return "", "", false
	}
	return name, notes, true
}

func (s *Server) addIncident(w http.ResponseWriter, r *http.Request) {
	name, notes, ok := s.readIncidentWords(w, r)
	if !ok {
		return
	}
	chosen, ok := s.readSelection(w, r, review.QueryOf(r.PostForm))
	if !ok {
		return
	}
	span := chosen.filter
	if chosen.problem == "" && (span.From.IsZero() || !span.To.After(span.From)) {
		chosen.problem = "An incident needs a start, and an end after it."
	}
	if chosen.problem != "" {
		s.fail(w, r, http.StatusBadRequest, "bad_request", chosen.problem)
		return
	}
	id, err := s.Store.AddIncident(r.Context(), db.Incident{Name: name, Notes: notes, From: span.From, To: span.To, Groups: span.Groups, CreatedBy: principal(r).Name})
	s.showIncident(w, r, id, err)
}

func (s *Server) describeIncident(w http.ResponseWriter, r *http.Request) {
	incident, ok := s.visibleIncident(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	if name, notes, ok := s.readIncidentWords(w, r); ok {
		s.showIncident(w, r, incident.ID, s.Store.DescribeIncident(r.Context(), incident.ID, name, notes, principal(r).Name))
	}
}

func (s *Server) showIncident(w http.ResponseWriter, r *http.Request, id int64, err error) {
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.redirect(w, r, fmt.Sprintf("/history?incident=%d", id))
}

func (s *Server) removeIncident(w http.ResponseWriter, r *http.Request) {
	incident, ok := s.visibleIncident(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	if !mayRemoveIncident(principal(r), incident) {
		s.forbid(w, r, "Only an admin, or whoever saved an incident, can remove it.")
		return
	}
	if err := s.Store.RemoveIncident(r.Context(), incident.ID, principal(r).Name); err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.redirect(w, r, "/history/incidents")
}
