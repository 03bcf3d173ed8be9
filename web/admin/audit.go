package admin

import (
	"errors"
	"net/http"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	view "floorwatch/views/admin"
	"floorwatch/web/site"
)

const auditPerPage = 100

func (h *Handlers) AuditPage(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	trail := view.Audit{Who: strings.TrimSpace(query.Get("who")), Kind: floor.EventKind(query.Get("kind")), Zone: h.TimeZone}
	var err error
	if trail.Kinds, err = h.Store.AuditKinds(r.Context(), site.Principal(r).Limited()); err != nil {
		h.FailInternal(w, r, err)
		return
	}
	filter := history.Filter{User: trail.Who, Kinds: trail.Kinds, Outcome: string(trail.Kind)}
	if p := site.Principal(r); p.Limited() {
		filter.Groups = append([]string{""}, p.Groups...)
	}
	entries, next, err := h.Store.Events(r.Context(), filter, query.Get("cursor"), auditPerPage)
	if errors.Is(err, history.ErrBadCursor) {
		err = auth.Refusal(err.Error())
	}
	if err != nil {
		h.FailRefused(w, r, err)
		return
	}
	for _, entry := range entries {
		if entry.Kind == auth.EventAccountAdded || entry.Kind == auth.EventAccountChanged {
			entry.Detail = site.Principal(r).VeilRights(entry.Detail)
		}
		trail.Events = append(trail.Events, entry.Event)
	}
	trail.Next = next
	h.Render(w, r, http.StatusOK, view.AuditPage(h.Page(r, ""), trail))
}
