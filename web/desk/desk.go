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
	page.Frame, page.Live = common.FrameFull, "view="+string(site.ViewDesk)
	page.Styles = append(page.Styles, "face.css", "desk/desk.css", "desk/talkbar.css")
	page.Scripts = append(page.Scripts, "desk/main.js")
	p := site.Principal(r)
	if deskRights(p).Listen {
		page.Styles, page.Scripts = append(page.Styles, "audio.css"), append(page.Scripts, "audio/main.js")
	}
	settings, err := h.Store.Preference(r.Context(), p.ID, "desk")
	if err != nil {
		// A failing disk must not keep a dispatcher from the desk.
		h.Log.Warn("cannot read the desk's settings", "account", p.Name, "error", err)
	}
	h.Render(w, r, http.StatusOK, view.Desk(page, deskRights(p), site.VisibleGroups(h.Hub, p), h.MapURL, string(settings)))
}

// GroupDetails gives the content of the desk's dialog on one group.
func (h *Handlers) GroupDetails(w http.ResponseWriter, r *http.Request) {
	if picture, ok := h.requestedGroup(w, r); ok {
		h.Render(w, r, http.StatusOK, view.GroupDetails(picture, deskRights(site.Principal(r)), h.MapURL))
	}
}
