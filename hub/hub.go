// Package hub holds the live picture of all groups and fans its changes out to screens.
// Nothing that changes the picture ever waits for a screen.
package hub

import (
	"cmp"
	"container/list"
	"maps"
	"slices"
	"sync"
	"time"

	"floorwatch/internal/floor"
)

// RecentBursts is how many ended bursts the hub remembers.
const RecentBursts = 100

// Hub is safe for use by any number of goroutines.
type Hub struct {
	mu sync.Mutex
	// version counts changes. Each part of the picture notes the version at which it last changed.
	version uint64

	orderVersion uint64
	groups       map[string]*list.Element
	// byChange holds *Group, last changed first, so that finding changes does not visit the rest.
	byChange list.List

	recent []*Ended

	notices        map[string]string
	noticesVersion uint64
	boards         map[string]*Board

	// unsentSince is when the oldest change that has not been broadcast was made, or zero.
	unsentSince time.Time
	fanout      fanout
}

// New returns a hub with no groups.
func New() *Hub {
	h := &Hub{
		version:      1,
		orderVersion: 1,
		groups:       map[string]*list.Element{},
		notices:      map[string]string{},
		boards:       map[string]*Board{},
		fanout:       fanout{wake: make(chan struct{}, 1), ping: make(chan struct{})},
	}
	h.fanout.busyUntil.Store(new(time.Time))
	return h
}

// change runs edit as one new version and wakes the fan-out.
func (h *Hub) change(edit func()) {
	h.mu.Lock()
	h.version++
	if h.unsentSince.IsZero() {
		h.unsentSince = time.Now()
	}
	edit()
	h.mu.Unlock()
	select {
	case h.fanout.wake <- struct{}{}:
	default:
	}
}

// SetGroups says which groups exist, and in what order. A new one is unknown until it is published,
// and what is published for any other id is ignored.
func (h *Hub) SetGroups(ids []string) {
	h.change(func() {
		dropped := h.groups
		h.groups = make(map[string]*list.Element, len(ids))
		for position, id := range ids {
			picture := floor.Picture{Group: id, Name: id, State: floor.StateUnknown}
			if kept, ok := dropped[id]; ok {
				picture = groupAt(kept).Picture
			}
			h.groups[id] = h.byChange.PushFront(&Group{Picture: picture, position: position, version: h.version})
		}
		for _, element := range dropped {
			h.byChange.Remove(element)
		}
		h.orderVersion = h.version
	})
}

// Publish replaces a group's picture.
func (h *Hub) Publish(picture floor.Picture) {
	h.change(func() {
		element, ok := h.groups[picture.Group]
		if !ok {
			return
		}
		element.Value = &Group{Picture: picture, position: groupAt(element).position, version: h.version}
		h.byChange.MoveToFront(element)
	})
}

// Ended adds a burst to the recent ones, or replaces it there if it is known. Give the oldest first.
// It goes out with the next change or heartbeat: a round of its own would hold up the picture that follows it.
func (h *Hub) Ended(burst floor.Burst) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.version++
	ended := &Ended{Burst: burst, GroupName: burst.Group, version: h.version}
	if element, ok := h.groups[burst.Group]; ok {
		ended.GroupName = groupAt(element).Name
	}
	h.recent = slices.DeleteFunc(h.recent, func(e *Ended) bool { return e.ID == burst.ID })
	if len(h.recent) == RecentBursts {
		h.recent = slices.Delete(h.recent, 0, 1)
	}
	h.recent = append(h.recent, ended)
}

// SetNotice shows a banner on every page; an empty text removes the one with that key.
func (h *Hub) SetNotice(key, text string) {
	h.change(func() {
		if h.notices[key] == text {
			return
		}
		h.noticesVersion = h.version
		if text == "" {
			delete(h.notices, key)
			return
		}
		h.notices[key] = text
	})
}

// Post replaces the content of a board: anything else that every screen must have the newest of,
// such as the list of alarms. The content must not be changed afterwards.
func (h *Hub) Post(board string, content any) {
	h.change(func() {
		h.boards[board] = &Board{Name: board, Content: content, version: h.version}
	})
}

// Notices returns the banners, in the order of their keys.
func (h *Hub) Notices() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.sortedNotices()
}

func (h *Hub) sortedNotices() []string {
	texts := make([]string, 0, len(h.notices))
	for _, key := range slices.Sorted(maps.Keys(h.notices)) {
		texts = append(texts, h.notices[key])
	}
	return texts
}

// Picture returns one group as it stands.
func (h *Hub) Picture(group string) (floor.Picture, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	element, ok := h.groups[group]
	if !ok {
		return floor.Picture{}, false
	}
	return groupAt(element).Picture, true
}

// Snapshot returns the whole picture.
func (h *Hub) Snapshot() Update { return h.since(0) }

// since returns the newest state of everything that changed after the given version.
func (h *Hub) since(version uint64) Update {
	h.mu.Lock()
	update := Update{version: h.version}
	if version < h.orderVersion {
		update.Full, version = true, 0
	}
	for element := h.byChange.Front(); element != nil && groupAt(element).version > version; element = element.Next() {
		update.Groups = append(update.Groups, groupAt(element))
	}
	first := len(h.recent)
	for first > 0 && h.recent[first-1].version > version {
		first--
	}
	update.Ended = slices.Clone(h.recent[first:])
	if update.Full || h.noticesVersion > version {
		update.Notices = h.sortedNotices()
	}
	for _, board := range h.boards {
		if board.version > version {
			update.Boards = append(update.Boards, board)
		}
	}
	h.mu.Unlock()

	slices.SortFunc(update.Groups, func(a, b *Group) int { return cmp.Compare(a.position, b.position) })
	return update
}

func groupAt(element *list.Element) *Group {
	group, _ := element.Value.(*Group)
	return group
}
