package db

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/mattn/go-sqlite3"
	"github.com/pressly/goose/v3"
)

const (
	applicationID = 0x464c5754
	formatVersion = 1

	// A server reads every page of a database up to this size before it writes to it. A larger one
	// would keep the room waiting: there, the recorder stops at the first damage that it meets.
	maxCheckedSize = 256 << 20
)

//go:embed migrations/*.sql
var migrations embed.FS

// ErrDamaged is returned when the database file cannot be trusted.
var ErrDamaged = errors.New("is damaged")

// setUp makes or upgrades the database and its key, one process at a time.
func (s *Store) setUp(ctx context.Context, thorough bool) error {
	_ = makeFile(s.path(turnstileLock)) // Locking it reports any failure.
	if _, err := s.turnstile.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return fmt.Errorf("locking the data folder: %w", err)
	}
	defer func() { _ = s.turnstile.Unlock() }()

	if _, err := os.Stat(s.path(databaseFile)); errors.Is(err, fs.ErrNotExist) {
		if err := s.refuseWhileServed(databaseFile); err != nil {
			return err
		}
		if err := s.replaceDatabase(); err != nil {
			return fmt.Errorf("making the database: %w", err)
		}
	} else if err := s.inspect(ctx, thorough); err != nil {
		return err
	}
	_ = makeFile(s.path(filesLock)) // Whoever needs it tries again.
	if err := s.migrate(ctx); err != nil {
		return fmt.Errorf("preparing %s: %w", s.path(databaseFile), err)
	}
	return s.loadOrMakeKey(ctx)
}

func (s *Store) isEmpty() bool {
	info, err := os.Stat(s.path(databaseFile))
	return err == nil && info.Size() == 0
}

// migrate finds out by reading whether there is anything to do, since the disk may be full.
func (s *Store) migrate(ctx context.Context) error {
	migrator, err := s.migrator()
	if err != nil {
		return err
	}
	var applied []int64
	if !s.isEmpty() {
		// Without this table, all are due.
		applied, _ = allRows(ctx, s.read, scanValue[int64], `SELECT version_id FROM goose_db_version`)
	}
	if slices.ContainsFunc(migrator.ListSources(), func(source *goose.Source) bool { return !slices.Contains(applied, source.Version) }) {
		_, err = migrator.Up(ctx)
	}
	return err
}

func (s *Store) migrator() (*goose.Provider, error) {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(goose.DialectSQLite3, s.writer, files, goose.WithAllowOutofOrder(true), goose.WithDisableGlobalRegistry(true))
}

// inspect decides, by reading alone, whether this version may use the database.
func (s *Store) inspect(ctx context.Context, thorough bool) error {
	file := s.path(databaseFile)
	info, err := os.Stat(file)
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		if _, err := os.Stat(s.path(keyFile)); err == nil {
			return s.damaged("the file is empty")
		}
		return nil
	}
	s.checkReadable(ctx)
	var application, format, tables, versioned int64
	err = s.read.QueryRowContext(ctx, `SELECT application_id, user_version,
		(SELECT count(*) FROM sqlite_schema WHERE type = 'table' AND name NOT IN ('goose_db_version', 'sqlite_sequence')),
		(SELECT count(*) FROM sqlite_schema WHERE name = 'goose_db_version')
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &format, &tables, &versioned)
	if err != nil {
		return fmt.Errorf("reading %s: %w", file, err)
	}
	if application != applicationID && tables > 0 {
		return fmt.Errorf("%s is not a Floorwatch database and was left untouched: name another folder with --data", file)
	}
	var applied int64
	if versioned > 0 {
		if err := s.read.QueryRowContext(ctx, `SELECT coalesce(max(version_id), 0) FROM goose_db_version`).Scan(&applied); err != nil {
			return fmt.Errorf("reading %s: %w", file, err)
		}
	}
	migrator, err := s.migrator()
	if err != nil {
		return err
	}
	known := migrator.ListSources()
	if format > formatVersion || applied > known[len(known)-1].Version {
		return fmt.Errorf("%s was written by a newer version of Floorwatch and was left untouched: run that version, or restore a backup made by this one", file)
	}
	if thorough && info.Size() <= maxCheckedSize {
		return s.checkPages(ctx, "quick_check(1)")
	}
	return nil
}

func (s *Store) checkPages(ctx context.Context, pragma string) error {
	var finding string
	if err := s.read.QueryRowContext(ctx, "PRAGMA "+pragma).Scan(&finding); err != nil {
		return s.explain(err)
	}
	if finding != "ok" {
		return s.damaged(fmt.Sprintf("%q", finding))
	}
	return nil
}

// explain adds the remedy to an error that means damage.
func (s *Store) explain(err error) error {
	if failure, ok := errors.AsType[sqlite3.Error](err); ok && (failure.Code == sqlite3.ErrCorrupt || failure.Code == sqlite3.ErrNotADB) {
		return s.damaged(failure.Error())
	}
	return err
}

func (s *Store) damaged(cause string) error {
	return fmt.Errorf("%s %w (%s) and was left untouched: keep the folder as it is, and restore the latest backup into a new one with \"console restore --data NEWDIR BACKUP\"",
		s.path(databaseFile), ErrDamaged, cause)
}
