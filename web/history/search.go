package history

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/history"
	"floorwatch/internal/history/export"
	"floorwatch/internal/history/review"
	view "floorwatch/views/history"
	"floorwatch/web/site"
)

const (
	historyPageLines = 100
	defaultBursts    = 100
	maxBursts        = 1000
	// maxOverview is how many bursts a timeline draws and counts.
	maxOverview = 10_000
)

// selection is what a request asks to see of history, within its principal's limits.
type selection struct {
	query    review.Query
	filter   history.Filter
	incident *history.Incident
	// problem says why the query cannot be used.
	problem string
}

// readSelection answers the request itself, and returns false, if it asks for what it may not see.
func (h *Handlers) readSelection(w http.ResponseWriter, r *http.Request, query review.Query) (selection, bool) {
	p, chosen := site.Principal(r), selection{query: query}
	var mistake error
	chosen.filter, mistake = query.Filter(time.Now(), h.TimeZone)
	if chosen.filter.Groups != nil {
		known, err := h.visibleGroups(r)
		if err != nil {
			h.FailInternal(w, r, err)
			return chosen, false
		}
		ids, err := review.ResolveGroups(query.Groups, known)
		// One answer for another's group and for none at all, so that a limited token cannot tell which it is.
		if unknown, is := errors.AsType[review.UnknownGroupError](err); is && !p.MaySee(unknown.Typed) {
			h.ForbidGroup(w, r)
			return chosen, false
		}
		if mistake = cmp.Or(mistake, err); err == nil {
			chosen.filter.Groups, chosen.query.Groups = ids, ids
		}
	}
	if mistake = cmp.Or(review.CheckParameters(r.URL.RawQuery), mistake); mistake != nil {
		chosen.problem = site.Sentence(mistake.Error())
	}
	if chosen.filter.Groups == nil && p.Limited() {
		chosen.filter.Groups = p.Groups
	}
	if id := r.URL.Query().Get("incident"); id != "" {
		incident, ok := h.visibleIncident(w, r, id)
		if !ok {
			return chosen, false
		}
		chosen.incident, chosen.filter = &incident, incident.Narrow(chosen.filter)
		chosen.query = query.Between(incident.From, incident.To)
		chosen.query.Groups = incident.Groups
	}
	return chosen, true
}

func (h *Handlers) visibleGroups(r *http.Request) ([]history.Group, error) {
	groups, err := h.Store.Groups(r.Context())
	stored := review.IndexGroups(groups)
	for id, name := range h.Joined() {
		if stored[id].ID == "" {
			groups = append(groups, history.Group{ID: id, Name: cmp.Or(name, id)})
		}
	}
	if len(groups) > len(stored) {
		slices.SortFunc(groups, history.GroupOrder())
	}
	return slices.DeleteFunc(groups, func(g history.Group) bool { return !site.Principal(r).MaySee(g.ID) }), err
}

// validSelection is readSelection for requests that have no form on which to show a mistake.
func (h *Handlers) validSelection(w http.ResponseWriter, r *http.Request) (selection, bool) {
	chosen, ok := h.readSelection(w, r, review.QueryOf(r.URL.Query()))
	if ok && chosen.problem != "" {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", chosen.problem)
		return chosen, false
	}
	return chosen, ok
}

func (h *Handlers) failSearch(w http.ResponseWriter, r *http.Request, err error) {
	if errors.Is(err, history.ErrBadCursor) {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", site.Sentence(err.Error()))
		return
	}
	h.FailInternal(w, r, err)
}

func (h *Handlers) ListBursts(w http.ResponseWriter, r *http.Request) {
	chosen, ok := h.validSelection(w, r)
	if !ok {
		return
	}
	limit := defaultBursts
	if text := r.URL.Query().Get("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 || limit > maxBursts {
			h.Fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("The limit must be a number from 1 to %d.", maxBursts))
			return
		}
	}
	bursts, next, err := h.Store.Bursts(r.Context(), chosen.filter, r.URL.Query().Get("cursor"), limit)
	if err != nil {
		h.failSearch(w, r, err)
		return
	}
	records := make([]export.Record, len(bursts))
	for i := range bursts {
		records[i] = export.RecordOf(&bursts[i])
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"bursts": records, "next": next})
}

