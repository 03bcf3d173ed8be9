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

	"floorwatch/internal/floor"
)

const (
	idsPerImport = 100_000_000
	// importBatch keeps a transaction short enough for a running server's recorder to stay on time.
	importBatch = 4096
)

// ErrAlreadyImported is returned for a capture that history already holds.
var ErrAlreadyImported = errors.New("this capture has already been imported")

// Import stores what one capture holds. Given the same calls in the same order, an import that was
// broken off goes on from where it stopped. Its methods are for one goroutine; end with Finish or Abandon.
type Import struct {
	store       *Store
	id          int64
	file, actor string
	lastID      int64
	groups      []Group
	// given counts the records so far; the first skip of them were stored by an earlier try.
	given, skip int64
	batch       []record
	// writing gives the result of the batch that is being written meanwhile.
	writing chan error
}

// BeginImport starts on a capture, known by a hash of its content. The actor is who imports it.
func (s *Store) BeginImport(ctx context.Context, hash []byte, file, actor string) (*Import, error) {
	i := &Import{store: s, file: file, actor: actor}
	err := s.write(ctx, func(tx *sql.Tx) error {
		var finished bool
		err := tx.QueryRowContext(ctx, `SELECT id, stored, finished FROM imports WHERE hash = ?`, hash).Scan(&i.id, &i.skip, &finished)
		if errors.Is(err, sql.ErrNoRows) {
			return tx.QueryRowContext(ctx, `INSERT INTO imports (hash, file, actor, at_us) VALUES (?,?,?,?) RETURNING id`,
				hash, file, actor, s.now().UnixMicro()).Scan(&i.id)
		}
		if finished {
			return ErrAlreadyImported
		}
		return err
	})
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
	if i.batch = append(i.batch, r); len(i.batch) < importBatch {
		return nil
	}
	return i.startWriting(ctx)
}

func (i *Import) wait() error {
	if i.writing == nil {
		return nil
	}
	err := <-i.writing
	i.writing = nil
	return err
}

func (i *Import) startWriting(ctx context.Context) error {
	if err := i.wait(); err != nil {
		return err
	}
	batch, groups, stored, result := i.batch, i.groups, max(i.given, i.skip), make(chan error, 1)
	i.batch, i.writing = make([]record, 0, importBatch), result
	go func() { result <- i.write(ctx, batch, groups, stored) }()
	return nil
}

func (i *Import) write(ctx context.Context, batch []record, groups []Group, stored int64) error {
	err := i.store.writeChain(ctx, func(c *chain) error {
		var known int
		err := c.tx.QueryRowContext(ctx, `UPDATE imports SET stored = ? WHERE id = ? AND stored = ? RETURNING (SELECT count(*) FROM groups WHERE import = imports.id)`,
			stored, i.id, stored-int64(len(batch))).Scan(&known)
		if errors.Is(err, sql.ErrNoRows) {
			return errors.New("another import of this capture is running")
		} else if err != nil {
			return err
		}
		for _, group := range groups[min(known, len(groups)):] {
			if _, err := c.tx.ExecContext(ctx, `INSERT INTO groups VALUES (?, ?, ?)`, group.ID, group.Name, i.id); err != nil {
				return err
			}
		}
		return c.save(context.WithoutCancel(ctx), batch)
	})
	if err == nil {
		i.store.shelveAll(batch)
	}
	return err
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
