package web

import "net/http"

// longWork is for a handler that may run for minutes: it gives way to the screens and to searches.
func (s *Server) longWork(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, done := s.way.Job(r.Context())
		defer done()
		handler(w, r.WithContext(ctx))
	}
}

// search is for a handler that takes a core for some milliseconds, while someone waits.
func (s *Server) search(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		defer s.way.Urgent()()
		handler(w, r)
	}
}
