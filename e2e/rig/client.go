package rig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"
	"time"

	"floorwatch/internal/testenv"
)

// The API's shapes are written out again here, so that a change to them breaks a test.
type (
	// Group is the live state of a group.
	Group struct {
		ID         string   `json:"id"`
		Name       string   `json:"name"`
		State      string   `json:"state"`
		Indicators []string `json:"indicators"`
		Talkers    []Talker `json:"talkers"`
		// Unavailable says why the floor cannot be requested.
		Unavailable string    `json:"unavailable"`
		Queue       []Waiting `json:"queue"`
	}
	// Waiting is a queued request.
	Waiting struct {
		UserID   string `json:"user_id"`
		Priority int    `json:"priority"`
	}
	// Talker is someone who has the floor.
	Talker struct {
		UserID   string    `json:"user_id"`
		Alias    string    `json:"functional_alias"`
		Name     string    `json:"name"`
		SSRC     *uint32   `json:"ssrc"`
		Since    time.Time `json:"since"`
		Location *Location `json:"location"`
	}
	// Location is a point in degrees.
	Location struct {
		Lat float64 `json:"lat"`
		Lon float64 `json:"lon"`
	}
	// Burst is one turn in history.
	Burst struct {
		ID         int64      `json:"id"`
		Group      string     `json:"group"`
		Start      time.Time  `json:"start"`
		End        *time.Time `json:"end"`
		DurationMS *int64     `json:"duration_ms"`
		UserID     string     `json:"user_id"`
		Alias      string     `json:"functional_alias"`
		Name       string     `json:"name"`
		SSRC       *uint32    `json:"ssrc"`
		Indicators []string   `json:"indicators"`
		EndReason  string     `json:"end_reason"`
		Dispatcher string     `json:"dispatcher"`
	}
	// Outcome is the answer to a floor request.
	Outcome struct {
		Outcome   string `json:"outcome"`
		Cause     int    `json:"cause"`
		CauseText string `json:"cause_text"`
		Position  int    `json:"position"`
	}
)

// Client calls the API with a token. Whatever goes wrong fails the test.
type Client struct {
	URL, Token string
	HTTP       *http.Client

	t testing.TB
}

// NewClient returns a client of the console at url. It keeps no connection, so it outlives a restart.
func NewClient(t testing.TB, url, token string) *Client {
	return &Client{URL: url, Token: token, t: t, HTTP: &http.Client{
		Timeout: testenv.Patience, Transport: &http.Transport{DisableKeepAlives: true},
	}}
}

