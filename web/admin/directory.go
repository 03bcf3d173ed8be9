package web

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/views"
)

const (
	namesPerPage = 100
	// burstsForSuggestions is how far back the page looks for talkers who have no name.
	burstsForSuggestions = 500
)

var _ = addRoutes((*Server).directoryRoutes)

func (s *Server) directoryRoutes() {
	s.route("GET", "/admin/directory", auth.Admin, s.directoryPage)
	s.route("POST", "/admin/directory", auth.Admin, s.setName)
	s.route("POST", "/admin/directory/remove", auth.Admin, s.removeName)
	s.route("GET", "/admin/directory/import", auth.Admin, s.namesImportPage)
	s.upload("POST", "/admin/directory/import", auth.Admin, directory.MaxFileBytes+maxBody, s.previewNames)
	// The preview's form carries the file back, in base64.
	s.upload("POST", "/admin/directory/apply", auth.Admin, directory.MaxFileBytes*3/2, s.applyNames)
	s.route("GET", "/api/v1/directory", auth.Admin, s.exportNames)
	s.upload("POST", "/api/v1/directory", auth.Admin, directory.MaxFileBytes, s.importNames)
}

func (s *Server) directoryPage(w http.ResponseWriter, r *http.Request) {
	s.renderDirectory(w, r, http.StatusOK, views.Directory{Done: r.URL.Query().Get("done")})
}

func (s *Server) renderDirectory(w http.ResponseWriter, r *http.Request, status int, list views.Directory) {
	list.Query = r.FormValue("q")
	found, err := s.Store.SearchDirectory(r.Context(), list.Query)
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	page, _ := strconv.Atoi(r.FormValue("page"))
	list.Total, list.Pages = len(found), max(1, (len(found)+namesPerPage-1)/namesPerPage)
	list.Page = min(max(page, 1), list.Pages)
	list.Entries = found[(list.Page-1)*namesPerPage : min(len(found), list.Page*namesPerPage)]
	list.Unnamed = s.unnamedTalkers(r)
	s.render(w, r, status, views.DirectoryPage(s.page(r, ""), list))
}

// unnamedTalkers offers the IDs of recent talkers, to save typing them. The page works without any.
func (s *Server) unnamedTalkers(r *http.Request) map[string]bool {
	unnamed := map[string]bool{}
	recent, _, _ := s.Store.Bursts(r.Context(), db.Filter{Groups: principal(r).Groups}, "", burstsForSuggestions)
	for _, burst := range recent {
		for _, id := range []string{burst.UserID, burst.Alias} {
			if id != "" && s.Names.Name(id, "") == "" {
				unnamed[id] = true
			}
		}
	}
	return unnamed
}

func (s *Server) setName(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) {
		return
	}
	entry, err := directory.NewEntry(r.PostForm.Get("id"), r.PostForm.Get("name"))
	if err == nil {
		err = s.Store.SetName(r.Context(), principal(r).Name, entry)
	}
	if errors.As(err, new(directory.Problems)) {
		s.renderDirectory(w, r, http.StatusBadRequest, views.Directory{Typed: entry, Problem: sentence(err.Error())})
		return
	}
	s.namesChanged(w, r, "saved", err)
}

func (s *Server) removeName(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) {
		return
	}
	err := s.Store.RemoveName(r.Context(), principal(r).Name, r.PostForm.Get("id"))
	if errors.Is(err, db.ErrNotFound) {
		err = nil
	}
	s.namesChanged(w, r, "removed", err)
}

// namesChanged returns to the part of the list that the form came from.
func (s *Server) namesChanged(w http.ResponseWriter, r *http.Request, done string, err error) {
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.Names.Refresh(r.Context())
	query := url.Values{"done": {done}}
	for _, kept := range []string{"q", "page"} {
		if value := r.FormValue(kept); value != "" {
			query.Set(kept, value)
		}
	}
	s.redirect(w, r, "/admin/directory?"+query.Encode())
}

func (s *Server) exportNames(w http.ResponseWriter, r *http.Request) {
	table, _, err := s.Store.Directory(r.Context())
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="directory.csv"`)
	_, _ = w.Write(table.CSV()) // A client that has gone needs no answer.
}
