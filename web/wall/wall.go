package web

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/a-h/templ"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/static"
	"floorwatch/views"
)

const (
	// wallsBoard is posted, empty, to make every wall ask whether its layout has changed.
	wallsBoard = "walls"
	// layoutPatience is how long a wall waits for its layout before it shows the standard one.
	layoutPatience = 2 * time.Second
)

var _ = addRoutes((*Server).wallRoutes)

func init() {
	boardViews[wallsBoard] = func(*Server, viewer, any) templ.Component { return templ.NopComponent }
}

// walls is the wall page, and the pairing and administration of its displays.
type walls struct {
	*Server
	pairings wall.Pairings
	// sightings holds a views.Sighting for each paired display's token, since the console started.
	sightings sync.Map
}

func (s *Server) wallRoutes() {
	ws := &walls{Server: s}
	s.route("GET", "/wall", auth.Wall, ws.wallPage)
	s.route("GET", "/wall/edition", auth.Wall, ws.edition)
	s.route("GET", "/wall/worker.js", auth.Anyone, ws.worker)
	s.route("GET", "/wall/pair", auth.Anyone, ws.pairingPage)
	s.route("POST", "/wall/pair", auth.Anyone, ws.pollPairing)
	ws.adminWallRoutes()
}

// wallPage never answers with an error, since a display has nobody to leave an error page.
func (ws *walls) wallPage(w http.ResponseWriter, r *http.Request) {
	picture, err := ws.arrange(w, r)
	if err != nil {
		ws.Log.Warn("cannot read a wall's layout", "account", principal(r).Name, "error", err)
	}
	query := url.Values{"view": {string(viewWall)}}
	if len(picture.Layout.Groups) > 0 {
		query.Set("groups", strings.Join(picture.Layout.Groups, ","))
	}
	page := ws.page(r, "Wall")
	page.Frame, page.Live = views.FrameBare, query.Encode()
	page.Styles = append(page.Styles, "face.css", "wall/wall.css")
	page.Scripts = append(page.Scripts, "wall/main.js")
	if picture.Layout.Recent {
		page.Scripts = append(page.Scripts, "recent.js")
	}
	ws.render(w, r, http.StatusOK, views.Wall(page, picture, ws.MapURL))
}

// edition lets an open wall find out whether loading it again would change it.
func (ws *walls) edition(w http.ResponseWriter, r *http.Request) {
	picture, err := ws.arrange(w, r)
	if err != nil {
		ws.failInternal(w, r, err)
		return
	}
	writeJSON(w, http.StatusOK, map[string]string{"edition": picture.Edition})
}

// arrange works out what a wall shows. With an error it still gives the standard layout.
func (ws *walls) arrange(w http.ResponseWriter, r *http.Request) (views.WallPicture, error) {
	p := principal(r)
	// Browsers let a cookie live for about a year, and a wall may stand for longer.
	scheme, _, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if secret := sessionSecret(r); secret != "" && p.Role == auth.Wall && !strings.EqualFold(scheme, "Bearer") {
		ws.setSession(w, r, secret, p.Role)
	}
	picture, err := ws.chooseLayout(r)
	picture.Groups, picture.LeftOut = picture.Layout.Arrange(ws.visibleGroups(p))
	if picture.Layout.ID == 0 && picture.LeftOut > 0 {
		for _, group := range picture.Groups {
			picture.Layout.Groups = append(picture.Layout.Groups, group.Group)
		}
	}
	digest := sha256.Sum256(compactJSON([]any{picture.Layout, picture.LayoutLost, picture.LeftOut}))
	picture.Edition = fmt.Sprintf("%x", digest[:8])
	return picture, err
}

// chooseLayout takes the layout that the address names, or else the one given to the display.
func (ws *walls) chooseLayout(r *http.Request) (views.WallPicture, error) {
	ctx, cancel := context.WithTimeout(r.Context(), layoutPatience)
	defer cancel()
	picture := views.WallPicture{Layout: wall.Standard(), LayoutLost: true}
	display, err := ws.Store.WallDisplay(ctx, principal(r).ID)
	if picture.Paired = err == nil; picture.Paired {
		ws.sightings.Store(display.Token.ID, views.Sighting{At: time.Now(), From: clientAddress(r).String()})
	} else if !errors.Is(err, db.ErrNotFound) {
		return picture, err
	}
	id := display.Layout
	if asked := r.URL.Query().Get("layout"); asked != "" {
		if id, err = strconv.ParseInt(asked, 10, 64); err != nil {
			return picture, nil // The wall itself says that it has no such layout.
		}
	}
	if id != 0 {
		switch layout, err := ws.Store.WallLayout(ctx, id); {
		case errors.Is(err, db.ErrNotFound):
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

// worker serves the wall's service worker, with leave to answer for /wall itself.
func (ws *walls) worker(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Service-Worker-Allowed", ws.url("/wall"))
	r = r.Clone(r.Context())
	r.URL.Path = "/static/js/wall/standby.worker.js"
	static.Handler().ServeHTTP(w, r)
}
