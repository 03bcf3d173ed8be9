package db

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"

	"floorwatch/internal/wholefile"
)

// rescuedFile is a server's copy of a database that was deleted under it. The next start puts it back.
const rescuedFile = databaseFile + ".rescued"

// SQLite goes on writing to a file that has lost its name, and reports nothing.
var errDisplaced = errors.New("the database was deleted, moved or replaced")

// checkPlace returns errDisplaced unless the database that a server has open is still the folder's.
func (s *Store) checkPlace() error {
	held := s.held.Load()
	if held == nil {
		return nil
	}
	open, err := held.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(s.path(databaseFile))
	if errors.Is(err, fs.ErrNotExist) || err == nil && (!os.SameFile(open, named) || s.overwritten(held)) {
		return errDisplaced
	}
	return err
}

// overwritten tells by the header that the file was emptied, or filled with a backup's database or with something else.
// A restored database has the header of a backup until it is first written to.
func (s *Store) overwritten(held *os.File) bool {
	const withWAL = "SQLite format 3\x00\x10\x00\x02\x02"
	seen := s.headerSeen.Load()
	header := make([]byte, len(withWAL))
	if _, err := held.ReadAt(header, 0); err != nil && !errors.Is(err, io.EOF) {
		return false
	}
	if string(header) == withWAL {
		s.headerSeen.Store(true)
		return false
	}
	return seen
}

// mendFiles makes good the loss of the write-ahead log, its index or the key, all of which the server still holds.
func (s *Store) mendFiles(ctx context.Context) error {
	if _, err := os.Stat(s.path(keyFile)); errors.Is(err, fs.ErrNotExist) && s.saveKey() == nil {
		s.log.Warn("the signing key was deleted, and has been written again", "file", s.path(keyFile))
	}
	return s.inTurn(ctx, func() error {
		if s.reconnectDue || s.writer.Stats().OpenConnections == 0 {
			return nil
		}
		var found []fs.FileInfo
		for _, name := range []string{walFile, shmFile} {
			if info, err := os.Stat(s.path(name)); err == nil {
				found = append(found, info)
			}
		}
		if len(found) == 2 && (s.companions == nil || slices.EqualFunc(found, s.companions, os.SameFile)) {
			s.companions = found
			return nil
		}
		if err := s.emptyWAL(ctx); err != nil {
			return fmt.Errorf("saving a write-ahead log that was deleted: %w", err)
		}
		s.log.Warn("the write-ahead log or its index was deleted; what it held is now in the database")
		s.reconnectDue = true
		return nil
	})
}

func (s *Store) emptyWAL(ctx context.Context) error {
	var busy bool
	if err := s.writer.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, new(int), new(int)); err != nil || !busy {
		return err
	}
	return errInUse
}

// rescue saves what it can of a displaced database. One that was only moved is made whole where it is.
// Either way the write-ahead log is emptied, since it would ruin another database that was put beside it.
func (s *Store) rescue(ctx context.Context, remakeFolder bool) {
	err := s.inTurn(ctx, func() error {
		info, err := s.held.Load().Stat()
		if err == nil && statOf(info).Nlink == 0 {
			err = s.saveDeleted(ctx, remakeFolder)
		}
		return errors.Join(err, s.emptyWAL(ctx))
	})
	if err != nil {
		s.log.Error("the database could not be rescued", "error", err)
	}
}

func (s *Store) saveDeleted(ctx context.Context, remakeFolder bool) error {
	if _, err := os.Stat(s.dir); err != nil && !remakeFolder {
		return nil
	}
	if err := makeFolder(s.dir); err != nil {
		return err
	}
	if _, err := os.Stat(s.path(keyFile)); errors.Is(err, fs.ErrNotExist) {
		if err := s.saveKey(); err != nil {
			return err
		}
	}
	err := wholefile.Make(s.path(rescuedFile), func(partial *os.File) error {
		_, err := s.writer.ExecContext(ctx, `VACUUM INTO ?`, partial.Name())
		return err
	})
	if err == nil {
		s.log.Warn("the deleted database was copied; a start that finds no "+databaseFile+" puts the copy back", "copy", s.path(rescuedFile))
	}
	return err
}

// replaceDatabase gives a folder without a database the rescued one, or else an empty one.
func (s *Store) replaceDatabase() error {
	if _, err := os.Stat(s.path(rescuedFile)); err == nil {
		s.log.Warn("the database is missing, so its rescued copy takes its place", "copy", s.path(rescuedFile))
		_, _ = os.Remove(s.path(walFile)), os.Remove(s.path(shmFile))
		return errors.Join(os.Rename(s.path(rescuedFile), s.path(databaseFile)), syncFolder(s.dir))
	}
	if _, err := os.Stat(s.path(keyFile)); err == nil {
		s.log.Warn("the folder has a signing key but no database: history and accounts start empty", "folder", s.dir)
	}
	// SQLite would make the database readable by everyone.
	return makeFile(s.path(databaseFile))
}

// Served reports whether a console is serving from a data folder. It changes nothing there.
func Served(dir string) bool {
	lock := flock.New(filepath.Join(dir, serverLock), flock.SetFlag(os.O_RDONLY))
	defer func() { _ = lock.Close() }()
	free, err := lock.TryRLock()
	return err == nil && !free
}

// refuseWhileServed keeps a command from making anew a file of which a running server holds the true one.
func (s *Store) refuseWhileServed(name string) error {
	if _, err := os.Stat(s.path(serverLock)); errors.Is(err, fs.ErrNotExist) || s.server.Locked() {
		return nil
	}
	if free, err := s.server.TryLock(); err != nil || free {
		return errors.Join(err, s.server.Unlock())
	}
	return fmt.Errorf("%s has gone from under the running console: see its log", s.path(name))
}
