package db

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

// keepTalking records bursts until the returned function is called.
func (r *recording) keepTalking() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var talking sync.WaitGroup
	talking.Go(func() {
		for ctx.Err() == nil {
			r.talk("fire-1", "meanwhile")
			_ = r.recorder.Flush(ctx)
		}
	})
	return func() {
		cancel()
		talking.Wait()
	}
}

func TestLongReadLetsTheLogStartAgain(t *testing.T) {
	t.Parallel()
	r := newRecording(t)
	for range 60 {
		r.talk("fire-1", "engine-7")
	}
	r.flush()
	r.walLimit, r.chunk = 256<<10, 1
	r.ok(r.inTurn(t.Context(), func() error {
		_, err := r.writer.ExecContext(t.Context(), `PRAGMA journal_size_limit = 262144; PRAGMA wal_autocheckpoint = 32; PRAGMA wal_checkpoint(TRUNCATE)`)
		return err
	}))
	var peak int64
	r.ok(r.inChunks(t.Context(), keyed{"id", "bursts WHERE id <= 60"}, func(int64, int64) error {
		// Each chunk's transaction spans a commit, as on a busy console. Only spareWAL leaves any between them.
		tx, err := r.read.BeginTx(t.Context(), nil)
		r.ok(err)
		_, err = readHead(t.Context(), tx)
		r.talk("fire-1", "meanwhile")
		r.flush()
		if peak = max(peak, r.walSize()); r.walSize() > r.walLimit {
			time.AfterFunc(20*time.Millisecond, func() { r.recorder.Record(floor.Event{Kind: floor.EventDenied}) })
		}
		return errors.Join(err, tx.Rollback())
	}))
	if peak > 3*r.walLimit {
		t.Errorf("the log grew to %d bytes", peak)
	}
}

func TestVerifyAndBackupInChunksWhileRecording(t *testing.T) {
	t.Parallel()
	r := newRecording(t)
	long := r.open("rail-1", "driver")
	for i := range 5 {
		r.speak("fire-1", fmt.Sprint(i))
	}
	r.chunk = 2
	stop := r.keepTalking()
	r.end(long, time.Hour)
	var backups [3]bytes.Buffer
	for i := range backups {
		r.intact()
		r.ok(r.Backup(t.Context(), &backups[i], t.TempDir()))
	}
	stop()
	const schema = `SELECT sql FROM sqlite_schema WHERE sql IS NOT NULL UNION ALL SELECT audio_bytes FROM state ORDER BY 1`
	want, err := allRows(t.Context(), r.read, scanValue[string], schema)
	r.ok(err)
	for i := range backups {
		r.stop()
		restored := filepath.Join(t.TempDir(), "restored")
		r.ok(Restore(t.Context(), &backups[i], restored))
		r.start(restored)
		if found := r.intact(); found.Recordings != 5 {
			t.Errorf("found %+v", found)
		}
		got, err := allRows(t.Context(), r.read, scanValue[string], schema)
		r.ok(err)
		wantList(t, got, want...)
	}
}

func TestRetentionWaitsForALongRead(t *testing.T) {
	r := threeSpeeches(t)
	r.clock.Add((2 * oneDay).Microseconds())
	r.ok(r.holdingRetention(t.Context(), func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		if pruned, err := r.Prune(ctx, Retention{Records: oneDay}); err == nil || pruned != (Pruned{}) {
			t.Errorf("removed %+v, %v", pruned, err)
		}
		return nil
	}))
	if pruned, err := r.Prune(t.Context(), Retention{Records: oneDay}); err != nil || pruned.Bursts != 3 {
		t.Errorf("removed %+v, %v", pruned, err)
	}
}

