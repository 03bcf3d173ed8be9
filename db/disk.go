package db

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"github.com/mattn/go-sqlite3"
	"golang.org/x/sys/unix"
)

const (
	// probeFile is made and removed again, to learn whether a folder takes files before one is needed.
	probeFile = "probe"
	// reserveFile keeps room for retention, which must write before it can free anything.
	reserveFile = "reserve"
	reserveSize = 4 << 20
)

var errNoInodes = fmt.Errorf("%w (the disk has no inodes left)", syscall.ENOSPC)

// probe finds out whether a new file of the given size fits into a folder.
func (s *Store) probe(folder string, size int) error {
	name := s.path(path.Join(folder, probeFile))
	defer func() { _ = os.Remove(name) }()
	return tellInodes(os.WriteFile(name, make([]byte, size), 0o600))
}

// tellInodes tells a disk without inodes from a full one, since df shows the first to have room.
func tellInodes(err error) error {
	var disk unix.Statfs_t
	failure, ok := errors.AsType[*fs.PathError](err)
	if ok && errors.Is(err, syscall.ENOSPC) && unix.Statfs(filepath.Dir(failure.Path), &disk) == nil && disk.Files > 0 && disk.Ffree == 0 {
		failure.Err = errNoInodes
	}
	return err
}

func (s *Store) keepReserve() {
	var disk unix.Statfs_t
	if _, err := os.Stat(s.path(reserveFile)); err == nil || unix.Statfs(s.dir, &disk) != nil || freeBytes(&disk) < 3*reserveSize {
		return
	}
	if os.WriteFile(s.path(reserveFile), make([]byte, reserveSize), 0o600) != nil {
		s.releaseReserve()
	}
}

func (s *Store) releaseReserve() bool { return os.Remove(s.path(reserveFile)) == nil }

func freeBytes(disk *unix.Statfs_t) int64 {
	return int64(disk.Bavail) * int64(disk.Bsize) //nolint:unconvert // The types differ between systems.
}

// makeFolder makes a folder and its parents so that they outlast a power cut, and belong to whoever owns what holds them.
func makeFolder(name string) error {
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		return nil
	}
	if err := makeFolder(filepath.Dir(name)); err != nil {
		return err
	}
	if err := os.Mkdir(name, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return errors.Join(inherit(name), syncFolder(filepath.Dir(name)))
}

func syncFolder(name string) error {
	folder, err := os.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// makeFile makes an empty file that only its owner can read, unless there is one.
func makeFile(name string) error {
	if _, err := os.Stat(name); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err := os.WriteFile(name, nil, 0o600); err != nil {
		return err
	}
	return inherit(name)
}

// inherit gives what root has made to the owner of its folder, so that the service can still use it.
func inherit(name string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	// Through the opened folder, its owner cannot turn this on another file by swapping in a link.
	folder, err := os.OpenRoot(filepath.Dir(name))
	if err != nil {
		return err
	}
	defer func() { _ = folder.Close() }()
	outer, outerErr := folder.Stat(".")
	inner, innerErr := folder.Lstat(filepath.Base(name))
	if err := errors.Join(outerErr, innerErr); err != nil {
		return err
	}
	owner, made := statOf(outer), statOf(inner)
	if owner.Uid == 0 || made.Uid != 0 || !inner.IsDir() && made.Nlink > 1 {
		return nil
	}
	return folder.Lchown(filepath.Base(name), int(owner.Uid), int(owner.Gid))
}

func statOf(info fs.FileInfo) *syscall.Stat_t {
	stat, _ := info.Sys().(*syscall.Stat_t)
	return stat
}

// handBack applies inherit to all but the sealed recordings, which got their owner when they were made.
// It covers what other packages keep in the folder.
func (s *Store) handBack() {
	if os.Geteuid() != 0 {
		return
	}
	for _, pattern := range []string{"*.lock", databaseFile + "*", reserveFile, audioFolder, audioFolder + "/*", LiveFolder, LiveFolder + "/*"} {
		names, _ := fs.Glob(os.DirFS(s.dir), pattern)
		for _, name := range names {
			if err := inherit(s.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				s.log.Warn("a file stays root's, and the service may not be able to use it", "file", s.path(name), "error", err)
			}
		}
	}
}

func sqliteCode(err error) sqlite3.ErrNo {
	failure, _ := errors.AsType[sqlite3.Error](err)
	return failure.Code
}

func hasErrno(err error, errno syscall.Errno) bool {
	failure, _ := errors.AsType[sqlite3.Error](err)
	return failure.SystemErrno == errno || errors.Is(err, errno)
}

func isFull(err error) bool {
	return sqliteCode(err) == sqlite3.ErrFull || hasErrno(err, syscall.ENOSPC) || hasErrno(err, syscall.EDQUOT)
}

// causeInWords is for every screen, so it names no path.
func causeInWords(err error) string {
	switch {
	case errors.Is(err, ErrDamaged):
		return "the database is damaged, and the log says how to restore it"
	case errors.Is(err, errNoInodes):
		return "the disk has no inodes left"
	case isFull(err):
		return "the disk is full"
	case hasErrno(err, syscall.EROFS):
		return "the disk is mounted read-only"
	case errors.Is(err, fs.ErrPermission):
		return "the data folder's owner or permissions keep the console out"
	case sqliteCode(err) == sqlite3.ErrBusy:
		return "another program has locked the database"
	}
	return "the disk cannot be written"
}
