package desk

import (
	"context"
	"net/http"
	"slices"

	"floorwatch/internal/floor"
	"floorwatch/web/site"
)

// powers is what Legs can add, to say whether the network complied.
type powers interface {
	Use(ctx context.Context, group string, by floor.Press, power floor.Power) (floor.Result, error)
}

func (h *Handlers) CutOff(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserID string `json:"user_id"`
		// Burst keeps the act from whoever talks next, where the talker has no ID to name.
		Burst int64 `json:"burst"`
	}
	group, ok := h.allowedAt(w, r, floor.LevelPriority)
	if !ok || !h.ReadJSON(w, r, &body) {
		return
	}
	picture, _ := h.Hub.Picture(group)
	if body.Burst != 0 && !slices.ContainsFunc(picture.Talkers, func(b floor.Burst) bool { return b.ID == body.Burst }) {
		writeResult(w, floor.Result{Done: true, Words: "The talker has stopped"})
		return
	}
	h.usePower(w, r, group, floor.LevelPriority, floor.Power{Kind: floor.EventCutOff, UserID: body.UserID})
}

func (h *Handlers) CancelQueued(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserIDs []string `json:"user_ids"`
	}
	if group, ok := h.allowedAt(w, r, floor.LevelPriority); ok && h.ReadJSON(w, r, &body) {
		h.usePower(w, r, group, floor.LevelPriority, floor.Power{Kind: floor.EventCancelQueued, Queued: body.UserIDs})
	}
}

func (h *Handlers) CancelEmergency(w http.ResponseWriter, r *http.Request) {
	if group, ok := h.allowedAt(w, r, floor.LevelEmergency); ok && h.ReadJSON(w, r, &struct{}{}) {
		h.usePower(w, r, group, floor.LevelEmergency, floor.Power{Kind: floor.EventCancelEmergency})
	}
}

// CancelAlarm asks the network to end an alarm. It neither acknowledges nor clears it: the network's word does that.
func (h *Handlers) CancelAlarm(w http.ResponseWriter, r *http.Request) {
	if !h.allowedLevel(w, r, floor.LevelEmergency) {
		return
	}
	a, err := h.Alarms.Find(site.PathID(r), site.Principal(r).MaySee)
	switch _, joined := h.Hub.Picture(a.Group); {
	case err != nil:
		h.Fail(w, r, http.StatusNotFound, "not_found", noSuchAlarm)
	case !a.Active() && a.ClearedBy == "":
		// Asking now could cancel a newer one, which nobody has looked at.
		writeResult(w, floor.Result{Done: true, Words: "The network has ended it already"})
	case !joined:
		writeResult(w, floor.Result{Words: "It was not cancelled: the console is not in the group where it was raised"})
	case a.Kind == floor.AlarmAlert:
		h.usePower(w, r, a.Group, floor.LevelEmergency, floor.Power{Kind: floor.EventCancelAlert, UserID: a.Talker.UserID, Regroup: a.Regroup})
	default:
		h.usePower(w, r, a.Group, floor.LevelEmergency, floor.Power{Kind: floor.EventCancelEmergency, Alarm: a.Kind})
	}
}

// usePower answers with the result. The leg journals the act.
func (h *Handlers) usePower(w http.ResponseWriter, r *http.Request, group string, level floor.Level, power floor.Power) {
	p := site.Principal(r)
	// Its own holder, so that a fallback to pre-emption leaves the client's other press alone.
	result, err := h.use(r.Context(), group, pressBy(p, apiHolder(p)+":power", level, answerPatience), power)
	if err != nil {
		h.failLeg(w, r, err)
		return
	}
	writeResult(w, result)
}

// use never claims that the network complied where the legs give only words.
func (h *Handlers) use(ctx context.Context, group string, by floor.Press, power floor.Power) (result floor.Result, err error) {
	if legs, ok := h.Legs.(powers); ok {
		return legs.Use(ctx, group, by, power)
	}
	switch power.Kind {
	case floor.EventCutOff:
		result.Words, err = h.Legs.CutOff(ctx, group, by, power.UserID)
	case floor.EventCancelQueued:
		result.Words, err = h.Legs.CancelQueued(ctx, group, by, power.Queued)
	case floor.EventCancelEmergency:
		result.Words, err = h.Legs.CancelEmergency(ctx, group, by)
	default:
		result.Words = "This console cannot cancel an alert"
	}
	return result, err
}

func writeResult(w http.ResponseWriter, result floor.Result) {
	site.WriteJSON(w, http.StatusOK, map[string]any{"done": result.Done, "result": result.Words})
}
