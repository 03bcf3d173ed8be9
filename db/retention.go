package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

const (
	pruneEvery = time.Hour
	// pruneAgainAfter follows a pass that failed, perhaps for want of the room that it is to make.
	pruneAgainAfter = time.Minute
	pruneBatch      = 400
	// filesLock is shared by backups, which need the recordings that their copy of the database names.
	filesLock = "files.lock"
)

// Retention is how long audio and records are kept; zero means for ever. Audio goes with its record at the latest.
type Retention struct {
	Audio, Records time.Duration
}

// Pruned counts what a pass of retention removed.
type Pruned struct {
	Entries, Bursts, Recordings int
}

// Retain prunes now and then until the context ends, asking each time for the present settings.
func (s *Store) Retain(ctx context.Context, settings func() Retention) {
	for {
		rest := pruneEvery
		_, err := s.Prune(ctx, settings())
		if isFull(err) && s.releaseReserve() {
			continue
		}
		if err == nil {
			s.keepReserve()
		} else if ctx.Err() == nil {
			s.log.Error("old records could not be removed", "error", err)
			rest = pruneAgainAfter
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
	}
}

// Prune removes, in small batches, what is older than retention allows and no incident holds, and
// gives the space back. Imported records are as old as their import.
func (s *Store) Prune(ctx context.Context, keep Retention) (Pruned, error) {
	p := pruner{store: s}
	now := s.now()
	var err error
	if keep.Records > 0 {
		err = p.pruneRecords(ctx, now.Add(-keep.Records).UnixMicro())
	}
	if err == nil && keep.Audio > 0 {
		err = p.pruneAudio(ctx, now.Add(-keep.Audio).UnixMicro())
	}
	if p.count != (Pruned{}) {
		s.log.Info("old records removed", "entries", p.count.Entries, "bursts", p.count.Bursts, "recordings", p.count.Recordings)
		err = errors.Join(err, s.Journal(context.WithoutCancel(ctx), floor.Event{Kind: EventPruned, Detail: fmt.Sprintf(
			"%d bursts, %d recordings and %d journal entries; records are kept %s and audio %s",
			p.count.Bursts, p.count.Recordings, p.count.Entries, keptFor(keep.Records), keptFor(keep.Audio))}))
	}
	if err != nil {
		return p.count, err
	}
	return p.count, s.deleteDiscarded(ctx)
}

func keptFor(age time.Duration) string {
	if age == 0 {
		return "for ever"
	}
	return fmt.Sprintf("for %g days", age.Hours()/24)
}

type pruner struct {
	store *Store
	count Pruned
}

// inBatches calls step in one transaction after another while it has more to do, and after each
// rests for as long as it took, which leaves the recorder and searches at least half the time.
func (p *pruner) inBatches(ctx context.Context, step func(*chain) (more bool, err error)) error {
	lock := p.store.recordsLock()
	defer func() { _ = lock.Close() }()
	for more := true; more; {
		if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
			return err
		}
		began, before := time.Now(), p.count
		err := p.store.writeChain(ctx, func(c *chain) (err error) {
			if more, err = step(c); err != nil {
				return err
			}
			return eachRow(ctx, c.tx, func(*sql.Rows) error { return nil }, `PRAGMA incremental_vacuum(500)`)
		})
		if err != nil {
			p.count = before
			return err
		}
		if err := errors.Join(lock.Unlock(), p.store.deleteDiscarded(ctx)); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(time.Since(began), time.Second)):
		}
	}
	return nil
}

