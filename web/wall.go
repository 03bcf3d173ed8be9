package web

import (
	"net/http"

	"floorwatch/internal/auth"
	"floorwatch/views"
)

var _ = addRoutes((*Server).wallRoutes)

func (s *Server) wallRoutes() {
	s.route("GET", "/wall", auth.Wall, s.wallPage)
}

func (s *Server) wallPage(w http.ResponseWriter, r *http.Request) {
	page := s.page(r, "Wall")
	page.Frame, page.Live = views.FrameBare, "view="+string(viewWall)
	page.Styles = append(page.Styles, "face.css", "wall.css")
	page.Scripts = append(page.Scripts, "wall.js")
	s.render(w, r, http.StatusOK, views.Wall(page, s.visibleGroups(principal(r)), s.MapURL))
}
