package admin

import (
	"net/http"

	"floorwatch/internal/metrics"
	"floorwatch/web/site"
)

func (h *Handlers) ServeMetrics(w http.ResponseWriter, r *http.Request) {
	writer := h.Recorder.Stats()
	now := metrics.Reading{
		Screens: h.Hub.Screens(), Recording: h.unrecorded() == "",
		WriterLag: writer.Lag, Waiting: writer.Waiting, Written: writer.Written, Lost: writer.Dropped,
	}
	for _, leg := range h.Legs.Status() {
		if site.Principal(r).MaySee(leg.Group) {
			now.Legs = append(now.Legs, leg)
		}
	}
	h.Series(now).ServeHTTP(w, r)
}

// Health needs no sign-in, so it does not say why recording has stopped.
// The legs' sockets are open before the server starts.
func (h *Handlers) Health(w http.ResponseWriter, _ *http.Request) {
	if what := h.unrecorded(); what != "" {
		site.WriteError(w, http.StatusServiceUnavailable, "not_recording", what+" is not being recorded.")
		return
	}
	site.WriteJSON(w, http.StatusOK, map[string]string{"status": "ok"})
}

// unrecorded names what is not being stored, if anything.
func (h *Handlers) unrecorded() string {
	switch {
	case h.Recorder.Problem() != "":
		return "History"
	case h.Speech != nil && h.Speech.Problem() != "":
		return "Speech"
	}
	return ""
}
