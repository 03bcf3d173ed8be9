package db

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/internal/floor"
)

// burstIDMargin is how many IDs a crash is taken to have used without storing them.
const burstIDMargin = 10_000

// RecorderOptions tunes a Recorder. The zero value is usable.
type RecorderOptions struct {
	// OnProblem is told each new value of Problem. It must not block.
	OnProblem func(problem string)
	// Backlog is how many bytes of records may wait for the disk; 0 means 64 MiB.
	Backlog int
}

// Recorder writes what the legs witness, without ever making them wait.
type Recorder struct {
	store     *Store
	onProblem func(string)
	nextID    atomic.Int64
	wake      chan struct{}
	stop      chan struct{}
	stopped   chan struct{}
	sealer    *sealer
	close     func() error
	// batch numbers the commits. Only the writing goroutine uses it.
	batch int64

	mu       sync.Mutex
	backlog  backlog
	progress chan struct{} // closed and replaced after each commit

	problemMu sync.Mutex
	problem   string
}

// StartRecorder ends what the last server left open, journals the time since as a gap, and starts
// recording. The store must have been opened to serve.
func (s *Store) StartRecorder(ctx context.Context, options RecorderOptions) (*Recorder, error) {
	if !s.server.Locked() {
		return nil, errors.New("only a store opened to serve can record")
	}
	r := &Recorder{
		store: s, onProblem: options.OnProblem,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}), progress: make(chan struct{}),
		backlog: backlog{limit: cmp.Or(options.Backlog, defaultBacklog), open: map[int64]int64{}},
	}
	var lastStart int64
	err := s.read.QueryRowContext(ctx, `SELECT coalesce((SELECT at_us + span_us FROM journal INDEXED BY gaps_by_end
		WHERE kind = 'gap' AND group_id = '' AND detail LIKE 'the console %' ORDER BY seq DESC LIMIT 1), 0)`).Scan(&lastStart)
	if err != nil {
		return nil, fmt.Errorf("starting to record: %w", s.explain(err))
	}
	if err := s.writeChain(ctx, func(c *chain) error { return r.resume(ctx, c) }); err != nil {
		return nil, fmt.Errorf("starting to record: %w", err)
	}
	if err := s.settleAudio(ctx, lastStart); err != nil {
		return nil, fmt.Errorf("starting to record: %w", err)
	}
	r.sealer = startSealer(r)
	r.close = sync.OnceValue(r.finish)
	go r.run(context.WithoutCancel(ctx))
	return r, nil
}

func (r *Recorder) resume(ctx context.Context, c *chain) error {
	var alive sql.NullInt64
	var orderly bool
	var next int64
	if err := c.tx.QueryRowContext(ctx, `SELECT alive_us, stopped, batch, next_burst FROM state`).Scan(&alive, &orderly, &r.batch, &next); err != nil {
		return err
	}
	// An older database put back beside newer recordings must not give their IDs out again.
	next = max(next, r.store.lastRecordedID()+1)
	r.nextID.Store(next)
	now := r.store.now().UnixMicro()
	if alive.Valid {
		if err := c.endRun(ctx, alive.Int64); err != nil {
			return err
		}
		gap := entryRow{kind: EventGap, at: alive.Int64, place: alive.Int64, span: max(now-alive.Int64, 0), detail: "the console stopped unexpectedly"}
		if orderly {
			gap.detail = "the console was stopped"
		}
		if err := c.append(ctx, gap); err != nil {
			return err
		}
		r.backlog.order.observe(max(alive.Int64, now), time.Now())
	}
	_, err := c.tx.ExecContext(ctx, `UPDATE state SET began_us = coalesce(began_us, ?1), alive_us = ?1, stopped = 0, next_burst = ?2`, now, next+burstIDMargin)
	return err
}

// NewBurstID returns an ID that no stored burst has had.
func (r *Recorder) NewBurstID() int64 { return r.nextID.Add(1) - 1 }

// Record journals an event; one with no time happens now. It copies the datagram and never blocks.
func (r *Recorder) Record(event floor.Event) {
	event.Datagram = bytes.Clone(event.Datagram)
	r.enqueue(func(b *backlog) {
		if event.At.IsZero() {
			event.At = timeAt(b.order.lastWall)
		}
		b.addEvent(event)
	})
}

// SaveBurst stores a burst as it now stands: at its start, on any change, and at its end. It never blocks.
func (r *Recorder) SaveBurst(burst floor.Burst) {
	r.enqueue(func(b *backlog) { b.addBurst(&burst) })
}

func (r *Recorder) enqueue(add func(*backlog)) {
	r.mu.Lock()
	r.backlog.tick(r.store.now())
	add(&r.backlog)
	r.mu.Unlock()
	nudge(r.wake)
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// Flush returns when everything given to Record and SaveBurst so far is on disk.
func (r *Recorder) Flush(ctx context.Context) error {
	r.mu.Lock()
	target := r.backlog.taken
	for r.backlog.written < target {
		progress := r.progress
		r.mu.Unlock()
		select {
		case <-progress:
		case <-r.stopped:
			return r.close()
		case <-ctx.Done():
			return ctx.Err()
		}
		r.mu.Lock()
	}
	r.mu.Unlock()
	return nil
}

// RecorderStats is how well the recorder is keeping up.
type RecorderStats struct {
	// Lag is how long the oldest record that is not on disk has waited.
	Lag              time.Duration
	Waiting          int
	Written, Dropped uint64
}

// Stats returns the present figures.
func (r *Recorder) Stats() RecorderStats {
	r.mu.Lock()
	defer r.mu.Unlock()
	stats := RecorderStats{Waiting: len(r.backlog.records), Written: r.backlog.written, Dropped: r.backlog.dropped}
	if stats.Waiting > 0 {
		stats.Lag = time.Since(r.backlog.records[0].since)
	}
	return stats
}

// Problem says, as a sentence for a banner, why nothing is being recorded. It is empty while all is well.
func (r *Recorder) Problem() string {
	r.problemMu.Lock()
	defer r.problemMu.Unlock()
	return r.problem
}

func (r *Recorder) setProblem(problem string) {
	r.problemMu.Lock()
	defer r.problemMu.Unlock()
	if problem == r.problem {
		return
	}
	r.problem = problem
	if r.onProblem != nil {
		r.onProblem(problem)
	}
}

// Close writes what is waiting and ends any burst still open as interrupted. Stop the legs first.
func (r *Recorder) Close() error { return r.close() }

func (r *Recorder) finish() error {
	r.sealer.close()
	close(r.stop)
	<-r.stopped
	if waiting := r.Stats().Waiting; waiting > 0 {
		return fmt.Errorf("%d records could not be written. %s", waiting, r.Problem())
	}
	ctx := context.Background()
	return r.store.writeChain(ctx, func(c *chain) error {
		now := r.store.now().UnixMicro()
		if err := c.endRun(ctx, now); err != nil {
			return err
		}
		_, err := c.tx.ExecContext(ctx, `UPDATE state SET alive_us = ?, stopped = 1, next_burst = ?`, now, r.nextID.Load())
		return err
	})
}
