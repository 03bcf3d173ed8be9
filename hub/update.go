package hub

import (
	"sync"

	"floorwatch/internal/floor"
)

// Update is the newest state of what changed. With nothing in it, it serves as a heartbeat.
type Update struct {
	// Full is set when the update is the whole picture: whatever it leaves out is gone.
	Full bool
	// Groups are in configured order.
	Groups []*Group
	// Ended is oldest first.
	Ended []*Ended
	// Notices is nil unless they changed.
	Notices []string
	Boards  []*Board
	// Heartbeat is set once a second, when every screen is owed a frame whether or not anything changed.
	Heartbeat bool

	version uint64
}

// Group is one state of one group.
type Group struct {
	floor.Picture
	Renderings
	position int
	version  uint64
}

// Ended is a burst that is over.
type Ended struct {
	floor.Burst
	GroupName string
	Renderings
	version uint64
}

// Board is one state of what was posted under a name.
type Board struct {
	Name    string
	Content any
	version uint64
}

// Renderings remembers what a state looks like in each kind of view.
type Renderings struct {
	mu     sync.Mutex
	byKind map[string][]byte
}

// Rendered calls render the first time that a kind is asked for, and gives the same bytes ever after.
func (r *Renderings) Rendered(kind string, render func() []byte) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	rendering, ok := r.byKind[kind]
	if !ok {
		if r.byKind == nil {
			r.byKind = map[string][]byte{}
		}
		rendering = render()
		r.byKind[kind] = rendering
	}
	return rendering
}
