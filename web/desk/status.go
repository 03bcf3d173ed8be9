package web

import (
	"net/http"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

var _ = addRoutes(func(s *Server) {
	s.route("GET", "/status", auth.Reviewer, s.statusPage)
	s.route("GET", "/status/groups", auth.Reviewer, func(w http.ResponseWriter, r *http.Request) {
		s.render(w, r, http.StatusOK, views.StatusGroups(s.visibleLegs(r)))
	})
	s.route("GET", "/api/v1/status", auth.Reviewer, s.listStatus)
})

func (s *Server) visibleLegs(r *http.Request) []floor.LegStatus {
	p := principal(r)
	return slices.DeleteFunc(s.Legs.Status(), func(leg floor.LegStatus) bool { return !p.MaySee(leg.Group) })
}

func (s *Server) statusPage(w http.ResponseWriter, r *http.Request) {
	page := s.page(r, "Status")
	page.Styles, page.Scripts = append(page.Styles, "desk/status.css"), append(page.Scripts, "desk/status.js")
	s.render(w, r, http.StatusOK, views.StatusPage(page, s.visibleLegs(r), s.diskUse(r)))
}

type legJSON struct {
	ID        string                      `json:"id"`
	Name      string                      `json:"name"`
	Join      string                      `json:"join"`
	State     floor.State                 `json:"state"`
	Step      string                      `json:"step"`
	Problem   string                      `json:"problem"`
	Local     string                      `json:"floor_local"`
	Remote    string                      `json:"floor_remote"`
	LastHeard *time.Time                  `json:"last_heard"`
	Received  uint64                      `json:"received"`
	Sent      uint64                      `json:"sent"`
	Dropped   map[floor.DropReason]uint64 `json:"dropped"`
	Concerns  []concernJSON               `json:"concerns"`
}

func (s *Server) listStatus(w http.ResponseWriter, r *http.Request) {
	groups := []legJSON{}
	for _, leg := range s.visibleLegs(r) {
		group := legJSON{
			ID: leg.Group, Name: leg.Name, Join: leg.Join, State: leg.State, Step: leg.Step, Problem: leg.Problem,
			Local: leg.Local, Remote: leg.Remote, Received: leg.Received, Sent: leg.Sent, Dropped: leg.Dropped,
			Concerns: concernsAsJSON(leg.Concerns),
		}
		if !leg.LastHeard.IsZero() {
			group.LastHeard = new(leg.LastHeard.UTC())
		}
		groups = append(groups, group)
	}
	writeJSON(w, http.StatusOK, map[string]any{"groups": groups})
}
