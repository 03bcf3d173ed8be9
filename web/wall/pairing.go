package wall

import (
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/views/common"
	view "floorwatch/views/wall"
	"floorwatch/web/site"
)

// PairingPage is a display's start address: the wall if it has a credential, and otherwise a code.
func (h *Handlers) PairingPage(w http.ResponseWriter, r *http.Request) {
	_, leave, err := site.Admit(h.Gate, r)
	switch {
	case err == nil:
		leave()
		h.Redirect(w, r, "/wall")
	case errors.Is(err, auth.ErrUnknown):
		page := h.Page(r, "Pair this display")
		page.Frame, page.Styles, page.Scripts = common.FrameBare, []string{"wall/wall.css"}, []string{"wall/pair.js"}
		h.Render(w, r, http.StatusOK, view.WallPairing(page))
	default:
		// Its credential may be good, so it must neither pair again nor stay on the error page.
		w.Header().Set("Refresh", "5")
		h.FailInternal(w, r, err)
	}
}

func (h *Handlers) PollPairing(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Ticket string `json:"ticket"`
	}
	if !h.ReadJSON(w, r, &body) {
		return
	}
	answer, err := h.pairings.Ask(body.Ticket, site.ClientAddress(r), time.Now())
	if err != nil {
		site.WriteError(w, http.StatusTooManyRequests, "too_many", site.Sentence(err.Error()))
		return
	}
	if answer.Secret != "" {
		h.SetSession(w, r, answer.Secret, auth.Wall)
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"ticket": answer.Ticket, "code": answer.Code, "paired": answer.Secret != ""})
}

// Approve gives the display its admin's own group limits, so that it shows every alarm that it may.
func (h *Handlers) Approve(w http.ResponseWriter, r *http.Request) {
	if !h.ReadForm(w, r) {
		return
	}
	me := site.Principal(r)
	form := view.PairingForm{Code: r.PostForm.Get("code"), Name: strings.TrimSpace(r.PostForm.Get("name"))}
	var err error
	if form.Layout, err = h.chosenLayout(r); err == nil {
		display := wall.Display{Token: auth.Principal{Name: form.Name, Groups: me.Groups}, Layout: form.Layout}
		err = h.pairings.Approve(form.Code, time.Now(), func(from netip.Addr) (string, error) {
			return h.Store.AddWallDisplay(r.Context(), me.Name, display, from.String())
		})
	}
	if err == nil {
		h.changed(w, r, "paired")
	} else if status, problem, ok := h.Refusal(w, r, err); ok {
		h.renderWalls(w, r, status, view.WallsAdmin{Pairing: form, Problem: problem})
	}
}
