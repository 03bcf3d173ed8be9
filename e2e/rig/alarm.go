package rig

import (
	"net/http"
	"strconv"
	"time"
)

// Alarm is an alarm as the API lists it.
type Alarm struct {
	ID             int64      `json:"id"`
	Kind           string     `json:"kind"`
	UserID         string     `json:"user_id"`
	Raised         time.Time  `json:"raised"`
	Cleared        *time.Time `json:"cleared"`
	AcknowledgedBy string     `json:"acknowledged_by"`
	Location       *Location  `json:"location"`
	Source         string     `json:"source"`
	Doubt          string     `json:"doubt"`
}

func (a Alarm) String() string {
	words := a.Kind + " " + a.UserID
	if a.Cleared != nil {
		words += " cleared"
	}
	if a.AcknowledgedBy != "" {
		words += " by " + a.AcknowledgedBy
	}
	return words
}

// AwaitAlarms waits until exactly these are listed, as their String gives them.
func (c *Client) AwaitAlarms(want ...string) []Alarm {
	c.t.Helper()
	return Await(c.t, "the alarms to be as wanted", func() []Alarm {
		var answer struct{ Alarms []Alarm }
		c.JSON(http.MethodGet, "/api/v1/alarms", nil, &answer)
		return answer.Alarms
	}, func(got []Alarm) bool {
		for i := range min(len(got), len(want)) {
			if got[i].String() != want[i] {
				return false
			}
		}
		return len(got) == len(want)
	})
}

// ActOnAlarm posts an act such as "ack".
func (c *Client) ActOnAlarm(a Alarm, act string) {
	c.JSON(http.MethodPost, "/api/v1/alarms/"+strconv.FormatInt(a.ID, 10)+"/"+act, nil, new(any))
}
