package rig

import (
	"encoding/json"
	"net/http"
)

// Patch is a patch as the API gives it.
type Patch struct {
	ID         int64             `json:"id"`
	Groups     []string          `json:"groups"`
	Dispatcher string            `json:"dispatcher"`
	Problems   map[string]string `json:"problems"`
}

// Patch joins groups.
func (c *Client) Patch(groups ...string) (made Patch) {
	c.t.Helper()
	status, answer := c.Do(http.MethodPost, "/api/v1/patches", map[string]any{"groups": groups})
	if status != http.StatusCreated || json.Unmarshal(answer, &made) != nil {
		c.t.Fatalf("patching %v: %d %s", groups, status, answer)
	}
	return made
}

// Patches lists the patches.
func (c *Client) Patches() []Patch {
	c.t.Helper()
	var answer struct{ Patches []Patch }
	c.JSON(http.MethodGet, "/api/v1/patches", nil, &answer)
	return answer.Patches
}
