package web

import (
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strconv"

	"floorwatch/db"
	"floorwatch/internal/room/directory"
	"floorwatch/views"
)

func (s *Server) namesImportPage(w http.ResponseWriter, r *http.Request) {
	s.render(w, r, http.StatusOK, views.NamesImportPage(s.page(r, ""), views.NamesImport{}))
}

func (s *Server) planNames(r *http.Request, data []byte, encoding string) (views.NamesImport, error) {
	preview := views.NamesImport{Encoding: encoding}
	file, err := directory.Read(data, encoding)
	if err != nil {
		return preview, err
	}
	preview.Notes = file.Notes
	preview.Plan, preview.Revision, err = s.Store.PlanNames(r.Context(), file.Table)
	return preview, err
}

// renderPreview puts the file in the page, so that the server keeps nothing between preview and import.
func (s *Server) renderPreview(w http.ResponseWriter, r *http.Request, status int, preview views.NamesImport, data []byte, err error) {
	switch {
	case errors.As(err, &preview.Problems):
		status = http.StatusBadRequest
	case err != nil:
		s.failInternal(w, r, err)
		return
	default:
		preview.File = base64.RawURLEncoding.EncodeToString(data)
	}
	s.render(w, r, status, views.NamesImportPage(s.page(r, ""), preview))
}

func (s *Server) previewNames(w http.ResponseWriter, r *http.Request) {
	file, _, err := r.FormFile("file")
	var data []byte
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(file)
	}
	if err != nil {
		s.failBody(w, r, err)
		return
	}
	preview, err := s.planNames(r, data, r.FormValue("encoding"))
	s.renderPreview(w, r, http.StatusOK, preview, data, err)
}

func (s *Server) applyNames(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) {
		return
	}
	data, err := base64.RawURLEncoding.DecodeString(r.PostForm.Get("file"))
	if err != nil {
		s.failBody(w, r, err)
		return
	}
	shown, _ := strconv.ParseInt(r.PostForm.Get("revision"), 10, 64)
	preview, err := s.planNames(r, data, r.PostForm.Get("encoding"))
	if err == nil {
		err = s.Store.ImportNames(r.Context(), principal(r).Name, preview.Plan, shown)
	}
	switch {
	case err == nil:
		s.namesChanged(w, r, "imported", nil)
	case errors.Is(err, db.ErrDirectoryChanged):
		preview.Stale = true
		s.renderPreview(w, r, http.StatusConflict, preview, data, nil)
	default:
		s.renderPreview(w, r, http.StatusBadRequest, preview, data, err)
	}
}

func (s *Server) importNames(w http.ResponseWriter, r *http.Request) {
	data, err := io.ReadAll(r.Body)
	if err != nil {
		s.failBody(w, r, err)
		return
	}
	query := r.URL.Query()
	preview, err := s.planNames(r, data, query.Get("encoding"))
	dryRun := query.Has("dry_run") && query.Get("dry_run") != "false"
	if err == nil && !dryRun {
		err = s.Store.ImportNames(r.Context(), principal(r).Name, preview.Plan, preview.Revision)
		s.Names.Refresh(r.Context())
	}
	switch {
	case errors.As(err, new(directory.Problems)):
		s.fail(w, r, http.StatusBadRequest, "bad_file", err.Error())
	case errors.Is(err, db.ErrDirectoryChanged):
		s.fail(w, r, http.StatusConflict, "conflict", sentence(err.Error()))
	case err != nil:
		s.failInternal(w, r, err)
	default:
		writeJSON(w, http.StatusOK, map[string]any{
			"added": len(preview.Plan.Added), "changed": len(preview.Plan.Changed), "unchanged": preview.Plan.Unchanged,
			"notes": append([]string{}, preview.Notes...),
		})
	}
}
