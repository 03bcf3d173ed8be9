package db

import (
	"context"
	"database/sql"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// shortestSample is the least time from which growth is worth estimating.
const shortestSample = 10 * time.Minute

// Usage measures the data folder.
func (s *Store) Usage(ctx context.Context) (Usage, error) {
	var disk unix.Statfs_t
	if err := unix.Statfs(s.dir, &disk); err != nil {
		return Usage{}, err
	}
	u := Usage{Free: freeBytes(&disk), Capacity: int64(disk.Blocks) * int64(disk.Bsize)} //nolint:unconvert // The types differ between systems.
	for _, name := range []string{databaseFile, walFile} {
		if info, err := os.Stat(s.path(name)); err == nil {
			u.Records += info.Size()
		}
	}
	now := s.now()
	var since, entries sql.NullInt64
	var bytesPerEntry, audio int64
	err := s.read.QueryRowContext(ctx, `SELECT audio_bytes, first.at_us,
			head_seq - first.seq - (SELECT coalesce(sum(stored), 0) FROM imports WHERE at_us >= first.at_us),
			(SELECT page_count * page_size FROM pragma_page_count, pragma_page_size) / max(1, head_seq - (SELECT coalesce(sum(last_seq - first_seq + 1), 0) FROM pruned)),
			(SELECT coalesce(sum(size), 0) FROM audio INDEXED BY audio_by_time WHERE start_us >= ?1 AND burst < ?2)
		FROM state LEFT JOIN (SELECT seq, at_us FROM journal WHERE place >= ?1 AND NOT imported ORDER BY place LIMIT 1) first`,
		now.Add(-24*time.Hour).UnixMicro(), firstImportedID).Scan(&u.Audio, &since, &entries, &bytesPerEntry, &audio)
	if sample := now.Sub(timeAt(since.Int64)); since.Valid && sample >= shortestSample {
		u.PerDay = int64(float64(max(entries.Int64, 0)*bytesPerEntry+audio) * 24 / sample.Hours())
	}
	return u, err
}
