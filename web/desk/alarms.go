package desk

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

// alarmSavePatience is how long an answer waits for the disk. Screens never do.
const alarmSavePatience = time.Second

const noSuchAlarm = "There is no such alarm on your groups."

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
	Doubt          string          `json:"doubt"`
}

func alarmAsJSON(a alarm.Alarm) alarmJSON {
	stored := func(t time.Time) *time.Time {
		if t.IsZero() {
			return nil
		}
		return new(t.UTC().Truncate(time.Microsecond))
	}
	return alarmJSON{
		ID: a.ID, Group: a.Group, Kind: a.Kind, Source: a.Source, Doubt: a.Source.Doubt(),
		UserID: a.Talker.UserID, Alias: a.Talker.Alias, Name: a.Talker.Name, Location: (*locationJSON)(a.Talker.Location),
		Raised: *stored(a.Raised), Cleared: stored(a.Cleared), ClearedBy: a.ClearedBy,
		Acknowledged: stored(a.Acknowledged), AcknowledgedBy: a.AcknowledgedBy,
	}
}

func (h *Handlers) ListAlarms(w http.ResponseWriter, r *http.Request) {
	alarms := []alarmJSON{}
	for _, a := range h.Alarms.List() {
		if a.SeenBy(site.Principal(r).MaySee) {
			alarms = append(alarms, alarmAsJSON(a))
		}
	}
	site.WriteJSON(w, http.StatusOK, map[string]any{"alarms": alarms})
}

func (h *Handlers) AcknowledgeAlarm(w http.ResponseWriter, r *http.Request) {
	h.actOnAlarm(w, r, h.Alarms.Acknowledge)
}

func (h *Handlers) ClearAlarm(w http.ResponseWriter, r *http.Request) {
	h.actOnAlarm(w, r, h.Alarms.Clear)
}

func (h *Handlers) actOnAlarm(w http.ResponseWriter, r *http.Request, act func(int64, alarm.Operator, time.Time) error) {
	p := site.Principal(r)
	if err := act(site.PathID(r), alarm.Operator{Name: p.Name, MaySee: p.MaySee}, time.Now()); err != nil {
		h.Fail(w, r, http.StatusNotFound, "not_found", noSuchAlarm)
		return
	}
	if h.Recorder.Problem() == "" {
		ctx, cancel := context.WithTimeout(r.Context(), alarmSavePatience)
		defer cancel()
		_ = h.Alarms.Settle(ctx) // The act stands, and is stored when the disk allows.
	}
	h.ListAlarms(w, r)
}

// alarmBoard goes by the viewer's rights alone: a wall shows alarms on groups that its layout leaves out.
func (h *Handlers) alarmBoard(v viewer, content any) templ.Component {
	board := common.AlarmBoard{Base: h.BasePath, MapURL: h.MapURL, Zone: h.TimeZone, MayAct: v.rights.Has(auth.Dispatcher)}
	board.MayCancel = board.MayAct && v.rights.MaxLevel >= floor.LevelEmergency
	alarms, _ := content.([]alarm.Alarm)
	for _, a := range slices.SortedFunc(slices.Values(alarms), alarm.ByUrgency) {
		if a.SeenBy(v.rights.MaySee) {
			picture, _ := h.Hub.Picture(a.Group)
			board.Alarms = append(board.Alarms, common.Alarm{Alarm: a, GroupName: cmp.Or(picture.Name, common.LegibleID(a.Group))})
		}
	}
	switch v.view {
	case site.ViewDesk:
		return common.DeskAlarms(board)
	case site.ViewWall:
		return common.WallAlarms(board)
	default:
		return common.AlarmSummary(board)
	}
}
