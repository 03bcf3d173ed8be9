package desk

import (
	"net/http"
	"testing"

	"golang.org/x/sys/unix"

	"floorwatch/e2e/rig"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/wire/mcpt"
)

func TestAlarmsWorkWhileNothingCanBeWritten(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	api := c.Token("north", "dispatcher")
	limitFiles := func(size uint64) {
		if err := unix.Prlimit(c.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	api.AwaitAlarms()
	limitFiles(0)
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	rig.Await(t, "recording to stop", func() int {
		status, _ := api.Do(http.MethodGet, "/healthz", nil)
		return status
	}, func(status int) bool { return status == http.StatusServiceUnavailable })
	api.ActOnAlarm(api.AwaitAlarms("emergency " + alarmUser)[0], "ack")
	api.AwaitAlarms("emergency " + alarmUser + " by north")

	limitFiles(unix.RLIM_INFINITY)
	c.AwaitEvent("fire-1", alarm.EventAcknowledged, "north")
	c.Stop()
	c.Start()
	api.AwaitAlarms("emergency " + alarmUser + " by north")
}
