package desk

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	view "floorwatch/views/desk"
	"floorwatch/web/site"
)

func (h *Handlers) visibleLegs(r *http.Request) []floor.LegStatus {
	p := site.Principal(r)
	return slices.DeleteFunc(h.Legs.Status(), func(leg floor.LegStatus) bool { return !p.MaySee(leg.Group) })
}

func (h *Handlers) status(r *http.Request) view.Status {
	status := view.Status{Legs: h.visibleLegs(r), Zone: h.TimeZone}
	if h.Checks != nil {
		status.Checks = h.Checks()
	}
	return status
}

func (h *Handlers) StatusPage(w http.ResponseWriter, r *http.Request) {
	page := h.Page(r, "Status")
	page.Styles, page.Scripts = append(page.Styles, "desk/status.css"), append(page.Scripts, "desk/status.js")
	h.Render(w, r, http.StatusOK, view.StatusPage(page, h.status(r), h.diskUse(r)))
}

func (h *Handlers) StatusGroups(w http.ResponseWriter, r *http.Request) {
	h.Render(w, r, http.StatusOK, view.StatusGroups(h.status(r)))
}

type legJSON struct {
	ID        string                      `json:"id"`
	Name      string                      `json:"name"`
	Join      string                      `json:"join"`
	State     floor.State                 `json:"state"`
	Step      string                      `json:"step"`
	Problem   string                      `json:"problem"`
	Local     string                      `json:"floor_local"`
	Remote    string                      `json:"floor_remote"`
	LastHeard *time.Time                  `json:"last_heard"`
	Received  uint64                      `json:"received"`
	Sent      uint64                      `json:"sent"`
	Dropped   map[floor.DropReason]uint64 `json:"dropped"`
	Concerns  []concernJSON               `json:"concerns"`
	Keys      []keyJSON                   `json:"keys"`
}

type keyJSON struct {
	Kind    string     `json:"kind"`
	ID      string     `json:"id"`
	Expires *time.Time `json:"expires"`
}

type checkJSON struct {
	Step    string     `json:"step"`
	OK      bool       `json:"ok"`
	Detail  string     `json:"detail"`
	Remedy  string     `json:"remedy"`
	Expires *time.Time `json:"expires"`
}

func timeOrNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

func (h *Handlers) ListStatus(w http.ResponseWriter, r *http.Request) {
	status, groups, steps := h.status(r), []legJSON{}, []checkJSON{}
	for _, check := range status.Checks {
		steps = append(steps, checkJSON{Step: check.Step, OK: check.Passed, Detail: check.Detail, Remedy: check.Remedy, Expires: timeOrNull(check.Expires)})
	}
	for _, leg := range status.Legs {
		group := legJSON{
			ID: leg.Group, Name: leg.Name, Join: leg.Join, State: leg.State, Step: leg.Step, Problem: leg.Problem,
			Local: leg.Local, Remote: leg.Remote, Received: leg.Received, Sent: leg.Sent, Dropped: leg.Dropped,
			Concerns: concernsAsJSON(leg.Concerns), LastHeard: timeOrNull(leg.LastHeard), Keys: []keyJSON{},
		}
		for _, key := range leg.Keys {
			group.Keys = append(group.Keys, keyJSON{Kind: key.Kind, ID: fmt.Sprintf("%08x", key.ID), Expires: timeOrNull(key.Expires)})
		}
		groups = append(groups, group)
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"groups": groups, "steps": steps})
}

// diskUse is the status page's part on the data folder.
func (h *Handlers) diskUse(r *http.Request) templ.Component {
	usage, err := h.Store.Usage(r.Context())
	if err != nil && r.Context().Err() == nil {
		h.Log.Warn("the data folder cannot be measured", "error", err)
	}
	return view.DiskUse(usage, err == nil, history.Fingerprint(h.Store.PublicKey()))
}
