package db_test

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
)

func TestAlarmsComeBackAsStored(t *testing.T) {
	store, err := db.Open(t.Context(), t.TempDir(), db.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	raised := time.Date(2026, 3, 1, 12, 0, 0, 123456000, time.UTC)
	alarms := []alarm.Alarm{
		{ID: 1, Group: "fire-1", Kind: floor.AlarmImminentPeril, Raised: raised, Cleared: raised.Add(time.Minute), ClearedBy: "south"},
		{ID: 2, Group: "fire-1", Kind: floor.AlarmEmergency, Raised: raised, Talker: floor.Talker{Private: true}, Source: alarm.Talking},
	}
	for id := range int64(40) {
		alarms = append(alarms, alarm.Alarm{
			ID: 10 + id, Group: "rail-1", Kind: floor.AlarmAlert, Source: alarm.Declared,
			Talker: floor.Talker{UserID: "sip:a@example.org", Alias: "sip:'b'@example.org", Name: "Büro", Location: &floor.Location{Lat: 0, Lon: -70.5}},
			Raised: raised, Acknowledged: raised.Add(time.Second), AcknowledgedBy: "north",
		})
	}
	for _, want := range [][]alarm.Alarm{alarms, alarms[1:3], nil} {
		if err := store.SetAlarms(t.Context(), want); err != nil {
			t.Fatal(err)
		}
		got, err := store.Alarms(t.Context())
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Error(err, diff)
		}
	}
}
