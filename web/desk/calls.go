package desk

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/calls"
	view "floorwatch/views/desk"
	"floorwatch/web/site"
)

// maxCallee is what the length byte of a floor control field can hold.
const maxCallee = 255

var calleeURI = regexp.MustCompile(`^(?i:sips?|tel):[^\s\pC\pZ<>"]+$`)

// Calls keeps the private calls and the call-backs.
type Calls interface {
	List(who auth.Principal) []calls.Call
	Own(id int64, who auth.Principal) (calls.Call, error)
	Place(wanted floor.PrivateCall, who auth.Principal, page string) (calls.Call, error)
	Answer(id int64, who auth.Principal, page string) (calls.Call, error)
	HangUp(id int64, who auth.Principal) error
	Attend(who auth.Principal, page string) (leave func())
	WhyNoCalls() string
	Callbacks(who auth.Principal) []calls.Callback
	Drop(id int64, who auth.Principal) error
}

type callJSON struct {
	ID          int64       `json:"id"`
	UserID      string      `json:"user_id"`
	Alias       string      `json:"functional_alias"`
	Name        string      `json:"name"`
	Direction   string      `json:"direction"`
	State       floor.Stage `json:"state"`
	Emergency   bool        `json:"emergency"`
	Duplex      bool        `json:"duplex"`
	Protected   bool        `json:"protected"`
	CalledAlias string      `json:"called_alias"`
	Dispatcher  string      `json:"dispatcher"`
	Since       time.Time   `json:"since"`
	Reason      string      `json:"reason"`
}

func callAsJSON(c calls.Call) callJSON {
	return callJSON{
		ID: c.ID, UserID: c.Peer.UserID, Alias: c.Peer.Alias, Name: c.Peer.Name, Direction: map[bool]string{true: "in", false: "out"}[c.Incoming],
		State: c.Stage, Emergency: c.Emergency, Duplex: c.Duplex, Protected: c.Protected, CalledAlias: c.CalledAlias,
		Dispatcher: c.Dispatcher, Since: c.Since.UTC().Truncate(time.Microsecond), Reason: cmp.Or(c.Reason, c.Problem),
	}
}

func (h *Handlers) ListCalls(w http.ResponseWriter, r *http.Request) {
	live, ended := []callJSON{}, []callJSON{}
	for _, c := range h.Calls.List(site.Principal(r)) {
		if c.Stage == floor.StageEnded {
			ended = append(ended, callAsJSON(c))
		} else {
			live = append(live, callAsJSON(c))
		}
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"calls": live, "ended": ended, "unavailable": h.Calls.WhyNoCalls()})
}

func (h *Handlers) PlaceCall(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserID    string `json:"user_id"`
		Alias     string `json:"functional_alias"`
		Answer    string `json:"answer"`
		Duplex    bool   `json:"duplex"`
		Emergency bool   `json:"emergency"`
		Holder    string `json:"holder"`
	}
	if !h.ReadJSON(w, r, &body) {
		return
	}
	p, callee := site.Principal(r), cmp.Or(body.UserID, body.Alias)
	switch {
	case len(callee) > maxCallee || !calleeURI.MatchString(callee) || body.UserID != "" && body.Alias != "":
		h.Fail(w, r, http.StatusBadRequest, "bad_request",
			fmt.Sprintf("Give either user_id or functional_alias, as a URI of up to %d bytes such as sip:engine7@example.org.", maxCallee))
	case body.Answer != "" && body.Answer != "manual" && body.Answer != "automatic":
		h.Fail(w, r, http.StatusBadRequest, "bad_request", "The answer must be manual or automatic.")
	case body.Emergency && p.MaxLevel < floor.LevelEmergency:
		h.Forbid(w, r, fmt.Sprintf("%s is limited to the %s level.", p.Name, p.MaxLevel))
	case !calls.Rings(p) && (body.UserID == "" || !h.Units.Reaches(unitViewer(r), body.UserID)):
		h.Forbid(w, r, p.Name+" may call only the units of its own groups.")
	default:
		peer := floor.Talker{UserID: body.UserID, Alias: body.Alias, Name: h.NameOf(body.UserID, body.Alias)}
		wanted := floor.PrivateCall{Peer: peer, Automatic: body.Answer == "automatic", Duplex: body.Duplex, Emergency: body.Emergency}
		if call, err := h.Calls.Place(wanted, p, body.Holder); h.callStands(w, r, err) {
			site.WriteJSON(w, http.StatusCreated, callAsJSON(call))
		}
	}
}

// callStands answers the request, and returns false, if there is an error.
func (h *Handlers) callStands(w http.ResponseWriter, r *http.Request, err error) bool {
	switch {
	case errors.Is(err, calls.ErrNoSuchCall), errors.Is(err, calls.ErrNoSuchCallback):
		h.Fail(w, r, http.StatusNotFound, "not_found", site.Sentence(err.Error()))
	case err != nil:
		h.Fail(w, r, http.StatusConflict, "not_possible", site.Sentence(err.Error()))
	}
	return err == nil
}

