// Package site holds what every part's handlers share: who is asking, reading a request, answering it,
// and the frame round a page. It must not import a part, or hold what only one of them needs.
package site

import (
	"log/slog"
	"net/http"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/views/common"
)

// Site is where and how the console is served.
type Site struct {
	// BasePath ends in a slash.
	BasePath string
	Training bool
	TimeZone *time.Location
	MapURL   string
	Log      *slog.Logger
	// Notices gives the faults that every page shows.
	Notices func() []string
	// Record journals an event.
	Record func(floor.Event)
	// Desk gives the desk of the request's principal.
	Desk func(*http.Request) *common.Desk
}

// contentHeader marks a request from a script that will take the page's content and leave its frame.
const contentHeader = "Floorwatch-Content"

// URL returns the address of one of the console's paths.
func (s *Site) URL(path string) string { return s.BasePath + strings.TrimLeft(path, "/") }

var navigation = []struct {
	common.Link
	least auth.Role
}{
	{common.Link{Label: "Desk", Path: ""}, auth.Reviewer},
	{common.Link{Label: "Wall", Path: "wall"}, auth.Wall},
	{common.Link{Label: "History", Path: "history"}, auth.Reviewer},
	{common.Link{Label: "Status", Path: "status"}, auth.Reviewer},
	{common.Link{Label: "Admin", Path: "admin"}, auth.Admin},
}

// Page returns what goes around the content of the requested page.
func (s *Site) Page(r *http.Request, title string) common.Page {
	section, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	page := common.Page{
		Title: title, Base: s.BasePath, Section: section, Training: s.Training, TimeZone: s.TimeZone.String(),
	}
	p := Principal(r)
	if !p.Has(auth.Wall) {
		return page
	}
	page.User, page.Role, page.Notices = p.Name, p.Role.String(), s.Notices()
	for _, entry := range navigation {
		if p.Has(entry.least) {
			page.Nav = append(page.Nav, entry.Link)
		}
	}
	if p.Has(auth.Dispatcher) && section != "wall" && r.Header.Get(contentHeader) == "" {
		page.Desk = s.Desk(r)
	}
	return page
}

// LiveView is what a page wants over its socket.
type LiveView string

// The views.
const (
	ViewDesk LiveView = "desk"
	ViewWall LiveView = "wall"
	// ViewPage is any other page: it gets notices and boards, but no groups.
	ViewPage LiveView = "page"
)

// WallsBoard is posted, empty, to make every wall ask whether its layout has changed.
const WallsBoard = "walls"
