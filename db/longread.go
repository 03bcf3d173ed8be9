package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/gofrs/flock"
)

// SQLite can start its write-ahead log again only at a moment when nobody is reading from it. So whatever
// reads the whole database does so in short transactions, and stands back when the log has grown.

// walPatience covers two of the recorder's heartbeats: one to fold the log in, and one to start it again.
const walPatience = 3 * heartbeatEvery

// spareWAL is called between transactions. It waits for a log that is over its limit and still growing to be cut back.
func (s *Store) spareWAL(ctx context.Context) {
	size := s.walSize()
	if size > s.walLimit && size > s.walSeen.Load() {
		for began := time.Now(); size > s.walLimit && time.Since(began) < walPatience && ctx.Err() == nil; size = s.walSize() {
			time.Sleep(10 * time.Millisecond)
		}
	}
	s.walSeen.Store(size)
}

// keyed is rows in the order of a number, which an index gives.
type keyed struct{ key, from string }

var (
	everyEntry     = keyed{"seq", "journal WHERE 1"}
	everyBurst     = keyed{"id", "bursts WHERE 1"}
	everyFacet     = keyed{"id", "facets WHERE 1"}
	everyRecording = keyed{"burst", "audio WHERE 1"}
	everySeal      = keyed{"burst", "journal INDEXED BY seals_by_burst WHERE " + isSeal}
)

// inChunks calls visit with ranges of keys that together cover all numbers, each with a chunk of the rows.
func (s *Store) inChunks(ctx context.Context, rows keyed, visit func(first, last int64) error) error {
	for first := int64(math.MinInt64); ; {
		last := int64(math.MaxInt64)
		err := s.read.QueryRowContext(ctx, fmt.Sprintf(`SELECT %[1]s FROM %[2]s AND %[1]s >= ? ORDER BY %[1]s LIMIT 1 OFFSET ?`, rows.key, rows.from),
			first, s.chunk).Scan(&last)
		if err == nil || errors.Is(err, sql.ErrNoRows) {
			err = visit(first, last)
		}
		if err != nil || last == math.MaxInt64 {
			return s.explain(err)
		}
		s.spareWAL(ctx)
		first = last + 1
	}
}

// recordsLock is shared by those who read in chunks and need nothing removed meanwhile; retention takes it whole
// for each batch. It is on the folder itself, so it can be had on a full or read-only disk.
func (s *Store) recordsLock() *flock.Flock { return flock.New(s.dir, flock.SetFlag(os.O_RDONLY)) }

// holdingRetention runs read while records are only added.
func (s *Store) holdingRetention(ctx context.Context, read func() error) error {
	lock := s.recordsLock()
	defer func() { _ = lock.Close() }()
	if _, err := lock.TryRLockContext(ctx, time.Millisecond); err != nil {
		return fmt.Errorf("holding back retention: %w", err)
	}
	return read()
}
