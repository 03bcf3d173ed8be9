package web

import (
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/views"
)

// pairingPage is a display's start address: the wall if it has a credential, and otherwise a code.
func (ws *walls) pairingPage(w http.ResponseWriter, r *http.Request) {
	_, leave, err := ws.admit(r)
	switch {
	case err == nil:
		leave()
		ws.redirect(w, r, "/wall")
	case errors.Is(err, auth.ErrUnknown):
		page := ws.page(r, "Pair this display")
		page.Frame, page.Styles, page.Scripts = views.FrameBare, []string{"wall/wall.css"}, []string{"wall/pair.js"}
		ws.render(w, r, http.StatusOK, views.WallPairing(page))
	default:
		// Its credential may be good, so it must neither pair again nor stay on the error page.
		w.Header().Set("Refresh", "5")
		ws.failInternal(w, r, err)
	}
}

func (ws *walls) pollPairing(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Ticket string `json:"ticket"`
	}
	if !ws.readJSON(w, r, &body) {
		return
	}
	answer, err := ws.pairings.Ask(body.Ticket, clientAddress(r), time.Now())
	if err != nil {
		writeError(w, http.StatusTooManyRequests, "too_many", sentence(err.Error()))
		return
	}
	if answer.Secret != "" {
		ws.setSession(w, r, answer.Secret, auth.Wall)
	}
	writeJSON(w, http.StatusOK, map[string]any{"ticket": answer.Ticket, "code": answer.Code, "paired": answer.Secret != ""})
}

// approve gives the display its admin's own group limits, so that it shows every alarm that it may.
func (ws *walls) approve(w http.ResponseWriter, r *http.Request) {
	if !ws.readForm(w, r) {
		return
	}
	me := principal(r)
	form := views.PairingForm{Code: r.PostForm.Get("code"), Name: strings.TrimSpace(r.PostForm.Get("name"))}
	var err error
	if form.Layout, err = ws.chosenLayout(r); err == nil {
		display := wall.Display{Token: auth.Principal{Name: form.Name, Groups: me.Groups}, Layout: form.Layout}
		err = ws.pairings.Approve(form.Code, time.Now(), func(from netip.Addr) (string, error) {
			return ws.Store.AddWallDisplay(r.Context(), me.Name, display, from.String())
		})
	}
	if err == nil {
		ws.changed(w, r, "paired")
	} else if status, problem, ok := ws.refusal(w, r, err); ok {
		ws.renderWalls(w, r, status, views.WallsAdmin{Pairing: form, Problem: problem})
	}
}
