package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"floorwatch/internal/floor"
)

const (
	// commitEvery groups records into few commits, and leaves most of 100 ms for the commit itself.
	commitEvery = 25 * time.Millisecond
	// headStart is left to the screens: the message that wakes the recorder is on its way to them too.
	headStart = 5 * time.Millisecond
	// heartbeatEvery bounds how much of a quiet time a crash can turn into a gap.
	heartbeatEvery = time.Second
	retryEvery     = 250 * time.Millisecond
	stalledAfter   = 5 * time.Second
)

// run writes the backlog until the recorder is closed, or the database turns out to be damaged.
func (r *Recorder) run(ctx context.Context) {
	defer close(r.stopped)
	heartbeat := time.NewTicker(heartbeatEvery)
	defer heartbeat.Stop()
	for stopping, behind := false, false; ; {
		select {
		case <-r.wake:
			if !behind {
				time.Sleep(headStart)
			}
		case <-heartbeat.C:
		case <-r.stop:
			stopping = true
		}
		began := time.Now()
		r.mu.Lock()
		r.backlog.tick(r.store.now())
		records, upTo := r.backlog.next()
		r.mu.Unlock()

		if !r.commitUntilDone(ctx, records, upTo) {
			<-r.stop
			return
		}
		r.mu.Lock()
		r.backlog.done(len(records))
		waiting := len(r.backlog.records)
		close(r.progress)
		r.progress = make(chan struct{})
		r.mu.Unlock()

		switch behind = waiting >= maxBatch || stopping; {
		case stopping && waiting == 0:
			return
		case behind:
			nudge(r.wake)
		default:
			if waiting > 0 {
				nudge(r.wake)
			}
			time.Sleep(commitEvery - time.Since(began))
		}
	}
}

// commitUntilDone tries the same batch until it is on disk, and reports whether it is.
func (r *Recorder) commitUntilDone(ctx context.Context, records []record, upTo int64) bool {
	var firstFailure error
	began := time.Now()
	for lastTry := false; ; {
		stalled := time.AfterFunc(stalledAfter, func() { r.setProblem(&r.unwritable, "Not recording: the disk is not answering.") })
		err := r.takeUp(ctx)
		if err == nil {
			err = r.store.writeChain(ctx, func(c *chain) error { return r.commit(ctx, c, records, upTo) })
		}
		stalled.Stop()
		if err == nil {
			break
		}
		if firstFailure == nil {
			firstFailure = err
			r.store.log.Error("not recording", "error", err)
		}
		r.setProblem(&r.unwritable, "Not recording: "+causeInWords(err)+".")
		if lastTry || errors.Is(err, ErrDamaged) {
			return false
		}
		select {
		case <-time.After(retryEvery):
		case <-r.stop:
			lastTry = true
		}
	}
	r.batch++
	r.store.shelveAll(records)
	if firstFailure != nil {
		lasted := time.Since(began).Round(time.Second)
		r.store.log.Info("recording again", "after", lasted)
		r.Record(floor.Event{Kind: EventRecordingResumed, Detail: fmt.Sprintf("for %s %s; audio of that time may be missing", lasted, causeInWords(firstFailure))})
	}
	r.setProblem(&r.unwritable, "")
	return true
}

const updateProgress = `UPDATE state SET batch = ?1, began_us = min(began_us, ?2), alive_us = ?2, next_burst = ?3 WHERE batch <> ?1 RETURNING 1`

func (r *Recorder) commit(ctx context.Context, c *chain, records []record, upTo int64) error {
	// A commit that reported failure may have reached the disk all the same.
	var fresh bool
	err := c.query(ctx, updateProgress, func(rows *sql.Rows) error { return rows.Scan(&fresh) }, r.batch, upTo, r.nextID.Load()+burstIDMargin)
	if err != nil || !fresh {
		return err
	}
	return c.save(ctx, records)
}

func (c *chain) save(ctx context.Context, records []record) error {
	for _, next := range records {
		var err error
		switch {
		case next.burst != nil:
			err = c.saveBurst(ctx, next.burst)
		case next.audio != nil:
			err = c.saveAudio(ctx, next.audio)
		default:
			if err = c.append(ctx, *next.entry); err == nil && next.entry.imported == 0 {
				err = c.followLink(ctx, next.entry)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
