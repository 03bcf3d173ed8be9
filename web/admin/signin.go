package web

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

func (s *Server) signInRoutes() {
	s.route("GET", "/signin", auth.Anyone, s.signInPage)
	s.route("POST", "/signin", auth.Anyone, s.signIn)
	s.route("POST", "/signout", auth.Anyone, s.signOut)
	s.route("GET", "/setup", auth.Anyone, s.setupPage)
	s.route("POST", "/setup", auth.Anyone, s.setUp)
	s.route("GET", "/account", auth.Reviewer, s.accountPage)
	s.route("POST", "/account/password", auth.Reviewer, s.changeOwnPassword)
	if s.Training {
		s.route("POST", "/signin/training", auth.Anyone, s.signInAsTrainee)
	}
}

func (s *Server) signInPage(w http.ResponseWriter, r *http.Request) {
	s.renderSignIn(w, r, http.StatusOK, views.SignInForm{Next: r.URL.Query().Get("next")})
}

func (s *Server) renderSignIn(w http.ResponseWriter, r *http.Request, status int, form views.SignInForm) {
	hasUsers, err := s.Store.HasUsers(r.Context())
	form.NoAccounts = err == nil && !hasUsers
	form.OneClick = s.Training && fromThisMachine(r)
	form.Unencrypted = !overHTTPS(r) && !fromThisMachine(r)
	s.render(w, r, status, views.SignIn(s.page(r, "Sign in"), form))
}

func (s *Server) signIn(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) {
		return
	}
	form := views.SignInForm{Name: strings.TrimSpace(r.PostForm.Get("name")), Next: r.PostForm.Get("next")}
	account, secret, err := s.checkPassword(r, form.Name, r.PostForm.Get("password"))
	if err == nil {
		s.enter(w, r, account, secret)
		return
	}
	if status, problem, ok := s.refusal(w, r, err); ok {
		form.Problem = problem
		s.renderSignIn(w, r, status, form)
	}
}

// checkPassword starts a session, or journals the failure. An unknown name is not journalled:
// it is often a password typed into the wrong box.
func (s *Server) checkPassword(r *http.Request, name, password string) (auth.Principal, string, error) {
	account, secret, err := s.gate.SignIn(r.Context(), clientAddress(r), name, password)
	if errors.Is(err, auth.ErrWrongPassword) {
		cause := "wrong password"
		if account.Name == "" {
			cause = "unknown name"
		}
		s.auditAs(account.Name, auth.EventSignInFailed, cause+", from "+clientAddress(r).String())
	}
	return account, secret, err
}

// enter hands the browser its session and sends it where it was going.
func (s *Server) enter(w http.ResponseWriter, r *http.Request, account auth.Principal, secret string) {
	s.setSession(w, r, secret, account.Role)
	s.auditAs(account.Name, auth.EventSignedIn, "from "+clientAddress(r).String())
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
	s.redirect(w, r, next)
}

// isLocalPath refuses whatever a browser could take for another site's address.
func isLocalPath(path string) bool {
	return strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") &&
		!strings.ContainsFunc(path, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' })
}

func (s *Server) signInAsTrainee(w http.ResponseWriter, r *http.Request) {
	if !fromThisMachine(r) {
		s.forbid(w, r, "One-click roles work only on the machine that runs the console. From elsewhere, sign in with an account.")
		return
	}
	if !s.readForm(w, r) {
		return
	}
	account, err := s.trainee(r.Context(), r.PostForm.Get("role"))
	if err != nil {
		s.failRefused(w, r, err)
		return
	}
	secret, err := s.gate.SignInUnchecked(r.Context(), account)
	if errors.Is(err, auth.ErrWrongPassword) {
		err = auth.Refusal("the account " + account.Name + " has been given a password: sign in with that")
	}
	if err != nil {
		s.failRefused(w, r, err)
		return
	}
	s.enter(w, r, account, secret)
}

// trainee returns the account behind a one-click role, making it on first use.
func (s *Server) trainee(ctx context.Context, roleName string) (auth.Principal, error) {
	role, err := auth.ParseRole(roleName)
	if err != nil {
		return auth.Principal{}, err
	}
	name := "trainee-" + roleName
	if account, err := s.Store.PrincipalNamed(ctx, auth.User, name); !errors.Is(err, auth.ErrUnknown) {
		return account, err
	}
	_, addErr := s.Store.AddUser(ctx, name, auth.Principal{Name: name, Role: role, MaxLevel: floor.LevelEmergency}, "")
	// Another window may have added it first.
	account, err := s.Store.PrincipalNamed(ctx, auth.User, name)
	if err != nil {
		return account, errors.Join(addErr, err)
	}
	return account, nil
}

func (s *Server) signOut(w http.ResponseWriter, r *http.Request) {
	secret := sessionSecret(r)
	s.setSession(w, r, "", auth.Anyone)
	if account, _, leave, err := s.gate.Admit(r.Context(), secret); err == nil {
		leave()
		if err := s.gate.SignOut(r.Context(), secret); err != nil {
			s.Log.Warn("session not removed: it will expire", "account", account.Name, "error", err)
		}
		s.auditAs(account.Name, auth.EventSignedOut, "from "+clientAddress(r).String())
	}
	s.redirect(w, r, "/signin")
}