func TestPiecemealCheckCoversEveryIndex(t *testing.T) {
	r := newRecording(t)
	r.end(r.open("fire-1", "long"), time.Hour)
	r.speak("fire-1", "engine-7")
	r.stop()
	r.start(r.dir)
	r.open("fire-1", "open")
	r.crash()
	r.outside(`PRAGMA wal_checkpoint(TRUNCATE)`)
	whole, err := os.ReadFile(r.path(databaseFile))
	r.ok(err)
	check := func(content []byte) (*Store, error) {
		dir := t.TempDir()
		r.ok(os.WriteFile(filepath.Join(dir, databaseFile), content, 0o600))
		s, err := Open(t.Context(), dir, Options{ReadOnly: true})
		r.ok(err)
		t.Cleanup(func() { _ = s.Close() })
		return s, (&verifier{store: s}).pagesPiecemeal(t.Context())
	}
	sound, err := check(whole)
	r.ok(err)
	roots, err := allRows(t.Context(), sound.read, scanValue[int], `SELECT rootpage FROM sqlite_schema WHERE type = 'index' AND tbl_name IN ('journal', 'bursts', 'audio', 'facets')`)
	if r.ok(err); len(roots) < 12 {
		t.Fatalf("%d indexes", len(roots))
	}
	for _, root := range roots {
		hidden := bytes.Clone(whole)
		// The page's count of cells goes down by one.
		hidden[(root-1)*4096+4]--
		if _, err := check(hidden); !errors.Is(err, ErrDamaged) {
			t.Errorf("a row hidden from the index at page %d: %v", root, err)
		}
	}
}

func TestBackupFlagsBadRecordingsAndSavesTheRest(t *testing.T) {
	r := threeSpeeches(t)
	r.ok(os.Rename(r.path("audio/000000/1.awb"), r.path("audio/000000/2.awb")))
	var backup bytes.Buffer
	flaws, ok := errors.AsType[*FlawedBackupError](r.Backup(t.Context(), &backup, t.TempDir()))
	if !ok || flaws.Recordings != 2 {
		t.Fatalf("flaws: %v", flaws)
	}
	restored := filepath.Join(t.TempDir(), "restored")
	r.ok(Restore(t.Context(), &backup, restored))
	r.stop()
	r.start(restored)
	r.ok(r.VerifyBurst(t.Context(), 3))
	wantFailure(t, r.VerifyBurst(t.Context(), 1), "was removed")
	wantFailure(t, r.VerifyBurst(t.Context(), 2), "was changed")
	r.outside(`DELETE FROM audio WHERE burst = 3`)
	wantFailure(t, r.VerifyBurst(t.Context(), 3), "recording of burst 3 was removed")
}

// BenchmarkLongReadsUnderTraffic gives the most that the log held, while some 8 MiB a second were written to it.
func BenchmarkLongReadsUnderTraffic(b *testing.B) {
	s := filledStore(b, 400_000, func(c *chain, i int) error {
		return cmp.Or(c.append(b.Context(), entryRow{kind: floor.EventReceived, place: int64(i), data: make([]byte, 96)}),
			c.saveBurst(b.Context(), &burstRow{id: int64(i), place: int64(i), end: sql.NullInt64{Valid: true}, facet: facet{kind: "burst", userID: fmt.Sprint(i % 5000)}}))
	})
	for name, read := range map[string]func() error{
		"verify": func() error { _, err := s.Verify(b.Context()); return err },
		"backup": func() error { return s.Backup(b.Context(), io.Discard, b.TempDir()) },
	} {
		b.Run(name, func(b *testing.B) {
			if err := s.emptyWAL(b.Context()); err != nil {
				b.Fatal(err)
			}
			ctx, stop := context.WithCancel(b.Context())
			var writing sync.WaitGroup
			var peak int64
			writing.Go(func() {
				for ; ctx.Err() == nil; time.Sleep(commitEvery) {
					_ = s.Journal(b.Context(), floor.Event{Kind: floor.EventReceived, Datagram: make([]byte, 192<<10)})
					peak = max(peak, s.walSize())
				}
			})
			for b.Loop() {
				if err := read(); err != nil {
					b.Error(err)
				}
			}
			stop()
			writing.Wait()
			b.ReportMetric(float64(peak>>20), "WAL-MiB")
		})
	}
}
