package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

// raiseAlarm reports an emergency, and returns the path of its alarm.
func (ts *testServer) raiseAlarm(group string, who floor.Talker) string {
	at := time.Date(2026, 3, 1, 13, 0, 0, 123456789, time.FixedZone("", 3600))
	ts.Alarms.Report(floor.Distress{At: at, Group: group, Kind: floor.AlarmEmergency, Active: true, Talker: who})
	listed := ts.Alarms.List()
	return fmt.Sprint("/api/v1/alarms/", listed[len(listed)-1].ID)
}

// firstAlarmBoard returns the alarms that a page is sent when it connects.
func (c *testClient) firstAlarmBoard(query string) string {
	ctx, conn := c.openSocket("/live?" + query)
	for {
		var frame struct{ Boards map[string]string }
		_, message, err := conn.Read(ctx)
		if err != nil || json.Unmarshal(message, &frame) != nil {
			c.ts.t.Fatalf("reading a frame: %v: %s", err, message)
		}
		if board, ok := frame.Boards["alarms"]; ok {
			return board
		}
	}
}

func TestAlarmAPI(t *testing.T) {
	ts := newTestServer(t)
	north, south := ts.token("north", auth.Dispatcher), ts.token("south", auth.Dispatcher)
	north.want(north.get("/api/v1/alarms"), http.StatusOK, `{"alarms":[]}`)

	path := ts.raiseAlarm("fire-1", floor.Talker{UserID: "sip:fire-2107@example.org"})
	north.want(north.get("/api/v1/alarms"), http.StatusOK, `{"alarms":[{"id":`+strings.TrimPrefix(path, "/api/v1/alarms/")+
		`,"group":"fire-1","kind":"emergency","user_id":"sip:fire-2107@example.org","raised":"2026-03-01T12:00:00.123456Z","cleared":null,"acknowledged_by":"",`)
	north.want(north.do("POST", path+"/ack", ""), http.StatusOK, `"cleared":null,"acknowledged_by":"north"`)
	south.want(south.do("POST", path+"/ack", ""), http.StatusOK, `"acknowledged_by":"north"`)
	south.want(south.do("POST", path+"/clear", ""), http.StatusOK, `{"alarms":[]}`)
	south.want(south.do("POST", path+"/ack", ""), http.StatusOK, `{"alarms":[]}`)
	for _, id := range []string{"0", "-1", "999999999", "first", "99999999999999999999"} {
		north.want(north.do("POST", "/api/v1/alarms/"+id+"/ack", ""), http.StatusNotFound, `"not_found"`)
	}
}

func TestAlarmsKeepToGroupLimits(t *testing.T) {
	ts := newTestServer(t)
	ts.raiseAlarm("fire-1", floor.Talker{UserID: "sip:engine7@example.org"})
	rail := ts.raiseAlarm("rail-1", floor.Talker{UserID: "sip:signaller@example.org"})
	limited := ts.token("fire-desk", auth.Dispatcher, "fire-1")
	limited.want(limited.do("POST", rail+"/ack", ""), http.StatusNotFound)
	limited.want(limited.do("POST", rail+"/clear", ""), http.StatusNotFound)
	if a := ts.Alarms.List()[1]; !a.Active() || !a.Unacknowledged() {
		t.Errorf("the other group's alarm became %+v", a)
	}
	for _, seen := range []string{
		limited.get("/api/v1/alarms").Body, limited.firstAlarmBoard("view=desk"), limited.firstAlarmBoard("view=wall"), limited.firstAlarmBoard(""),
	} {
		if seen = strings.ToLower(seen); !strings.Contains(seen, "fire") || strings.Contains(seen, "rail") || strings.Contains(seen, "+1") {
			t.Errorf("a dispatcher limited to fire-1 was sent %s", seen)
		}
	}
	if board := ts.token("wall", auth.Wall).firstAlarmBoard("view=wall&groups=fire-1"); !strings.Contains(board, "signaller") {
		t.Errorf("a layout hid another group's alarm: %s", board)
	}
}

func TestOnlyThoseWhoCanAnswerGetButtons(t *testing.T) {
	ts := newTestServer(t)
	ts.raiseAlarm("fire-1", floor.Talker{UserID: "sip:<img src=x>@example.org"})
	for _, role := range auth.Roles() {
		c := ts.token(role.String(), role)
		desk, wall, other := c.firstAlarmBoard("view=desk"), c.firstAlarmBoard("view=wall"), c.firstAlarmBoard("")
		if answers := role >= auth.Dispatcher; strings.Contains(desk, "<button") != answers || strings.Contains(other, "data-sound") != answers {
			t.Errorf("%s has the desk %s and the summary %s", role, desk, other)
		}
		if strings.Contains(wall, "<button") || strings.Contains(desk+wall, "<img") {
			t.Errorf("%s has the desk %s and the wall %s", role, desk, wall)
		}
	}
}
