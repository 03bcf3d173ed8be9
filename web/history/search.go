package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/a-h/templ"
	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/internal/history/export"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

const (
	historyPageLines = 100
	defaultBursts    = 100
	maxBursts        = 1000
	// maxOverview is how many bursts a timeline draws and counts.
	maxOverview = 10_000
)

var _ = addRoutes((*Server).historyRoutes)

func (s *Server) historyRoutes() {
	s.route("GET", "/history", auth.Reviewer, s.search(s.historyPage))
	s.route("GET", "/history/overview", auth.Reviewer, s.search(s.historyOverview))
	s.route("GET", "/history/replay", auth.Reviewer, s.search(s.historyReplay))
	s.route("GET", "/history/bursts/{id}", auth.Reviewer, s.burstDetail)
	s.route("GET", "/api/v1/bursts", auth.Reviewer, s.search(s.listBursts))
}

// selection is what a request asks to see of history, within its principal's limits.
type selection struct {
	query    review.Query
	filter   db.Filter
	incident *db.Incident
	// problem says why the query cannot be used.
	problem string
}

// readSelection answers the request itself, and returns false, if it asks for what it may not see.
func (s *Server) readSelection(w http.ResponseWriter, r *http.Request, query review.Query) (selection, bool) {
	p, chosen := principal(r), selection{query: query}
	if slices.ContainsFunc(query.Groups, func(group string) bool { return !p.MaySee(group) }) {
		s.forbid(w, r, p.Name+" is limited to other groups.")
		return chosen, false
	}
	var err error
	if chosen.filter, err = query.Filter(time.Now(), s.TimeZone); err != nil {
		chosen.problem = sentence(err.Error())
	}
	if chosen.filter.Groups == nil && p.Limited() {
		chosen.filter.Groups = p.Groups
	}
	if id := r.URL.Query().Get("incident"); id != "" {
		incident, ok := s.visibleIncident(w, r, id)
		if !ok {
			return chosen, false
		}
		chosen.incident, chosen.filter = &incident, incident.Narrow(chosen.filter)
		chosen.query = query.Between(incident.From, incident.To)
		chosen.query.Groups = incident.Groups
	}
	return chosen, true
}

// validSelection is readSelection for requests that have no form on which to show a mistake.
func (s *Server) validSelection(w http.ResponseWriter, r *http.Request) (selection, bool) {
	chosen, ok := s.readSelection(w, r, review.QueryOf(r.URL.Query()))
	if ok && chosen.problem != "" {
		s.fail(w, r, http.StatusBadRequest, "bad_request", chosen.problem)
		return chosen, false
	}
	return chosen, ok
}

func (s *Server) failSearch(w http.ResponseWriter, r *http.Request, err error) {
	if errors.Is(err, db.ErrBadCursor) {
		s.fail(w, r, http.StatusBadRequest, "bad_request", sentence(err.Error()))
		return
	}
	s.failInternal(w, r, err)
}

func (s *Server) listBursts(w http.ResponseWriter, r *http.Request) {
	chosen, ok := s.validSelection(w, r)
	if !ok {
		return
	}
	limit := defaultBursts
	if text := r.URL.Query().Get("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 || limit > maxBursts {
			s.fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("The limit must be a number from 1 to %d.", maxBursts))
			return
		}
	}
	bursts, next, err := s.Store.Bursts(r.Context(), chosen.filter, r.URL.Query().Get("cursor"), limit)
	if err != nil {
		s.failSearch(w, r, err)
		return
	}
	records := make([]export.Record, len(bursts))
	for i := range bursts {
		records[i] = export.RecordOf(&bursts[i])
	}
	writeJSON(w, http.StatusOK, map[string]any{"bursts": records, "next": next})
}

