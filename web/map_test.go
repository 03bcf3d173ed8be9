package web

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

func TestAnAlarmIsMarkedAtTheNewestPositionThatTheViewerMayKnow(t *testing.T) {
	ts := newTestServer(t)
	who := func(lat float64) floor.Talker {
		return floor.Talker{UserID: "sip:engine7@example.org", Location: &floor.Location{Lat: lat}}
	}
	ts.Units.Heard(floor.Burst{ID: 1, Group: "fire-1", Start: time.Now().Add(-time.Minute), Talker: who(51)})
	ts.Alarms.Report(floor.Distress{At: time.Now(), Group: "rail-1", Kind: floor.AlarmAlert, Active: true, Talker: who(52), Grounds: floor.DeclaredAnew})
	c := ts.token("wall", auth.Wall)
	answer := c.do("GET", "/map/marks?groups=fire-1", "")
	c.want(answer, http.StatusOK, `"lat":52,`)
	c.want(answer, http.StatusOK, `"source":"alert","urgency":"emergency"`)
}

func TestTheMapFileIsServedByRangesAndOnlyIfItIsOne(t *testing.T) {
	file := filepath.Join(t.TempDir(), "area.pmtiles")
	c := newTestServer(t, func(o *Options) { o.MapFile = file }).token("wall", auth.Wall)
	for content, status := range map[string]int{"PMTiles\x03tiles": http.StatusPartialContent, "a secret of the same length": http.StatusNotFound} {
		must(0, os.WriteFile(file, []byte(content), 0o600))
		if answer := c.do("GET", "/map/tiles.pmtiles", "", "Range", "bytes=8-"); answer.Status != status || (answer.Body == "tiles") != (status != http.StatusNotFound) {
			t.Errorf("%q: %d %.80s", content, answer.Status, answer.Body)
		}
	}
}
