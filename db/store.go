// Package db keeps the console's records in SQLite: one writer, pooled readers, and all the SQL. It fulfils
// the interfaces of the packages below it, and must know nothing of the network or of pages.
package db

import (
	"context"
	"crypto/ed25519"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/mattn/go-sqlite3"
)

const (
	databaseFile  = "console.db"
	serverLock    = "server.lock"
	turnstileLock = "write.lock"

	// LiveFolder, within the data folder, is for what the legs must know after a crash.
	LiveFolder = "live"

	turnstileWait = time.Second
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
	// purpose is set for a server, and so is held: the database, by which it is told from another of its name.
	purpose Purpose
	held    atomic.Pointer[os.File]
	// headerSeen is set once that has had the header of a database in use.
	headerSeen atomic.Bool
	// keyFollows is as in followsLine.
	keyFollows string

	// connecting is read-locked while a connection is opened.
	connecting sync.RWMutex
	cramped    atomic.Bool
	// walLimit is the size to which SQLite cuts the write-ahead log back, and walSeen its size at the last look.
	walLimit int64
	walSeen  atomic.Int64
	// chunk is how many rows a long read takes at a time.
	chunk int

	burstCatalogue, eventCatalogue catalogue

	// turn is held while writing, and guards the fields below it.
	turn      chan struct{}
	turnstile *flock.Flock
	// ownHead is the last that this process signed, in the present transaction if signed is set.
	ownHead head
	signed  bool
	// committed is the last entry that it knows to have stored.
	committed    int64
	reconnectDue bool
	// companions are the write-ahead log and its index, as the connections have them open.
	companions []fs.FileInfo
	// prepared holds a server's most used statements, by their text.
	prepared map[string]*sql.Stmt
}

// Open opens the database in dir, making or upgrading it if need be. One that is damaged, or that
// a newer version wrote, is refused untouched.
func Open(ctx context.Context, dir string, options Options) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("finding the data folder: %w", err)
	}
	s := &Store{
		dir: dir, log: options.Log, now: options.Now, purpose: options.Serve, walLimit: 32 << 20, chunk: chunkRows,
		burstCatalogue: catalogue{budget: catalogueBudget}, eventCatalogue: catalogue{budget: catalogueBudget},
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
	s.openPools()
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
		_ = makeFile(s.path(serverLock)) // Locking it reports any failure.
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
	if options.Serve == "" {
		return s.beginJournal(ctx)
	}
	held, err := os.Open(s.path(databaseFile))
	if err != nil {
		return err
	}
	s.held.Store(held)
	return errors.Join(s.claim(ctx), s.checkPlace())
}

const claimPurpose = `UPDATE state SET purpose = ? WHERE purpose = ''`

// claim leaves to the recorder what the disk does not take now, so that the room is served all the same.
func (s *Store) claim(ctx context.Context) error {
	claimed, err := s.Purpose(ctx)
	if err != nil {
		return err
	}
	if claimed != "" && claimed != s.purpose {
		return fmt.Errorf("%s holds %s records, and training and live records are never mixed: name another folder with --data", s.dir, claimed)
	}
	if err = s.beginJournal(ctx); err == nil && claimed == "" {
		err = s.write(ctx, func(tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, claimPurpose, s.purpose)
			return err
		})
	}
	if errors.Is(err, ErrDamaged) {
		return err
	}
	return nil
}

// Close closes the database. Close a Recorder first.
func (s *Store) Close() error {
	if errors.Is(s.checkPlace(), errDisplaced) {
		s.rescue(context.Background(), true)
	}
	// The writer goes last, because only it can fold the write-ahead log back into the database.
	err := errors.Join(s.read.Close(), s.writer.Close())
	// Closing this any sooner would drop SQLite's locks on the file.
	if held := s.held.Swap(nil); held != nil {
		err = errors.Join(err, held.Close())
	}
	if s.key != nil { // A store that only reads has none.
		s.handBack()
	}
	return errors.Join(err, s.turnstile.Close(), s.server.Close())
}

// Dir returns the data folder.
func (s *Store) Dir() string { return s.dir }

// Owns reports whether path is the database, its key or a recording, which no output may replace.
func (s *Store) Owns(path string) bool {
	target, err := os.Stat(path)
	if err != nil {
		return false
	}
	own := []string{databaseFile, walFile, shmFile, rescuedFile, keyFile, shelfPath(filepath.Base(path))}
	return slices.ContainsFunc(own, func(name string) bool {
		info, err := os.Stat(s.path(name))
		return err == nil && os.SameFile(info, target)
	})
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, filepath.FromSlash(name)) }

func (s *Store) inTurn(ctx context.Context, work func() error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// write runs change in a transaction. Keep it short: the recorder is waiting behind it.
func (s *Store) write(ctx context.Context, change func(*sql.Tx) error) error {
	return s.inTurn(ctx, func() error {
		if s.reconnectDue {
			if err := s.reconnect(); err != nil {
				return err
			}
		}
		err := s.transact(ctx, change)
		// A connection that could open a file only for reading stays that way.
		s.reconnectDue = sqliteCode(err) == sqlite3.ErrReadonly || sqliteCode(err) == sqlite3.ErrCantOpen
		return s.explain(err)
	})
}

func (s *Store) transact(ctx context.Context, change func(*sql.Tx) error) error {
	if err := s.prepareWrites(ctx); err != nil {
		return err
	}
	tx, err := s.begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	s.signed = false
	if err := change(tx); err != nil {
		return err
	}
	if err = tx.Commit(); err == nil && s.signed {
		s.committed = s.ownHead.seq
	}
	return err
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