func (h *Handlers) AnswerCall(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Holder string `json:"holder"`
	}
	if !h.ReadJSON(w, r, &body) {
		return
	}
	if call, err := h.Calls.Answer(site.PathID(r), site.Principal(r), body.Holder); h.callStands(w, r, err) {
		site.WriteJSON(w, http.StatusOK, callAsJSON(call))
	}
}

func (h *Handlers) EndCall(w http.ResponseWriter, r *http.Request) {
	if h.ownersOnly(w, r, h.Calls.HangUp(site.PathID(r), site.Principal(r))) {
		w.WriteHeader(http.StatusNoContent)
	}
}

// ownersOnly is callStands for what only the owner may do to a call that has one.
func (h *Handlers) ownersOnly(w http.ResponseWriter, r *http.Request, err error) bool {
	if errors.Is(err, calls.ErrTaken) {
		h.Forbid(w, r, site.Sentence(err.Error()))
		return false
	}
	return h.callStands(w, r, err)
}

// whyNotOnLine says why a principal may not press in a private call, or returns "".
func whyNotOnLine(exchange Calls, id int64, p auth.Principal, level floor.Level) string {
	switch call, err := exchange.Own(id, p); {
	case err != nil:
		return site.Sentence(calls.ErrNoSuchCall.Error())
	case call.Stage != floor.StageActive:
		return "The call has not been answered yet."
	case level > p.MaxLevel:
		return fmt.Sprintf("%s is limited to the %s level.", p.Name, p.MaxLevel)
	}
	return ""
}

func (h *Handlers) RequestCallFloor(w http.ResponseWriter, r *http.Request) {
	h.requestFloor(w, r, func(w http.ResponseWriter, r *http.Request, level floor.Level) (string, bool) {
		p := site.Principal(r)
		call, err := h.Calls.Own(site.PathID(r), p)
		if !h.ownersOnly(w, r, err) {
			return "", false
		}
		why := whyNotOnLine(h.Calls, call.ID, p, level)
		if level > p.MaxLevel {
			h.Forbid(w, r, why)
		} else if why != "" {
			h.Fail(w, r, http.StatusConflict, "not_possible", why)
		}
		h.leases.forgetEnded(apiHolder(p), func(id int64) bool { _, err := h.Calls.Own(id, p); return err != nil })
		return floor.Line(call.ID), why == ""
	})
}

func (h *Handlers) ReleaseCallFloor(w http.ResponseWriter, r *http.Request) {
	if call, err := h.Calls.Own(site.PathID(r), site.Principal(r)); h.ownersOnly(w, r, err) {
		h.letGo(floor.Line(call.ID), apiHolder(site.Principal(r)))
		w.WriteHeader(http.StatusNoContent)
	}
}

// forgetEnded keeps a client's leases on private calls from piling up, since no line is used twice.
func (l *leases) forgetEnded(holder string, ended func(call int64) bool) {
	for key := range l.byKey.Range {
		of, _ := key.([2]string)
		if id, private := floor.CallOn(of[0]); private && of[1] == holder && ended(id) {
			l.byKey.Delete(key)
		}
	}
}

// mayHear goes for a group, or for the line of a private call.
func (h *Handlers) mayHear(p auth.Principal, group string) bool {
	if id, private := floor.CallOn(group); private {
		_, err := h.Calls.Own(id, p)
		return err == nil
	}
	_, exists := h.Hub.Picture(group)
	return exists && p.MaySee(group)
}

func (h *Handlers) ListCallbacks(w http.ResponseWriter, r *http.Request) {
	type callbackJSON struct {
		ID      int64     `json:"id"`
		UserID  string    `json:"user_id"`
		Alias   string    `json:"functional_alias"`
		Name    string    `json:"name"`
		Kind    string    `json:"kind"`
		Urgency string    `json:"urgency"`
		Since   time.Time `json:"since"`
	}
	queue := []callbackJSON{}
	for _, c := range h.Calls.Callbacks(site.Principal(r)) {
		queue = append(queue, callbackJSON{c.ID, c.UserID, c.Alias, h.NameOf(c.UserID, c.Alias), c.Kind(), c.Urgency().String(), c.Since.Truncate(time.Microsecond)})
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"callbacks": queue})
}

func (h *Handlers) DropCallback(w http.ResponseWriter, r *http.Request) {
	if h.callStands(w, r, h.Calls.Drop(site.PathID(r), site.Principal(r))) {
		w.WriteHeader(http.StatusNoContent)
	}
}

// CallsPanel is fetched by each desk for itself, since the hub renders once for all who have the same rights.
func (h *Handlers) CallsPanel(w http.ResponseWriter, r *http.Request) {
	p := site.Principal(r)
	w.Header().Set("Cache-Control", "no-store")
	h.Render(w, r, http.StatusOK, view.CallsPanel(view.Calls{
		Calls: h.Calls.List(p), Callbacks: h.Calls.Callbacks(p), Rung: calls.Rings(p),
		Unavailable: h.Calls.WhyNoCalls(), Page: r.URL.Query().Get("holder"), NameOf: h.NameOf,
	}))
}
