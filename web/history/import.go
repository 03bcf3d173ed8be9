package history

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"mime/multipart"
	"net/http"
	"strings"

	"floorwatch/db"
	"floorwatch/internal/history/capture"
	view "floorwatch/views/history"
	"floorwatch/web/site"
)

const (
	// MaxCapture is the largest upload.
	MaxCapture    = 4 << 30
	importsListed = 100
	// progressType asks for an answer of several lines, the last of which is the result.
	progressType = "application/x-ndjson"
)

var errNoFiles = errors.New("the body is not a form with files in it: send one, or the capture itself")

func (h *Handlers) mayImport(w http.ResponseWriter, r *http.Request) bool {
	p := site.Principal(r)
	if p.Limited() {
		h.Forbid(w, r, p.Name+" is limited to some groups, and a capture is imported into new ones.")
	}
	return !p.Limited()
}

func (h *Handlers) ImportPage(w http.ResponseWriter, r *http.Request) {
	if !h.mayImport(w, r) {
		return
	}
	earlier, err := h.Store.Imports(r.Context(), importsListed)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	page := view.CaptureImport{Page: h.Page(r, "Import capture"), Zone: h.TimeZone, Limit: MaxCapture}
	for _, record := range earlier {
		shown := view.ImportedCapture{File: record.File, By: record.Actor, At: record.At, Finished: record.Finished}
		for _, group := range record.Groups {
			shown.Groups = append(shown.Groups, view.ImportedGroup{ID: group.ID, Name: group.Name})
		}
		page.Earlier = append(page.Earlier, shown)
	}
	h.Render(w, r, http.StatusOK, view.CaptureImportPage(page))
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

// whole gives the body as one file. What a damaged capture leaves is read too, or the client could miss the answer.
func (b *uploadedBody) whole(name string) iter.Seq2[capture.Part, error] {
	return func(yield func(capture.Part, error) bool) {
		if yield(capture.Part{Name: name, Content: b}, nil) {
			if _, err := io.Copy(io.Discard, b); err != nil {
				yield(capture.Part{}, err)
			}
		}
	}
}

// parts gives the files of a form, whatever their fields are called.
func (b *uploadedBody) parts(form *multipart.Reader) iter.Seq2[capture.Part, error] {
	return func(yield func(capture.Part, error) bool) {
		for files := 0; ; {
			part, err := form.NextPart()
			switch {
			case err != nil && files == 0 && !errors.As(err, new(*http.MaxBytesError)):
				yield(capture.Part{}, errNoFiles)
				return
			case err == io.EOF: // a form that is cut off gives a wrapped one
				return
			case err != nil:
				b.failure = err
				yield(capture.Part{}, err)
				return
			case part.FileName() != "":
				if files, b.Reader = files+1, part; !yield(capture.Part{Name: part.FileName(), Content: b}, nil) {
					return
				}
			}
		}
	}
}

func (h *Handlers) ImportCapture(w http.ResponseWriter, r *http.Request) {
	if !h.mayImport(w, r) {
		return
	}
	if !h.importing.TryLock() {
		h.Fail(w, r, http.StatusConflict, "busy", "Another capture is being imported. Try again when it has finished.")
		return
	}
	defer h.importing.Unlock()
	// It is given no size, so that no progress is sent while the body is still being read.
	body := &uploadedBody{Reader: r.Body}
	request := capture.Request{Parts: body.whole(cmp.Or(r.URL.Query().Get("name"), "upload")), Actor: site.Principal(r).Name, Names: h.NameOf}
	if strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/") {
		form, err := r.MultipartReader()
		if err != nil {
			h.Fail(w, r, http.StatusUnsupportedMediaType, "bad_request", site.Sentence(errNoFiles.Error()))
			return
		}
		request.Parts = body.parts(form)
	}
	if r.Header.Get("Accept") == progressType {
		request.Progress = progressLines(w)
	}
	summary, err := capture.Import(r.Context(), h.Store, request)
	if w.Header().Get("Content-Type") == progressType {
		w = statusSent{w}
	}
	switch {
	case body.failure != nil:
		h.FailBody(w, r, body.failure)
	case errors.Is(err, errNoFiles):
		h.Fail(w, r, http.StatusUnsupportedMediaType, "bad_request", site.Sentence(err.Error()))
	case errors.As(err, new(capture.UnreadableError)):
		h.Fail(w, r, http.StatusUnprocessableEntity, "unreadable", "Nothing was imported from this capture: "+err.Error()+".")
	case errors.Is(err, capture.ErrNoRoom):
		h.Fail(w, r, http.StatusInsufficientStorage, "no_room", site.Sentence(err.Error()))
	case errors.Is(err, db.ErrImportRunning):
		h.Fail(w, r, http.StatusConflict, "busy", site.Sentence(err.Error()))
	case err != nil:
		h.FailInternal(w, r, err)
	default:
		site.WriteJSON(w, http.StatusOK, summary)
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
