package web

import (
	"encoding/json"
	"net/http"
	"regexp"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/room/auth"
)

var preferenceKey = regexp.MustCompile(`^[a-z0-9_.-]{1,32}$`)

func (s *Server) preferenceRoutes() {
	s.route("GET", "/api/v1/preferences/{key}", auth.Wall, s.getPreference)
	s.route("PUT", "/api/v1/preferences/{key}", auth.Wall, s.putPreference)
}

func (s *Server) getPreference(w http.ResponseWriter, r *http.Request) {
	value, err := s.Store.Preference(r.Context(), principal(r).ID, chi.URLParam(r, "key"))
	if err != nil {
		s.failInternal(w, r, err)
		return
	}
	writeJSON(w, http.StatusOK, value)
}

func (s *Server) putPreference(w http.ResponseWriter, r *http.Request) {
	var value json.RawMessage
	if !s.readJSON(w, r, &value) {
		return
	}
	key := chi.URLParam(r, "key")
	var err error
	switch {
	case !preferenceKey.MatchString(key):
		err = auth.Refusal("a preference's key has 1 to 32 lower-case letters, digits, dots, hyphens or underscores")
	case value == nil || !utf8.Valid(value):
		err = auth.Refusal("the body must be a JSON value in UTF-8")
	default:
		err = s.Store.SetPreference(r.Context(), principal(r).ID, key, value)
	}
	if err != nil {
		s.failRefused(w, r, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
