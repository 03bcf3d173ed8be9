package web

import (
	"net/http"

	"floorwatch/internal/metrics"
	"floorwatch/internal/room/auth"
)

var _ = addRoutes(func(s *Server) { s.route("GET", "/metrics", auth.Wall, s.serveMetrics) })

func (s *Server) serveMetrics(w http.ResponseWriter, r *http.Request) {
	writer := s.Recorder.Stats()
	now := metrics.Reading{
		Screens: s.Hub.Screens(), Recording: s.Recorder.Problem() == "",
		WriterLag: writer.Lag, Waiting: writer.Waiting, Written: writer.Written, Lost: writer.Dropped,
	}
	for _, leg := range s.Legs.Status() {
		if principal(r).MaySee(leg.Group) {
			now.Legs = append(now.Legs, leg)
		}
	}
	s.Metrics.Handler(now).ServeHTTP(w, r)
}
