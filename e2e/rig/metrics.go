package rig

import (
	"net/http"
	"strconv"
	"strings"
)

// Metric returns the sum of a metric's samples whose labels hold the given text, such as reason="stranger".
func (c *Client) Metric(name, labels string) (sum float64) {
	c.t.Helper()
	_, page := c.Do(http.MethodGet, "/metrics", nil)
	found := false
	for line := range strings.Lines(string(page)) {
		if !strings.HasPrefix(line, name+" ") && !strings.HasPrefix(line, name+"{") || !strings.Contains(line, labels) {
			continue
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
		if err != nil {
			c.t.Fatal(err)
		}
		sum, found = sum+value, true
	}
	if !found {
		c.t.Fatalf("/metrics has no %s{%s}", name, labels)
	}
	return sum
}