// Call is Do for use outside the test's goroutine: it returns its error.
func (c *Client) Call(method, path string, body any) (status int, answer []byte, err error) {
	var content []byte
	if body != nil {
		if content, err = json.Marshal(body); err != nil {
			return 0, nil, err
		}
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.URL+path, bytes.NewReader(content))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

// Do sends a request, with body as JSON unless it is nil.
func (c *Client) Do(method, path string, body any) (status int, answer []byte) {
	c.t.Helper()
	status, answer, err := c.Call(method, path, body)
	if err != nil {
		c.t.Fatal(err)
	}
	return status, answer
}

// JSON sends a request that must be answered with 200, and decodes the answer.
func (c *Client) JSON(method, path string, body, into any) {
	c.t.Helper()
	status, answer := c.Do(method, path, body)
	if status != http.StatusOK {
		c.t.Fatalf("%s %s: %d %s", method, path, status, answer)
	}
	if err := json.Unmarshal(answer, into); err != nil {
		c.t.Fatalf("%s %s: %v in %s", method, path, err, answer)
	}
}

// Groups returns every group.
func (c *Client) Groups() []Group {
	c.t.Helper()
	var answer struct{ Groups []Group }
	c.JSON(http.MethodGet, "/api/v1/groups", nil, &answer)
	return answer.Groups
}

// Group returns one group, or the zero Group.
func (c *Client) Group(id string) Group {
	c.t.Helper()
	for _, group := range c.Groups() {
		if group.ID == id {
			return group
		}
	}
	return Group{}
}

// Await polls get until its value satisfies holds, and returns that value. A failure shows the last one.
func Await[T any](t testing.TB, what string, get func() T, holds func(T) bool) T {
	t.Helper()
	var last T
	satisfied := false
	defer func() {
		if !satisfied {
			shown, _ := json.Marshal(last)
			if err, ok := any(last).(error); ok {
				shown = []byte(err.Error())
			}
			t.Logf("last seen: %.4000s", shown)
		}
	}()
	testenv.Eventually(t, what, func() bool {
		last = get()
		return holds(last)
	})
	satisfied = true
	return last
}

// AwaitGroup waits until a group satisfies holds.
func (c *Client) AwaitGroup(id, what string, holds func(Group) bool) Group {
	c.t.Helper()
	return Await(c.t, id+": "+what, func() Group { return c.Group(id) }, holds)
}

// AwaitState waits until a group is unknown, idle, taken or offline.
func (c *Client) AwaitState(id, state string) Group {
	c.t.Helper()
	return c.AwaitGroup(id, "the state "+state, func(g Group) bool { return g.State == state })
}

// AwaitTalkers waits until exactly these users are talking, oldest first.
func (c *Client) AwaitTalkers(id string, userIDs ...string) Group {
	c.t.Helper()
	return c.AwaitGroup(id, fmt.Sprintf("the talkers %q", userIDs), func(g Group) bool {
		return slices.EqualFunc(g.Talkers, userIDs, func(talker Talker, user string) bool { return talker.UserID == user })
	})
}

// Bursts returns all the history that matches a query such as "group=fire-1", oldest first.
func (c *Client) Bursts(query string) []Burst {
	c.t.Helper()
	var all []Burst
	for cursor := ""; ; {
		var page struct {
			Bursts []Burst
			Next   string
		}
		c.JSON(http.MethodGet, "/api/v1/bursts?limit=1000&cursor="+cursor+"&"+query, nil, &page)
		all, cursor = append(all, page.Bursts...), page.Next
		if cursor == "" {
			slices.Reverse(all)
			return all
		}
	}
}

// AwaitBursts waits until a group's history holds at least n finished bursts, and returns it, oldest first.
func (c *Client) AwaitBursts(group string, n int) []Burst {
	c.t.Helper()
	get := func() []Burst { return c.Bursts("group=" + group) }
	return Await(c.t, fmt.Sprintf("%s: %d finished bursts", group, n), get, func(bursts []Burst) bool {
		finished := 0
		for _, burst := range bursts {
			if burst.End != nil {
				finished++
			}
		}
		return finished >= n
	})
}

// Press requests the floor with the longest lease, or renews the request, and returns its outcome.
func (c *Client) Press(group, level string) Outcome {
	c.t.Helper()
	return c.PressFor(group, level, 30*time.Second)
}

// PressFor is Press with a lease of the given length.
func (c *Client) PressFor(group, level string, lease time.Duration) Outcome {
	c.t.Helper()
	var outcome Outcome
	c.JSON(http.MethodPost, floorPath(group), map[string]any{"level": level, "hold_ms": lease.Milliseconds()}, &outcome)
	return outcome
}

// PressLater is Press in the background, for a test that must itself answer the request.
// The function that it returns waits for the outcome.
func (c *Client) PressLater(group, level string) func() Outcome {
	var outcome Outcome
	done := make(chan error, 1)
	go func() {
		status, answer, err := c.Call(http.MethodPost, floorPath(group), map[string]any{"level": level, "hold_ms": 30000})
		if err == nil && (status != http.StatusOK || json.Unmarshal(answer, &outcome) != nil) {
			err = fmt.Errorf("requesting the floor of %s: %d %s", group, status, answer)
		}
		done <- err
	}()
	return func() Outcome {
		c.t.Helper()
		if err := <-done; err != nil {
			c.t.Fatal(err)
		}
		return outcome
	}
}

// AwaitOutcome renews a request for as long as it is granted or queued, until it has the given outcome.
func (c *Client) AwaitOutcome(group, level, outcome string) Outcome {
	c.t.Helper()
	got := Await(c.t, group+": the outcome "+outcome, func() Outcome { return c.Press(group, level) },
		func(o Outcome) bool { return o.Outcome == outcome || o.Outcome != "granted" && o.Outcome != "queued" })
	if got.Outcome != outcome {
		c.t.Fatalf("%s: the request ended as %+v, want %s", group, got, outcome)
	}
	return got
}

// Release gives up the floor, or leaves the queue.
func (c *Client) Release(group string) {
	c.t.Helper()
	if status, answer := c.Do(http.MethodDelete, floorPath(group), nil); status != http.StatusNoContent {
		c.t.Fatalf("releasing %s: %d %s", group, status, answer)
	}
}

func floorPath(group string) string { return "/api/v1/groups/" + group + "/floor" }
