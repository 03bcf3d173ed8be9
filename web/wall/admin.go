package wall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/views/common"
	view "floorwatch/views/wall"
	"floorwatch/web/site"
)

func (h *Handlers) WallsPage(w http.ResponseWriter, r *http.Request) {
	h.renderWalls(w, r, http.StatusOK, view.WallsAdmin{Done: r.URL.Query().Get("done")})
}

// renderWalls lists only the layouts and displays that are within the admin's own limits.
func (h *Handlers) renderWalls(w http.ResponseWriter, r *http.Request, status int, content view.WallsAdmin) {
	me := site.Principal(r)
	layouts, layoutsErr := h.Store.WallLayouts(r.Context())
	displays, displaysErr := h.Store.WallDisplays(r.Context())
	if err := errors.Join(layoutsErr, displaysErr); err != nil {
		h.FailInternal(w, r, err)
		return
	}
	content.Layouts = slices.DeleteFunc(layouts, func(l wall.Layout) bool { return !l.Within(me) })
	for _, display := range displays {
		if me.Covers(display.Token) {
			seen, _ := h.sightings.Load(display.Token.ID)
			sighting, _ := seen.(view.Sighting)
			content.Displays = append(content.Displays, view.PairedDisplay{Display: display, Sighting: sighting})
		}
	}
	content.Groups, content.Zone = h.layoutChoices(me), h.TimeZone
	content.StartAddress = "http://" + r.Host + h.URL("/wall/pair")
	if site.OverHTTPS(r) {
		content.StartAddress = "https://" + r.Host + h.URL("/wall/pair")
	}
	h.Render(w, r, status, view.WallsPage(h.Page(r, ""), content))
}

func (h *Handlers) layoutChoices(me auth.Principal) (choices []common.GroupChoice) {
	for _, group := range site.VisibleGroups(h.Hub, me) {
		choices = append(choices, common.GroupChoice{ID: group.Group, Name: group.Name})
	}
	return choices
}

// changed sends the admin back to the list, and every open wall to look at its layout.
func (h *Handlers) changed(w http.ResponseWriter, r *http.Request, done string) {
	h.Hub.Post(site.WallsBoard, nil)
	h.Redirect(w, r, "/admin/walls?done="+done)
}

// WithLayout finds the layout that the address names.
func (h *Handlers) WithLayout(next func(http.ResponseWriter, *http.Request, wall.Layout)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch layout, err := h.Store.WallLayout(r.Context(), site.PathID(r)); {
		case !h.Found(w, r, err, "There is no such layout. It may have been removed."):
		case !layout.Within(site.Principal(r)):
			h.Forbid(w, r, "This layout has groups that you do not have yourself.")
		default:
			next(w, r, layout)
		}
	}
}

func (h *Handlers) NewLayoutPage(w http.ResponseWriter, r *http.Request) {
	h.LayoutPage(w, r, wall.Layout{Recent: true})
}

func (h *Handlers) AddLayout(w http.ResponseWriter, r *http.Request) {
	h.SaveLayout(w, r, wall.Layout{Recent: true})
}

func (h *Handlers) LayoutPage(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	h.renderLayout(w, r, http.StatusOK, layout, "")
}

func (h *Handlers) renderLayout(w http.ResponseWriter, r *http.Request, status int, layout wall.Layout, problem string) {
	page := h.Page(r, "")
	page.Scripts = append(page.Scripts, "wall/editor.js")
	h.Render(w, r, status, view.LayoutPage(page, view.LayoutForm{Layout: layout, Choices: h.layoutChoices(site.Principal(r)), Problem: problem}))
}

func (h *Handlers) SaveLayout(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	if !h.ReadForm(w, r) {
		return
	}
	err := h.fillLayout(r, &layout)
	if err == nil {
		err = h.Store.SaveWallLayout(r.Context(), site.Principal(r).Name, layout)
	}
	if err == nil {
		h.changed(w, r, "saved")
	} else if status, problem, ok := h.Refusal(w, r, err); ok {
		h.renderLayout(w, r, status, layout, problem)
	}
}

// fillLayout takes all that the form says, even when it refuses it, so that the form can be shown again.
func (h *Handlers) fillLayout(r *http.Request, layout *wall.Layout) error {
	form, former := r.PostForm, layout.Groups
	columns, err := strconv.Atoi(cmp.Or(form.Get("columns"), "0"))
	if err != nil {
		columns = -1
	}
	layout.Name, layout.Groups, layout.Columns, layout.Recent = strings.TrimSpace(form.Get("name")), form["group"], columns, form.Has("recent")
	layout.Map = form.Has("map")
	for _, group := range layout.Groups {
		// A group that has left the configuration may come back, so it keeps its place.
		if _, joined := h.Hub.Picture(group); !site.Principal(r).MaySee(group) || !joined && !slices.Contains(former, group) {
			return auth.Refusal(fmt.Sprintf("%.64q is not one of your groups", group))
		}
	}
	return nil
}

func (h *Handlers) RemoveLayout(w http.ResponseWriter, r *http.Request, layout wall.Layout) {
	if err := h.Store.RemoveWallLayout(r.Context(), site.Principal(r).Name, layout); err != nil {
		h.FailInternal(w, r, err)
		return
	}
	h.changed(w, r, "removed")
}

// chosenLayout reads which layout a form gives to a display.
func (h *Handlers) chosenLayout(r *http.Request) (int64, error) {
	const unlisted = auth.Refusal("choose a layout from the list: this one may have been removed")
	id, err := strconv.ParseInt(cmp.Or(r.PostForm.Get("layout"), "0"), 10, 64)
	if err != nil {
		return 0, unlisted
	}
	if id == 0 {
		return 0, nil
	}
	layout, err := h.Store.WallLayout(r.Context(), id)
	if errors.Is(err, history.ErrNotFound) || !layout.Within(site.Principal(r)) {
		return 0, unlisted
	}
	return id, err
}

func (h *Handlers) AssignLayout(w http.ResponseWriter, r *http.Request) {
	h.changeDisplay(w, r, "assigned", h.assign)
}

func (h *Handlers) RevokeDisplay(w http.ResponseWriter, r *http.Request) {
	h.changeDisplay(w, r, "revoked", h.revoke)
}

func (h *Handlers) changeDisplay(w http.ResponseWriter, r *http.Request, done string, apply func(*http.Request, wall.Display) error) {
	switch display, err := h.Store.WallDisplay(r.Context(), site.PathID(r)); {
	case !h.Found(w, r, err, "There is no such display. It may have been revoked."):
	case !site.Principal(r).Covers(display.Token):
		h.Forbid(w, r, "This display has groups that you do not have yourself.")
	case h.ReadForm(w, r):
		if err := apply(r, display); err != nil {
			h.FailRefused(w, r, err)
			return
		}
		h.changed(w, r, done)
	}
}

func (h *Handlers) assign(r *http.Request, display wall.Display) (err error) {
	if display.Layout, err = h.chosenLayout(r); err != nil {
		return err
	}
	return h.Store.AssignWallLayout(r.Context(), site.Principal(r).Name, display)
}

func (h *Handlers) revoke(r *http.Request, display wall.Display) error {
	if err := h.Store.RemovePrincipal(r.Context(), site.Principal(r).Name, display.Token); err != nil {
		return err
	}
	h.Gate.Recheck(context.WithoutCancel(r.Context()))
	h.sightings.Delete(display.Token.ID)
	return nil
}
