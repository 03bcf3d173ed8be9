package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/a-h/templ"
	"github.com/go-chi/chi/v5"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

// alarmSavePatience is how long an answer waits for the disk. Screens never do.
const alarmSavePatience = time.Second

var _ = addRoutes((*Server).alarmRoutes)

func init() { boardViews[alarm.Board] = (*Server).alarmBoard }

func (s *Server) alarmRoutes() {
	s.route("GET", "/api/v1/alarms", auth.Wall, s.listAlarms)
	s.route("POST", "/api/v1/alarms/{id}/ack", auth.Dispatcher, s.actOnAlarm((*alarm.Keeper).Acknowledge))
	s.route("POST", "/api/v1/alarms/{id}/clear", auth.Dispatcher, s.actOnAlarm((*alarm.Keeper).Clear))
}

type alarmJSON struct {
	ID             int64           `json:"id"`
	Group          string          `json:"group"`
	Kind           floor.AlarmKind `json:"kind"`
	UserID         string          `json:"user_id"`
	Raised         time.Time       `json:"raised"`
	Cleared        *time.Time      `json:"cleared"`
	AcknowledgedBy string          `json:"acknowledged_by"`
	Acknowledged   *time.Time      `json:"acknowledged"`
	ClearedBy      string          `json:"cleared_by"`
	Alias          string          `json:"functional_alias"`
	Name           string          `json:"name"`
	Location       *locationJSON   `json:"location"`
	Source         alarm.Source    `json:"source"`
}

func alarmAsJSON(a alarm.Alarm) alarmJSON {
	stored := func(t time.Time) *time.Time {
		if t.IsZero() {
			return nil
		}
		return new(t.UTC().Truncate(time.Microsecond))
	}
	return alarmJSON{
		ID: a.ID, Group: a.Group, Kind: a.Kind, Source: a.Source,
		UserID: a.Talker.UserID, Alias: a.Talker.Alias, Name: a.Talker.Name, Location: (*locationJSON)(a.Talker.Location),
		Raised: *stored(a.Raised), Cleared: stored(a.Cleared), ClearedBy: a.ClearedBy,
		Acknowledged: stored(a.Acknowledged), AcknowledgedBy: a.AcknowledgedBy,
	}
}

func (s *Server) listAlarms(w http.ResponseWriter, r *http.Request) {
	alarms := []alarmJSON{}
	for _, a := range s.Alarms.List() {
		if principal(r).MaySee(a.Group) {
			alarms = append(alarms, alarmAsJSON(a))
		}
	}
	writeJSON(w, http.StatusOK, map[string]any{"alarms": alarms})
}

func (s *Server) actOnAlarm(act func(*alarm.Keeper, int64, alarm.Operator, time.Time) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		p := principal(r)
		id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
		if err := act(s.Alarms, id, alarm.Operator{Name: p.Name, MaySee: p.MaySee}, time.Now()); err != nil {
			s.fail(w, r, http.StatusNotFound, "not_found", "There is no such alarm on your groups.")
			return
		}
		if s.Recorder.Problem() == "" {
			ctx, cancel := context.WithTimeout(r.Context(), alarmSavePatience)
			defer cancel()
			_ = s.Alarms.Settle(ctx) // The act stands, and is stored when the disk allows.
		}
		s.listAlarms(w, r)
	}
}

// alarmBoard goes by the viewer's rights alone: a wall shows alarms on groups that its layout leaves out.
func (s *Server) alarmBoard(v viewer, content any) templ.Component {
	board := views.AlarmBoard{Base: s.BasePath, MapURL: s.MapURL, Zone: s.TimeZone, MayAct: v.rights.Has(auth.Dispatcher)}
	alarms, _ := content.([]alarm.Alarm)
	for _, a := range slices.SortedFunc(slices.Values(alarms), alarm.ByUrgency) {
		if v.rights.MaySee(a.Group) {
			picture, _ := s.Hub.Picture(a.Group)
			board.Alarms = append(board.Alarms, views.Alarm{Alarm: a, GroupName: cmp.Or(picture.Name, a.Group)})
		}
	}
	switch v.view {
	case viewDesk:
		return views.DeskAlarms(board)
	case viewWall:
		return views.WallAlarms(board)
	default:
		return views.AlarmSummary(board)
	}
}
