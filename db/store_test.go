package db

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"floorwatch/internal/floor"
)

func TestUnusableDatabaseIsRefusedUntouched(t *testing.T) {
	rewrite := func(change func([]byte) []byte) func(*recording) {
		return func(r *recording) {
			content, err := os.ReadFile(r.path(databaseFile))
			r.ok(err)
			r.ok(os.WriteFile(r.path(databaseFile), change(content), 0o600))
		}
	}
	for name, c := range map[string]struct {
		spoil func(*recording)
		words string
	}{
		"newer migration": {func(r *recording) {
			r.outside(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, 1)`)
		}, "newer version"},
		"newer format":    {func(r *recording) { r.outside(`PRAGMA user_version = 2`) }, "newer version"},
		"another program": {func(r *recording) { r.outside(`PRAGMA application_id = 7`) }, "not a Floorwatch database"},
		"bad header":      {rewrite(func(b []byte) []byte { return append([]byte("not a database at all"), b[21:]...) }), "console restore"},
		"cut short":       {rewrite(func(b []byte) []byte { return b[:len(b)/2] }), "console restore"},
		"emptied":         {rewrite(func([]byte) []byte { return nil }), "console restore"},
		"bad page": {rewrite(func(b []byte) []byte {
			page := bytes.Index(b, []byte("taken by")) / 4096 * 4096
			clear(b[page : page+4096])
			return b
		}), "console restore"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRecording(t)
			r.talk("fire-1", "engine-7")
			r.stop()
			c.spoil(r)
			before, _ := os.ReadFile(r.path(databaseFile))
			_, err := Open(t.Context(), r.dir, Options{Serve: Live})
			wantFailure(t, err, c.words)
			if after, _ := os.ReadFile(r.path(databaseFile)); !bytes.Equal(before, after) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestOneServerAndOnePurposeForAFolder(t *testing.T) {
	r := newRecording(t)
	_, err := Open(t.Context(), r.dir, Options{Serve: Live})
	wantFailure(t, err, "already serving")
	r.stop()
	_, err = Open(t.Context(), r.dir, Options{Serve: Training})
	wantFailure(t, err, "holds live records")
	r.start(r.dir)
}

func TestReadingMakesNoDatabase(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "mistyped")
	_, err := Open(t.Context(), dir, Options{ReadOnly: true})
	wantFailure(t, err, "holds no console.db")
	if _, err := os.Stat(dir); err == nil {
		t.Error("the folder was made")
	}
}

func TestCommandsShareAFolderFromItsFirstMoment(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "odd ?#% name")
	var commands sync.WaitGroup
	for range 4 {
		commands.Go(func() {
			s, err := Open(t.Context(), dir, Options{})
			if err != nil {
				t.Error(err)
				return
			}
			for range 10 {
				err = errors.Join(err, s.Journal(t.Context(), floor.Event{Kind: EventExported}))
			}
			if err := errors.Join(err, s.Close()); err != nil {
				t.Error(err)
			}
		})
	}
	commands.Wait()
	s, err := Open(t.Context(), dir, Options{ReadOnly: true})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if found, err := s.Verify(t.Context()); err != nil || found.Entries != 41 || len(found.Keys) != 1 {
		t.Errorf("found %+v, %v; want one key and 40 events", found, err)
	}
	for _, name := range []string{databaseFile, keyFile} {
		if info, err := os.Stat(s.path(name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s is not its owner's alone: %v, %v", name, info, err)
		}
	}
}
