package db

import (
	"archive/tar"
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

// meddler runs a function when the first bytes are written to it.
type meddler struct {
	bytes.Buffer
	meddle func()
}

func (m *meddler) Write(p []byte) (int, error) {
	if m.Len() == 0 {
		m.meddle()
	}
	return m.Buffer.Write(p)
}

func TestBackupWhileRecordingAndPruningRestoresWhole(t *testing.T) {
	r := newRecording(t)
	r.speak("fire-1", "engine-7")
	r.speak("fire-1", "ladder-1")
	r.pass(2 * oneDay)
	file, err := r.CreateAudio(r.open("fire-1", "still talking").ID, ".awb")
	r.ok(err)
	defer file.Close()
	r.flush()
	backup := &meddler{meddle: func() { r.prune(Retention{Records: oneDay}) }}
	r.ok(r.Backup(t.Context(), backup, t.TempDir()))
	key := r.PublicKey()
	r.prune(Retention{})
	if _, err := os.Stat(r.path("audio/000000")); err == nil {
		t.Error("files that waited for the backup were never deleted")
	}
	r.stop()

	restored := filepath.Join(t.TempDir(), "restored")
	r.ok(Restore(t.Context(), &backup.Buffer, restored))
	r.clock.Add(time.Minute.Microseconds())
	r.start(restored)
	wantList(t, r.users(Filter{}), "engine-7", "ladder-1", "still talking")
	if found := r.intact(); found.Recordings != 3 || len(found.Keys) != 1 || !key.Equal(r.PublicKey()) || r.bursts(Filter{})[2].EndReason != floor.Interrupted {
		t.Errorf("restored %+v", found)
	}
	if _, err := os.Stat(r.path(filesLock)); err != nil {
		t.Errorf("the lock is left for a backup to make, perhaps as root: %v", err)
	}
	if r.count(`pragma_auto_vacuum WHERE auto_vacuum = 2`) != 1 {
		t.Error("the restored database cannot give space back")
	}
}

func TestRestoreRefuses(t *testing.T) {
	r := threeSpeeches(t)
	var whole, escaping bytes.Buffer
	r.ok(r.Backup(t.Context(), &whole, t.TempDir()))
	wantFailure(t, Restore(t.Context(), bytes.NewReader(whole.Bytes()), r.dir), "overwrites nothing")
	r.intact()

	archive := tar.NewWriter(&escaping)
	r.ok(archive.WriteHeader(&tar.Header{Name: "audio/../../escaped"}))
	r.ok(archive.Close())
	for words, backup := range map[string][]byte{
		"ends before its database": whole.Bytes()[:2048],
		"ends within console.db":   whole.Bytes()[:whole.Len()/2],
		"not a Floorwatch backup":  escaping.Bytes(),
		"not a whole Floorwatch":   []byte("id,name"),
	} {
		parent := t.TempDir()
		dir := filepath.Join(parent, "data")
		r.ok(os.Mkdir(dir, 0o700))
		wantFailure(t, Restore(t.Context(), bytes.NewReader(backup), dir), words)
		if left, _ := filepath.Glob(parent + "/*/*"); len(left) > 0 {
			t.Errorf("left %v", left)
		}
	}
}
