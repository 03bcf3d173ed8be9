package desk

import (
	"net/http"

	"floorwatch/internal/floor"
	"floorwatch/web/site"
)

func (h *Handlers) CutOff(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserID string `json:"user_id"`
	}
	h.usePower(w, r, floor.LevelPriority, &body, func(group string, by floor.Press) (string, error) {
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
