package admin

import (
	"context"
	"errors"
	"net/http"

	"floorwatch/internal/room/auth"
	view "floorwatch/views/admin"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

func (h *Handlers) AccountPage(w http.ResponseWriter, r *http.Request) {
	var feedback common.Feedback
	if r.URL.Query().Has("changed") {
		feedback.Done = "Your password is changed, and any other position that used this account is signed out."
	}
	h.Render(w, r, http.StatusOK, view.OwnAccount(h.Page(r, "Your account"), site.Principal(r), feedback))
}

func (h *Handlers) ChangeOwnPassword(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	secret, err := h.replacePassword(r)
	if err == nil {
		h.SetSession(w, r, secret, site.Principal(r).Role)
		h.Redirect(w, r, "/account?changed")
		return
	}
	if status, problem, ok := h.Refusal(w, r, err); ok {
		h.Render(w, r, status, view.OwnAccount(h.Page(r, "Your account"), site.Principal(r), common.Feedback{Problem: problem}))
	}
}

// replacePassword returns a new session, since the change ends all the account's others.
func (h *Handlers) replacePassword(r *http.Request) (secret string, err error) {
	p := site.Principal(r)
	hash, err := hashNewPassword(r.PostForm)
	if err != nil {
		return "", err
	}
	if _, _, err = h.checkPassword(r, p.Name, r.PostForm.Get("present")); errors.Is(err, auth.ErrWrongPassword) {
		return "", auth.Refusal("the present password is wrong")
	} else if err != nil {
		return "", err
	}
	ctx := context.WithoutCancel(r.Context())
	if err := h.Store.SetPassword(ctx, p.Name, p, hash); err != nil {
		return "", err
	}
	h.Gate.Recheck(ctx)
	_, secret, err = h.Gate.SignIn(ctx, site.ClientAddress(r), p.Name, r.PostForm.Get("password"))
	return secret, err
}
