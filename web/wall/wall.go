package wall

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/history"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/static"
	"floorwatch/views/common"
	view "floorwatch/views/wall"
	"floorwatch/web/site"
)

// layoutPatience is how long a wall waits for its layout before it shows the standard one.
const layoutPatience = 2 * time.Second

// noGroup is no group's id. It keeps a list from being empty, which would mean all of them.
const noGroup = "~"

// WallPage never answers with an error, since a display has nobody to leave an error page.
func (h *Handlers) WallPage(w http.ResponseWriter, r *http.Request) {
	picture, err := h.arrange(w, r)
	if err != nil {
		h.Log.Warn("cannot read a wall's layout", "account", site.Principal(r).Name, "error", err)
	}
	query := url.Values{"view": {string(site.ViewWall)}}
	if len(picture.Layout.Groups) > 0 {
		query.Set("groups", strings.Join(picture.Layout.Groups, ","))
	}
	page := h.Page(r, "Wall")
	page.Frame, page.Live = common.FrameBare, query.Encode()
	page.Styles = append(page.Styles, "face.css", "wall/wall.css")
	page.Scripts = append(page.Scripts, "wall/main.js")
	if picture.Layout.Recent {
		page.Scripts = append(page.Scripts, "recent.js")
	}
	if picture.Layout.Map {
		page.Styles, page.Scripts = append(page.Styles, "map.css"), append(page.Scripts, "wall/map.js")
	}
	h.Render(w, r, http.StatusOK, view.Wall(page, picture, h.MapURL))
}

// Edition lets an open wall find out whether loading it again would change it.
func (h *Handlers) Edition(w http.ResponseWriter, r *http.Request) {
	picture, err := h.arrange(w, r)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	site.WriteJSON(w, http.StatusOK, map[string]string{"edition": picture.Edition})
}

// arrange works out what a wall shows. With an error it still gives the standard layout.
func (h *Handlers) arrange(w http.ResponseWriter, r *http.Request) (view.WallPicture, error) {
	p := site.Principal(r)
	// Browsers let a cookie live for about a year, and a wall may stand for longer.
	scheme, _, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if secret := site.SessionSecret(r); secret != "" && p.Role == auth.Wall && !strings.EqualFold(scheme, "Bearer") {
		h.SetSession(w, r, secret, p.Role)
	}
	picture, err := h.chooseLayout(r)
	picture.Layout.Map = picture.Layout.Map || r.URL.Query().Has("map")
	picture.Groups, picture.LeftOut = picture.Layout.Arrange(site.VisibleGroups(h.Hub, p))
	// Groups beyond the viewer's limits are counted, and never named.
	picture.Layout.Groups = slices.DeleteFunc(picture.Layout.Groups, func(group string) bool { return !p.MaySee(group) })
	if picture.Layout.ID != 0 && len(picture.Layout.Groups) == 0 {
		picture.Layout.Name, picture.Layout.Groups = "Wall", []string{noGroup}
	}
	if picture.Layout.ID == 0 && picture.LeftOut > 0 {
		for _, group := range picture.Groups {
			picture.Layout.Groups = append(picture.Layout.Groups, group.Group)
		}
	}
	digest := sha256.Sum256(site.CompactJSON([]any{picture.Layout, picture.LayoutLost, picture.LeftOut}))
	picture.Edition = fmt.Sprintf("%x", digest[:8])
	return picture, err
}

// chooseLayout takes the layout that the address names, or else the one given to the display.
func (h *Handlers) chooseLayout(r *http.Request) (view.WallPicture, error) {
	ctx, cancel := context.WithTimeout(r.Context(), layoutPatience)
	defer cancel()
	picture := view.WallPicture{Layout: wall.Standard(), LayoutLost: true}
	display, err := h.Store.WallDisplay(ctx, site.Principal(r).ID)
	if picture.Paired = err == nil; picture.Paired {
		h.sightings.Store(display.Token.ID, view.Sighting{At: time.Now(), From: site.ClientAddress(r).String()})
	} else if !errors.Is(err, history.ErrNotFound) {
		return picture, err
	}
	id := display.Layout
	if asked := r.URL.Query().Get("layout"); asked != "" {
		if id, err = strconv.ParseInt(asked, 10, 64); err != nil {
			return picture, nil // The wall itself says that it has no such layout.
		}
	}
	if id != 0 {
		switch layout, err := h.Store.WallLayout(ctx, id); {
		case errors.Is(err, history.ErrNotFound):
			return picture, nil
		case err != nil:
			return picture, err
		default:
			picture.Layout = layout
		}
	}
	picture.LayoutLost = false
	return picture, nil
}

// Worker serves the wall's service worker, with leave to answer for /wall itself.
func (h *Handlers) Worker(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Service-Worker-Allowed", h.URL("/wall"))
	r = r.Clone(r.Context())
	r.URL.Path = "/static/js/wall/standby.worker.js"
	static.Handler().ServeHTTP(w, r)
}
