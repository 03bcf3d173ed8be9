package web

import (
	"context"
	"time"

	"floorwatch/internal/floor"
)

// Legs is the console's way into the group calls.
type Legs interface {
	// Press requests the floor, or renews a press that is still alive. report runs on the leg's
	// goroutine and must not block.
	Press(group string, p floor.Press, report func(floor.Outcome)) error
	// Renew extends a press that is still alive; it never starts a request.
	Renew(group, holder string, lease time.Duration)
	Release(group, holder string)
	// Dismiss releases everything that an account or token holds.
	Dismiss(dispatcher string)
	// Speak sends 16 kHz mono speech on each group where the holder is on air, and drops it elsewhere.
	Speak(holder string, pcm []int16)
	Status() []floor.LegStatus

	// The special powers wait for their result and give it in words.
	CutOff(ctx context.Context, group string, by floor.Press, userID string) (string, error)
	// CancelQueued removes the named users' requests from the queue, or all if none is named.
	CancelQueued(ctx context.Context, group string, by floor.Press, userIDs []string) (string, error)
	CancelEmergency(ctx context.Context, group string, by floor.Press) (string, error)
	// AskPosition has the holder's place in the queue reported afresh.
	AskPosition(group, holder string)
}
