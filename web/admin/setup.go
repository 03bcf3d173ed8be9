package admin

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"floorwatch/internal/room/auth"
	view "floorwatch/views/admin"
)

// SetupLink returns a link that makes the first admin, or "" if the console has an account.
func (h *Handlers) SetupLink(ctx context.Context, consoleURL string) (string, error) {
	hasUsers, err := h.Store.HasUsers(ctx)
	if err != nil {
		return "", fmt.Errorf("looking for accounts: %w", err)
	}
	if hasUsers || h.Training {
		return "", nil
	}
	code := rand.Text()
	h.setupCode.Store(&code)
	return strings.TrimSuffix(consoleURL, "/") + "/setup?code=" + code, nil
}

// checkSetupCode answers the request unless the code is the one printed, and still of use.
func (h *Handlers) checkSetupCode(w http.ResponseWriter, r *http.Request, code string) bool {
	if printed := h.setupCode.Load(); printed != nil && subtle.ConstantTimeCompare([]byte(*printed), []byte(code)) == 1 {
		if hasUsers, err := h.Store.HasUsers(r.Context()); err == nil && !hasUsers {
			return true
		}
	}
	h.Forbid(w, r, "This link has been used, or is from before the console last started. "+
		"While it has no account, the console prints a new link in its log at each start.")
	return false
}

func (h *Handlers) SetupPage(w http.ResponseWriter, r *http.Request) {
	if code := r.URL.Query().Get("code"); h.checkSetupCode(w, r, code) {
		h.Render(w, r, http.StatusOK, view.Setup(h.Page(r, "Make the first account"), view.SetupForm{Code: code}))
	}
}

func (h *Handlers) SetUp(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) || !h.checkSetupCode(w, r, r.Form.Get("code")) {
		return
	}
	form := view.SetupForm{Code: r.Form.Get("code"), Name: strings.TrimSpace(r.PostForm.Get("name"))}
	hash, err := hashNewPassword(r.PostForm)
	if err == nil {
		err = h.Store.AddFirstAdmin(r.Context(), form.Name, hash)
	}
	if err == nil {
		h.setupCode.Store(nil)
		h.SignIn(w, r)
		return
	}
	if status, problem, ok := h.Refusal(w, r, err); ok {
		form.Problem = problem
		h.Render(w, r, status, view.Setup(h.Page(r, "Make the first account"), form))
	}
}

// hashNewPassword reads the fields that the view newPassword makes.
func hashNewPassword(form url.Values) (string, error) {
	if form.Has("again") && form.Get("again") != form.Get("password") {
		return "", auth.Refusal("the two passwords differ")
	}
	return auth.HashPassword(form.Get("password"))
}