func (s *Server) historyPage(w http.ResponseWriter, r *http.Request) {
	chosen, ok := s.readSelection(w, r, review.QueryOf(r.URL.Query()))
	if !ok {
		return
	}
	groups, err := s.Store.Groups(r.Context())
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	p := principal(r)
	h := views.History{
		Page: s.page(r, "History"), Zone: s.TimeZone, Now: time.Now(), Problem: chosen.problem, MayImport: !p.Limited(),
		Query: chosen.query, From: chosen.filter.From, To: chosen.filter.To, Cursor: r.URL.Query().Get("cursor"),
		Groups:   slices.DeleteFunc(groups, func(g db.Group) bool { return !p.MaySee(g.ID) }),
		Incident: chosen.incident, MayRemove: chosen.incident != nil && mayRemoveIncident(p, *chosen.incident),
	}
	if h.Problem != "" {
		s.render(w, r, http.StatusBadRequest, views.HistoryPage(h))
		return
	}
	if id := r.URL.Query().Get("burst"); id != "" {
		burst, ok := s.reviewedBurst(w, r, id)
		if !ok {
			return
		}
		h.Selected, h.Cursor = burst.ID, burst.Cursor()
	}
	items, next, err := s.Store.History(r.Context(), chosen.filter, h.Cursor, historyPageLines)
	if err != nil {
		s.failSearch(w, r, err)
		return
	}
	h.Lines, h.Next = review.IndexGroups(h.Groups).Lines(items), next
	h.SpanFrom, h.SpanTo = review.Extent(chosen.filter, h.Lines, h.Now)
	s.render(w, r, http.StatusOK, views.HistoryPage(h))
}

// spanSelection is validSelection for what needs both a start and an end.
func (s *Server) spanSelection(w http.ResponseWriter, r *http.Request) (selection, bool) {
	chosen, ok := s.validSelection(w, r)
	if ok && (chosen.filter.From.IsZero() || !chosen.filter.To.After(chosen.filter.From)) {
		s.fail(w, r, http.StatusBadRequest, "bad_request", "Give a start, and an end after it.")
		return chosen, false
	}
	return chosen, ok
}

func (s *Server) historyOverview(w http.ResponseWriter, r *http.Request) {
	chosen, ok := s.spanSelection(w, r)
	if !ok {
		return
	}
	overview, err := review.Survey(r.Context(), s.Store, chosen.filter, time.Now(), maxOverview)
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.render(w, r, http.StatusOK, views.Overview(overview, s.TimeZone))
}

func (s *Server) historyReplay(w http.ResponseWriter, r *http.Request) {
	chosen, ok := s.spanSelection(w, r)
	if !ok {
		return
	}
	script, err := review.ReadScript(r.Context(), s.Store, chosen.filter.Span(), time.Now())
	if errors.Is(err, review.ErrTooMuch) {
		s.fail(w, r, http.StatusBadRequest, "too_large", sentence(err.Error()))
		return
	} else if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.render(w, r, http.StatusOK, views.ReplayStage(script, s.TimeZone))
}

// reviewedBurst answers the request itself, and returns false, if the principal can see no such burst.
func (s *Server) reviewedBurst(w http.ResponseWriter, r *http.Request, idText string) (db.Burst, bool) {
	id, _ := strconv.ParseInt(idText, 10, 64)
	burst, err := s.Store.Burst(r.Context(), id)
	switch {
	case errors.Is(err, db.ErrNotFound):
		s.fail(w, r, http.StatusNotFound, "not_found", "There is no such burst. Retention may have removed it.")
	case err != nil:
		s.failInternal(w, r, err)
	case !principal(r).MaySee(burst.Group):
		s.forbid(w, r, principal(r).Name+" is limited to other groups.")
	default:
		return burst, true
	}
	return burst, false
}

func (s *Server) burstDetail(w http.ResponseWriter, r *http.Request) {
	burst, ok := s.reviewedBurst(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	steps, more, err := review.Steps(r.Context(), s.Store, burst.Burst, time.Now())
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.render(w, r, http.StatusOK, views.BurstDetail(burst.Burst, steps, more, s.TimeZone, s.MapURL))
}

// diskUse is the status page's part on the data folder.
func (s *Server) diskUse(r *http.Request) templ.Component {
	usage, err := s.Store.Usage(r.Context())
	if err != nil && r.Context().Err() == nil {
		s.Log.Warn("the data folder cannot be measured", "error", err)
	}
	return views.DiskUse(usage, err == nil, db.Fingerprint(s.Store.PublicKey()))
}
