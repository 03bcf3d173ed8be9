package web

import (
	"net/http"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

var _ = addRoutes((*Server).powerRoutes)

func (s *Server) powerRoutes() {
	s.route("POST", "/api/v1/groups/{group}/cut-off", auth.Dispatcher, s.cutOff)
	s.route("POST", "/api/v1/groups/{group}/queue/cancel", auth.Dispatcher, s.cancelQueued)
	s.route("POST", "/api/v1/groups/{group}/emergency/cancel", auth.Dispatcher, s.cancelEmergency)
}

func (s *Server) cutOff(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserID string `json:"user_id"`
	}
	s.usePower(w, r, floor.LevelPriority, &body, func(group string, by floor.Press) (string, error) {
		return s.Legs.CutOff(r.Context(), group, by, body.UserID)
	})
}

func (s *Server) cancelQueued(w http.ResponseWriter, r *http.Request) {
	var body struct {
		UserIDs []string `json:"user_ids"`
	}
	s.usePower(w, r, floor.LevelPriority, &body, func(group string, by floor.Press) (string, error) {
		return s.Legs.CancelQueued(r.Context(), group, by, body.UserIDs)
	})
}

func (s *Server) cancelEmergency(w http.ResponseWriter, r *http.Request) {
	s.usePower(w, r, floor.LevelEmergency, &struct{}{}, func(group string, by floor.Press) (string, error) {
		return s.Legs.CancelEmergency(r.Context(), group, by)
	})
}

// usePower fills body and calls use, if the principal is allowed the level. The leg journals the act.
func (s *Server) usePower(w http.ResponseWriter, r *http.Request, level floor.Level, body any, use func(group string, by floor.Press) (string, error)) {
	group, ok := s.allowedAt(w, r, level)
	if !ok || !s.readJSON(w, r, body) {
		return
	}
	p := principal(r)
	// Its own holder, so that a fallback to pre-emption leaves the client's other press alone.
	result, err := use(group, pressBy(p, apiHolder(p)+":power", level, answerPatience))
	if err != nil {
		s.failLeg(w, r, err)
		return
	}
	writeJSON(w, http.StatusOK, map[string]string{"result": result})
}
