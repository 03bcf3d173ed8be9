package db

import (
	"archive/tar"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"floorwatch/internal/wholefile"
)

// FlawedBackupError is returned for a backup that was written to its end, but of a folder whose recordings are not all as they were sealed.
type FlawedBackupError struct {
	Recordings int
	First      error
}

func (e *FlawedBackupError) Error() string {
	return fmt.Sprintf("%d of the recordings are missing or changed, and the log names each: first, %v", e.Recordings, e.First)
}

// Backup writes the database, key and recordings as they stood at one moment, as a tar archive of
// the data folder. It needs room in the scratch folder for a copy of the database.
func (s *Store) Backup(ctx context.Context, w io.Writer, scratch string) error {
	_ = makeFile(s.path(filesLock)) // Locking it reports any failure.
	files := flock.New(s.path(filesLock))
	if _, err := files.TryRLockContext(ctx, 10*time.Millisecond); err != nil && !errors.Is(err, syscall.EROFS) && !isFull(err) {
		return fmt.Errorf("holding back retention: %w", err)
	}
	defer func() { _ = files.Close() }()
	folder, err := os.MkdirTemp(scratch, "floorwatch-backup-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()

	growing := s.openRecordings()
	if err := s.snapshot(ctx, filepath.Join(folder, databaseFile)); err != nil {
		return fmt.Errorf("copying the database: %w", s.explain(err))
	}
	copied, err := Open(ctx, folder, Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer func() { _ = copied.Close() }()

	archive := tar.NewWriter(w)
	flaws := &FlawedBackupError{}
	if err := s.archiveAudio(ctx, archive, copied, growing, flaws); err != nil {
		return err
	}
	// The database comes last, so that a backup that was cut short cannot pass for a whole one.
	for _, source := range []string{s.path(keyFile), copied.path(databaseFile)} {
		file, err := os.Open(source)
		if err == nil {
			_, err = archiveFile(archive, filepath.Base(source), file)
		}
		if err != nil {
			return err
		}
	}
	if err := archive.Close(); err != nil || flaws.Recordings == 0 {
		return err
	}
	return flaws
}

func (s *Store) archiveAudio(ctx context.Context, archive *tar.Writer, copied *Store, growing []fs.DirEntry, flaws *FlawedBackupError) error {
	add := func(name, shelved string) (hash []byte, _ error) {
		file, err := s.openSealed(shelved)
		if errors.Is(err, ErrNotFound) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		return archiveFile(archive, name, file)
	}
	for _, file := range growing {
		sealed, err := copied.listed(ctx, shelfPath(file.Name()))
		if err == nil && !sealed {
			_, err = add(path.Join(openAudio, file.Name()), shelfPath(file.Name()))
		}
		if err != nil {
			return err
		}
	}
	return copied.inChunks(ctx, everyRecording, func(first, last int64) error {
		recordings, err := copied.sealedRecordings(ctx, first, last)
		for _, r := range recordings {
			hash, err := add(r.file, r.file)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			if flaw := r.check(hash); flaw != nil {
				s.log.Error("a recording is not as it was sealed", "finding", flaw)
				flaws.Recordings, flaws.First = flaws.Recordings+1, cmp.Or(flaws.First, flaw)
			}
		}
		return err
	})
}

// archiveFile closes the file, and returns the hash of what it took from it.
func archiveFile(archive *tar.Writer, name string, file *os.File) ([]byte, error) {
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if err := archive.WriteHeader(&tar.Header{Name: name, Size: info.Size(), Mode: 0o600, ModTime: info.ModTime()}); err != nil {
		return nil, err
	}
	hash := sha256.New()
	_, err = io.CopyN(io.MultiWriter(archive, hash), file, info.Size())
	return hash.Sum(nil), err
}

// Restore unpacks a backup into a folder that is empty or does not exist. If it fails, it leaves the folder empty.
func Restore(ctx context.Context, backup io.Reader, dir string) error {
	present, _ := os.ReadDir(dir)
	for _, entry := range present {
		if entry.Name() != "lost+found" {
			return fmt.Errorf("%s is not empty, and a restore overwrites nothing: move it aside, or name a new folder with --data", dir)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	err := unpack(ctx, tar.NewReader(backup), dir)
	if err != nil {
		for _, name := range []string{audioFolder, keyFile, databaseFile} {
			_ = os.RemoveAll(filepath.Join(dir, name))
		}
	}
	return err
}

func unpack(ctx context.Context, archive *tar.Reader, dir string) error {
	for ctx.Err() == nil {
		header, err := archive.Next()
		if err != nil {
			return fmt.Errorf("the file is not a whole Floorwatch backup: it ends before its database (%w)", err)
		}
		name := path.Clean(header.Name)
		if header.Typeflag != tar.TypeReg || name != databaseFile && name != keyFile && !strings.HasPrefix(name, audioFolder+"/") {
			return fmt.Errorf("the file is not a Floorwatch backup: it holds %q", header.Name)
		}
		target := filepath.Join(dir, filepath.FromSlash(name))
		if err := makeFolder(filepath.Dir(target)); err != nil {
			return err
		}
		err = wholefile.Make(target, func(partial *os.File) error {
			_, err := io.CopyN(partial, archive, header.Size)
			return errors.Join(err, inherit(partial.Name()))
		})
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("the file is not a whole Floorwatch backup: it ends within %s", name)
		}
		if err != nil || name == databaseFile {
			return err
		}
	}
	return ctx.Err()
}
