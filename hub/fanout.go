package hub

import (
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	heartbeatInterval = time.Second
	// screensPerWorker is the fewest screens that repay waking another core.
	screensPerWorker = 32
	// Past this pace a change waits for company, since a round costs a system call for every screen.
	roundsPerSecond = 250
	roundsAtOnce    = 25
)

// Screen is the way to one viewer. Neither method may block.
type Screen interface {
	// Behind reports that earlier frames have not left yet. The hub then skips the screen,
	// whose owner calls CatchUp once they have.
	Behind() bool
	// Send must not keep or change the frame.
	Send(frame []byte)
}

// Audience is the screens that get the same bytes.
type Audience struct {
	// Key is equal for audiences whose Frame gives the same result.
	Key string
	// Frame encodes an update, or returns nil if nothing in it concerns this audience.
	Frame func(Update) []byte
}

// Subscription feeds one screen.
type Subscription struct {
	hub      *Hub
	audience Audience
	screen   Screen

	mu sync.Mutex
	// version is how much of the picture the screen has been sent.
	version uint64
}

type fanout struct {
	wake, ping chan struct{}
	observe    func(time.Duration)
	// busyUntil is nil during a round.
	busyUntil atomic.Pointer[time.Time]

	mu sync.Mutex
	// audiences and its slices are replaced, never changed, so that sending needs no lock.
	audiences map[string][]*Subscription
	// stop ends the goroutine, which runs only while there are screens.
	stop chan struct{}
}

// Subscribe sends the screen the whole picture, and then every change until Close.
func (h *Hub) Subscribe(audience Audience, screen Screen) *Subscription {
	s := &Subscription{hub: h, audience: audience, screen: screen}
	s.CatchUp()
	h.editAudience(audience.Key, func(members []*Subscription) []*Subscription { return append(members, s) })
	// A change made between the snapshot and joining has been offered to the others only.
	s.CatchUp()
	return s
}

// Close stops the feed.
func (s *Subscription) Close() {
	s.hub.editAudience(s.audience.Key, func(members []*Subscription) []*Subscription {
		return slices.DeleteFunc(members, func(member *Subscription) bool { return member == s })
	})
}

// CatchUp sends, in one frame, the newest state of everything that the screen has missed.
func (s *Subscription) CatchUp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.catchUp()
}

func (s *Subscription) catchUp() {
	if s.screen.Behind() {
		return
	}
	update := s.hub.since(s.version)
	s.send(s.audience.Frame(update), update.version)
}

func (s *Subscription) send(frame []byte, version uint64) {
	s.version = version
	if frame != nil {
		s.screen.Send(frame)
	}
}

// offer sends the frame that leads from one version to the next, if that is what the screen needs.
func (s *Subscription) offer(frame []byte, from, to uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.version == from:
		if !s.screen.Behind() {
			s.send(frame, to)
		}
	case s.version < to:
		s.catchUp()
	}
}

// ObserveDelay has observe told, after each round, how long its oldest change took to reach the last
// screen's socket. Call it before the first Subscribe.
func (h *Hub) ObserveDelay(observe func(time.Duration)) { h.fanout.observe = observe }

// Busy reports whether changes are being sent. It stays so for as long again as they took, since a
// reverse proxy on the same machine then has as much to do.
func (h *Hub) Busy() bool {
	until := h.fanout.busyUntil.Load()
	return until == nil || time.Now().Before(*until)
}

// Ping returns when the picture can be read and the fan-out is between rounds. While either is stuck, it does not return.
func (h *Hub) Ping() {
	h.Notices()
	h.fanout.mu.Lock()
	stop := h.fanout.stop
	h.fanout.mu.Unlock()
	if stop != nil {
		select {
		case h.fanout.ping <- struct{}{}:
		case <-stop:
		}
	}
}

// Screens counts the subscriptions.
func (h *Hub) Screens() int {
	count := 0
	for _, members := range h.audiences() {
		count += len(members)
	}
	return count
}

func (h *Hub) audiences() map[string][]*Subscription {
	h.fanout.mu.Lock()
	defer h.fanout.mu.Unlock()
	return h.fanout.audiences
}

func (h *Hub) editAudience(key string, edit func([]*Subscription) []*Subscription) {
	f := &h.fanout
	f.mu.Lock()
	defer f.mu.Unlock()
	audiences := map[string][]*Subscription{}
	maps.Copy(audiences, f.audiences)
	if audiences[key] = edit(slices.Clone(audiences[key])); len(audiences[key]) == 0 {
		delete(audiences, key)
	}
	f.audiences = audiences

	switch {
	case len(audiences) > 0 && f.stop == nil:
		f.stop = make(chan struct{})
		h.takeUnsent()
		go h.broadcast(h.Snapshot().version, f.stop)
	case len(audiences) == 0 && f.stop != nil:
		close(f.stop)
		f.stop = nil
	}
}

// broadcast sends changes as they come. Those made while it is sending go out together in the next frame.
func (h *Hub) broadcast(sent uint64, stop <-chan struct{}) {
	heartbeat := time.NewTicker(heartbeatInterval)
	defer heartbeat.Stop()
	pace := rate.NewLimiter(roundsPerSecond, roundsAtOnce)
	for {
		beat := false
		select {
		case <-stop:
			return
		case <-h.fanout.ping:
			continue
		case <-h.fanout.wake:
		case <-heartbeat.C:
			beat = true
		}
		h.fanout.busyUntil.Store(nil)
		time.Sleep(pace.Reserve().Delay())
		began := time.Now()
		oldest := h.takeUnsent()
		update := h.since(sent)
		update.Heartbeat = beat
		for _, members := range h.audiences() {
			offerAll(members, members[0].audience.Frame(update), sent, update.version)
		}
		sent = update.version
		h.fanout.busyUntil.Store(new(time.Now().Add(time.Since(began))))
		if h.fanout.observe != nil && !oldest.IsZero() {
			h.fanout.observe(time.Since(oldest))
		}
	}
}

func (h *Hub) takeUnsent() (oldest time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	oldest, h.unsentSince = h.unsentSince, time.Time{}
	return oldest
}

func offerAll(members []*Subscription, frame []byte, from, to uint64) {
	offer := func(share []*Subscription) {
		for _, member := range share {
			member.offer(frame, from, to)
		}
	}
	var helpers sync.WaitGroup
	for workers := min(runtime.NumCPU(), runtime.GOMAXPROCS(0), len(members)/screensPerWorker); workers > 1; workers-- {
		share := members[:len(members)/workers]
		members = members[len(share):]
		helpers.Go(func() { offer(share) })
	}
	offer(members)
	helpers.Wait()
}
