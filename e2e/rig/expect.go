package rig

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Equal fails the test unless got and want are alike.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

// Turn is who held a burst, and how it ended.
type Turn struct{ UserID, EndReason string }

// AwaitTurns waits until a group's history has so many finished bursts, and checks that it is exactly these.
func (c *Client) AwaitTurns(group string, want ...Turn) []Burst {
	c.t.Helper()
	bursts := c.AwaitBursts(group, len(want))
	var got []Turn
	for _, burst := range bursts {
		got = append(got, Turn{burst.UserID, burst.EndReason})
	}
	Equal(c.t, "the history of "+group, got, want)
	return bursts
}

// Ended names a Turn.
func Ended(userID, reason string) Turn { return Turn{userID, reason} }
