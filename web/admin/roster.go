package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	view "floorwatch/views/admin"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

// Roster is the pages of either the accounts or the tokens.
type Roster struct {
	*Handlers
	kind auth.Kind
	path string
}

// Accounts is the roster of people.
func (h *Handlers) Accounts() Roster { return Roster{h, auth.User, "/admin/accounts"} }

// Tokens is the roster of programs and displays.
func (h *Handlers) Tokens() Roster { return Roster{h, auth.Token, "/admin/tokens"} }

func (h *Handlers) Home(w http.ResponseWriter, r *http.Request) { h.Redirect(w, r, h.Accounts().path) }

func (ro Roster) List(w http.ResponseWriter, r *http.Request) {
	principals, err := ro.Store.Principals(r.Context(), ro.kind)
	if err != nil {
		ro.FailInternal(w, r, err)
		return
	}
	for i := range principals {
		principals[i].Groups = site.Principal(r).Veil(principals[i].Groups)
	}
	ro.Render(w, r, http.StatusOK, view.RosterPage(ro.Page(r, ""), view.Roster{
		Kind: ro.kind, Me: site.Principal(r), Principals: principals, Zone: ro.TimeZone, Done: r.URL.Query().Get("done"),
	}))
}

func (ro Roster) BlankForm(w http.ResponseWriter, r *http.Request) {
	me := site.Principal(r)
	blank := auth.Principal{Kind: ro.kind, Role: auth.Dispatcher, MaxLevel: me.MaxLevel, Groups: me.Groups}
	if ro.kind == auth.Token {
		blank.Role = auth.Wall
	}
	ro.renderForm(w, r, http.StatusOK, blank, "")
}

func (ro Roster) FilledForm(w http.ResponseWriter, r *http.Request) {
	if target, ok := ro.target(w, r); ok {
		ro.renderForm(w, r, http.StatusOK, target, "")
	}
}

func (ro Roster) renderForm(w http.ResponseWriter, r *http.Request, status int, p auth.Principal, problem string) {
	form := view.PrincipalForm{Principal: p, Problem: problem, Limited: p.Limited() || r.PostForm.Get("scope") == "some"}
	left := slices.Clone(p.Groups)
	for _, group := range ro.Hub.Snapshot().Groups {
		if site.Principal(r).MaySee(group.Group) {
			form.Choices = append(form.Choices, common.GroupChoice{ID: group.Group, Name: group.Name})
			left = slices.DeleteFunc(left, func(id string) bool { return id == group.Group })
		}
	}
	// A group that has left the configuration still has history, so saving the form must not drop it.
	for _, id := range left {
		form.Choices = append(form.Choices, common.GroupChoice{ID: id, Name: id + " (not joined)"})
	}
	ro.Render(w, r, status, view.PrincipalPage(ro.Page(r, ""), form))
}

func (ro Roster) refuseForm(w http.ResponseWriter, r *http.Request, p auth.Principal, err error) {
	if status, problem, ok := ro.Refusal(w, r, err); ok {
		ro.renderForm(w, r, status, p, problem)
	}
}

func (ro Roster) Add(w http.ResponseWriter, r *http.Request) {
	if !ro.ReadForm(w, r) {
		return
	}
	p := auth.Principal{Kind: ro.kind, Name: strings.TrimSpace(r.PostForm.Get("name"))}
	secret, err := ro.store(r, &p)
	switch {
	case err != nil:
		ro.refuseForm(w, r, p, err)
	case ro.kind == auth.Token:
		ro.Render(w, r, http.StatusOK, view.NewTokenPage(ro.Page(r, ""), p, secret))
	default:
		ro.Redirect(w, r, ro.path+"?done=added")
	}
}

func (ro Roster) store(r *http.Request, p *auth.Principal) (secret string, err error) {
	if err := readRights(r, p); err != nil {
		return "", err
	}
	if ro.kind == auth.Token {
		_, secret, err = ro.Store.AddToken(r.Context(), site.Principal(r).Name, *p)
		return secret, err
	}
	hash, err := hashNewPassword(r.PostForm)
	if err == nil {
		_, err = ro.Store.AddUser(r.Context(), site.Principal(r).Name, *p, hash)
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
	case !site.Principal(r).Covers(*p):
		return auth.Refusal("you cannot give more groups, or a higher level, than you have yourself")
	}
	return nil
}

// target finds the principal that the address names, or answers the request and returns false.
// Admins cannot change themselves here, so there is always one left.
func (ro Roster) target(w http.ResponseWriter, r *http.Request) (auth.Principal, bool) {
	target, err := ro.Store.Principal(r.Context(), site.PathID(r))
	switch {
	case err != nil && !errors.Is(err, auth.ErrUnknown):
		ro.FailInternal(w, r, err)
	case err != nil || target.Kind != ro.kind:
		ro.Fail(w, r, http.StatusNotFound, "not_found", "There is no such account or token. It may have been removed.")
	case target.ID == site.Principal(r).ID:
		ro.Forbid(w, r, "You cannot change your own rights or remove yourself. Ask another admin, or use the command line.")
	case !site.Principal(r).Covers(target):
		ro.Forbid(w, r, fmt.Sprintf("%s has groups or a level that you do not have yourself.", target.Name))
	default:
		return target, true
	}
	return target, false
}

// change applies a form to its target, and has taken effect on every open socket before it answers.
func (ro Roster) change(w http.ResponseWriter, r *http.Request, done string, apply func(*auth.Principal) error) {
	target, ok := ro.target(w, r)
	if !ok || !ro.ReadForm(w, r) {
		return
	}
	if err := apply(&target); err != nil {
		ro.refuseForm(w, r, target, err)
		return
	}
	ro.Gate.Recheck(context.WithoutCancel(r.Context()))
	ro.Redirect(w, r, ro.path+"?done="+done)
}

func (ro Roster) SetRights(w http.ResponseWriter, r *http.Request) {
	ro.change(w, r, "changed", func(p *auth.Principal) error {
		if err := readRights(r, p); err != nil {
			return err
		}
		return ro.Store.SetRights(r.Context(), site.Principal(r).Name, *p)
	})
}

func (ro Roster) SetPassword(w http.ResponseWriter, r *http.Request) {
	ro.change(w, r, "password", func(p *auth.Principal) error {
		hash, err := hashNewPassword(r.PostForm)
		if err != nil {
			return err
		}
		return ro.Store.SetPassword(r.Context(), site.Principal(r).Name, *p, hash)
	})
}

func (ro Roster) Remove(w http.ResponseWriter, r *http.Request) {
	ro.change(w, r, "removed", func(p *auth.Principal) error {
		return ro.Store.RemovePrincipal(r.Context(), site.Principal(r).Name, *p)
	})
}
