package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

var _ = addRoutes((*Server).adminRoutes)

// roster is the pages of either the accounts or the tokens.
type roster struct {
	*Server
	kind auth.Kind
	path string
}

func (s *Server) adminRoutes() {
	s.route("GET", "/admin", auth.Admin, func(w http.ResponseWriter, r *http.Request) { s.redirect(w, r, "/admin/accounts") })
	accounts, tokens := roster{s, auth.User, "/admin/accounts"}, roster{s, auth.Token, "/admin/tokens"}
	for _, ro := range []roster{accounts, tokens} {
		s.route("GET", ro.path, auth.Admin, ro.list)
		s.route("GET", ro.path+"/new", auth.Admin, ro.blankForm)
		s.route("POST", ro.path, auth.Admin, ro.add)
		s.route("GET", ro.path+"/{id}", auth.Admin, ro.withTarget(ro.filledForm))
		s.route("POST", ro.path+"/{id}", auth.Admin, ro.change("changed", ro.setRights))
		s.route("POST", ro.path+"/{id}/remove", auth.Admin, ro.change("removed", ro.remove))
	}
	s.route("POST", accounts.path+"/{id}/password", auth.Admin, accounts.change("password", accounts.setPassword))
}

func (ro roster) list(w http.ResponseWriter, r *http.Request) {
	principals, err := ro.Store.Principals(r.Context(), ro.kind)
	if err != nil {
		ro.failInternal(w, r, err)
		return
	}
	ro.render(w, r, http.StatusOK, views.RosterPage(ro.page(r, ""), views.Roster{
		Kind: ro.kind, Me: principal(r), Principals: principals, Zone: ro.TimeZone, Done: r.URL.Query().Get("done"),
	}))
}

func (ro roster) blankForm(w http.ResponseWriter, r *http.Request) {
	me := principal(r)
	blank := auth.Principal{Kind: ro.kind, Role: auth.Dispatcher, MaxLevel: me.MaxLevel, Groups: me.Groups}
	if ro.kind == auth.Token {
		blank.Role = auth.Wall
	}
	ro.filledForm(w, r, blank)
}

func (ro roster) filledForm(w http.ResponseWriter, r *http.Request, p auth.Principal) {
	ro.renderForm(w, r, http.StatusOK, p, "")
}

func (ro roster) renderForm(w http.ResponseWriter, r *http.Request, status int, p auth.Principal, problem string) {
	form := views.PrincipalForm{Principal: p, Problem: problem, Limited: p.Limited() || r.PostForm.Get("scope") == "some"}
	left := slices.Clone(p.Groups)
	for _, group := range ro.Hub.Snapshot().Groups {
		if principal(r).MaySee(group.Group) {
			form.Choices = append(form.Choices, views.GroupChoice{ID: group.Group, Name: group.Name})
			left = slices.DeleteFunc(left, func(id string) bool { return id == group.Group })
		}
	}
	// A group that has left the configuration still has history, so saving the form must not drop it.
	for _, id := range left {
		form.Choices = append(form.Choices, views.GroupChoice{ID: id, Name: id + " (not joined)"})
	}
	ro.render(w, r, status, views.PrincipalPage(ro.page(r, ""), form))
}

func (ro roster) refuseForm(w http.ResponseWriter, r *http.Request, p auth.Principal, err error) {
	if status, problem, ok := ro.refusal(w, r, err); ok {
		ro.renderForm(w, r, status, p, problem)
	}
}

func (ro roster) add(w http.ResponseWriter, r *http.Request) {
	if !ro.readForm(w, r) {
		return
	}
	p := auth.Principal{Kind: ro.kind, Name: strings.TrimSpace(r.PostForm.Get("name"))}
	secret, err := ro.store(r, &p)
	switch {
	case err != nil:
		ro.refuseForm(w, r, p, err)
	case ro.kind == auth.Token:
		ro.render(w, r, http.StatusOK, views.NewTokenPage(ro.page(r, ""), p, secret))
	default:
		ro.redirect(w, r, ro.path+"?done=added")
	}
}

func (ro roster) store(r *http.Request, p *auth.Principal) (secret string, err error) {
	if err := readRights(r, p); err != nil {
		return "", err
	}
	if ro.kind == auth.Token {
		_, secret, err = ro.Store.AddToken(r.Context(), principal(r).Name, *p)
		return secret, err
	}
	hash, err := hashNewPassword(r.PostForm)
	if err == nil {
		_, err = ro.Store.AddUser(r.Context(), principal(r).Name, *p, hash)
	}
	return "", err
}

// readRights fills in all that the form says, even when it refuses it, so that the form can be shown again.
func readRights(r *http.Request, p *auth.Principal) error {
	form := r.PostForm
	p.UserID, p.Alias = strings.TrimSpace(form.Get("mcptt_id")), strings.TrimSpace(form.Get("alias"))
	if p.Groups = nil; form.Get("scope") != "all" {
		p.Groups = form["group"]
	}
	level, known := floor.LevelNamed(form.Get("max_level"))
	role, err := auth.ParseRole(form.Get("role"))
	p.MaxLevel, p.Role = level, role
	switch {
	case err != nil:
		return err
	case !known:
		return auth.Refusal("choose the highest level: normal, priority or emergency")
	case form.Get("scope") != "all" && !p.Limited():
		return auth.Refusal("tick at least one group, or choose all groups")
	case !principal(r).Covers(*p):
		return auth.Refusal("you cannot give more groups, or a higher level, than you have yourself")
	}
	return nil
}

// withTarget finds the principal that the address names. Admins cannot change themselves here,
// so there is always one left.
func (ro roster) withTarget(next func(http.ResponseWriter, *http.Request, auth.Principal)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
		switch target, err := ro.Store.Principal(r.Context(), id); {
		case err != nil && !errors.Is(err, auth.ErrUnknown):
			ro.failInternal(w, r, err)
		case err != nil || target.Kind != ro.kind:
			ro.fail(w, r, http.StatusNotFound, "not_found", "There is no such account or token. It may have been removed.")
		case target.ID == principal(r).ID:
			ro.forbid(w, r, "You cannot change your own rights or remove yourself. Ask another admin, or use the command line.")
		case !principal(r).Covers(target):
			ro.forbid(w, r, fmt.Sprintf("%s has groups or a level that you do not have yourself.", target.Name))
		default:
			next(w, r, target)
		}
	}
}

// change applies a form to its target, and has taken effect on every open socket before it answers.
func (ro roster) change(done string, apply func(*http.Request, *auth.Principal) error) http.HandlerFunc {
	return ro.withTarget(func(w http.ResponseWriter, r *http.Request, target auth.Principal) {
		if !ro.readForm(w, r) {
			return
		}
		if err := apply(r, &target); err != nil {
			ro.refuseForm(w, r, target, err)
			return
		}
		ro.gate.Recheck(context.WithoutCancel(r.Context()))
		ro.redirect(w, r, ro.path+"?done="+done)
	})
}

func (ro roster) setRights(r *http.Request, p *auth.Principal) error {
	if err := readRights(r, p); err != nil {
		return err
	}
	return ro.Store.SetRights(r.Context(), principal(r).Name, *p)
}

func (ro roster) setPassword(r *http.Request, p *auth.Principal) error {
	hash, err := hashNewPassword(r.PostForm)
	if err != nil {
		return err
	}
	return ro.Store.SetPassword(r.Context(), principal(r).Name, *p, hash)
}

func (ro roster) remove(r *http.Request, p *auth.Principal) error {
	return ro.Store.RemovePrincipal(r.Context(), principal(r).Name, *p)
}
