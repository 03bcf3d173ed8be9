package web

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

// SetupLink returns a link that makes the first admin, or "" if the console has an account.
// The console's address includes its base path. The link works once, and only until the console stops.
func (s *Server) SetupLink(ctx context.Context, consoleURL string) (string, error) {
	hasUsers, err := s.Store.HasUsers(ctx)
	if err != nil {
		return "", fmt.Errorf("looking for accounts: %w", err)
	}
	if hasUsers || s.Training {
		return "", nil
	}
	code := rand.Text()
	s.setupCode.Store(&code)
	return strings.TrimSuffix(consoleURL, "/") + "/setup?code=" + code, nil
}

// checkSetupCode answers the request unless the code is the one printed, and still of use.
func (s *Server) checkSetupCode(w http.ResponseWriter, r *http.Request, code string) bool {
	if printed := s.setupCode.Load(); printed != nil && subtle.ConstantTimeCompare([]byte(*printed), []byte(code)) == 1 {
		if hasUsers, err := s.Store.HasUsers(r.Context()); err == nil && !hasUsers {
			return true
		}
	}
	s.forbid(w, r, "This link has been used, or is from before the console last started. "+
		"While it has no account, the console prints a new link in its log at each start.")
	return false
}

func (s *Server) setupPage(w http.ResponseWriter, r *http.Request) {
	if code := r.URL.Query().Get("code"); s.checkSetupCode(w, r, code) {
		s.render(w, r, http.StatusOK, views.Setup(s.page(r, "Make the first account"), views.SetupForm{Code: code}))
	}
}

func (s *Server) setUp(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) || !s.checkSetupCode(w, r, r.Form.Get("code")) {
		return
	}
	form := views.SetupForm{Code: r.Form.Get("code"), Name: strings.TrimSpace(r.PostForm.Get("name"))}
	hash, err := hashNewPassword(r.PostForm)
	if err == nil {
		err = s.Store.AddFirstAdmin(r.Context(), form.Name, hash)
	}
	if err == nil {
		s.setupCode.Store(nil)
		s.signIn(w, r)
		return
	}
	if status, problem, ok := s.refusal(w, r, err); ok {
		form.Problem = problem
		s.render(w, r, status, views.Setup(s.page(r, "Make the first account"), form))
	}
}

// hashNewPassword reads the fields that views.newPassword makes.
func hashNewPassword(form url.Values) (string, error) {
	if form.Has("again") && form.Get("again") != form.Get("password") {
		return "", auth.Refusal("the two passwords differ")
	}
	return auth.HashPassword(form.Get("password"))
}
