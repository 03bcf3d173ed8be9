package site

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	"floorwatch/views/common"
)

// wantsJSON reports whether a program, rather than a person, will read the answer.
func wantsJSON(r *http.Request) bool {
	return strings.HasPrefix(r.URL.Path, "/api/") || r.URL.Path == "/metrics" || IsSocket(r) ||
		r.Header.Get("Accept") == "application/json"
}

// WriteError answers with an error in JSON, whoever asks.
func WriteError(w http.ResponseWriter, status int, code, message string) {
	WriteJSON(w, status, map[string]map[string]string{"error": {"code": code, "message": message}})
}

// Fail answers with an error: JSON for the API and sockets, a page otherwise.
func (s *Site) Fail(w http.ResponseWriter, r *http.Request, status int, code, message string) {
	w.Header().Del("Content-Disposition")
	if wantsJSON(r) {
		WriteError(w, status, code, message)
		return
	}
	s.Render(w, r, status, common.ErrorPage(s.Page(r, common.ErrorTitle(status)), message))
}

// Forbid refuses, with the reason.
func (s *Site) Forbid(w http.ResponseWriter, r *http.Request, message string) {
	s.Fail(w, r, http.StatusForbidden, "forbidden", message)
}

// ForbidGroup refuses a principal a group that is outside its limits.
func (s *Site) ForbidGroup(w http.ResponseWriter, r *http.Request) {
	s.Forbid(w, r, Principal(r).Name+" is limited to other groups.")
}

// FailInternal logs the detail for the operator, and spares the user.
func (s *Site) FailInternal(w http.ResponseWriter, r *http.Request, err error) {
	switch cause := context.Cause(r.Context()); {
	case errors.Is(cause, auth.ErrRevoked):
		s.TurnAway(w, r, auth.ErrUnknown)
	case cause != nil:
		s.Fail(w, r, http.StatusServiceUnavailable, "unavailable", "The console is stopping.")
	default:
		s.Log.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
		s.Fail(w, r, http.StatusInternalServerError, "internal", "The console could not do this. Its log gives the cause.")
	}
}

// Found reports whether a look-up succeeded, and otherwise answers the request.
func (s *Site) Found(w http.ResponseWriter, r *http.Request, err error, missing string) bool {
	if errors.Is(err, history.ErrNotFound) {
		s.Fail(w, r, http.StatusNotFound, "not_found", missing)
	} else if err != nil {
		s.FailInternal(w, r, err)
	}
	return err == nil
}

// Refusal gives the status and words for an error that the user can put right.
// It answers any other error itself, and returns false.
func (s *Site) Refusal(w http.ResponseWriter, r *http.Request, err error) (status int, problem string, ok bool) {
	if throttled, ok := errors.AsType[auth.ThrottledError](err); ok {
		w.Header().Set("Retry-After", strconv.Itoa(throttled.Seconds))
		return http.StatusTooManyRequests, Sentence(throttled.Error()), true
	}
	if errors.Is(err, auth.ErrWrongPassword) {
		return http.StatusUnauthorized, Sentence(err.Error()), true
	}
	if errors.Is(err, auth.ErrUnknown) {
		return http.StatusNotFound, "That account or token has just been removed.", true
	}
	if refused, ok := errors.AsType[auth.Refusal](err); ok {
		return http.StatusBadRequest, Sentence(refused.Error()), true
	}
	s.FailInternal(w, r, err)
	return 0, "", false
}

// FailRefused tells the user of an auth.Refusal, and treats any other error as internal.
func (s *Site) FailRefused(w http.ResponseWriter, r *http.Request, err error) {
	if status, problem, ok := s.Refusal(w, r, err); ok {
		s.Fail(w, r, status, "bad_request", problem)
	}
}

// Sentence makes an error's text fit to stand alone.
func Sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:] + "."
}

// FailBody answers a request whose body is too large or cannot be read.
func (s *Site) FailBody(w http.ResponseWriter, r *http.Request, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		s.Fail(w, r, http.StatusRequestEntityTooLarge, "too_large",
			fmt.Sprintf("The request is larger than the limit of %s.", binarySize(tooLarge.Limit)))
		return
	}
	s.Fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("The request's body cannot be read: %.200s.", err))
}

func binarySize(bytes int64) string {
	if bytes >= 1<<20 {
		return fmt.Sprintf("%d MiB", bytes>>20)
	}
	return fmt.Sprintf("%d KiB", bytes>>10)
}
