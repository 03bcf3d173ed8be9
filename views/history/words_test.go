package history

import (
	"strings"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/alarm"
)

func TestHistoryKeepsRedForEmergencies(t *testing.T) {
	for kind, want := range map[floor.AlarmKind]string{floor.AlarmEmergency: "emergency", floor.AlarmAlert: "emergency", floor.AlarmImminentPeril: "peril"} {
		event := &floor.Event{Kind: alarm.EventRaised, Detail: alarm.Alarm{Kind: kind, Talker: floor.Talker{Name: "Imminent peril"}}.String()}
		if got := lineClass(review.Line{Event: event}); !strings.HasSuffix(got, " "+want) {
			t.Errorf("the line of %s is %q, want %s", kind, got, want)
		}
	}
}
