package web

import (
	"context"
	"errors"
	"net/http"

	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

func (s *Server) accountPage(w http.ResponseWriter, r *http.Request) {
	var feedback views.Feedback
	if r.URL.Query().Has("changed") {
		feedback.Done = "Your password is changed, and any other position that used this account is signed out."
	}
	s.render(w, r, http.StatusOK, views.OwnAccount(s.page(r, "Your account"), principal(r), feedback))
}

func (s *Server) changeOwnPassword(w http.ResponseWriter, r *http.Request) {
	if !s.readForm(w, r) {
		return
	}
	secret, err := s.replacePassword(r)
	if err == nil {
		s.setSession(w, r, secret, principal(r).Role)
		s.redirect(w, r, "/account?changed")
		return
	}
	if status, problem, ok := s.refusal(w, r, err); ok {
		s.render(w, r, status, views.OwnAccount(s.page(r, "Your account"), principal(r), views.Feedback{Problem: problem}))
	}
}

// replacePassword returns a new session, since the change ends all the account's others.
func (s *Server) replacePassword(r *http.Request) (secret string, err error) {
	p := principal(r)
	hash, err := hashNewPassword(r.PostForm)
	if err != nil {
		return "", err
	}
	if _, _, err = s.checkPassword(r, p.Name, r.PostForm.Get("present")); errors.Is(err, auth.ErrWrongPassword) {
		return "", auth.Refusal("the present password is wrong")
	} else if err != nil {
		return "", err
	}
	ctx := context.WithoutCancel(r.Context())
	if err := s.Store.SetPassword(ctx, p.Name, p, hash); err != nil {
		return "", err
	}
	s.gate.Recheck(ctx)
	_, secret, err = s.gate.SignIn(ctx, clientAddress(r), p.Name, r.PostForm.Get("password"))
	return secret, err
}
