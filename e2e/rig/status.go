package rig

import (
	"fmt"
	"strings"
)

// LegStatus is a group on the status page.
type LegStatus struct {
	ID, Step, Problem string
	Local             string `json:"floor_local"`
	Dropped           map[string]int
}

// LegStatuses returns the status of every group.
func (c *Client) LegStatuses() []LegStatus {
	var answer struct{ Groups []LegStatus }
	c.JSON("GET", "/api/v1/status", nil, &answer)
	return answer.Groups
}

// AwaitProblem waits until the first group is at a step, with a problem that holds the text.
func (c *Client) AwaitProblem(step, text string) LegStatus {
	c.t.Helper()
	return Await(c.t, fmt.Sprintf("the step %q with %q", step, text), func() LegStatus { return c.LegStatuses()[0] },
		func(leg LegStatus) bool { return leg.Step == step && strings.Contains(leg.Problem, text) })
}
