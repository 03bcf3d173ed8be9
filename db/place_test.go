package db

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
)

func (r *recording) awaitProblem(words string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the problem to be "+words, func() bool {
		problem := r.recorder.Problem()
		return strings.Contains(problem, words) && (problem == "") == (words == "")
	})
}

func TestDeletedDatabaseIsToldOfAndRescued(t *testing.T) {
	t.Parallel()
	for _, names := range [][]string{{databaseFile}, {databaseFile, walFile, shmFile}, {"."}} {
		t.Run(strings.Join(names, " "), func(t *testing.T) {
			t.Parallel()
			r := newRecording(t)
			r.talk("fire-1", "before")
			r.flush()
			for _, name := range names {
				r.ok(os.RemoveAll(r.path(name)))
			}
			r.awaitProblem("deleted, moved or replaced")
			if names[0] != "." {
				r.awaitFile(rescuedFile)
				_, err := Open(t.Context(), r.dir, Options{})
				wantFailure(t, err, "gone from under the running console")
			}
			r.talk("fire-1", "during")
			r.stop()
			r.start(r.dir)
			wantList(t, r.users(Filter{}), "before", "during")
			if found := r.intact(); len(found.Keys) != 1 || r.recorder.Problem() != "" {
				t.Errorf("found %+v, %q", found, r.recorder.Problem())
			}
		})
	}
}

func TestMovedDatabaseOrFolderIsGreenOnceItIsBack(t *testing.T) {
	t.Parallel()
	for _, name := range []string{databaseFile, "."} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRecording(t)
			r.speak("fire-1", "before")
			aside := filepath.Join(t.TempDir(), "aside")
			r.ok(os.Rename(r.path(name), aside))
			r.awaitProblem("deleted, moved or replaced")
			r.talk("fire-1", "during")
			r.ok(os.Rename(aside, r.path(name)))
			r.awaitProblem("")
			r.stop()
			r.start(r.dir)
			wantList(t, r.users(Filter{}), "before", "during")
			r.intact()
		})
	}
}

func TestDatabasePutInPlaceOfTheOpenOneIsNotRuined(t *testing.T) {
	t.Parallel()
	r := newRecording(t)
	r.talk("fire-1", "in both")
	r.flush()
	older := filepath.Join(t.TempDir(), "older")
	r.ok(r.snapshot(t.Context(), older))
	r.talk("fire-1", "only in the newer")
	r.flush()
	r.ok(os.Rename(older, r.path(databaseFile)))
	r.awaitProblem("deleted, moved or replaced")
	r.stop()
	r.start(r.dir)
	wantList(t, r.users(Filter{}), "in both")
	r.intact()
	r.stop()
	r.ok(os.Remove(r.path(databaseFile)))
	r.start(r.dir)
	wantList(t, r.users(Filter{}), "in both", "only in the newer")
}

func TestDatabaseOverwrittenWithABackupsIsToldOf(t *testing.T) {
	t.Parallel()
	r := newRecording(t)
	older := filepath.Join(t.TempDir(), "older")
	r.ok(r.snapshot(t.Context(), older))
	content, err := os.ReadFile(older)
	r.ok(err)
	r.ok(os.WriteFile(r.path(databaseFile), content, 0o600))
	r.awaitProblem("deleted, moved or replaced")
}

func TestDeletedLogOrKeyIsMadeGood(t *testing.T) {
	t.Parallel()
	for _, name := range []string{walFile, shmFile, keyFile} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRecording(t)
			r.talk("fire-1", "before")
			r.flush()
			r.ok(os.Remove(r.path(name)))
			r.awaitFile(name)
			r.talk("fire-1", "after")
			r.flush()
			// What a power cut would leave.
			left := t.TempDir()
			r.ok(r.inTurn(t.Context(), func() error { return os.CopyFS(left, os.DirFS(r.dir)) }))
			r.stop()
			r.start(left)
			wantList(t, r.users(Filter{}), "before", "after")
			if keys := r.intact().Keys; len(keys) != 1 {
				t.Errorf("keys %+v", keys)
			}
		})
	}
}

func TestWhatRootMakesBelongsToTheFoldersOwner(t *testing.T) {
	const service = 4242
	owned := func() string {
		dir := t.TempDir()
		if err := os.Chown(dir, service, service); err != nil {
			testenv.Missing(t, "this needs root: %v", err)
		}
		return dir
	}
	r := &recording{t: t}
	var err error
	r.Store, err = Open(t.Context(), owned(), Options{})
	r.ok(err)
	capture, err := r.BeginImport(t.Context(), []byte("hash"), "site.pcap", "root")
	r.ok(err)
	burst := floor.Burst{ID: capture.NewBurstID(), Group: capture.AddGroup("Call 1"), Start: dayOne, End: dayOne, EndReason: floor.Released}
	r.ok(capture.SaveBurst(t.Context(), burst))
	r.ok(capture.SaveAudio(t.Context(), burst.ID, ".au", func(w io.Writer) error {
		_, err := io.WriteString(w, "speech")
		return err
	}))
	r.ok(capture.Finish(t.Context(), "one burst"))
	r.ok(os.MkdirAll(r.path(LiveFolder+"/counts"), 0o700))
	var backup bytes.Buffer
	r.ok(r.Backup(t.Context(), &backup, t.TempDir()))
	r.ok(r.Close())
	restored := owned()
	r.ok(Restore(t.Context(), &backup, restored))

	for _, dir := range []string{r.dir, restored} {
		var recordings int
		r.ok(filepath.Walk(dir, func(name string, info fs.FileInfo, err error) error {
			if err == nil && statOf(info).Uid != service {
				t.Errorf("%s is root's", name)
			}
			if strings.HasSuffix(name, ".au") {
				recordings++
			}
			return err
		}))
		if recordings != 1 {
			t.Errorf("%s holds %d recordings", dir, recordings)
		}
	}
}
