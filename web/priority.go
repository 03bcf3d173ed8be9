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

// inTurn lets a handler serve some requests at once, and has the rest wait.
func (s *Server) inTurn(atOnce int, handler http.HandlerFunc) http.HandlerFunc {
	running := make(chan struct{}, atOnce)
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case running <- struct{}{}:
			defer func() { <-running }()
			handler(w, r)
		case <-r.Context().Done():
			s.site.FailInternal(w, r, r.Context().Err())
		}
	}
}
