package history

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/wire/audio"
)

// eventPlayed journals that somebody fetched a burst's speech.
const eventPlayed floor.EventKind = "played"

func (h *Handlers) BurstWAV(w http.ResponseWriter, r *http.Request) {
	burst, file := h.requestedRecording(w, r)
	if file == nil {
		return
	}
	defer file.Close()
	wav, err := audio.NewWAV(file)
	switch {
	case errors.Is(err, audio.ErrNoCodec):
		h.Fail(w, r, http.StatusServiceUnavailable, "no_codec",
			"This speech is recorded, but playing it needs the AMR-WB codec. Run “"+audio.InstallCommand+"” on the server and restart the console.")
	case errors.Is(err, audio.ErrDamaged):
		h.Fail(w, r, http.StatusInternalServerError, "damaged_recording", fmt.Sprintf("This speech cannot be played (%v). Run “console verify” on the server.", err))
	case err != nil:
		h.FailInternal(w, r, err)
	default:
		defer wav.Close()
		h.serveSpeech(w, r, burst, ".wav", wav, wav.Size())
	}
}

// BurstRecording serves the file as it is stored, which needs no codec.
func (h *Handlers) BurstRecording(w http.ResponseWriter, r *http.Request) {
	burst, file := h.requestedRecording(w, r)
	if file == nil {
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.serveSpeech(w, r, burst, filepath.Ext(file.Name()), io.NewSectionReader(file, 0, info.Size()), info.Size())
}

var speechTypes = map[string]string{".wav": "audio/wav", ".awb": "audio/AMR-WB", ".au": "audio/basic"}

func (h *Handlers) serveSpeech(w http.ResponseWriter, r *http.Request, burst history.Burst, extension string, content io.ReadSeeker, size int64) {
	// Each range of a list could cost a decoding from the start. RFC 9110 14.2 lets the whole be sent instead.
	if strings.Contains(r.Header.Get("Range"), ",") {
		r.Header.Del("Range")
	}
	if r.Method == http.MethodGet {
		h.Audit(r, eventPlayed, strings.TrimSpace(fmt.Sprintf("burst %d on %s %.40s", burst.ID, burst.Group, r.Header.Get("Range"))))
	}
	w.Header().Set("Content-Type", speechTypes[extension])
	w.Header().Set("Content-Disposition", fmt.Sprintf(`inline; filename="burst-%d%s"`, burst.ID, extension))
	// A recording only ever grows, so its size tells its versions apart.
	w.Header().Set("ETag", fmt.Sprintf(`"%d-%d"`, burst.ID, size))
	http.ServeContent(w, r, "", time.Time{}, content)
}

// requestedRecording opens the speech of the burst in the path, or answers the request and returns no file.
func (h *Handlers) requestedRecording(w http.ResponseWriter, r *http.Request) (history.Burst, *os.File) {
	burst, ok := h.reviewedBurst(w, r, chi.URLParam(r, "id"))
	if !ok {
		return burst, nil
	}
	var file *os.File
	err := h.Store.VerifyBurst(r.Context(), burst.ID)
	if err == nil {
		file, err = h.Store.OpenAudio(r.Context(), burst.ID)
	}
	switch {
	case errors.As(err, new(*history.DamageError)):
		h.Log.Error("speech was asked for that is not as it was sealed", "finding", err)
		h.Fail(w, r, http.StatusInternalServerError, "damaged_recording", fmt.Sprintf("This speech is not as it was recorded: %v. Run “console verify” on the server.", err))
	case errors.Is(err, history.ErrNotFound):
		h.explainNoSpeech(w, r, burst)
	case err != nil:
		h.FailInternal(w, r, err)
	}
	return burst, file
}

func (h *Handlers) explainNoSpeech(w http.ResponseWriter, r *http.Request, burst history.Burst) {
	if burst.FirstSpeech.IsZero() {
		h.Fail(w, r, http.StatusNotFound, "no_audio", "No speech reached the console during this burst.")
	} else if why, err := h.Store.WhyNoAudio(r.Context(), burst); err != nil {
		h.FailInternal(w, r, err)
	} else {
		h.Fail(w, r, http.StatusNotFound, "no_audio", "This burst's speech is not kept: "+why+".")
	}
}
