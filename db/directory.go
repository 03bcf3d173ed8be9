package db

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/directory"
)

// ErrDirectoryChanged is returned for a plan that was made before someone else's change.
var ErrDirectoryChanged = errors.New("someone changed the directory meanwhile, so nothing was imported: try again")

var upsertNames = newInsert(`INSERT OR REPLACE INTO directory (key, id, name, details)`, 4, "")

// DirectoryRevision changes whenever the directory does.
func (s *Store) DirectoryRevision(ctx context.Context) (int64, error) {
	return directoryRevision(ctx, s.read)
}

func directoryRevision(ctx context.Context, from querier) (revision int64, err error) {
	err = from.QueryRowContext(ctx, `SELECT directory FROM revisions`).Scan(&revision)
	return revision, err
}

// Directory returns every entry, by id, and the revision that they belong to.
func (s *Store) Directory(ctx context.Context) (table directory.Table, revision int64, err error) {
	tx, err := s.read.BeginTx(ctx, nil)
	if err != nil {
		return table, 0, err
	}
	defer func() { _ = tx.Rollback() }()
	if revision, err = directoryRevision(ctx, tx); err != nil {
		return table, 0, err
	}
	if table.Columns, err = allRows(ctx, tx, scanValue[string], `SELECT heading FROM directory_columns ORDER BY position`); err != nil {
		return table, 0, err
	}
	table.Entries, err = allRows(ctx, tx, func(rows *sql.Rows) (entry directory.Entry, err error) {
		var details []byte
		if err := rows.Scan(&entry.ID, &entry.Name, &details); err != nil {
			return entry, err
		}
		err = json.Unmarshal(details, &entry.Details)
		return entry, err
	}, `SELECT id, name, details FROM directory ORDER BY key`)
	return table, revision, err
}

// SearchDirectory returns the entries whose id or name holds every word of the query, whatever the case or accents.
func (s *Store) SearchDirectory(ctx context.Context, query string) ([]directory.Entry, error) {
	table, _, err := s.Directory(ctx)
	words := strings.Fields(searchKey(query))
	if len(words) == 0 {
		return table.Entries, err
	}
	return slices.DeleteFunc(table.Entries, func(entry directory.Entry) bool {
		text := searchKey(entry.ID + " " + entry.Name)
		return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
	}), err
}

// PlanNames says what importing a file would do to the directory as it is at the returned revision.
func (s *Store) PlanNames(ctx context.Context, file directory.Table) (directory.Plan, int64, error) {
	present, revision, err := s.Directory(ctx)
	if err != nil {
		return directory.Plan{}, 0, err
	}
	plan, err := present.Merge(file)
	return plan, revision, err
}

// ImportNames carries out the whole of a plan or none of it.
func (s *Store) ImportNames(ctx context.Context, by string, plan directory.Plan, revision int64) error {
	entries := slices.Clone(plan.Added)
	for _, change := range plan.Changed {
		entries = append(entries, change.New)
	}
	return s.changeDirectory(ctx, by, directory.EventImported, func(tx *sql.Tx) (string, error) {
		if present, err := directoryRevision(ctx, tx); err != nil {
			return "", err
		} else if present != revision {
			return "", ErrDirectoryChanged
		}
		for _, heading := range plan.NewColumns {
			if _, err := tx.ExecContext(ctx, `INSERT INTO directory_columns (heading) VALUES (?)`, heading); err != nil {
				return "", err
			}
		}
		rows := inserter{tx: s.statements(tx), statement: &upsertNames}
		for _, entry := range entries {
			details, _ := json.Marshal(entry.Details) // Strings always marshal.
			if err := rows.add(ctx, directory.Key(entry.ID), entry.ID, entry.Name, string(details)); err != nil {
				return "", err
			}
		}
		return plan.Summary(), rows.flush(ctx)
	})
}

// SetName adds or renames one entry, keeping its further columns.
func (s *Store) SetName(ctx context.Context, by string, entry directory.Entry) error {
	return s.changeDirectory(ctx, by, directory.EventNameSet, func(tx *sql.Tx) (string, error) {
		_, err := tx.ExecContext(ctx, `INSERT INTO directory (key, id, name, details) VALUES (?, ?, ?, '{}')
			ON CONFLICT DO UPDATE SET name = excluded.name`, directory.Key(entry.ID), entry.ID, entry.Name)
		if err != nil {
			return "", err
		}
		var total int
		if err = tx.QueryRowContext(ctx, `SELECT count(*) FROM directory`).Scan(&total); total > directory.MaxEntries {
			err = directory.Problems{fmt.Sprintf("a directory holds at most %d names", directory.MaxEntries)}
		}
		return entry.ID + ": " + entry.Name, err
	})
}

// RemoveName removes one entry, or returns ErrNotFound.
func (s *Store) RemoveName(ctx context.Context, by, id string) error {
	return s.changeDirectory(ctx, by, directory.EventNameRemoved, func(tx *sql.Tx) (detail string, err error) {
		err = tx.QueryRowContext(ctx, `DELETE FROM directory WHERE key = ? RETURNING id || ': ' || name`, directory.Key(id)).Scan(&detail)
		if errors.Is(err, sql.ErrNoRows) {
			err = ErrNotFound
		}
		return detail, err
	})
}

// changeDirectory journals a change with the detail that it returns, and makes running servers look again.
func (s *Store) changeDirectory(ctx context.Context, by string, kind floor.EventKind, change func(*sql.Tx) (string, error)) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		detail, err := change(tx)
		if err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, `UPDATE revisions SET directory = directory + 1`); err != nil {
			return err
		}
		return s.journal(ctx, tx, floor.Event{Kind: kind, Actor: by, Detail: detail})
	})
}
