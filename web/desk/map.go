package desk

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/room/units"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

// maxMarks is how many units a map draws. Alarms and talkers are beyond the count.
const maxMarks = 5000

// mark is one thing on the map. Its At is a stamp, as in common.Stamp.
type mark struct {
	// Key is the user's ID, or for someone without one, which alarm or burst it is.
	Key     string       `json:"key"`
	Label   string       `json:"label"`
	Lat     float64      `json:"lat"`
	Lon     float64      `json:"lon"`
	At      int64        `json:"at"`
	Source  units.Source `json:"source"`
	Talking bool         `json:"talking,omitempty"`
	// Nameless is set if Key is not a user's ID.
	Nameless bool    `json:"nameless,omitempty"`
	Urgency  string  `json:"urgency,omitempty"`
	Alarms   []int64 `json:"alarms,omitempty"`
}

func (m *mark) stands() bool { return m.Talking || m.Urgency != "" }

// marks go by directory.Key.
type marks map[string]*mark

// of returns someone's mark, made or moved if the position is news. Without any position there is none.
func (all marks) of(who floor.Talker, otherwise string, at *units.Position) *mark {
	key := cmp.Or(who.UserID, otherwise)
	m := all[directory.Key(key)]
	if at == nil {
		return m
	}
	metre := func(degrees float64) float64 { return math.Round(degrees*1e5) / 1e5 }
	lat, lon, stamp := metre(at.Lat), metre(at.Lon), common.Stamp(at.At)
	if m == nil {
		m = &mark{Key: key, Nameless: who.UserID == "", Label: common.CaptionOf(who).Lead}
		all[directory.Key(key)] = m
	} else if stamp <= m.At || m.Lat == lat && m.Lon == lon {
		return m
	}
	m.Lat, m.Lon, m.At, m.Source = lat, lon, stamp, at.Source
	return m
}

// MapMarks gives what a map draws. A wall names its layout's groups, and gets the alarms of the others too.
func (h *Handlers) MapMarks(w http.ResponseWriter, r *http.Request) {
	p, shown := site.Principal(r), unitViewer(r)
	if asked := r.URL.Query().Get("groups"); asked != "" {
		// The empty ID keeps the list from being empty, which would mean all.
		shown.Groups = append(slices.DeleteFunc(strings.Split(asked, ","), func(group string) bool { return !p.MaySee(group) }), "")
	}
	all := marks{}
	for _, u := range h.Units.Placed(shown) {
		all.of(u.Talker(), "", u.Position)
	}
	for _, picture := range site.VisibleGroups(h.Hub, p) {
		for _, b := range picture.Talkers {
			if b.Dispatcher != "" || len(shown.Groups) > 0 && !slices.Contains(shown.Groups, picture.Group) {
				continue
			}
			if m := all.of(b.Talker, "burst "+strconv.FormatInt(b.ID, 10), units.PositionOf(b.Location, b.Start, units.Talking)); m != nil {
				m.Talking = true
			}
		}
	}
	for _, a := range h.Alarms.List() {
		if a.SeenBy(p.MaySee) {
			all.addAlarm(a)
		}
	}
	list, leftOut := all.newest()
	site.WriteJSON(w, http.StatusOK, map[string]any{"marks": list, "left_out": leftOut, "own_map": h.MapFile != ""})
}

func (all marks) addAlarm(a alarm.Alarm) {
	m := all.of(a.Talker, "alarm "+strconv.FormatInt(a.ID, 10), units.PositionOf(a.Talker.Location, a.Raised, units.Alert))
	if m == nil {
		return
	}
	m.Alarms = append(m.Alarms, a.ID)
	switch {
	case !a.Active() && !a.Unacknowledged():
	case a.Kind != floor.AlarmImminentPeril:
		m.Urgency = "emergency"
	default:
		m.Urgency = cmp.Or(m.Urgency, "peril")
	}
}

func (all marks) newest() (list []*mark, leftOut int) {
	list = make([]*mark, 0, len(all))
	for _, m := range all {
		list = append(list, m)
	}
	slices.SortFunc(list, func(a, b *mark) int { return cmp.Compare(b.At, a.At) })
	if len(list) > maxMarks {
		list = append(list[:maxMarks], slices.DeleteFunc(list[maxMarks:], func(m *mark) bool { return !m.stands() })...)
	}
	return list, len(all) - len(list)
}

// MapTiles serves the operator's PMTiles file, which the page reads by ranges.
func (h *Handlers) MapTiles(w http.ResponseWriter, r *http.Request) {
	const absent = "This console has no map file that it can read."
	file, err := os.Open(h.MapFile)
	if err != nil {
		h.Fail(w, r, http.StatusNotFound, "not_found", absent)
		return
	}
	defer file.Close()
	// A mistaken map_file must not hand out some other file.
	const magic = "PMTiles"
	start := make([]byte, len(magic))
	info, err := file.Stat()
	if _, readErr := file.ReadAt(start, 0); err != nil || readErr != nil || string(start) != magic {
		h.Fail(w, r, http.StatusNotFound, "not_found", absent)
		return
	}
	// By the tag a page notices that the file was replaced.
	w.Header().Set("ETag", fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size()))
	w.Header().Set("Content-Type", "application/vnd.pmtiles")
	http.ServeContent(w, r, "", info.ModTime(), file)
}
