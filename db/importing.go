package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"time"

	"floorwatch/internal/floor"
)

const (
	idsPerImport = 100_000_000
	// A running server's recorder waits behind each of an import's transactions, so they are sized to take this long.
	importTurn = 30 * time.Millisecond
	// With no server, fewer commits make the import faster.
	loneImportTurn              = time.Second
	smallestBatch, largestBatch = 256, 65536
)

// ErrImportRunning is returned when another import of the same capture has got ahead.
var ErrImportRunning = errors.New("another import of this capture is running")

// Imports returns the latest imports, newest first.
func (s *Store) Imports(ctx context.Context, limit int) ([]ImportRecord, error) {
	return s.imports(ctx, `WHERE stored > 0 ORDER BY id DESC LIMIT ?`, limit)
}

func (s *Store) imports(ctx context.Context, which string, args ...any) ([]ImportRecord, error) {
	var ids []int64
	found, err := allRows(ctx, s.read, func(rows *sql.Rows) (r ImportRecord, _ error) {
		var id, at int64
		err := rows.Scan(&id, &r.File, &r.Actor, &at, &r.Finished)
		r.At, ids = timeAt(at), append(ids, id)
		return r, err
	}, `SELECT id, file, actor, at_us, finished FROM imports `+which, args...)
	for i := 0; i < len(found) && err == nil; i++ {
		found[i].Groups, err = allRows(ctx, s.read, func(rows *sql.Rows) (Group, error) {
			g := Group{Capture: found[i].File}
			err := rows.Scan(&g.ID, &g.Name)
			return g, err
		}, `SELECT id, name FROM groups WHERE id GLOB ? ORDER BY length(id), id`, fmt.Sprintf("import~%d-*", ids[i]))
	}
	return found, err
}

// Import stores what one capture holds. Given the same calls in the same order, an import that was
// broken off goes on from where it stopped. Its methods are for one goroutine; end with Finish or Abandon.
type Import struct {
	store        *Store
	id           int64
	file, actor  string
	lastID       int64
	groups       []Group
	groupsStored int
	// given counts the records so far; the first skip of them were stored by an earlier try.
	given, skip int64
	batch       []record
	batchSize   int
	// writing gives the result of the batch that is being written meanwhile.
	writing chan batchResult
}

type batchResult struct {
	records int
	// held is how long the batch took, and turn how long it should have.
	held, turn time.Duration
	err        error
}

// CheckNotImported returns an AlreadyImportedError if a finished import has the hash.
func (s *Store) CheckNotImported(ctx context.Context, hash []byte) error {
	earlier, err := s.imports(ctx, `WHERE hash = ? AND finished`, hash)
	if err == nil && len(earlier) > 0 {
		return AlreadyImportedError{Import: earlier[0]}
	}
	return err
}

// BeginImport starts on a capture, known by a hash of its content. The actor is who imports it.
func (s *Store) BeginImport(ctx context.Context, hash []byte, file, actor string) (*Import, error) {
	i := &Import{store: s, file: file, actor: actor, batchSize: smallestBatch}
	var finished bool
	err := s.write(ctx, func(tx *sql.Tx) error {
		err := tx.QueryRowContext(ctx, `SELECT id, stored, finished FROM imports WHERE hash = ?`, hash).Scan(&i.id, &i.skip, &finished)
		if errors.Is(err, sql.ErrNoRows) {
			return tx.QueryRowContext(ctx, `INSERT INTO imports (hash, file, actor, at_us) VALUES (?,?,?,?) RETURNING id`,
				hash, file, actor, s.now().UnixMicro()).Scan(&i.id)
		}
		return err
	})
	if err == nil && finished {
		err = s.CheckNotImported(ctx, hash)
	}
	if err != nil {
		return nil, err
	}
	i.lastID = firstImportedID + i.id*idsPerImport
	return i, nil
}

// AddGroup returns the ID of a new group, which no configured group can have.
func (i *Import) AddGroup(name string) string {
	id := fmt.Sprintf("import~%d-%d", i.id, len(i.groups)+1)
	i.groups = append(i.groups, Group{ID: id, Name: name})
	return id
}

// NewBurstID returns the next of the import's own IDs.
func (i *Import) NewBurstID() int64 {
	i.lastID++
	return i.lastID
}

// Record stores an event. The import keeps the datagram, which must not be changed afterwards.
func (i *Import) Record(ctx context.Context, event floor.Event) error {
	row := rowOfEvent(event)
	row.imported = 1
	return i.add(ctx, record{entry: &row})
}

