package web

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/wire/audio"
	"floorwatch/views"
)

// eventPlayed journals that somebody fetched a burst's speech.
const eventPlayed floor.EventKind = "played"

// recallDepth is how many bursts back instant recall looks.
const recallDepth = 200

var _ = addRoutes((*Server).audioRoutes)

func (s *Server) audioRoutes() {
	s.route("GET", "/api/v1/audio", auth.Reviewer, s.audioSocket)
	s.route("GET", "/api/v1/audio/recall", auth.Reviewer, s.recallBurst)
	s.route("GET", "/api/v1/bursts/{id}/audio", auth.Reviewer, s.burstWAV)
	s.route("GET", "/api/v1/bursts/{id}/recording", auth.Reviewer, s.burstRecording)
}

func (s *Server) burstWAV(w http.ResponseWriter, r *http.Request) {
	burst, file := s.requestedRecording(w, r)
	if file == nil {
		return
	}
	defer file.Close()
	wav, err := audio.NewWAV(file)
	switch {
	case errors.Is(err, audio.ErrNoCodec):
		s.fail(w, r, http.StatusServiceUnavailable, "no_codec",
			"This speech is recorded, but playing it needs the AMR-WB codec. Run “"+audio.InstallCommand+"” on the server and restart the console.")
	case errors.Is(err, audio.ErrDamaged):
		s.fail(w, r, http.StatusInternalServerError, "damaged_recording", fmt.Sprintf("This speech cannot be played (%v). Run “console verify” on the server.", err))
	case err != nil:
		s.failInternal(w, r, err)
	default:
		defer wav.Close()
		s.serveSpeech(w, r, burst, ".wav", wav, wav.Size())
	}
}

// burstRecording serves the file as it is stored, which needs no codec.
func (s *Server) burstRecording(w http.ResponseWriter, r *http.Request) {
	burst, file := s.requestedRecording(w, r)
	if file == nil {
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	s.serveSpeech(w, r, burst, filepath.Ext(file.Name()), io.NewSectionReader(file, 0, info.Size()), info.Size())
}

var speechTypes = map[string]string{".wav": "audio/wav", ".awb": "audio/AMR-WB", ".au": "audio/basic"}

func (s *Server) serveSpeech(w http.ResponseWriter, r *http.Request, burst db.Burst, extension string, content io.ReadSeeker, size int64) {
	// Each range of a list could cost a decoding from the start. RFC 9110 14.2 lets the whole be sent instead.
	if strings.Contains(r.Header.Get("Range"), ",") {
		r.Header.Del("Range")
	}
	if r.Method == http.MethodGet {
		s.audit(r, eventPlayed, strings.TrimSpace(fmt.Sprintf("burst %d on %s %.40s", burst.ID, burst.Group, r.Header.Get("Range"))))
	}
	w.Header().Set("Content-Type", speechTypes[extension])
	w.Header().Set("Content-Disposition", fmt.Sprintf(`inline; filename="burst-%d%s"`, burst.ID, extension))
	// A recording only ever grows, so its size tells its versions apart.
	w.Header().Set("ETag", fmt.Sprintf(`"%d-%d"`, burst.ID, size))
	http.ServeContent(w, r, "", time.Time{}, content)
}

// requestedRecording opens the speech of the burst in the path, or answers the request and returns no file.
func (s *Server) requestedRecording(w http.ResponseWriter, r *http.Request) (db.Burst, *os.File) {
	id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
	burst, err := s.Store.Burst(r.Context(), id)
	switch {
	case errors.Is(err, db.ErrNotFound):
		s.fail(w, r, http.StatusNotFound, "not_found", "There is no such burst.")
		return burst, nil
	case err != nil:
		s.failInternal(w, r, err)
		return burst, nil
	case !principal(r).MaySee(burst.Group):
		s.forbid(w, r, principal(r).Name+" is limited to other groups.")
		return burst, nil
	}
	file, err := s.Store.OpenAudio(r.Context(), id)
	switch {
	case errors.Is(err, db.ErrNotFound) && burst.FirstSpeech.IsZero():
		s.fail(w, r, http.StatusNotFound, "no_audio", "No speech reached the console during this burst.")
	case errors.Is(err, db.ErrNotFound):
		s.fail(w, r, http.StatusNotFound, "no_audio", "This burst's speech is not kept: recording was off, or its retention time has passed.")
	case err != nil:
		s.failInternal(w, r, err)
	}
	return burst, file
}

// recallBurst finds the latest finished burst with a recording, or the latest before a given one.
func (s *Server) recallBurst(w http.ResponseWriter, r *http.Request) {
	p, query := principal(r), r.URL.Query()
	groups := query["group"]
	if slices.ContainsFunc(groups, func(group string) bool { return !p.MaySee(group) }) {
		s.forbid(w, r, p.Name+" is limited to other groups.")
		return
	}
	if len(groups) == 0 {
		groups = []string{}
		for _, picture := range s.visibleGroups(p) {
			groups = append(groups, picture.Group)
		}
	}
	bursts, _, err := s.Store.Bursts(r.Context(), db.Filter{Groups: groups}, "", recallDepth)
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	passed := !query.Has("before")
	for _, burst := range bursts {
		if passed && !burst.Open() && s.hasRecording(r, burst) {
			writeJSON(w, http.StatusOK, map[string]any{"id": burst.ID, "group": burst.Group, "caption": s.speechCaption(burst.Burst)})
			return
		}
		passed = passed || strconv.FormatInt(burst.ID, 10) == query.Get("before")
	}
	message := "Nothing has been recorded here yet."
	if query.Has("before") {
		message = "There is nothing earlier to recall. History has the rest."
	}
	s.fail(w, r, http.StatusNotFound, "no_audio", message)
}

// hasRecording counts one that ended a moment ago, and is not yet sealed.
func (s *Server) hasRecording(r *http.Request, burst db.Burst) bool {
	if burst.Recorded || burst.FirstSpeech.IsZero() {
		return burst.Recorded
	}
	file, err := s.Store.OpenAudio(r.Context(), burst.ID)
	if err != nil {
		return false
	}
	defer file.Close()
	return true
}

func (s *Server) speechCaption(burst floor.Burst) string {
	group := burst.Group
	if picture, ok := s.Hub.Picture(group); ok {
		group = picture.Name
	}
	return views.SpeechCaption(burst, group, s.TimeZone)
}
