package web

import (
	"net/http"

	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

func deskRights(p auth.Principal) views.DeskRights {
	return views.DeskRights{Talk: p.Has(auth.Dispatcher), MaxLevel: p.MaxLevel, Listen: p.Has(auth.Reviewer)}
}

func (s *Server) deskPage(w http.ResponseWriter, r *http.Request) {
	page := s.page(r, "Desk")
	page.Frame, page.Live = views.FrameFull, "view="+string(viewDesk)
	page.Styles = append(page.Styles, "face.css", "desk/desk.css", "desk/talkbar.css")
	page.Scripts = append(page.Scripts, "desk/main.js")
	p := principal(r)
	if deskRights(p).Listen {
		page.Styles, page.Scripts = append(page.Styles, "audio.css"), append(page.Scripts, "audio/main.js")
	}
	settings, err := s.Store.Preference(r.Context(), p.ID, "desk")
	if err != nil {
		// A failing disk must not keep a dispatcher from the desk.
		s.Log.Warn("cannot read the desk's settings", "account", p.Name, "error", err)
	}
	s.render(w, r, http.StatusOK, views.Desk(page, deskRights(p), s.visibleGroups(p), s.MapURL, string(settings)))
}

// groupDetails gives the content of the desk's dialog on one group.
func (s *Server) groupDetails(w http.ResponseWriter, r *http.Request) {
	if picture, ok := s.requestedGroup(w, r); ok {
		s.render(w, r, http.StatusOK, views.GroupDetails(picture, deskRights(principal(r)), s.MapURL))
	}
}