func (h *Handlers) HistoryPage(w http.ResponseWriter, r *http.Request) {
	chosen, ok := h.readSelection(w, r, review.QueryOf(r.URL.Query()))
	if !ok {
		return
	}
	groups, err := h.visibleGroups(r)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	p := site.Principal(r)
	page := view.History{
		Page: h.Page(r, "History"), Zone: h.TimeZone, Now: time.Now(), Problem: chosen.problem, MayImport: !p.Limited(),
		Query: chosen.query, From: chosen.filter.From, To: chosen.filter.To, Cursor: r.URL.Query().Get("cursor"),
		Groups: groups, Incident: chosen.incident, MayRemove: chosen.incident != nil && mayRemoveIncident(p, *chosen.incident),
	}
	if page.Problem != "" {
		h.Render(w, r, http.StatusBadRequest, view.HistoryPage(page))
		return
	}
	if id := r.URL.Query().Get("burst"); id != "" {
		burst, ok := h.reviewedBurst(w, r, id)
		if !ok {
			return
		}
		page.Selected, page.Cursor = burst.ID, burst.Cursor()
	}
	items, next, err := h.Store.History(r.Context(), chosen.filter, page.Cursor, historyPageLines)
	if err != nil {
		h.failSearch(w, r, err)
		return
	}
	page.Lines, page.Next = review.IndexGroups(page.Groups).Lines(items), next
	page.SpanFrom, page.SpanTo = review.Extent(chosen.filter, page.Lines, page.Now)
	h.Render(w, r, http.StatusOK, view.HistoryPage(page))
}

// spanSelection is validSelection for what needs both a start and an end.
func (h *Handlers) spanSelection(w http.ResponseWriter, r *http.Request) (selection, bool) {
	chosen, ok := h.validSelection(w, r)
	if ok && (chosen.filter.From.IsZero() || !chosen.filter.To.After(chosen.filter.From)) {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", "Give a start, and an end after it.")
		return chosen, false
	}
	return chosen, ok
}

func (h *Handlers) HistoryOverview(w http.ResponseWriter, r *http.Request) {
	chosen, ok := h.spanSelection(w, r)
	if !ok {
		return
	}
	overview, err := review.Survey(r.Context(), h.Store, chosen.filter, time.Now(), maxOverview)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Render(w, r, http.StatusOK, view.Overview(overview, h.TimeZone))
}

func (h *Handlers) HistoryReplay(w http.ResponseWriter, r *http.Request) {
	chosen, ok := h.spanSelection(w, r)
	if !ok {
		return
	}
	script, err := review.ReadScript(r.Context(), h.Store, chosen.filter.Span(), time.Now())
	if errors.Is(err, review.ErrTooMuch) {
		h.Fail(w, r, http.StatusBadRequest, "too_large", site.Sentence(err.Error()))
		return
	} else if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Render(w, r, http.StatusOK, view.ReplayStage(script, h.TimeZone))
}

// reviewedBurst answers the request itself, and returns false, if the principal can see no such burst.
func (h *Handlers) reviewedBurst(w http.ResponseWriter, r *http.Request, idText string) (history.Burst, bool) {
	id, _ := strconv.ParseInt(idText, 10, 64)
	burst, err := h.Store.Burst(r.Context(), id)
	switch {
	case !h.Found(w, r, err, "There is no such burst. Retention may have removed it."):
	case !site.Principal(r).MaySee(burst.Group):
		h.ForbidGroup(w, r)
	default:
		return burst, true
	}
	return burst, false
}

func (h *Handlers) BurstDetail(w http.ResponseWriter, r *http.Request) {
	burst, ok := h.reviewedBurst(w, r, chi.URLParam(r, "id"))
	if !ok {
		return
	}
	steps, more, err := review.Steps(r.Context(), h.Store, burst.Burst, time.Now())
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Render(w, r, http.StatusOK, view.BurstDetail(burst.Burst, steps, more, h.TimeZone, h.MapURL))
}
