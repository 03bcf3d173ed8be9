package admin

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

func TestMetricsFollowTheTraffic(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	monitor, desk := c.Token("monitor", "wall"), c.Token("desk", "dispatcher")
	screen, err := monitor.Connect()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = screen.CloseNow() }()
	awaitMetric := func(name, labels string, holds func(float64) bool) {
		t.Helper()
		rig.Await(t, name+" "+labels, func() float64 { return monitor.Metric("floorwatch_"+name, labels) }, holds)
	}
	one, some := func(v float64) bool { return v == 1 }, func(v float64) bool { return v > 0 }
	awaitMetric("group_state", `state="unknown"`, one)

	peer.SendBytes([]byte{0x80, 204, 0xff, 0xff, 1, 2, 3, 4, 'M', 'C', 'P', 'T'})
	rig.NewSocket(t, peer.Console).SendBytes([]byte("from a stranger"))
	outcome := desk.PressLater("fire-1", "normal")
	peer.Expect(mcpt.Request)
	peer.Grant()
	outcome()

	awaitMetric("link_up", `group="fire-1"`, one)
	awaitMetric("group_state", `state="taken"`, one)
	awaitMetric("datagrams_dropped_total", `reason="malformed"`, one)
	awaitMetric("datagrams_dropped_total", `reason="stranger"`, one)
	awaitMetric("floor_events_total", `event="granted"`, one)
	awaitMetric("access_time_seconds_count", "", one)
	awaitMetric("access_time_seconds_sum", "", some)
	awaitMetric("fanout_delay_seconds_sum", "", some)
	awaitMetric("records_written_total", "", some)
	awaitMetric("recording", "", one)
	awaitMetric("screens", "", one)

	status, text := monitor.Do("GET", "/metrics", nil)
	problems, err := promlint.New(bytes.NewReader(text)).Lint()
	if status != http.StatusOK || err != nil || len(problems) > 0 || !bytes.Contains(text, []byte("\nfloorwatch_writer_lag_seconds ")) {
		t.Errorf("status %d, %v, %v in:\n%s", status, err, problems, text)
	}
}
