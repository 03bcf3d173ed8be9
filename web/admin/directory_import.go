package admin

import (
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strconv"

	"floorwatch/db"
	"floorwatch/internal/room/directory"
	view "floorwatch/views/admin"
	"floorwatch/web/site"
)

func (h *Handlers) NamesImportPage(w http.ResponseWriter, r *http.Request) {
	h.Render(w, r, http.StatusOK, view.NamesImportPage(h.Page(r, ""), view.NamesImport{}))
}

func (h *Handlers) planNames(r *http.Request, data []byte, encoding string) (view.NamesImport, error) {
	preview := view.NamesImport{Encoding: encoding}
	file, err := directory.Read(data, encoding)
	if err != nil {
		return preview, err
	}
	preview.Notes, preview.Choice = file.Notes, file.Choice()
	preview.Plan, preview.Revision, err = h.Store.PlanNames(r.Context(), file.Table)
	return preview, err
}

// renderPreview puts the file in the page, so that the server keeps nothing between preview and import.
func (h *Handlers) renderPreview(w http.ResponseWriter, r *http.Request, status int, preview view.NamesImport, data []byte, err error) {
	switch {
	case errors.As(err, &preview.Problems):
		status = http.StatusBadRequest
	case err != nil:
		h.FailInternal(w, r, err)
		return
	default:
		preview.File = base64.RawURLEncoding.EncodeToString(data)
	}
	h.Render(w, r, status, view.NamesImportPage(h.Page(r, ""), preview))
}

func (h *Handlers) PreviewNames(w http.ResponseWriter, r *http.Request) {
	file, _, err := r.FormFile("file")
	var data []byte
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(file)
	}
	if err != nil {
		h.FailBody(w, r, err)
		return
	}
	preview, err := h.planNames(r, data, r.FormValue("encoding"))
	h.renderPreview(w, r, http.StatusOK, preview, data, err)
}

func (h *Handlers) ApplyNames(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	data, err := base64.RawURLEncoding.DecodeString(r.PostForm.Get("file"))
	if err != nil {
		h.FailBody(w, r, err)
		return
	}
	shown, _ := strconv.ParseInt(r.PostForm.Get("revision"), 10, 64)
	preview, err := h.planNames(r, data, r.PostForm.Get("encoding"))
	if err == nil {
		err = h.Store.ImportNames(r.Context(), site.Principal(r).Name, preview.Plan, shown)
	}
	switch {
	case err == nil:
		h.namesChanged(w, r, "imported", nil)
	case errors.Is(err, db.ErrDirectoryChanged):
		preview.Stale = true
		h.renderPreview(w, r, http.StatusConflict, preview, data, nil)
	default:
		h.renderPreview(w, r, http.StatusBadRequest, preview, data, err)
	}
}

func (h *Handlers) ImportNames(w http.ResponseWriter, r *http.Request) {
	data, err := io.ReadAll(r.Body)
	if err != nil {
		h.FailBody(w, r, err)
		return
	}
	query := r.URL.Query()
	preview, err := h.planNames(r, data, query.Get("encoding"))
	dryRun := query.Has("dry_run") && query.Get("dry_run") != "false"
	if err == nil && !dryRun {
		err = h.Store.ImportNames(r.Context(), site.Principal(r).Name, preview.Plan, preview.Revision)
		h.Names.Refresh(r.Context())
	}
	switch {
	case errors.As(err, new(directory.Problems)):
		h.Fail(w, r, http.StatusBadRequest, "bad_file", err.Error())
	case errors.Is(err, db.ErrDirectoryChanged):
		h.Fail(w, r, http.StatusConflict, "conflict", site.Sentence(err.Error()))
	case err != nil:
		h.FailInternal(w, r, err)
	default:
		site.WriteJSON(w, http.StatusOK, map[string]any{
			"added": len(preview.Plan.Added), "changed": len(preview.Plan.Changed), "unchanged": preview.Plan.Unchanged,
			"notes": append([]string{}, preview.Notes...), "columns": preview.Choice,
		})
	}
}
