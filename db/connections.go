package db

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"time"

	"github.com/mattn/go-sqlite3"
	"golang.org/x/sys/unix"
)

const (
	walFile = databaseFile + "-wal"
	shmFile = databaseFile + "-shm"

	maxReaders = 8
	// roomToWrite is enough for SQLite's own files and a first commit.
	roomToWrite   = 256 << 10
	reconnectWait = time.Second

	writerParameters = "mode=rw&_txlock=immediate&_auto_vacuum=incremental&_journal_mode=WAL&_synchronous=FULL&_foreign_keys=on&_cache_size=-32000"
	// The limit is that of Store.walLimit. Without temp_store, an insert of many rows copies each page that it touches to a temporary file.
	writerPragmas = `PRAGMA journal_size_limit = 33554432; PRAGMA wal_autocheckpoint = 4000; PRAGMA temp_store = MEMORY`
)

var errInUse = errors.New("the database cannot be opened afresh while it is being read")

func (s *Store) openPools() {
	s.read = s.pool(func() string { return s.readerParameters() + "&_cache_size=-4000" }, "", maxReaders)
	s.writer = s.pool(func() string { return writerParameters }, writerPragmas, 1)
}

func (s *Store) pool(parameters func() string, pragmas string, size int) *sql.DB {
	pool := sql.OpenDB(connector{s, parameters, pragmas})
	pool.SetMaxOpenConns(size)
	pool.SetMaxIdleConns(size)
	return pool
}

// fileURI writes no "//", behind which SQLite would take the start of a relative path for a host.
func fileURI(path, parameters string) string {
	return (&url.URL{Scheme: "file", OmitHost: true, Path: path, RawQuery: parameters}).String()
}

// readerParameters has a cramped store do without the shared index of the write-ahead log, for which SQLite needs room.
func (s *Store) readerParameters() string {
	switch {
	case !s.cramped.Load():
		return "mode=ro"
	case s.walSize() > 0:
		return "mode=ro&readonly_shm=1"
	}
	return "mode=ro&immutable=1"
}

// checkReadable makes the store cramped if the disk is too full, or read-only, for the usual way of reading.
// Such connections do not see later changes, so none is used twice.
func (s *Store) checkReadable(ctx context.Context) {
	switch sqliteCode(s.read.QueryRowContext(ctx, `PRAGMA schema_version`).Scan(new(int))) {
	case sqlite3.ErrIoErr, sqlite3.ErrCantOpen, sqlite3.ErrFull, sqlite3.ErrReadonly:
		s.read.SetMaxIdleConns(0)
		s.cramped.Store(true)
		s.reconnectDue = true
	}
}

// reconnect replaces every connection, once the disk allows better ones. They share what SQLite knows
// of its files, so all must be closed before any is opened. The caller has the turn.
func (s *Store) reconnect() error {
	if err := s.checkPlace(); err != nil {
		return err
	}
	for _, name := range []string{databaseFile, walFile, shmFile} {
		if err := unix.Access(s.path(name), unix.W_OK); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return &fs.PathError{Op: "write", Path: s.path(name), Err: err}
		}
	}
	if err := s.probe(".", roomToWrite); err != nil {
		return err
	}
	s.read.SetMaxIdleConns(0)
	s.writer.SetMaxIdleConns(0)
	for began := time.Now(); !s.leaveCramped(); time.Sleep(time.Millisecond) {
		if time.Since(began) > reconnectWait {
			return errInUse
		}
	}
	s.read.SetMaxIdleConns(maxReaders)
	s.writer.SetMaxIdleConns(1)
	s.reconnectDue, s.companions = false, nil
	return nil
}

func (s *Store) leaveCramped() bool {
	s.connecting.Lock()
	defer s.connecting.Unlock()
	unused := s.read.Stats().OpenConnections+s.writer.Stats().OpenConnections == 0
	if unused {
		s.cramped.Store(false)
	}
	return unused
}

// connector sets, on every connection, the pragmas that the driver's DSN has no key for.
type connector struct {
	store      *Store
	parameters func() string
	pragmas    string
}

func (c connector) Connect(context.Context) (driver.Conn, error) {
	c.store.connecting.RLock()
	defer c.store.connecting.RUnlock()
	if err := c.store.checkPlace(); err != nil {
		return nil, err
	}
	return c.Driver().Open(fileURI(c.store.path(databaseFile), c.parameters()+"&_busy_timeout=10000&_stmt_cache_size=64&_mutex=no"))
}

func (c connector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) error {
		_, err := conn.Exec(c.pragmas, nil)
		return err
	}}
}

func (s *Store) walSize() int64 {
	info, err := os.Stat(s.path(walFile))
	if err != nil {
		return 0
	}
	return info.Size()
}
