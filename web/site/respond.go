package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/a-h/templ"

	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

var navigation = []struct {
	views.Link
	least auth.Role
}{
	{views.Link{Label: "Desk", Path: ""}, auth.Reviewer},
	{views.Link{Label: "Wall", Path: "wall"}, auth.Wall},
	{views.Link{Label: "History", Path: "history"}, auth.Reviewer},
	{views.Link{Label: "Status", Path: "status"}, auth.Reviewer},
	{views.Link{Label: "Admin", Path: "admin"}, auth.Admin},
}

// page returns what goes around the content of the requested page.
func (s *Server) page(r *http.Request, title string) views.Page {
	section, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	page := views.Page{
		Title: title, Base: s.BasePath, Section: section, Training: s.Training, TimeZone: s.TimeZone.String(),
	}
	p := principal(r)
	if !p.Has(auth.Wall) {
		return page
	}
	page.User, page.Role, page.Notices = p.Name, p.Role.String(), s.Hub.Notices()
	for _, entry := range navigation {
		if p.Has(entry.least) {
			page.Nav = append(page.Nav, entry.Link)
		}
	}
	return page
}

// render sends the whole of a page or none of it.
func (s *Server) render(w http.ResponseWriter, r *http.Request, status int, content templ.Component) {
	var html bytes.Buffer
	if err := content.Render(context.WithoutCancel(r.Context()), &html); err != nil {
		s.Log.Error("page failed", "path", r.URL.Path, "error", err)
		http.Error(w, "The page could not be made. Load it again.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // A client that has gone needs no answer.
}

// redirect sends the browser to one of the console's paths.
func (s *Server) redirect(w http.ResponseWriter, r *http.Request, path string) {
	http.Redirect(w, r, s.url(path), http.StatusSeeOther)
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // A client that has gone needs no answer.
}

// readJSON fills value from the body, or answers the request and returns false.
// An empty body leaves value as it is.
func (s *Server) readJSON(w http.ResponseWriter, r *http.Request, value any) bool {
	body, err := io.ReadAll(r.Body)
	if err == nil && len(bytes.TrimSpace(body)) > 0 {
		err = json.Unmarshal(body, value)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be a JSON %s", cmp.Or(wrong.Field, "it"), wrong.Value)
	}
	if err != nil {
		s.failBody(w, r, err)
	}
	return err == nil
}

// readForm fills r.PostForm, or answers the request and returns false.
func (s *Server) readForm(w http.ResponseWriter, r *http.Request) bool {
	err := r.ParseForm()
	if err != nil {
		s.failBody(w, r, err)
	}
	return err == nil
}
