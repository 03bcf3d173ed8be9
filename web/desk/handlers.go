// Package desk serves the live side: the desk, every page's socket, the floor, alarms, live speech and status.
// It must not import another part, or make a screen wait for the disk.
package desk

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"os"
	"time"

	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/patch"
	"floorwatch/internal/room/units"
	"floorwatch/internal/room/voice"
	"floorwatch/web/site"
)

// Handlers answers the desk's routes.
type Handlers struct {
	*site.Site
	Hub      Hub
	Legs     Legs
	Alarms   Alarms
	Patches  *patch.Panel
	Voice    Voice
	Calls    Calls
	NameOf   func(userID, alias string) string
	Store    Store
	Recorder interface{ Problem() string }
	// Checks may be nil.
	Checks func() []floor.Check

	Units   Units
	Locator units.Network
	MapFile string

	leases leases
}

// Hub is the live picture.
type Hub interface {
	Snapshot() hub.Update
	Picture(group string) (floor.Picture, bool)
	Subscribe(audience hub.Audience, screen hub.Screen) *hub.Subscription
}

// Legs is the way into the group calls. Other programs fulfil it as web.Legs, so a new need takes a new interface.
type Legs interface {
	// Press requests the floor, or renews a press that is still alive. report runs on the leg's
	// goroutine and must not block.
	Press(group string, p floor.Press, report func(floor.Outcome)) error
	// Renew extends a press that is still alive; it never starts a request.
	Renew(group, holder string, lease time.Duration)
	Release(group, holder string)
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

// Alarms keeps the alarms.
type Alarms interface {
	List() []alarm.Alarm
	Find(id int64, maySee func(group string) bool) (alarm.Alarm, error)
	Acknowledge(id int64, by alarm.Operator, now time.Time) error
	Clear(id int64, by alarm.Operator, now time.Time) error
	Settle(ctx context.Context) error
}

// Voice gives live speech.
type Voice interface {
	Listen() *voice.Listener
	Inaudible(group string) bool
}

// Store holds preferences, the bursts to recall, and what the status page tells of the disk.
type Store interface {
	Preference(ctx context.Context, account int64, key string) (json.RawMessage, error)
	SetPreference(ctx context.Context, account int64, key string, value json.RawMessage) error
	Bursts(ctx context.Context, filter history.Filter, cursor string, limit int) ([]history.Burst, string, error)
	OpenAudio(ctx context.Context, burst int64) (*os.File, error)
	Usage(ctx context.Context) (history.Usage, error)
	PublicKey() ed25519.PublicKey
}
