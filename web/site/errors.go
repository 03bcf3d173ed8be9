package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

// wantsJSON reports whether a program, rather than a person, will read the answer.
func wantsJSON(r *http.Request) bool {
	return strings.HasPrefix(r.URL.Path, "/api/") || r.URL.Path == "/metrics" || isSocket(r) ||
		r.Header.Get("Accept") == "application/json"
}

func writeError(w http.ResponseWriter, status int, code, message string) {
	writeJSON(w, status, map[string]map[string]string{"error": {"code": code, "message": message}})
}

// fail answers with an error: JSON for the API and sockets, a page otherwise.
func (s *Server) fail(w http.ResponseWriter, r *http.Request, status int, code, message string) {
	w.Header().Del("Content-Disposition")
	if wantsJSON(r) {
		writeError(w, status, code, message)
		return
	}
	s.render(w, r, status, views.ErrorPage(s.page(r, views.ErrorTitle(status)), message))
}

func (s *Server) forbid(w http.ResponseWriter, r *http.Request, message string) {
	s.fail(w, r, http.StatusForbidden, "forbidden", message)
}

// failInternal logs the detail for the operator, and spares the user.
func (s *Server) failInternal(w http.ResponseWriter, r *http.Request, err error) {
	switch cause := context.Cause(r.Context()); {
	case errors.Is(cause, auth.ErrRevoked):
		s.turnAway(w, r, auth.ErrUnknown)
	case cause != nil:
		s.fail(w, r, http.StatusServiceUnavailable, "unavailable", "The console is stopping.")
	default:
		s.Log.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
		s.fail(w, r, http.StatusInternalServerError, "internal", "The console could not do this. Its log gives the cause.")
	}
}

// refusal gives the status and words for an error that the user can put right.
// It answers any other error itself, and returns false.
func (s *Server) refusal(w http.ResponseWriter, r *http.Request, err error) (status int, problem string, ok bool) {
	if throttled, ok := errors.AsType[auth.ThrottledError](err); ok {
		w.Header().Set("Retry-After", strconv.Itoa(throttled.Seconds))
		return http.StatusTooManyRequests, sentence(throttled.Error()), true
	}
	if errors.Is(err, auth.ErrWrongPassword) {
		return http.StatusUnauthorized, sentence(err.Error()), true
	}
	if errors.Is(err, auth.ErrUnknown) {
		return http.StatusNotFound, "That account or token has just been removed.", true
	}
	if refused, ok := errors.AsType[auth.Refusal](err); ok {
		return http.StatusBadRequest, sentence(refused.Error()), true
	}
	s.failInternal(w, r, err)
	return 0, "", false
}

// failRefused tells the user of an auth.Refusal, and treats any other error as internal.
func (s *Server) failRefused(w http.ResponseWriter, r *http.Request, err error) {
	if status, problem, ok := s.refusal(w, r, err); ok {
		s.fail(w, r, status, "bad_request", problem)
	}
}

// sentence makes an error's text fit to stand alone.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:] + "."
}

// failBody answers a request whose body is too large or cannot be read.
func (s *Server) failBody(w http.ResponseWriter, r *http.Request, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		s.fail(w, r, http.StatusRequestEntityTooLarge, "too_large",
			fmt.Sprintf("The request is larger than the limit of %s.", binarySize(tooLarge.Limit)))
		return
	}
	s.fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("The request's body cannot be read: %.200s.", err))
}

func binarySize(bytes int64) string {
	if bytes >= 1<<20 {
		return fmt.Sprintf("%d MiB", bytes>>20)
	}
	return fmt.Sprintf("%d KiB", bytes>>10)
}

func (s *Server) notFound(w http.ResponseWriter, r *http.Request) {
	s.fail(w, r, http.StatusNotFound, "not_found", "There is nothing at this address.")
}

func (s *Server) methodNotAllowed(w http.ResponseWriter, r *http.Request) {
	for _, method := range []string{"GET", "POST", "PUT", "DELETE"} {
		if s.router.Match(chi.NewRouteContext(), method, r.URL.Path) {
			w.Header().Add("Allow", method)
		}
	}
	s.fail(w, r, http.StatusMethodNotAllowed, "method_not_allowed", fmt.Sprintf("This address does not take %.20s.", r.Method))
}
