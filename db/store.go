// Package db keeps the console's records in SQLite: one writer, pooled readers, and all the SQL. It fulfils
// the interfaces of the packages below it, and must know nothing of the network or of pages.
package db

import (
	"context"
	"crypto/ed25519"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
	"github.com/mattn/go-sqlite3"
)

const (
	databaseFile  = "console.db"
	serverLock    = "server.lock"
	turnstileLock = "write.lock"

	maxReaders    = 8
	turnstileWait = time.Second

	// Without temp_store, an insert of many rows copies each page that it touches to a temporary file.
	writerPragmas = `PRAGMA journal_size_limit = 33554432; PRAGMA wal_autocheckpoint = 4000; PRAGMA temp_store = MEMORY`
)

// Options says how to open a data folder. The zero value suits a command that writes.
type Options struct {
	// Serve, when set, locks the folder against a second server and claims the database for that purpose.
	Serve Purpose
	// MustExist refuses a folder without a database rather than make one.
	MustExist bool
	// ReadOnly implies MustExist, and changes nothing: it neither migrates nor makes a key.
	ReadOnly bool
	Log      *slog.Logger
	// Now is the wall clock; nil means time.Now.
	Now func() time.Time
}

// Store is an open data folder. Several processes may have the same one open.
type Store struct {
	dir    string
	log    *slog.Logger
	now    func() time.Time
	read   *sql.DB
	writer *sql.DB
	key    ed25519.PrivateKey
	server *flock.Flock
	// prepared holds a server's most used statements, by their text.
	prepared map[string]*sql.Stmt

	burstCatalogue, eventCatalogue catalogue

	// turn is held while writing, and guards the fields below it.
	turn      chan struct{}
	turnstile *flock.Flock
	ownHead   head
}

// Open opens the database in dir, making or upgrading it if need be. One that is damaged, or that
// a newer version wrote, is refused untouched.
func Open(ctx context.Context, dir string, options Options) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("finding the data folder: %w", err)
	}
	s := &Store{
		dir: dir, log: options.Log, now: options.Now,
		turn:      make(chan struct{}, 1),
		turnstile: flock.New(filepath.Join(dir, turnstileLock)),
		server:    flock.New(filepath.Join(dir, serverLock)),
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if s.now == nil {
		s.now = time.Now
	}
	s.read = s.pool("mode=ro&_cache_size=-4000", "", maxReaders)
	s.writer = s.pool("mode=rw&_txlock=immediate&_auto_vacuum=incremental&_journal_mode=WAL"+
		"&_synchronous=FULL&_foreign_keys=on&_cache_size=-32000", writerPragmas, 1)
	if err := s.prepare(ctx, options); err != nil {
		_ = s.Close()
		return nil, s.explain(err)
	}
	return s, nil
}

func (s *Store) prepare(ctx context.Context, options Options) error {
	if options.MustExist || options.ReadOnly {
		if _, err := os.Stat(s.path(databaseFile)); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s holds no %s: name the console's data folder with --data", s.dir, databaseFile)
		}
	}
	if options.ReadOnly {
		return s.inspect(ctx, false)
	}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return fmt.Errorf("making the data folder: %w", err)
	}
	if options.Serve != "" {
		switch locked, err := s.server.TryLock(); {
		case err != nil:
			return fmt.Errorf("locking the data folder: %w", err)
		case !locked:
			return fmt.Errorf("another console is already serving from %s: stop it, or give this one its own folder with --data", s.dir)
		}
	}
	if err := s.setUp(ctx, options.Serve != ""); err != nil {
		return err
	}
	if err := s.beginJournal(ctx); err != nil || options.Serve == "" {
		return err
	}
	if err := s.prepareWrites(ctx); err != nil {
		return err
	}
	return s.claim(ctx, options.Serve)
}

func (s *Store) claim(ctx context.Context, purpose Purpose) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		var claimed Purpose
		err := tx.QueryRowContext(ctx, `UPDATE state SET purpose = iif(purpose = '', ?, purpose) RETURNING purpose`, purpose).Scan(&claimed)
		if err == nil && claimed != purpose {
			return fmt.Errorf("%s holds %s records, and training and live records are never mixed: name another folder with --data", s.dir, claimed)
		}
		return err
	})
}

// Close closes the database. Close a Recorder first.
func (s *Store) Close() error {
	// The writer goes last, because only it can fold the write-ahead log back into the database.
	return errors.Join(s.read.Close(), s.writer.Close(), s.turnstile.Close(), s.server.Close())
}

// Dir returns the data folder.
func (s *Store) Dir() string { return s.dir }

// Owns reports whether path is the database, its key or a recording, which no output may replace.
func (s *Store) Owns(path string) bool {
	target, err := os.Stat(path)
	if err != nil {
		return false
	}
	own := []string{databaseFile, databaseFile + "-wal", databaseFile + "-shm", keyFile, shelfPath(filepath.Base(path))}
	return slices.ContainsFunc(own, func(name string) bool {
		info, err := os.Stat(s.path(name))
		return err == nil && os.SameFile(info, target)
	})
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, filepath.FromSlash(name)) }

// write runs change in a transaction. Keep it short: the recorder is waiting behind it.
func (s *Store) write(ctx context.Context, change func(*sql.Tx) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	tx, err := s.begin(ctx)
	if err != nil {
		return s.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	if err := change(tx); err != nil {
		return s.explain(err)
	}
	return s.explain(tx.Commit())
}

// begin waits for SQLite's write lock while holding the turnstile. SQLite's own waiting is not fair,
// so without it an import in another process could keep the recorder out for as long as it ran.
func (s *Store) begin(ctx context.Context) (*sql.Tx, error) {
	wait, cancel := context.WithTimeout(ctx, turnstileWait)
	defer cancel()
	if locked, _ := s.turnstile.TryLockContext(wait, time.Millisecond); locked {
		defer func() { _ = s.turnstile.Unlock() }()
	}
	return s.writer.BeginTx(ctx, nil)
}

func (s *Store) pool(parameters, pragmas string, size int) *sql.DB {
	name := url.URL{Scheme: "file", Path: s.path(databaseFile), RawQuery: parameters + "&_busy_timeout=10000&_stmt_cache_size=64&_mutex=no"}
	pool := sql.OpenDB(connector{name.String(), pragmas})
	pool.SetMaxOpenConns(size)
	pool.SetMaxIdleConns(size)
	return pool
}

// connector sets, on every connection, the pragmas that the driver's DSN has no key for.
type connector struct{ name, pragmas string }

func (c connector) Connect(context.Context) (driver.Conn, error) { return c.Driver().Open(c.name) }

func (c connector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) error {
		_, err := conn.Exec(c.pragmas, nil)
		return err
	}}
}
