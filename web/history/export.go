package history

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"floorwatch/internal/giveway"
	"floorwatch/internal/history"
	"floorwatch/internal/history/export"
	view "floorwatch/views/history"
	"floorwatch/web/site"
)

// downloadPatience is how long a download may stand still before it loses its place.
const downloadPatience = 2 * time.Minute

func (h *Handlers) Export(w http.ResponseWriter, r *http.Request) {
	chosen, ok := h.validSelection(w, r)
	if !ok {
		return
	}
	request := export.Request{
		Format: export.Format(cmp.Or(r.URL.Query().Get("format"), string(export.CSV))), Filter: chosen.filter, Incident: chosen.incident,
		By: site.Principal(r).Name, Now: time.Now(), Zone: h.TimeZone, Render: view.WriteReport,
	}
	if request.Format.MediaType() == "" {
		h.Fail(w, r, http.StatusBadRequest, "bad_request", "The format must be csv, jsonl, pcapng or zip.")
		return
	}
	name := cmp.Or(chosen.filter.From, request.Now).In(h.TimeZone).Format("20060102-150405")
	if chosen.incident != nil {
		name = fmt.Sprintf("incident-%d", chosen.incident.ID)
	}
	w.Header().Set("Content-Type", request.Format.MediaType())
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="floorwatch-%s.%s"`, name, request.Format))
	if r.Method == http.MethodHead {
		return
	}
	h.Audit(r, history.EventExported, request.String())
	download := patientWriter{r.Context(), w, http.NewResponseController(w)}
	if err := export.Write(r.Context(), download, h.Store, request); err != nil {
		h.Audit(r, history.EventExportBrokenOff, request.String())
		h.Log.Warn("export broken off", "by", request.By, "error", err)
		// Ending the response in the usual way would tell the client that it has the whole.
		_ = download.control.Flush()
		panic(http.ErrAbortHandler)
	}
	_ = download.control.SetWriteDeadline(time.Time{})
}

type patientWriter struct {
	ctx     context.Context
	w       http.ResponseWriter
	control *http.ResponseController
}

func (p patientWriter) Write(data []byte) (int, error) {
	giveway.Here(p.ctx)
	_ = p.control.SetWriteDeadline(time.Now().Add(downloadPatience))
	return p.w.Write(data)
}
