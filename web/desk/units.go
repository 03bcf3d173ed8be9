package desk

import (
	"errors"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/units"
	view "floorwatch/views/desk"
	"floorwatch/web/site"
)

const maxUnitSearch = 255

// Units is everyone who is known.
type Units interface {
	Search(units.Viewer, units.Query) []units.Unit
	Reaches(v units.Viewer, userID string) bool
	Placed(units.Viewer) []units.Unit
	Unlisted(units.Viewer) map[string]string
	Locate(network units.Network, v units.Viewer, actor string, userIDs []string) error
}

type unitJSON struct {
	UserID     string          `json:"user_id"`
	Alias      string          `json:"functional_alias"`
	Name       string          `json:"name"`
	Groups     []string        `json:"groups"`
	Affiliated []string        `json:"affiliated"`
	LastHeard  *time.Time      `json:"last_heard"`
	Location   *units.Position `json:"location"`
	Locating   string          `json:"locating"`
}

func unitAsJSON(u units.Unit) unitJSON {
	out := unitJSON{
		UserID: u.UserID, Alias: u.Alias, Name: u.Name, Locating: u.Enquiry,
		Groups: append([]string{}, u.Groups...), Affiliated: append([]string{}, u.Affiliated...),
	}
	if !u.LastHeard.IsZero() {
		out.LastHeard = new(u.LastHeard.UTC().Truncate(time.Microsecond))
	}
	if u.Position != nil {
		out.Location = new(*u.Position)
		out.Location.At = u.Position.At.UTC().Truncate(time.Microsecond)
	}
	return out
}

func unitViewer(r *http.Request) units.Viewer { return units.Viewer{Groups: site.Principal(r).Groups} }

// unitQuery reads the search, or answers the request and returns false.
func (h *Handlers) unitQuery(w http.ResponseWriter, r *http.Request) (units.Query, bool) {
	values := r.URL.Query()
	q := units.Query{Text: values.Get("q"), Group: values.Get("group"), UserID: values.Get("user")}
	switch {
	case len(q.Text) > maxUnitSearch || !utf8.ValidString(q.Text):
		h.Fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("q must be text of at most %d bytes.", maxUnitSearch))
	case len(values["group"]) > 1:
		h.Fail(w, r, http.StatusBadRequest, "bad_request", "Give one group, or none.")
	case q.Group != "" && !site.Principal(r).MaySee(q.Group):
		h.ForbidGroup(w, r)
	default:
		return q, true
	}
	return q, false
}

func (h *Handlers) ListUnits(w http.ResponseWriter, r *http.Request) {
	q, ok := h.unitQuery(w, r)
	if !ok {
		return
	}
	found := h.Units.Search(unitViewer(r), q)
	list := make([]unitJSON, len(found))
	for i, u := range found {
		list[i] = unitAsJSON(u)
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{
		"units": list, "affiliation_unknown": h.Units.Unlisted(unitViewer(r)), "locate_unavailable": h.Locator.CannotLocate(),
	})
}

// UnitRows gives the content of the side panel's list, or with a user that of the map's card.
func (h *Handlers) UnitRows(w http.ResponseWriter, r *http.Request) {
	q, ok := h.unitQuery(w, r)
	if !ok {
		return
	}
	p := site.Principal(r)
	found := h.Units.Search(unitViewer(r), q)
	list := view.UnitList{
		Query: q, Units: found[:min(len(found), units.MaxAsked)], Found: len(found),
		Groups: site.VisibleGroups(h.Hub, p), Unlisted: h.Units.Unlisted(unitViewer(r)),
		MayAct: p.Has(auth.Dispatcher), CannotLocate: h.Locator.CannotLocate(), Base: h.BasePath, MapURL: h.MapURL,
	}
	h.Render(w, r, http.StatusOK, view.UnitRows(list))
}

func (h *Handlers) LocateUnits(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserIDs []string `json:"user_ids"`
	}
	if !h.ReadJSON(w, r, &body) {
		return
	}
	switch err := h.Units.Locate(h.Locator, unitViewer(r), site.Principal(r).Name, body.UserIDs); {
	case err == nil:
		site.WriteJSON(w, http.StatusAccepted, map[string]string{"result": "Asked. The answers show in the list of units."})
	case errors.Is(err, units.ErrBeyondLimits):
		h.Forbid(w, r, site.Sentence(err.Error()))
	case errors.Is(err, units.ErrUnavailable):
		h.Fail(w, r, http.StatusConflict, "not_possible", site.Sentence(err.Error()))
	case errors.Is(err, units.ErrTooOften):
		w.Header().Set("Retry-After", "1")
		h.Fail(w, r, http.StatusTooManyRequests, "too_often", site.Sentence(err.Error()))
	default:
		h.Fail(w, r, http.StatusBadRequest, "bad_request", err.Error()+".")
	}
}
