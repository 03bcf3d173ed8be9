package patch

import (
	"fmt"
	"sync"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/wire/audio"
)

// The causes of the concerns that a patch raises on its groups.
const (
	causePatched = "patched"
	causeMissed  = "patch_missed"
)

// maxWaitingPictures bounds what a flood of floor messages can leave waiting.
const maxWaitingPictures = 1024

// A runner is one patch's goroutine. It gives the bridge its inputs and the time.
type runner struct {
	panel  *Panel
	bridge *bridge
	// shown belongs to the panel's lock.
	shown Patch

	wake, stopping, stopped chan struct{}

	mu      sync.Mutex
	waiting []func(now time.Time)
}

func newRunner(p *Panel, patch Patch) *runner {
	r := &runner{panel: p, shown: patch, wake: make(chan struct{}, 1), stopping: make(chan struct{}), stopped: make(chan struct{})}
	r.bridge = newBridge(patch, p.options, r.post, func(problems map[string]string) { p.showProblems(r, problems) })
	return r
}

func (r *runner) start() {
	options, patch := r.panel.options, r.bridge.patch
	listener := options.Listen()
	listener.Tune(patch.Groups, nil)
	for _, group := range patch.Groups {
		options.Legs.Raise(group, floor.Concern{
			Cause: causePatched, Informs: true, Leads: true,
			Words: fmt.Sprintf("In %s's patch of %d groups", patch.Dispatcher, len(patch.Groups)),
		})
		// Under the lock, so that no newer picture comes before it.
		r.mu.Lock()
		if picture, known := options.Picture(group); known {
			r.waiting = append(r.waiting, func(now time.Time) { r.bridge.see(picture, now) })
		}
		r.mu.Unlock()
	}
	go r.run(listener)
}

func (r *runner) stop() {
	close(r.stopping)
	<-r.stopped
	for _, group := range r.bridge.patch.Groups {
		r.panel.options.Legs.Resolve(group, causePatched)
		r.panel.options.Legs.Resolve(group, causeMissed)
	}
}

func (r *runner) post(input func(now time.Time)) {
	r.mu.Lock()
	r.waiting = append(r.waiting, input)
	r.mu.Unlock()
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *runner) see(picture floor.Picture) {
	r.mu.Lock()
	flooded := len(r.waiting) >= maxWaitingPictures
	r.mu.Unlock()
	if !flooded {
		r.post(func(now time.Time) { r.bridge.see(picture, now) })
	}
}

func (r *runner) run(listener *voice.Listener) {
	defer close(r.stopped)
	defer listener.Close()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-r.stopping:
			r.bridge.close(time.Now())
			return
		case sound := <-listener.Sounds():
			r.bridge.hear(sound.Speech(), time.Now())
		case <-r.wake:
		case <-timer.C:
		}
		// After a stall, what is waiting must be taken before any turn is judged to be over.
		for range len(listener.Sounds()) {
			select {
			case sound := <-listener.Sounds():
				r.bridge.hear(sound.Speech(), time.Now())
			default: // The player has taken back the oldest.
			}
		}
		r.takeWaiting()
		if r.bridge.advance(time.Now()) {
			timer.Reset(audio.FrameDuration / 2)
		}
	}
}

func (r *runner) takeWaiting() {
	r.mu.Lock()
	inputs := r.waiting
	r.waiting = nil
	r.mu.Unlock()
	for _, input := range inputs {
		input(time.Now())
	}
	if len(inputs) < maxWaitingPictures {
		return
	}
	for _, group := range r.bridge.patch.Groups { // Some were left out.
		if picture, known := r.panel.options.Picture(group); known {
			r.bridge.see(picture, time.Now())
		}
	}
}
