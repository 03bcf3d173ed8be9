package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"floorwatch/db"
	"floorwatch/internal/giveway"
	"floorwatch/internal/history/export"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

const (
	maxExports = 4
	// downloadPatience is how long a download may stand still before it loses its place.
	downloadPatience = 2 * time.Minute
)

var _ = addRoutes((*Server).exportRoutes)

func (s *Server) exportRoutes() {
	running := make(chan struct{}, maxExports)
	s.route("GET", "/api/v1/export", auth.Reviewer, func(w http.ResponseWriter, r *http.Request) {
		// Further exports wait their turn, which leaves searches some of the database's connections.
		select {
		case running <- struct{}{}:
			defer func() { <-running }()
			s.longWork(s.export)(w, r)
		case <-r.Context().Done():
			s.failInternal(w, r, r.Context().Err())
		}
	})
}

func (s *Server) export(w http.ResponseWriter, r *http.Request) {
	chosen, ok := s.validSelection(w, r)
	if !ok {
		return
	}
	request := export.Request{
		Format: export.Format(cmp.Or(r.URL.Query().Get("format"), string(export.CSV))), Filter: chosen.filter, Incident: chosen.incident,
		By: principal(r).Name, Now: time.Now(), Zone: s.TimeZone, Render: views.WriteReport,
	}
	if request.Format.MediaType() == "" {
		s.fail(w, r, http.StatusBadRequest, "bad_request", "The format must be csv, jsonl, pcapng or zip.")
		return
	}
	name := cmp.Or(chosen.filter.From, request.Now).In(s.TimeZone).Format("20060102-150405")
	if chosen.incident != nil {
		name = fmt.Sprintf("incident-%d", chosen.incident.ID)
	}
	w.Header().Set("Content-Type", request.Format.MediaType())
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="floorwatch-%s.%s"`, name, request.Format))
	if r.Method == http.MethodHead {
		return
	}
	s.audit(r, db.EventExported, request.String())
	download := patientWriter{r.Context(), w, http.NewResponseController(w)}
	if err := export.Write(r.Context(), download, s.Store, request); err != nil {
		s.audit(r, db.EventExportBrokenOff, request.String())
		s.Log.Warn("export broken off", "by", request.By, "error", err)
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
