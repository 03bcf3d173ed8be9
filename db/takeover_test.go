package db

import (
	"bytes"
	"crypto/ed25519"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
)

const dropLastBurst = `DELETE FROM journal WHERE seq > 9; DELETE FROM bursts WHERE id = 3; DELETE FROM audio WHERE burst = 3;
	UPDATE state SET head_seq = 9, head_hash = (SELECT hash FROM journal WHERE seq = 9)`

// signWithAnotherKey does so to the head as it stands, or with named after an entry that tells of the key.
func (r *recording) signWithAnotherKey(named bool) {
	other, err := Open(r.t.Context(), r.dir, Options{ReadOnly: true})
	r.ok(err)
	defer other.Close()
	h, err := readHead(r.t.Context(), other.read)
	r.ok(err)
	public, private, err := ed25519.GenerateKey(nil)
	r.ok(err)
	if named {
		row := entryRow{seq: h.seq + 1, kind: eventKey, data: public}
		h.seq, h.hash = row.seq, row.hashAfter(h.hash)
		r.outside(`INSERT INTO journal SELECT ?, 0, 0, kind, '', '', '', 0, 0, ?, '', '', 0, facet, ? FROM journal WHERE seq = 1`, h.seq, row.data, h.hash)
	}
	r.outside(`UPDATE state SET head_seq = ?, head_hash = ?, head_key = ?, head_signature = ?`, h.seq, h.hash, []byte(public), ed25519.Sign(private, h.message()))
}

func TestForgedHeadIsNeverVouchedFor(t *testing.T) {
	for name, c := range map[string]struct {
		forge func(*recording)
		words string
	}{
		"another key":                 {func(r *recording) { r.signWithAnotherKey(false) }, "entry 9 was signed with key"},
		"another key, in the journal": {func(r *recording) { r.signWithAnotherKey(true) }, "entry 10 was signed with key"},
		"another key, and ours deleted": {func(r *recording) {
			r.signWithAnotherKey(false)
			r.ok(os.Remove(r.path(keyFile)))
		}, "which the journal does not name"},
		"no journal at all": {func(r *recording) {
			r.outside(`DELETE FROM journal; DELETE FROM bursts; DELETE FROM audio; UPDATE state SET head_seq = 0, head_hash = x'', head_key = x''`)
			r.ok(os.RemoveAll(r.path(audioFolder)))
		}, "the whole journal was removed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := threeSpeeches(t)
			r.stop()
			r.outside(dropLastBurst)
			r.ok(os.Remove(r.path("audio/000000/3.awb")))
			c.forge(r)

			var warned atomic.Bool
			r.options.OnTampering = func(warning string) { warned.Store(warning != "") }
			r.start(r.dir)
			testenv.Eventually(t, "the pages are told", warned.Load)
			r.speak("fire-1", "still recorded")
			r.wantDamage(c.words)

			r.pass(10 * oneDay)
			r.flush()
			if pruned, err := r.Prune(t.Context(), Retention{Records: oneDay}); err != nil || pruned.Bursts == 0 {
				t.Fatalf("pruned %+v, %v", pruned, err)
			}
			var backup bytes.Buffer
			r.ok(r.Backup(t.Context(), &backup, t.TempDir()))
			r.stop()
			restored := filepath.Join(t.TempDir(), "restored")
			r.ok(Restore(t.Context(), &backup, restored))
			r.start(restored)
			r.wantDamage(c.words)
			for since, want := range map[time.Time]int{{}: 1, dayOne: 1, dayOne.Add(oneDay): 0} {
				if found, err := r.Tampering(t.Context(), since); err != nil || len(found) != want {
					t.Errorf("since %s: %q, %v", since, found, err)
				}
			}
		})
	}
}

func TestOwnOlderHeadIsNoticedByARunningConsole(t *testing.T) {
	r := threeSpeeches(t)
	old, err := readHead(t.Context(), r.read)
	r.ok(err)
	r.ok(r.Journal(t.Context(), floor.Event{Kind: EventExported}))
	r.outside(`DELETE FROM journal WHERE seq = 15; UPDATE state SET head_seq = 14, head_hash = ?, head_signature = ?`, old.hash, old.signature)
	r.ok(r.Journal(t.Context(), floor.Event{Kind: EventExported}))
	r.wantDamage("entries 15 to 15 were removed")
}

func TestNewKeyFollowsOnlyTheHeadThatItWasMadeFor(t *testing.T) {
	r := threeSpeeches(t)
	r.stop()
	r.ok(os.Remove(r.path(keyFile)))
	// A command makes the key and is killed before it has journalled it.
	r.outside(`CREATE TRIGGER killed BEFORE INSERT ON journal BEGIN SELECT raise(ABORT, 'killed'); END`)
	_, err := Open(t.Context(), r.dir, Options{})
	wantFailure(t, err, "killed")
	r.outside(`DROP TRIGGER killed`)
	r.start(r.dir)
	if keys := r.intact().Keys; len(keys) != 2 {
		t.Errorf("keys %+v, want two", keys)
	}
	r.stop()
	r.signWithAnotherKey(true)
	r.start(r.dir)
	r.wantDamage("which is not this installation's")
}
