package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/views"
)

func (ws *walls) adminWallRoutes() {
	ws.route("GET", "/admin/walls", auth.Admin, ws.wallsPage)
	ws.route("POST", "/admin/walls/displays", auth.Admin, ws.approve)
	ws.route("POST", "/admin/walls/displays/{id}", auth.Admin, ws.changeDisplay("assigned", ws.assign))
	ws.route("POST", "/admin/walls/displays/{id}/remove", auth.Admin, ws.changeDisplay("revoked", ws.revoke))

	blank := wall.Layout{Recent: true}
	ws.route("GET", "/admin/walls/layouts/new", auth.Admin, func(w http.ResponseWriter, r *http.Request) { ws.layoutPage(w, r, blank) })
	ws.route("POST", "/admin/walls/layouts", auth.Admin, func(w http.ResponseWriter, r *http.Request) { ws.saveLayout(w, r, blank) })
	ws.route("GET", "/admin/walls/layouts/{id}", auth.Admin, ws.withLayout(ws.layoutPage))
	ws.route("POST", "/admin/walls/layouts/{id}", auth.Admin, ws.withLayout(ws.saveLayout))
	ws.route("POST", "/admin/walls/layouts/{id}/remove", auth.Admin, ws.withLayout(ws.removeLayout))
}

func (ws *walls) wallsPage(w http.ResponseWriter, r *http.Request) {
	ws.renderWalls(w, r, http.StatusOK, views.WallsAdmin{Done: r.URL.Query().Get("done")})
}

// renderWalls lists only the layouts and displays that are within the admin's own limits.
func (ws *walls) renderWalls(w http.ResponseWriter, r *http.Request, status int, content views.WallsAdmin) {
	me := principal(r)
	layouts, layoutsErr := ws.Store.WallLayouts(r.Context())
	displays, displaysErr := ws.Store.WallDisplays(r.Context())
	if err := errors.Join(layoutsErr, displaysErr); err != nil {
		ws.failInternal(w, r, err)
		return
	}
	content.Layouts = slices.DeleteFunc(layouts, func(l wall.Layout) bool { return !l.Within(me) })
	for _, display := range displays {
		if me.Covers(display.Token) {
			seen, _ := ws.sightings.Load(display.Token.ID)
			sighting, _ := seen.(views.Sighting)
			content.Displays = append(content.Displays, views.PairedDisplay{Display: display, Sighting: sighting})
		}
	}
	content.Groups, content.Zone = ws.layoutChoices(me), ws.TimeZone
	content.StartAddress = "http://" + r.Host + ws.url("/wall/pair")
	if overHTTPS(r) {
		content.StartAddress = "https://" + r.Host + ws.url("/wall/pair")
	}
	ws.render(w, r, status, views.WallsPage(ws.page(r, ""), content))
}

func (ws *walls) layoutChoices(me auth.Principal) (choices []views.GroupChoice) {
	for _, group := range ws.visibleGroups(me) {
		choices = append(choices, views.GroupChoice{ID: group.Group, Name: group.Name})
	}
	return choices
}

// changed sends the admin back to the list, and every open wall to look at its layout.
func (ws *walls) changed(w http.ResponseWriter, r *http.Request, done string) {
	ws.Hub.Post(wallsBoard, nil)
	ws.redirect(w, r, "/admin/walls?done="+done)
}

func (ws *walls) withLayout(next func(http.ResponseWriter, *http.Request, wall.Layout)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
		switch layout, err := ws.Store.WallLayout(r.Context(), id); {
		case errors.Is(err, db.ErrNotFound):
			ws.fail(w, r, http.StatusNotFound, "not_found", "There is no such layout. It may have been removed.")
		case err != nil:
			ws.failInternal(w, r, err)
		case !layout.Within(principal(r)):
			ws.forbid(w, r, "This layout has groups that you do not have yourself.")
		default:
			next(w, r, layout)
		}
	}
}

func (ws *walls) layoutPage(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	ws.renderLayout(w, r, http.StatusOK, layout, "")
}

