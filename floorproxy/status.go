package floorproxy

import (
	"maps"
	"sync"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

// status is the part of a leg that others may read.
type status struct {
	mu      sync.Mutex
	current floor.LegStatus
}

func (s *status) start(group config.Group) {
	s.current = floor.LegStatus{Group: group.ID, Name: group.Name, Join: string(group.Join), Dropped: map[floor.DropReason]uint64{}}
}

func (s *status) snapshot() floor.LegStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	copied := s.current
	copied.Dropped, copied.Problem = maps.Clone(copied.Dropped), copied.Concerns.String()
	return copied
}

func (s *status) update(change func(*floor.LegStatus)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.current)
}

func (s *status) addresses(of *socket) {
	s.update(func(c *floor.LegStatus) {
		if c.Local, c.Remote = of.local.String(), ""; of.peer.IsValid() {
			c.Remote = of.peer.String()
		}
	})
}

func (s *status) heard(now time.Time) {
	s.update(func(c *floor.LegStatus) { c.LastHeard, c.Received = now, c.Received+1 })
}

func (s *status) drop(reason floor.DropReason) {
	s.update(func(c *floor.LegStatus) { c.Dropped[reason]++ })
}

func (s *status) sent() {
	s.update(func(c *floor.LegStatus) { c.Sent++ })
}
