package db

import (
	"context"
	"errors"
	"time"

	"floorwatch/internal/floor"
)

const (
	watchEvery = time.Second
	// tamperingShown is how long the pages tell of tampering. The log does at every start, and verify for good.
	tamperingShown = 24 * time.Hour
)

// watch looks for what no failed write would tell of, until the recorder is closed.
func (r *Recorder) watch(ctx context.Context) {
	if findings, _ := r.store.Tampering(ctx, time.Time{}); len(findings) > 0 {
		r.store.log.Error("the records have been changed from outside the console, and no longer verify", "finding", findings[0])
	}
	tick := time.NewTicker(watchEvery)
	defer tick.Stop()
	var displacedAt time.Time
	for warning := ""; ; {
		displacedAt = r.watchPlace(ctx, displacedAt)
		if findings, err := r.store.Tampering(ctx, r.store.now().Add(-tamperingShown)); err == nil && r.options.OnTampering != nil {
			last := warning
			if warning = ""; len(findings) > 0 {
				warning = "The stored records were changed from outside the console, and no longer verify. Recording goes on. Tell an admin."
			}
			if warning != last {
				r.options.OnTampering(warning)
			}
		}
		select {
		case <-tick.C:
		case <-r.stop:
			return
		}
	}
}

// watchPlace takes and returns the time since which the database has been out of its place, or zero.
// Records still go into it meanwhile, since it may come back or be rescued.
func (r *Recorder) watchPlace(ctx context.Context, since time.Time) time.Time {
	s := r.store
	err := s.checkPlace()
	if err == nil {
		err = s.mendFiles(ctx)
	}
	switch {
	case err == nil && !since.IsZero():
		s.read.SetMaxOpenConns(maxReaders)
		r.setProblem(&r.misplaced, "")
		s.log.Info("the database is in its place again")
		r.Record(floor.Event{Kind: EventRecordingResumed, Detail: "for " + time.Since(since).Round(time.Second).String() + " the database was out of its place"})
		return time.Time{}
	case err == nil || !since.IsZero():
		return since
	}
	s.log.Error("not recording", "error", err, "database", s.path(databaseFile))
	if !errors.Is(err, errDisplaced) {
		r.setProblem(&r.misplaced, "Not recording: "+causeInWords(err)+".")
		return time.Now()
	}
	r.setProblem(&r.misplaced, "Not recording: "+errDisplaced.Error()+". Move it back, or restart the console.")
	// No further connection can be opened, so readers take turns at those that there are.
	s.read.SetMaxOpenConns(max(1, s.read.Stats().OpenConnections))
	s.rescue(ctx, false)
	return time.Now()
}
