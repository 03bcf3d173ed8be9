package db

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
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
	// OnTampering is told, as a sentence for a banner, that changes from outside were found lately, and then "". It must not block.
	OnTampering func(warning string)
	// Backlog is how many bytes of records may wait for the disk; 0 means 64 MiB.
	Backlog int
}

// Recorder writes what the legs witness, without ever making them wait.
type Recorder struct {
	store    *Store
	options  RecorderOptions
	nextID   atomic.Int64
	wake     chan struct{}
	stop     chan struct{}
	stopped  chan struct{}
	watching sync.WaitGroup
	sealer   *sealer
	close    func() error
	// batch is the number of the next commit. Only the writing goroutine uses it.
	batch int64
	// handover is nil once it has been stored, which comes before any record.
	handover *handover

	mu       sync.Mutex
	backlog  backlog
	progress chan struct{} // closed and replaced after each commit

	problemMu sync.Mutex
	// unwritable is the problem of the commits, and misplaced that of the file to which they go.
	unwritable, misplaced string
}

// handover is what a start owes to the last run.
type handover struct {
	at, lastStart int64
	resumed       bool
	// left is the recordings that the last run left open.
	left []fs.DirEntry
}

// StartRecorder ends what the last server left open, journals the time since as a gap, and starts
// recording. If the disk takes nothing, all that waits until it does. The store must have been opened to serve.
func (s *Store) StartRecorder(ctx context.Context, options RecorderOptions) (*Recorder, error) {
	if !s.server.Locked() {
		return nil, errors.New("only a store opened to serve can record")
	}
	r := &Recorder{
		store: s, options: options,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}), progress: make(chan struct{}),
		backlog: backlog{limit: cmp.Or(options.Backlog, defaultBacklog), open: map[int64]int64{}},
	}
	if err := r.readLastRun(ctx); err != nil {
		return nil, fmt.Errorf("starting to record: %w", s.explain(err))
	}
	if err := r.takeUp(ctx); errors.Is(err, ErrDamaged) || ctx.Err() != nil {
		return nil, fmt.Errorf("starting to record: %w", cmp.Or(err, ctx.Err()))
	} else if err != nil {
		r.setProblem(&r.unwritable, "Not recording: "+causeInWords(err)+".")
		nudge(r.wake)
	}
	r.sealer = startSealer(r)
	r.close = sync.OnceValue(r.finish)
	ctx = context.WithoutCancel(ctx)
	go r.run(ctx)
	r.watching.Go(func() { r.watch(ctx) })
	return r, nil
}

func (r *Recorder) readLastRun(ctx context.Context) error {
	h := &handover{at: r.store.now().UnixMicro(), left: r.store.openRecordings()}
	var alive sql.NullInt64
	var next int64
	err := r.store.read.QueryRowContext(ctx, `SELECT alive_us, batch + 1, next_burst, coalesce((SELECT at_us + span_us FROM journal INDEXED BY gaps_by_end
		WHERE kind = 'gap' AND group_id = '' AND detail LIKE 'the console %' ORDER BY seq DESC LIMIT 1), 0) FROM state`).Scan(&alive, &r.batch, &next, &h.lastStart)
	// An older database put back beside newer recordings must not give their IDs out again.
	r.nextID.Store(max(next, r.store.lastRecordedID()+1))
	if alive.Valid {
		r.backlog.order.observe(max(alive.Int64, h.at), time.Now())
	}
	r.handover = h
	return err
}

// takeUp stores the handover, if that is still to do.
func (r *Recorder) takeUp(ctx context.Context) error {
	h := r.handover
	if h == nil {
		return nil
	}
	if !h.resumed {
		if err := r.store.writeChain(ctx, func(c *chain) error { return r.resume(ctx, c, h.at) }); err != nil {
			return err
		}
		h.resumed = true
	}
	if err := r.store.settleAudio(ctx, h.left, h.lastStart); err != nil {
		return err
	}
	r.handover = nil
	r.batch++
	return nil
}

func (r *Recorder) resume(ctx context.Context, c *chain, now int64) error {
	var alive sql.NullInt64
	var orderly, done bool
	// As with any commit, one that reported failure may have reached the disk.
	if err := c.tx.QueryRowContext(ctx, `SELECT alive_us, stopped, batch = ? FROM state`, r.batch).Scan(&alive, &orderly, &done); err != nil || done {
		return err
	}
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
	}
	if _, err := c.tx.ExecContext(ctx, claimPurpose, r.store.purpose); err != nil {
		return err
	}
	_, err := c.tx.ExecContext(ctx, `UPDATE state SET began_us = coalesce(began_us, ?1), alive_us = ?1, stopped = 0, next_burst = ?2, batch = ?3`,
		now, r.nextID.Load()+burstIDMargin, r.batch)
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
	return cmp.Or(r.misplaced, r.unwritable)
}

func (r *Recorder) setProblem(which *string, problem string) {
	r.problemMu.Lock()
	defer r.problemMu.Unlock()
	before := cmp.Or(r.misplaced, r.unwritable)
	*which = problem
	if now := cmp.Or(r.misplaced, r.unwritable); now != before && r.options.OnProblem != nil {
		r.options.OnProblem(now)
	}
}

// Close writes what is waiting and ends any burst still open as interrupted. Stop the legs first.
func (r *Recorder) Close() error { return r.close() }

func (r *Recorder) finish() error {
	r.sealer.close()
	close(r.stop)
	<-r.stopped
	r.watching.Wait()
	if waiting := r.Stats().Waiting; waiting > 0 || r.handover != nil {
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
