package common

import (
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
)

func TestARegroupsEmergencyIsOneCardAndAnOutsideOneCannotBeAnswered(t *testing.T) {
	now := time.Now()
	board := AlarmBoard{MayAct: true, MayCancel: true, Zone: time.UTC}
	for i, group := range []string{"fire-1", "fire-2", floor.Outside("sip:rail@example.org")} {
		a := alarm.Alarm{ID: int64(i + 1), Group: group, Kind: floor.AlarmEmergency, Regroup: "sip:all@example.org", Raised: now.Add(time.Duration(i / 2))}
		board.Alarms = append(board.Alarms, Alarm{Alarm: a, GroupName: group})
	}
	var html strings.Builder
	if err := DeskAlarms(board).Render(t.Context(), &html); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int{
		`data-act="answer" data-alarms="1" data-to="fire-1"`: 1, `data-act="answer"`: 1, `data-act="ack"`: 2,
		"data-cancel": 1, ">fire-1 + fire-2<": 1, "reach them another way": 1, "2 alarms": 1,
	} {
		if got := strings.Count(html.String(), text); got != want {
			t.Errorf("%s is there %d times, want %d: %s", text, got, want, &html)
		}
	}
}
