package db

import (
	"archive/tar"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"floorwatch/internal/wholefile"
)

// Backup writes the database, key and recordings as they stood at one moment, as a tar archive of
// the data folder. It needs room in the scratch folder for a copy of the database.
func (s *Store) Backup(ctx context.Context, w io.Writer, scratch string) error {
	files := flock.New(s.path(filesLock))
	if _, err := files.TryRLockContext(ctx, 10*time.Millisecond); err != nil {
		return fmt.Errorf("holding back retention: %w", err)
	}
	defer func() { _ = files.Close() }()
	folder, err := os.MkdirTemp(scratch, "floorwatch-backup-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()

	growing := s.openRecordings()
	if _, err := s.read.ExecContext(ctx, `VACUUM INTO ?`, filepath.Join(folder, databaseFile)); err != nil {
		return fmt.Errorf("copying the database: %w", s.explain(err))
	}
	copied, err := Open(ctx, folder, Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer func() { _ = copied.Close() }()

	archive := tar.NewWriter(w)
	if err := s.archiveAudio(ctx, archive, copied, growing); err != nil {
		return err
	}
	// The database comes last, so that a backup that was cut short cannot pass for a whole one.
	for _, source := range []string{s.path(keyFile), copied.path(databaseFile)} {
		file, err := os.Open(source)
		if err == nil {
			err = archiveFile(archive, filepath.Base(source), file)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}

func (s *Store) archiveAudio(ctx context.Context, archive *tar.Writer, copied *Store, growing []fs.DirEntry) error {
	add := func(name, shelved string) error {
		file, err := s.openSealed(shelved)
		if errors.Is(err, ErrNotFound) {
			s.log.Warn("a recording is missing, and so is not in the backup", "file", shelved)
			return nil
		} else if err != nil {
			return err
		}
		return archiveFile(archive, name, file)
	}
	for _, file := range growing {
		sealed, err := copied.listed(ctx, shelfPath(file.Name()))
		if err == nil && !sealed {
			err = add(path.Join(openAudio, file.Name()), shelfPath(file.Name()))
		}
		if err != nil {
			return err
		}
	}
	return eachRow(ctx, copied.read, func(rows *sql.Rows) error {
		file, err := scanValue[string](rows)
		if err != nil {
			return err
		}
		return add(file, file)
	}, `SELECT file FROM audio ORDER BY burst`)
}

func archiveFile(archive *tar.Writer, name string, file *os.File) error {
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if err := archive.WriteHeader(&tar.Header{Name: name, Size: info.Size(), Mode: 0o600, ModTime: info.ModTime()}); err != nil {
		return err
	}
	_, err = io.CopyN(archive, file, info.Size())
	return err
}

// Restore unpacks a backup into a folder that is empty or does not exist. If it fails, it leaves the folder empty.
func Restore(ctx context.Context, backup io.Reader, dir string) error {
	present, _ := os.ReadDir(dir)
	for _, entry := range present {
		if entry.Name() != "lost+found" {
			return fmt.Errorf("%s is not empty, and a restore overwrites nothing: move it aside, or name a new folder with --data", dir)
		}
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
		if err := os.MkdirAll(filepath.Dir(target), 0o700); err != nil {
			return err
		}
		err = wholefile.Write(target, func(w io.Writer) error {
			_, err := io.CopyN(w, archive, header.Size)
			return err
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
