package history

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/auth"
	view "floorwatch/views/history"
	"floorwatch/web/site"
)

// maySeeIncident needs all of its groups, since its notes may tell of any.
func maySeeIncident(p auth.Principal, incident history.Incident) bool {
	return !p.Limited() || incident.Groups != nil && !slices.ContainsFunc(incident.Groups, func(group string) bool { return !p.MaySee(group) })
}

func mayRemoveIncident(p auth.Principal, incident history.Incident) bool {
	return p.Has(auth.Admin) || p.Name == incident.CreatedBy
}

// visibleIncident answers the request itself, and returns false, if the principal can see no such incident.
func (h *Handlers) visibleIncident(w http.ResponseWriter, r *http.Request, idText string) (history.Incident, bool) {
	id, _ := strconv.ParseInt(idText, 10, 64)
	incident, err := h.Store.Incident(r.Context(), id)
	switch {
	case !h.Found(w, r, err, "There is no such incident."):
	case !maySeeIncident(site.Principal(r), incident):
		h.ForbidGroup(w, r)
	default:
		return incident, true
	}
	return incident, false
}

func (h *Handlers) IncidentsPage(w http.ResponseWriter, r *http.Request) {
	incidents, err := h.Store.Incidents(r.Context())
	groups, groupsErr := h.Store.Groups(r.Context())
	if err := errors.Join(err, groupsErr); err != nil {
		h.FailInternal(w, r, err)
		return
	}
	incidents = slices.DeleteFunc(incidents, func(i history.Incident) bool { return !maySeeIncident(site.Principal(r), i) })
	h.Render(w, r, http.StatusOK, view.IncidentsPage(h.Page(r, "Incidents"), incidents, review.IndexGroups(groups), h.TimeZone))
}

// readIncidentWords answers the request itself, and returns false, if the form's title or notes will not do.
func (h *Handlers) readIncidentWords(w http.ResponseWriter, r *http.Request) (name, notes string, ok bool) {
	if !h.ReadForm(w, r) {
		return "", "", false
	}
	name = strings.Join(strings.Fields(r.PostForm.Get("title")), " ")
	notes = strings.TrimSpace(strings.ReplaceAll(r.PostForm.Get("notes"), "\r\n", "\n"))
	if name == "" || utf8.RuneCountInString(name) > review.MaxIncidentName || utf8.RuneCountInString(notes) > review.MaxIncidentNotes || !utf8.ValidString(name+notes) {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf(
			"An incident needs a name of at most %d characters, and may have notes of at most %d.", review.MaxIncidentName, review.MaxIncidentNotes))
		return "", "", false
	}
	return name, notes, true
}

func (h *Handlers) AddIncident(w http.ResponseWriter, r *http.Request) {
	name, notes, ok := h.readIncidentWords(w, r)
	if !ok {
		return
	}
	chosen, ok := h.readSelection(w, r, review.QueryOf(r.PostForm))
	if !ok {
		return
	}
	span := chosen.filter
	if chosen.problem == "" && (span.From.IsZero() || !span.To.After(span.From)) {
		chosen.problem = "An incident needs a start, and an end after it."
	}
	if chosen.problem != "" {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", chosen.problem)
		return
	}
	id, err := h.Store.AddIncident(r.Context(), history.Incident{Name: name, Notes: notes, From: span.From, To: span.To, Groups: span.Groups, CreatedBy: site.Principal(r).Name})
	h.showIncident(w, r, id, err)
}

func (h *Handlers) DescribeIncident(w http.ResponseWriter, r *http.Request) {
	incident, ok := h.visibleIncident(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	if name, notes, ok := h.readIncidentWords(w, r); ok {
		h.showIncident(w, r, incident.ID, h.Store.DescribeIncident(r.Context(), incident.ID, name, notes, site.Principal(r).Name))
	}
}

func (h *Handlers) showIncident(w http.ResponseWriter, r *http.Request, id int64, err error) {
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Redirect(w, r, fmt.Sprintf("/history?incident=%d", id))
}

func (h *Handlers) RemoveIncident(w http.ResponseWriter, r *http.Request) {
	incident, ok := h.visibleIncident(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	if !mayRemoveIncident(site.Principal(r), incident) {
		h.Forbid(w, r, "Only an admin, or whoever saved an incident, can remove it.")
		return
	}
	if err := h.Store.RemoveIncident(r.Context(), incident.ID, site.Principal(r).Name); err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Redirect(w, r, "/history/incidents")
}
