package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"

	"floorwatch/db"
	"floorwatch/internal/history/capture"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

const (
	maxCaptureUpload = 1 << 30
	importsListed    = 100
	// progressType asks for an answer of several lines, the last of which is the result.
	progressType = "application/x-ndjson"
)

var _ = addRoutes((*Server).importRoutes)

func (s *Server) importRoutes() {
	s.route("GET", "/history/import", auth.Reviewer, s.importPage)
	var running sync.Mutex
	s.upload("POST", "/api/v1/imports", auth.Reviewer, maxCaptureUpload, func(w http.ResponseWriter, r *http.Request) {
		if !s.mayImport(w, r) {
			return
		}
		if !running.TryLock() {
			s.fail(w, r, http.StatusConflict, "busy", "Another capture is being imported. Try again when it has finished.")
			return
		}
		defer running.Unlock()
		s.longWork(s.importCapture)(w, r)
	})
}

func (s *Server) mayImport(w http.ResponseWriter, r *http.Request) bool {
	p := principal(r)
	if p.Limited() {
		s.forbid(w, r, p.Name+" is limited to some groups, and a capture is imported into new ones.")
	}
	return !p.Limited()
}

func (s *Server) importPage(w http.ResponseWriter, r *http.Request) {
	if !s.mayImport(w, r) {
		return
	}
	earlier, err := s.Store.Imports(r.Context(), importsListed)
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	page := views.CaptureImport{Page: s.page(r, "Import capture"), Zone: s.TimeZone, Limit: maxCaptureUpload}
	for _, record := range earlier {
		shown := views.ImportedCapture{File: record.File, By: record.Actor, At: record.At, Finished: record.Finished}
		for _, group := range record.Groups {
			shown.Groups = append(shown.Groups, views.ImportedGroup{ID: group.ID, Name: group.Name})
		}
		page.Earlier = append(page.Earlier, shown)
	}
	s.render(w, r, http.StatusOK, views.CaptureImportPage(page))
}

// uploadedBody tells an upload that broke off from a disk that failed.
type uploadedBody struct {
	io.Reader
	failure error
}

func (b *uploadedBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		b.failure = err
	}
	return n, err
}

func (s *Server) importCapture(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/") {
		s.fail(w, r, http.StatusUnsupportedMediaType, "bad_request", "Send the capture itself as the request's body, not a form.")
		return
	}
	body := &uploadedBody{Reader: r.Body}
	request := capture.Request{File: body, Name: cmp.Or(r.URL.Query().Get("name"), "upload"), Actor: principal(r).Name, Names: s.Names.Name}
	if r.Header.Get("Accept") == progressType {
		request.Progress = progressLines(w)
	}
	summary, err := capture.Import(r.Context(), s.Store, request)
	if w.Header().Get("Content-Type") == progressType {
		w = statusSent{w}
	}
	switch {
	case body.failure != nil:
		s.failBody(w, r, body.failure)
	case errors.As(err, new(capture.UnreadableError)):
		s.fail(w, r, http.StatusUnprocessableEntity, "unreadable", "Nothing was imported from this file: "+err.Error()+".")
	case errors.Is(err, capture.ErrNoRoom):
		s.fail(w, r, http.StatusInsufficientStorage, "no_room", sentence(err.Error()))
	case errors.Is(err, db.ErrImportRunning):
		s.fail(w, r, http.StatusConflict, "busy", sentence(err.Error()))
	case err != nil:
		s.failInternal(w, r, err)
	default:
		writeJSON(w, http.StatusOK, summary)
	}
}

// progressLines sends a line for each hundredth, which also keeps a proxy from giving up on the answer.
func progressLines(w http.ResponseWriter) func(share float64) {
	sent := -1
	return func(share float64) {
		if percent := int(100 * share); percent > sent {
			sent = percent
			w.Header().Set("Content-Type", progressType)
			w.Header().Set("X-Accel-Buffering", "no")
			// A client that has gone ends the import through its context.
			_ = json.NewEncoder(w).Encode(map[string]int{"percent": percent})
			_ = http.NewResponseController(w).Flush()
		}
	}
}

// statusSent is an answer whose status has gone out with its first line.
type statusSent struct{ http.ResponseWriter }

func (statusSent) WriteHeader(int) {}
