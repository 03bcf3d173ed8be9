package desk

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
)

type groupJSON struct {
	ID          string        `json:"id"`
	Name        string        `json:"name"`
	URI         string        `json:"uri"`
	State       floor.State   `json:"state"`
	Indicators  []string      `json:"indicators"`
	Talkers     []talkerJSON  `json:"talkers"`
	Reason      string        `json:"reason"`
	Unavailable string        `json:"unavailable"`
	Queue       []waitingJSON `json:"queue"`
	Concerns    []concernJSON `json:"concerns"`
	Protected   []string      `json:"protected"`
}

type concernJSON struct {
	Cause  string    `json:"cause"`
	Words  string    `json:"words"`
	Remedy string    `json:"remedy"`
	Since  time.Time `json:"since"`
}

func concernsAsJSON(concerns floor.Concerns) []concernJSON {
	listed := []concernJSON{}
	for _, c := range concerns {
		listed = append(listed, concernJSON{Cause: c.Cause, Words: c.Words, Remedy: c.Remedy, Since: c.Since.UTC()})
	}
	return listed
}

type talkerJSON struct {
	UserID     string        `json:"user_id"`
	Alias      string        `json:"functional_alias"`
	Name       string        `json:"name"`
	SSRC       *uint32       `json:"ssrc"`
	Since      time.Time     `json:"since"`
	Location   *locationJSON `json:"location"`
	Dispatcher string        `json:"dispatcher"`
}

type locationJSON struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

type waitingJSON struct {
	UserID   string    `json:"user_id"`
	Alias    string    `json:"functional_alias"`
	Name     string    `json:"name"`
	Priority uint8     `json:"priority"`
	Since    time.Time `json:"since"`
}

func groupAsJSON(p floor.Picture) groupJSON {
	// History keeps microseconds, and a client may match the two.
	stored := func(t time.Time) time.Time { return t.UTC().Truncate(time.Microsecond) }
	group := groupJSON{
		ID: p.Group, Name: p.Name, URI: p.URI, State: p.State, Indicators: p.Indicators.Names(),
		Reason: p.Reason, Unavailable: p.Unavailable, Talkers: []talkerJSON{}, Queue: []waitingJSON{},
		Concerns: concernsAsJSON(p.Concerns), Protected: p.Protected.Names(),
	}
	for _, b := range p.Talkers {
		group.Talkers = append(group.Talkers, talkerJSON{
			UserID: b.UserID, Alias: b.Alias, Name: b.Name, SSRC: b.SSRC,
			Since: stored(b.Start), Location: (*locationJSON)(b.Location), Dispatcher: b.Dispatcher,
		})
	}
	for _, w := range p.Queue {
		group.Queue = append(group.Queue, waitingJSON{UserID: w.UserID, Alias: w.Alias, Name: w.Name, Priority: w.Priority, Since: stored(w.Since)})
	}
	return group
}

// requestedGroup returns the group that the path names, or answers the request and returns false.
func (h *Handlers) requestedGroup(w http.ResponseWriter, r *http.Request) (floor.Picture, bool) {
	picture, ok := h.Hub.Picture(chi.URLParam(r, "group"))
	if !ok {
		h.failLeg(w, r, floor.ErrNoSuchGroup)
	}
	return picture, ok
}

// failLeg passes on a leg's refusal, which is in words meant for the dispatcher.
func (h *Handlers) failLeg(w http.ResponseWriter, r *http.Request, err error) {
	if errors.Is(err, floor.ErrNoSuchGroup) {
		h.Fail(w, r, http.StatusNotFound, "not_found", fmt.Sprintf("There is no group %.80q.", chi.URLParam(r, "group")))
		return
	}
	h.Fail(w, r, http.StatusConflict, "not_possible", err.Error())
}

func (h *Handlers) ListGroups(w http.ResponseWriter, r *http.Request) {
	groups := []groupJSON{}
	for _, picture := range site.VisibleGroups(h.Hub, site.Principal(r)) {
		groups = append(groups, groupAsJSON(picture))
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"groups": groups})
}

func (h *Handlers) ListParticipants(w http.ResponseWriter, r *http.Request) {
	if picture, ok := h.requestedGroup(w, r); ok {
		site.WriteJSON(w, http.StatusOK, map[string]any{"participants": append([]string{}, picture.Participants...)})
	}
}

func (h *Handlers) StreamGroups(w http.ResponseWriter, r *http.Request) {
	if screen := h.acceptSocket(w, r); screen != nil {
		p := site.Principal(r)
		audience := hub.Audience{Key: "api " + sightKey(p), Frame: func(u hub.Update) []byte { return streamFrame(u, p) }}
		h.feed(r, screen, audience, func([]byte, bool) error { return nil })
	}
}

func streamFrame(update hub.Update, p auth.Principal) []byte {
	head := `{"type":"groups","full":false`
	if update.Full {
		head = `{"type":"groups","full":true`
	}
	frame := appendList([]byte(head), "groups", update.Full, update.Groups, func(group *hub.Group) []byte {
		if !p.MaySee(group.Group) {
			return nil
		}
		return group.Rendered("api", func() []byte { return site.CompactJSON(groupAsJSON(group.Picture)) })
	})
	switch {
	case len(frame) > len(head):
		return append(frame, '}')
	case update.Heartbeat:
		return []byte(`{"type":"heartbeat"}`)
	}
	return nil
}
