package rig

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Unit is an entry of GET /units.
type Unit struct {
	UserID     string `json:"user_id"`
	Alias      string `json:"functional_alias"`
	Name       string
	Groups     []string
	Affiliated []string
	LastHeard  *time.Time `json:"last_heard"`
	Locating   string
	Location   *struct {
		Lat, Lon float64
		At       time.Time
		Source   string
	}
}

// Units is the answer to GET /units.
type Units struct {
	Units              []Unit
	AffiliationUnknown map[string]string `json:"affiliation_unknown"`
	LocateUnavailable  string            `json:"locate_unavailable"`
}

// Units searches the units.
func (c *Client) Units(query string) (answer Units) {
	c.t.Helper()
	c.JSON("GET", "/api/v1/units?"+query, nil, &answer)
	return answer
}

// AwaitUnits waits for exactly these units, each as "engine7 [fire-1]" and, with a position, " 48.858 2.294 report".
func (c *Client) AwaitUnits(want ...string) {
	c.t.Helper()
	Await(c.t, fmt.Sprintf("the units %q", want), func() (got []string) {
		for _, u := range c.Units("").Units {
			user, _, _ := strings.Cut(strings.TrimPrefix(u.UserID, "sip:"), "@")
			line := fmt.Sprint(user, " ", u.Groups)
			if at := u.Location; at != nil {
				line += fmt.Sprintf(" %.3f %.3f %s", at.Lat, at.Lon, at.Source)
			}
			got = append(got, line)
		}
		return got
	}, func(got []string) bool { return slices.Equal(got, want) })
}

// Locate asks for positions, and returns the status.
func (c *Client) Locate(userIDs ...string) int {
	c.t.Helper()
	status, _ := c.Do("POST", "/api/v1/units/locate", map[string]any{"user_ids": userIDs})
	return status
}