func (ws *walls) renderLayout(w http.ResponseWriter, r *http.Request, status int, layout wall.Layout, problem string) {
	page := ws.page(r, "")
	page.Scripts = append(page.Scripts, "wall/editor.js")
	ws.render(w, r, status, views.LayoutPage(page, views.LayoutForm{Layout: layout, Choices: ws.layoutChoices(principal(r)), Problem: problem}))
}

func (ws *walls) saveLayout(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	if !ws.readForm(w, r) {
		return
	}
	err := ws.fillLayout(r, &layout)
	if err == nil {
		err = ws.Store.SaveWallLayout(r.Context(), principal(r).Name, layout)
	}
	if err == nil {
		ws.changed(w, r, "saved")
	} else if status, problem, ok := ws.refusal(w, r, err); ok {
		ws.renderLayout(w, r, status, layout, problem)
	}
}

// fillLayout takes all that the form says, even when it refuses it, so that the form can be shown again.
func (ws *walls) fillLayout(r *http.Request, layout *wall.Layout) error {
	form, former := r.PostForm, layout.Groups
	columns, err := strconv.Atoi(cmp.Or(form.Get("columns"), "0"))
	if err != nil {
		columns = -1
	}
	layout.Name, layout.Groups, layout.Columns, layout.Recent = strings.TrimSpace(form.Get("name")), form["group"], columns, form.Has("recent")
	for _, group := range layout.Groups {
		// A group that has left the configuration may come back, so it keeps its place.
		if _, joined := ws.Hub.Picture(group); !principal(r).MaySee(group) || !joined && !slices.Contains(former, group) {
			return auth.Refusal(fmt.Sprintf("%.64q is not one of your groups", group))
		}
	}
	return nil
}

func (ws *walls) removeLayout(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	if err := ws.Store.RemoveWallLayout(r.Context(), principal(r).Name, layout); err != nil {
		ws.failInternal(w, r, err)
		return
	}
	ws.changed(w, r, "removed")
}

// chosenLayout reads which layout a form gives to a display.
func (ws *walls) chosenLayout(r *http.Request) (int64, error) {
	const unlisted = auth.Refusal("choose a layout from the list: this one may have been removed")
	id, err := strconv.ParseInt(cmp.Or(r.PostForm.Get("layout"), "0"), 10, 64)
	if err != nil {
		return 0, unlisted
	}
	if id == 0 {
		return 0, nil
	}
	layout, err := ws.Store.WallLayout(r.Context(), id)
	if errors.Is(err, db.ErrNotFound) || !layout.Within(principal(r)) {
		return 0, unlisted
	}
	return id, err
}

func (ws *walls) changeDisplay(done string, apply func(*http.Request, wall.Display) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
		switch display, err := ws.Store.WallDisplay(r.Context(), id); {
		case errors.Is(err, db.ErrNotFound):
			ws.fail(w, r, http.StatusNotFound, "not_found", "There is no such display. It may have been revoked.")
		case err != nil:
			ws.failInternal(w, r, err)
		case !principal(r).Covers(display.Token):
			ws.forbid(w, r, "This display has groups that you do not have yourself.")
		case ws.readForm(w, r):
			if err := apply(r, display); err != nil {
				ws.failRefused(w, r, err)
				return
			}
			ws.changed(w, r, done)
		}
	}
}

func (ws *walls) assign(r *http.Request, display wall.Display) (err error) {
	if display.Layout, err = ws.chosenLayout(r); err != nil {
		return err
	}
	return ws.Store.AssignWallLayout(r.Context(), principal(r).Name, display)
}

func (ws *walls) revoke(r *http.Request, display wall.Display) error {
	if err := ws.Store.RemovePrincipal(r.Context(), principal(r).Name, display.Token); err != nil {
		return err
	}
	ws.gate.Recheck(context.WithoutCancel(r.Context()))
	ws.sightings.Delete(display.Token.ID)
	return nil
}