// whileExpired is inBatches for a step that needs to know what may go. That is read again only when an incident changes.
func (p *pruner) whileExpired(ctx context.Context, cutoff int64, step func(*chain, *expiry) (more bool, err error)) error {
	for current := false; !current; {
		expired, err := p.store.readExpiry(ctx, cutoff)
		if err != nil {
			return err
		}
		err = p.inBatches(ctx, func(c *chain) (_ bool, err error) {
			if current, err = expired.catchUp(ctx, c); err != nil || !current {
				return false, err
			}
			return step(c, expired)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pruner) pruneRecords(ctx context.Context, cutoff int64) error {
	after, before := history.Position{Place: math.MinInt64}, p.count
	err := p.whileExpired(ctx, cutoff, func(c *chain, expired *expiry) (bool, error) {
		oldest, err := allRows(ctx, c.tx, scanEntryRow, `SELECT `+entryColumns+` FROM journal t INDEXED BY journal_by_time
			WHERE place >= ?1 AND place < ?3 AND (place > ?1 OR seq > ?2) ORDER BY place, seq LIMIT ?4`, after.Place, after.ID, cutoff, pruneBatch)
		if err != nil || len(oldest) == 0 {
			return false, err
		}
		after = history.Position{Place: oldest[len(oldest)-1].place, ID: oldest[len(oldest)-1].seq}
		return true, p.pruneAmong(ctx, c, oldest, expired)
	})
	if err != nil || p.count == before {
		return err
	}
	return p.tidy(ctx, cutoff)
}

func (p *pruner) pruneAmong(ctx context.Context, c *chain, entries []entryRow, expired *expiry) error {
	var doomed []entryRow
	var sealed, bursts []int64
	for i := range entries {
		if r := &entries[i]; r.sealing() {
			sealed = append(sealed, r.burst)
		} else if expired.coversEntry(r) {
			doomed = append(doomed, *r)
		}
	}
	err := eachRow(ctx, c.tx, func(rows *sql.Rows) error {
		b, err := scanSealedBurst(rows)
		if err == nil && expired.coversBurst(&b) {
			bursts = append(bursts, b.id)
		}
		return err
	}, `SELECT `+burstColumns+`, `+latestSeal+` FROM bursts t JOIN facets f ON f.id = t.facet WHERE t.id`+inList, jsonList(sealed))
	if err != nil {
		return err
	}
	ids := jsonList(bursts)
	seals, err := allRows(ctx, c.tx, scanEntryRow, `SELECT `+entryColumns+` FROM journal t INDEXED BY seals_by_burst WHERE `+isSeal+` AND burst`+inList, ids)
	if err != nil {
		return err
	}
	if err := p.discardAudio(ctx, c.tx, ids); err != nil {
		return err
	}
	if _, err := c.tx.ExecContext(ctx, `DELETE FROM bursts WHERE id`+inList, ids); err != nil {
		return err
	}
	if len(doomed)+len(seals) > 0 {
		if _, err := c.tx.ExecContext(ctx, `UPDATE state SET pruned_us = max(coalesce(pruned_us, ?1), ?1)`, expired.cutoff); err != nil {
			return err
		}
	}
	p.count.Bursts += len(bursts)
	p.count.Entries += len(doomed) + len(seals)
	return c.remove(ctx, append(doomed, seals...))
}

func (p *pruner) discardAudio(ctx context.Context, tx *sql.Tx, bursts string) error {
	if _, err := tx.ExecContext(ctx, `INSERT OR IGNORE INTO discarded_files SELECT file FROM audio WHERE burst`+inList, bursts); err != nil {
		return err
	}
	gone, err := allRows(ctx, tx, scanValue[int64], `DELETE FROM audio WHERE burst`+inList+` RETURNING burst`, bursts)
	p.count.Recordings += len(gone)
	return err
}

func (p *pruner) pruneAudio(ctx context.Context, cutoff int64) error {
	after := history.Position{Place: math.MinInt64}
	return p.whileExpired(ctx, cutoff, func(c *chain, expired *expiry) (bool, error) {
		oldest, err := allRows(ctx, c.tx, func(rows *sql.Rows) (sealedBurst, error) {
			var r sealedBurst
			err := rows.Scan(append(r.fields(), &r.sealed, &after.Place, &after.ID)...)
			return r, err
		}, `SELECT `+burstColumns+`, `+latestSeal+`, a.start_us, a.burst FROM audio a INDEXED BY audio_by_time CROSS JOIN bursts t ON t.id = a.burst JOIN facets f ON f.id = t.facet
			WHERE a.start_us >= ?1 AND a.start_us < ?3 AND (a.start_us > ?1 OR a.burst > ?2) ORDER BY a.start_us, a.burst LIMIT ?4`, after.Place, after.ID, cutoff, pruneBatch)
		if err != nil {
			return false, err
		}
		var bursts []int64
		for i := range oldest {
			if b := &oldest[i]; expired.coversBurst(b) {
				bursts = append(bursts, b.id)
				if err := c.append(ctx, b.seal(sealAudioPruned, "", nil)); err != nil {
					return false, err
				}
			}
		}
		return len(oldest) == pruneBatch, p.discardAudio(ctx, c.tx, jsonList(bursts))
	})
}

// tidy forgets the names and imports that nothing refers to any more, and lets the file shrink.
func (p *pruner) tidy(ctx context.Context, cutoff int64) error {
	var after int64
	err := p.inBatches(ctx, func(c *chain) (bool, error) {
		ids, err := allRows(ctx, c.tx, scanValue[int64], `SELECT id FROM facets WHERE id > ? ORDER BY id LIMIT ?`, after, pruneBatch)
		if err != nil {
			return false, err
		}
		if len(ids) == 0 {
			_, err := c.tx.ExecContext(ctx, `DELETE FROM imports WHERE at_us < ? AND id NOT IN (
				SELECT import FROM groups WHERE import IS NOT NULL AND id IN (SELECT group_id FROM facets WHERE imported))`, cutoff)
			return false, err
		}
		after = ids[len(ids)-1]
		_, err = c.tx.ExecContext(ctx, `DELETE FROM facets WHERE id BETWEEN ? AND ?
			AND NOT EXISTS (SELECT 1 FROM bursts WHERE facet = facets.id) AND NOT EXISTS (SELECT 1 FROM journal WHERE facet = facets.id)`, ids[0], after)
		return true, err
	})
	if err != nil {
		return err
	}
	p.store.burstCatalogue.forget()
	p.store.eventCatalogue.forget()
	return p.store.inTurn(ctx, func() error {
		_, err := p.store.writer.ExecContext(ctx, `PRAGMA wal_checkpoint(PASSIVE)`)
		return err
	})
}

// deleteDiscarded removes the files whose pruning has been committed, unless a backup is running.
func (s *Store) deleteDiscarded(ctx context.Context) error {
	lock := flock.New(s.path(filesLock))
	defer func() { _ = lock.Close() }()
	for {
		files, err := allRows(ctx, s.read, scanValue[string], `SELECT file FROM discarded_files LIMIT ?`, pruneBatch)
		if err != nil || len(files) == 0 {
			return err
		}
		if free, err := lock.TryLock(); !free {
			return err
		}
		for _, file := range files {
			name := s.path(shelfPath(filepath.Base(file)))
			if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			// One that could not be shelved is still here.
			_ = os.Remove(s.path(path.Join(openAudio, path.Base(file))))
			// This succeeds when the shelf is empty.
			_ = os.Remove(filepath.Dir(name))
		}
		err = s.write(ctx, func(tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, `DELETE FROM discarded_files WHERE file`+inList, jsonList(files))
			return err
		})
		if err != nil {
			return err
		}
	}
}
