package alarm

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	// saveEvery keeps a storm of alarms from crowding the journal off the disk.
	saveEvery  = 25 * time.Millisecond
	retryEvery = 500 * time.Millisecond
	// savePatience bounds the wait behind a disk that does not answer.
	savePatience = 5 * time.Second
)

// saver stores the newest list, and keeps trying while the disk fails.
type saver struct {
	store Store
	log   *slog.Logger
	wake  chan struct{}
	close func() error

	mu     sync.Mutex
	newest []Alarm
	// given and saved count lists.
	given, saved uint64
	// progress is closed and replaced after each save.
	progress chan struct{}
}

func startSaver(ctx context.Context, store Store, log *slog.Logger) *saver {
	s := &saver{store: store, log: log, wake: make(chan struct{}, 1), progress: make(chan struct{})}
	running, stop := context.WithCancel(ctx)
	var stopped sync.WaitGroup
	stopped.Go(func() { s.run(running) })
	s.close = sync.OnceValue(func() error {
		stop()
		stopped.Wait()
		return s.write(ctx)
	})
	return s
}

func (s *saver) save(alarms []Alarm) {
	s.mu.Lock()
	s.newest = alarms
	s.given++
	s.mu.Unlock()
	s.nudge()
}

func (s *saver) nudge() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *saver) run(ctx context.Context) {
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		rest := saveEvery
		err := s.write(context.WithoutCancel(ctx))
		if err != nil {
			if !failing {
				s.log.Error("alarms will not survive a restart until the disk takes them", "error", err)
			}
			rest = retryEvery
			s.nudge()
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
	}
}

func (s *saver) write(ctx context.Context) error {
	s.mu.Lock()
	alarms, given, saved := s.newest, s.given, s.saved
	s.mu.Unlock()
	if given == saved {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, savePatience)
	defer cancel()
	if err := s.store.SetAlarms(ctx, alarms); err != nil {
		return fmt.Errorf("storing the alarms: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saved = given
	close(s.progress)
	s.progress = make(chan struct{})
	return nil
}

func (s *saver) wait(ctx context.Context) error {
	s.mu.Lock()
	for target := s.given; s.saved < target; s.mu.Lock() {
		progress := s.progress
		s.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	s.mu.Unlock()
	return nil
}
