package admin

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"floorwatch/internal/history"
	"floorwatch/internal/room/directory"
	view "floorwatch/views/admin"
	"floorwatch/web/site"
)

const (
	namesPerPage = 100
	// burstsForSuggestions is how far back the page looks for talkers who have no name.
	burstsForSuggestions = 500
)

func (h *Handlers) DirectoryPage(w http.ResponseWriter, r *http.Request) {
	h.renderDirectory(w, r, http.StatusOK, view.Directory{Done: r.URL.Query().Get("done")})
}

func (h *Handlers) renderDirectory(w http.ResponseWriter, r *http.Request, status int, list view.Directory) {
	list.Query = r.FormValue("q")
	found, err := h.Store.SearchDirectory(r.Context(), list.Query)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	page, _ := strconv.Atoi(r.FormValue("page"))
	list.Total, list.Pages = len(found), max(1, (len(found)+namesPerPage-1)/namesPerPage)
	list.Page = min(max(page, 1), list.Pages)
	list.Entries = found[(list.Page-1)*namesPerPage : min(len(found), list.Page*namesPerPage)]
	list.Unnamed = h.unnamedTalkers(r)
	h.Render(w, r, status, view.DirectoryPage(h.Page(r, ""), list))
}

// unnamedTalkers offers the IDs of recent talkers, to save typing them. The page works without any.
func (h *Handlers) unnamedTalkers(r *http.Request) map[string]bool {
	unnamed := map[string]bool{}
	recent, _, _ := h.Store.Bursts(r.Context(), history.Filter{Groups: site.Principal(r).Groups}, "", burstsForSuggestions)
	for _, burst := range recent {
		for _, id := range []string{burst.UserID, burst.Alias} {
			if id != "" && h.Names.Name(id, "") == "" {
				unnamed[id] = true
			}
		}
	}
	return unnamed
}

func (h *Handlers) SetName(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	entry, err := directory.NewEntry(r.PostForm.Get("id"), r.PostForm.Get("name"))
	if err == nil {
		err = h.Store.SetName(r.Context(), site.Principal(r).Name, entry)
	}
	if errors.As(err, new(directory.Problems)) {
		h.renderDirectory(w, r, http.StatusBadRequest, view.Directory{Typed: entry, Problem: site.Sentence(err.Error())})
		return
	}
	h.namesChanged(w, r, "saved", err)
}

func (h *Handlers) RemoveName(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	err := h.Store.RemoveName(r.Context(), site.Principal(r).Name, r.PostForm.Get("id"))
	if errors.Is(err, history.ErrNotFound) {
		err = nil
	}
	h.namesChanged(w, r, "removed", err)
}

// namesChanged returns to the part of the list that the form came from.
func (h *Handlers) namesChanged(w http.ResponseWriter, r *http.Request, done string, err error) {
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.Names.Refresh(r.Context())
	query := url.Values{"done": {done}}
	for _, kept := range []string{"q", "page"} {
		if value := r.FormValue(kept); value != "" {
			query.Set(kept, value)
		}
	}
	h.Redirect(w, r, "/admin/directory?"+query.Encode())
}

func (h *Handlers) ExportNames(w http.ResponseWriter, r *http.Request) {
	table, _, err := h.Store.Directory(r.Context())
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="directory.csv"`)
	_, _ = w.Write(table.CSV()) // A client that has gone needs no answer.
}
