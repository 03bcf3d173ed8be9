package admin

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	view "floorwatch/views/admin"
	"floorwatch/web/site"
)

func (h *Handlers) SignInPage(w http.ResponseWriter, r *http.Request) {
	h.renderSignIn(w, r, http.StatusOK, view.SignInForm{Next: r.URL.Query().Get("next")})
}

func (h *Handlers) renderSignIn(w http.ResponseWriter, r *http.Request, status int, form view.SignInForm) {
	hasUsers, err := h.Store.HasUsers(r.Context())
	form.NoAccounts = err == nil && !hasUsers
	form.OneClick = h.Training && site.FromThisMachine(r)
	form.Unencrypted = !site.OverHTTPS(r) && !site.FromThisMachine(r)
	h.Render(w, r, status, view.SignIn(h.Page(r, "Sign in"), form))
}

func (h *Handlers) SignIn(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	form := view.SignInForm{Name: strings.TrimSpace(r.PostForm.Get("name")), Next: r.PostForm.Get("next")}
	account, secret, err := h.checkPassword(r, form.Name, r.PostForm.Get("password"))
	if err == nil {
		h.enter(w, r, account, secret)
		return
	}
	if status, problem, ok := h.Refusal(w, r, err); ok {
		form.Problem = problem
		h.renderSignIn(w, r, status, form)
	}
}

// checkPassword starts a session, or journals the failure. An unknown name is not journalled:
// it is often a password typed into the wrong box.
func (h *Handlers) checkPassword(r *http.Request, name, password string) (auth.Principal, string, error) {
	account, secret, err := h.Gate.SignIn(r.Context(), site.ClientAddress(r), name, password)
	if errors.Is(err, auth.ErrWrongPassword) {
		cause := "wrong password"
		if account.Name == "" {
			cause = "unknown name"
		}
		h.AuditAs(account.Name, auth.EventSignInFailed, cause+", from "+site.ClientAddress(r).String())
	}
	return account, secret, err
}

// enter hands the browser its session and sends it where it was going.
func (h *Handlers) enter(w http.ResponseWriter, r *http.Request, account auth.Principal, secret string) {
	h.SetSession(w, r, secret, account.Role)
	h.AuditAs(account.Name, auth.EventSignedIn, "from "+site.ClientAddress(r).String())
	next := r.PostForm.Get("next")
	switch {
	case isLocalPath(next):
	case account.Role == auth.Wall:
		next = "/wall"
	case account.Role == auth.Reviewer:
		next = "/history"
	default:
		next = "/"
	}
	h.Redirect(w, r, next)
}

// isLocalPath refuses whatever a browser could take for another site's address.
func isLocalPath(path string) bool {
	return strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") &&
		!strings.ContainsFunc(path, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' })
}

func (h *Handlers) SignInAsTrainee(w http.ResponseWriter, r *http.Request) {
	if !site.FromThisMachine(r) {
		h.Forbid(w, r, "One-click roles work only on the machine that runs the console. From elsewhere, sign in with an account.")
		return
	}
	if !h.ReadForm(w, r) {
		return
	}
	account, err := h.trainee(r.Context(), r.PostForm.Get("role"))
	if err != nil {
		h.FailRefused(w, r, err)
		return
	}
	secret, err := h.Gate.SignInUnchecked(r.Context(), account)
	if errors.Is(err, auth.ErrWrongPassword) {
		err = auth.Refusal("the account " + account.Name + " has been given a password: sign in with that")
	}
	if err != nil {
		h.FailRefused(w, r, err)
		return
	}
	h.enter(w, r, account, secret)
}

// trainee returns the account behind a one-click role, making it on first use.
func (h *Handlers) trainee(ctx context.Context, roleName string) (auth.Principal, error) {
	role, err := auth.ParseRole(roleName)
	if err != nil {
		return auth.Principal{}, err
	}
	name := "trainee-" + roleName
	if account, err := h.Store.PrincipalNamed(ctx, auth.User, name); !errors.Is(err, auth.ErrUnknown) {
		return account, err
	}
	_, addErr := h.Store.AddUser(ctx, name, auth.Principal{Name: name, Role: role, MaxLevel: floor.LevelEmergency}, "")
	// Another window may have added it first.
	account, err := h.Store.PrincipalNamed(ctx, auth.User, name)
	if err != nil {
		return account, errors.Join(addErr, err)
	}
	return account, nil
}

func (h *Handlers) SignOut(w http.ResponseWriter, r *http.Request) {
	secret := site.SessionSecret(r)
	h.SetSession(w, r, "", auth.Anyone)
	if account, _, leave, err := h.Gate.Admit(r.Context(), secret); err == nil {
		leave()
		if err := h.Gate.SignOut(r.Context(), secret); err != nil {
			h.Log.Warn("session not removed: it will expire", "account", account.Name, "error", err)
		}
		h.AuditAs(account.Name, auth.EventSignedOut, "from "+site.ClientAddress(r).String())
	}
	h.Redirect(w, r, "/signin")
}
