package desk

import (
	"encoding/json"
	"net/http"
	"regexp"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
)

var preferenceKey = regexp.MustCompile(`^[a-z0-9_.-]{1,32}$`)

func (h *Handlers) GetPreference(w http.ResponseWriter, r *http.Request) {
	value, err := h.Store.Preference(r.Context(), site.Principal(r).ID, chi.URLParam(r, "key"))
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	site.WriteJSON(w, http.StatusOK, value)
}

func (h *Handlers) PutPreference(w http.ResponseWriter, r *http.Request) {
	var value json.RawMessage
	if !h.ReadJSON(w, r, &value) {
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
		err = h.Store.SetPreference(r.Context(), site.Principal(r).ID, key, value)
	}
	if err != nil {
		h.FailRefused(w, r, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
