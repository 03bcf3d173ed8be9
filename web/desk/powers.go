package desk

import (
	"net/http"
	"slices"

	"floorwatch/internal/floor"
	"floorwatch/web/site"
)

func (h *Handlers) CutOff(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserID string `json:"user_id"`
		// Burst keeps the act from whoever talks next, where the talker has no ID to name.
		Burst int64 `json:"burst"`
	}
	h.usePower(w, r, floor.LevelPriority, &body, func(group string, by floor.Press) (string, error) {
		picture, _ := h.Hub.Picture(group)
		if body.Burst != 0 && !slices.ContainsFunc(picture.Talkers, func(b floor.Burst) bool { return b.ID == body.Burst }) {
			return "The talker has stopped", nil
		}
		return h.Legs.CutOff(r.Context(), group, by, body.UserID)
	})
}

func (h *Handlers) CancelQueued(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserIDs []string `json:"user_ids"`
	}
	h.usePower(w, r, floor.LevelPriority, &body, func(group string, by floor.Press) (string, error) {
		return h.Legs.CancelQueued(r.Context(), group, by, body.UserIDs)
	})
}

func (h *Handlers) CancelEmergency(w http.ResponseWriter, r *http.Request) {
	h.usePower(w, r, floor.LevelEmergency, &struct{}{}, func(group string, by floor.Press) (string, error) {
		return h.Legs.CancelEmergency(r.Context(), group, by)
	})
}

// usePower fills body and calls use, if the principal is allowed the level. The leg journals the act.
func (h *Handlers) usePower(w http.ResponseWriter, r *http.Request, level floor.Level, body any, use func(group string, by floor.Press) (string, error)) {
	group, ok := h.allowedAt(w, r, level)
	if !ok || !h.ReadJSON(w, r, body) {
		return
	}
	p := site.Principal(r)
	// Its own holder, so that a fallback to pre-emption leaves the client's other press alone.
	result, err := use(group, pressBy(p, apiHolder(p)+":power", level, answerPatience))
	if err != nil {
		h.failLeg(w, r, err)
		return
	}
	site.WriteJSON(w, http.StatusOK, map[string]string{"result": result})
}
