package rig

import (
	"context"
	"net/http"
	"slices"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"floorwatch/internal/testenv"
)

// Screen is a reader of the API's stream. It reads only when asked to.
type Screen struct {
	*websocket.Conn
	client *Client
	groups map[string]Group
}

// Connect opens the stream. Its methods return their errors, so that many screens can run at once.
func (c *Client) Connect() (*Screen, error) {
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*testenv.Patience)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, c.URL+"/api/v1/stream", &websocket.DialOptions{
		HTTPHeader: http.Header{"Authorization": {"Bearer " + c.Token}},
	})
	if err != nil {
		return nil, err
	}
	conn.SetReadLimit(-1)
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	return &Screen{conn, c, map[string]Group{}}, nil
}

// ReadUntilTalking reads until the screen shows a user talking on a group.
func (s *Screen) ReadUntilTalking(group, userID string) error {
	ctx, cancel := context.WithTimeout(s.client.t.Context(), 2*testenv.Patience)
	defer cancel()
	for !slices.ContainsFunc(s.groups[group].Talkers, func(talker Talker) bool { return talker.UserID == userID }) {
		var frame struct{ Groups []Group }
		if err := wsjson.Read(ctx, s.Conn, &frame); err != nil {
			return err
		}
		for _, changed := range frame.Groups {
			s.groups[changed.ID] = changed
		}
	}
	return nil
}
