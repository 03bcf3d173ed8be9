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
	download := politeWriter{r.Context(), w}
	if err := export.Write(r.Context(), download, h.Store, request); err != nil {
		h.Audit(r, history.EventExportBrokenOff, request.String())
		h.Log.Warn("export broken off", "by", request.By, "error", err)
		// Ending the response in the usual way would tell the client that it has the whole.
		_ = http.NewResponseController(w).Flush()
		panic(http.ErrAbortHandler)
	}
}

// politeWriter gives way before each write.
type politeWriter struct {
	ctx context.Context
	w   http.ResponseWriter
}

func (p politeWriter) Write(data []byte) (int, error) {
	giveway.Here(p.ctx)
	return p.w.Write(data)
}
