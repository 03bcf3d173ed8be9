package desk

import (
	"net/http"

	"floorwatch/internal/room/auth"
	"floorwatch/views/common"
	view "floorwatch/views/desk"
	"floorwatch/web/site"
)

func deskRights(p auth.Principal) view.DeskRights {
	return view.DeskRights{Talk: p.Has(auth.Dispatcher), MaxLevel: p.MaxLevel, Listen: p.Has(auth.Reviewer)}
}

func (h *Handlers) DeskPage(w http.ResponseWriter, r *http.Request) {
	page := h.Page(r, "Desk")
	page.Desk = h.Desk(r)
	h.Render(w, r, http.StatusOK, common.Layout(page))
}

// Desk gives the principal's desk, alone or to go round another page.
func (h *Handlers) Desk(r *http.Request) *common.Desk {
	p := site.Principal(r)
	desk := view.Around(deskRights(p), site.VisibleGroups(h.Hub, p), h.MapURL, func() string { return h.deskSettings(r) })
	desk.Live = "view=" + string(site.ViewDesk)
	return desk
}

func (h *Handlers) deskSettings(r *http.Request) string {
	p := site.Principal(r)
	settings, err := h.Store.Preference(r.Context(), p.ID, "desk")
	if err != nil {
		// A failing disk must not keep a dispatcher from the desk.
		h.Log.Warn("cannot read the desk's settings", "account", p.Name, "error", err)
	}
	return string(settings)
}

// GroupDetails gives the content of the desk's dialog on one group.
func (h *Handlers) GroupDetails(w http.ResponseWriter, r *http.Request) {
	if picture, ok := h.requestedGroup(w, r); ok {
		h.Render(w, r, http.StatusOK, view.GroupDetails(picture, deskRights(site.Principal(r)), h.MapURL))
	}
}