// SaveBurst stores a burst that has ended.
func (i *Import) SaveBurst(ctx context.Context, burst floor.Burst) error {
	if burst.Open() {
		return fmt.Errorf("imported burst %d has not ended", burst.ID)
	}
	if burst.ID >= firstImportedID+(i.id+1)*idsPerImport {
		return fmt.Errorf("one capture can hold at most %d bursts", idsPerImport)
	}
	row := rowOfBurst(&burst)
	row.imported = 1
	return i.add(ctx, record{burst: &row})
}

// SaveAudio stores what write produces as the recording of a burst that has been saved.
func (i *Import) SaveAudio(ctx context.Context, burst int64, extension string, write func(io.Writer) error) error {
	if i.given < i.skip {
		return i.add(ctx, record{})
	}
	_ = os.Remove(i.store.path(path.Join(openAudio, strconv.FormatInt(burst, 10)+extension)))
	file, err := i.store.CreateAudio(burst, extension)
	if err != nil {
		return err
	}
	if err := errors.Join(write(file), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	audio, err := i.store.finishAudio(filepath.Base(file.Name()))
	if err != nil {
		return err
	}
	return i.add(ctx, record{audio: audio})
}

func (i *Import) add(ctx context.Context, r record) error {
	if i.given++; i.given <= i.skip {
		return nil
	}
	if i.batch = append(i.batch, r); len(i.batch) < i.batchSize {
		return nil
	}
	return i.startWriting(ctx)
}

func (i *Import) wait() error {
	if i.writing == nil {
		return nil
	}
	result := <-i.writing
	i.writing = nil
	fitting := int(time.Duration(result.records) * result.turn / max(result.held, time.Millisecond))
	i.batchSize = max(smallestBatch, min(fitting, 4*i.batchSize, largestBatch))
	return result.err
}

func (i *Import) startWriting(ctx context.Context) error {
	if err := i.wait(); err != nil {
		return err
	}
	batch, groups, stored, result := i.batch, i.groups[i.groupsStored:], max(i.given, i.skip), make(chan batchResult, 1)
	i.batch, i.groupsStored, i.writing = make([]record, 0, i.batchSize), len(i.groups), result
	go func() { result <- i.write(ctx, batch, groups, stored) }()
	return nil
}

func (i *Import) write(ctx context.Context, batch []record, groups []Group, stored int64) batchResult {
	held, turn := time.Duration(0), importTurn
	err := i.store.writeChain(ctx, func(c *chain) error {
		// The commit is left out: on a slow disk smaller batches would only add to the recorder's waits.
		defer func(began time.Time) { held = time.Since(began) }(time.Now())
		var id int64
		err := c.tx.QueryRowContext(ctx, `UPDATE imports SET stored = ? WHERE id = ? AND stored = ? RETURNING id`,
			stored, i.id, stored-int64(len(batch))).Scan(&id)
		if errors.Is(err, sql.ErrNoRows) {
			return ErrImportRunning
		} else if err != nil {
			return err
		}
		var alone bool
		if err := c.tx.QueryRowContext(ctx, `SELECT alive_us IS NULL OR stopped FROM state`).Scan(&alone); err != nil {
			return err
		} else if alone {
			turn = loneImportTurn
		}
		for _, group := range groups {
			if _, err := c.tx.ExecContext(ctx, `INSERT OR IGNORE INTO groups VALUES (?, ?, ?)`, group.ID, group.Name, i.id); err != nil {
				return err
			}
		}
		c.bursts.statement = &insertBursts
		return c.save(context.WithoutCancel(ctx), batch)
	})
	if err == nil {
		i.store.shelveAll(batch)
	}
	return batchResult{len(batch), held, turn, err}
}

// Finish stores the rest, and journals the import with a summary in words.
func (i *Import) Finish(ctx context.Context, summary string) error {
	if err := errors.Join(i.startWriting(ctx), i.wait()); err != nil {
		return err
	}
	return i.store.write(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `UPDATE imports SET finished = 1 WHERE id = ?`, i.id); err != nil {
			return err
		}
		return i.store.journal(ctx, tx, floor.Event{Kind: EventImported, Actor: i.actor, Detail: i.file + ": " + summary})
	})
}

// Abandon stops an import. What it has stored stays, for a later try to complete. After Finish it does nothing.
func (i *Import) Abandon(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	_ = i.wait()
	_ = i.store.write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `DELETE FROM imports WHERE id = ? AND stored = 0 AND NOT finished`, i.id)
		return err
	})
}
