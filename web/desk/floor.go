package desk

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
)

const (
	defaultHoldMS = 2000
	maxHoldMS     = 30000
	// answerPatience outlasts a leg's own timers, which end in setting up a call (64*T1, RFC 3261 17.1.1.2).
	answerPatience   = 40 * time.Second
	positionPatience = 5 * time.Second

	unknownLevel = "The level must be normal, priority or emergency."
)

type outcomeJSON struct {
	Outcome    floor.OutcomeKind `json:"outcome"`
	Cause      *int              `json:"cause"`
	CauseText  string            `json:"cause_text"`
	Position   *int              `json:"position"`
	Level      string            `json:"level"`
	TimeLeftMS *int64            `json:"time_left_ms"`
	Notice     string            `json:"notice"`
}

func outcomeAsJSON(o floor.Outcome) outcomeJSON {
	answer := outcomeJSON{Outcome: o.Kind, CauseText: o.CauseText, Level: o.Level.String(), Notice: o.Notice}
	if o.Cause != 0 {
		answer.Cause = &o.Cause
	}
	if o.Position != 0 {
		answer.Position = &o.Position
	}
	if !o.Until.IsZero() {
		answer.TimeLeftMS = new(max(time.Until(o.Until).Milliseconds(), 0))
	}
	return answer
}

func pressBy(p auth.Principal, holder string, level floor.Level, lease time.Duration) floor.Press {
	return floor.Press{Holder: holder, Dispatcher: p.Name, UserID: p.UserID, Alias: p.Alias, Level: level, Lease: lease}
}

// whyNotAllowed explains a dispatcher's failure of MayTalk.
func whyNotAllowed(p auth.Principal, group string) string {
	if !p.MaySee(group) {
		return p.Name + " is limited to other groups."
	}
	return limitedToLevel(p)
}

func limitedToLevel(p auth.Principal) string {
	return fmt.Sprintf("%s is limited to the %s level.", p.Name, p.MaxLevel)
}

// apiHolder makes all of a principal's API calls one client, since they have no connection in common.
func apiHolder(p auth.Principal) string { return "api:" + strconv.FormatInt(p.ID, 10) }

// allowedAt returns the group that the path names, if the principal may act on it at the level.
// Otherwise it answers the request and returns false.
func (h *Handlers) allowedAt(w http.ResponseWriter, r *http.Request, level floor.Level) (group string, ok bool) {
	picture, ok := h.requestedGroup(w, r)
	if p := site.Principal(r); ok && !p.MayTalk(picture.Group, level) {
		h.Forbid(w, r, whyNotAllowed(p, picture.Group))
		return "", false
	}
	return picture.Group, ok
}

func (h *Handlers) RequestFloor(w http.ResponseWriter, r *http.Request) {
	h.requestFloor(w, r, h.allowedAt)
}

// requestFloor is for a group or a private call, whichever allowedAt finds.
func (h *Handlers) requestFloor(w http.ResponseWriter, r *http.Request, allowedAt func(http.ResponseWriter, *http.Request, floor.Level) (string, bool)) {
	body := struct {
		Level     string `json:"level"`
		HoldMS    int64  `json:"hold_ms"`
		Broadcast bool   `json:"broadcast"`
	}{Level: floor.LevelNormal.String(), HoldMS: defaultHoldMS}
	if !h.ReadJSON(w, r, &body) {
		return
	}
	level, known := floor.LevelNamed(body.Level)
	switch {
	case !known:
		h.Fail(w, r, http.StatusBadRequest, "bad_request", unknownLevel)
		return
	case body.HoldMS < 1 || body.HoldMS > maxHoldMS:
		h.Fail(w, r, http.StatusBadRequest, "bad_request", fmt.Sprintf("hold_ms must be from 1 to %d.", maxHoldMS))
		return
	}
	group, ok := allowedAt(w, r, level)
	if !ok {
		return
	}

	holder, hold := apiHolder(site.Principal(r)), time.Duration(body.HoldMS)*time.Millisecond
	lease := h.leases.of(group, holder)
	answer, err := lease.press(level, func(report func(floor.Outcome)) error {
		press := pressBy(site.Principal(r), holder, level, answerPatience)
		press.Broadcast = body.Broadcast
		return h.Legs.Press(group, press, report)
	})
	if err != nil {
		h.failLeg(w, r, err)
		return
	}
	outcome, answered := await(r.Context(), answer, answerPatience)
	switch {
	case !answered:
		h.letGo(group, holder)
		outcome = floor.Outcome{Kind: floor.OutcomeTimeout, Level: level, CauseText: "No answer"}
	case !outcome.Kind.Final():
		lease.extend(hold)
		h.Legs.Renew(group, holder, hold)
	}
	answerWith(w, outcome)
}

func (h *Handlers) ReleaseFloor(w http.ResponseWriter, r *http.Request) {
	if picture, ok := h.requestedGroup(w, r); ok {
		h.letGo(picture.Group, apiHolder(site.Principal(r)))
		w.WriteHeader(http.StatusNoContent)
	}
}

func (h *Handlers) letGo(group, holder string) {
	h.leases.of(group, holder).end(func() { h.Legs.Release(group, holder) })
}

func (h *Handlers) AskPosition(w http.ResponseWriter, r *http.Request) {
	group, ok := h.allowedAt(w, r, floor.LevelPriority)
	if !ok {
		return
	}
	holder := apiHolder(site.Principal(r))
	answer, queued := h.leases.of(group, holder).nextWhileQueued()
	if !queued {
		h.Fail(w, r, http.StatusConflict, "not_possible", site.Principal(r).Name+" has no request in this group's queue.")
		return
	}
	h.Legs.AskPosition(group, holder)
	outcome, answered := await(r.Context(), answer, positionPatience)
	if !answered {
		outcome = floor.Outcome{Kind: floor.OutcomeTimeout, CauseText: "No answer"}
	}
	answerWith(w, outcome)
}

func await(ctx context.Context, answer <-chan floor.Outcome, patience time.Duration) (floor.Outcome, bool) {
	select {
	case outcome := <-answer:
		return outcome, true
	case <-ctx.Done():
	case <-time.After(patience):
	}
	return floor.Outcome{}, false
}

// answerWith keeps to the API's four outcomes: a floor that was lost is denied, with the cause.
func answerWith(w http.ResponseWriter, outcome floor.Outcome) {
	if outcome.Kind == floor.OutcomeRevoked || outcome.Kind == floor.OutcomeReleased {
		outcome.Kind = floor.OutcomeDenied
	}
	site.WriteJSON(w, http.StatusOK, outcomeAsJSON(outcome))
}
