package db

import (
	"crypto/ed25519"
	"errors"
	"os"
	"testing"

	"floorwatch/internal/floor"
)

// threeSpeeches makes entry 1, the key, and then for each burst its datagram, two seals and the seal of its recording.
func threeSpeeches(t *testing.T) *recording {
	t.Helper()
	r := newRecording(t)
	for _, user := range []string{"engine-7", "ladder-1", "chief"} {
		r.speak("fire-1", user)
	}
	r.ok(r.Journal(t.Context(), floor.Event{Kind: floor.EventDenied, Group: "fire-1"}))
	r.ok(r.recorder.Close())
	if found := r.intact(); found.Entries != 14 || found.Bursts != 3 || found.Recordings != 3 {
		t.Fatalf("found %+v", found)
	}
	return r
}

func (r *recording) wantDamage(words string) {
	r.t.Helper()
	_, err := r.Verify(r.t.Context())
	if _, isDamage := errors.AsType[*DamageError](err); !isDamage {
		r.t.Fatalf("got %v, want damage", err)
	}
	wantFailure(r.t, err, words)
}

// rehash does what a forger without the key can: it makes the hashes agree with the entries.
func (r *recording) rehash() {
	rows, err := allRows(r.t.Context(), r.read, scanEntryRow, `SELECT `+entryColumns+` FROM journal t ORDER BY seq`)
	r.ok(err)
	var hash []byte
	for _, row := range rows {
		hash = row.hashAfter(hash)
		r.outside(`UPDATE journal SET hash = ? WHERE seq = ?; UPDATE state SET head_hash = ?, head_seq = ?`, hash, row.seq, hash, row.seq)
	}
}

func TestVerifyNamesWhatWasDoneToTheDatabase(t *testing.T) {
	const copyEntry = `INSERT INTO journal SELECT 15, at_us, place, kind, group_id, actor, detail, burst, span_us, data, source, destination, imported, facet, hash FROM journal WHERE seq = 2`
	for _, c := range [][2]string{
		{`UPDATE journal SET data = x'00' WHERE seq IN (6, 10)`, `entry 6 ("received" on "fire-1", 2026-03-01T12:00:01Z) was changed`},
		{`UPDATE journal SET at_us = at_us + 1 WHERE seq = 2`, "entry 2 ("},
		{`UPDATE journal SET source = '127.0.0.1:1' WHERE seq = 2`, "entry 2 ("},
		{`UPDATE journal SET facet = NULL WHERE seq = 14`, "entry 14 ("},
		{`DELETE FROM journal WHERE seq = 1`, "entry 1 was removed"},
		{`DELETE FROM journal WHERE seq = 6`, "entry 6 was removed"},
		{`DELETE FROM journal WHERE seq > 12`, "entry 13 was removed"},
		{`DELETE FROM journal WHERE seq = 14; UPDATE state SET head_seq = 13, head_hash = (SELECT hash FROM journal WHERE seq = 13)`, "signature on journal entry 13"},
		{`DELETE FROM journal; DELETE FROM bursts; DELETE FROM audio; UPDATE state SET head_seq = 0, head_hash = x''`, "was removed"},
		{copyEntry, "entry 15 (\"received\" on \"fire-1\", 2026-03-01T12:00:00Z) was added"},
		{`INSERT INTO pruned SELECT 6, 6, (SELECT hash FROM journal WHERE seq = 5), hash, head_key, head_signature FROM journal, state WHERE seq = 6;
			DELETE FROM journal WHERE seq = 6`, "entries 6 to 6 were removed, and not by retention"},
		{`UPDATE facets SET user_id = 'someone else' WHERE user_id = 'ladder-1'`, `burst 2 ("fire-1", 2026-03-01T12:00:01Z) was changed`},
		{`UPDATE bursts SET duration_us = 1 WHERE id = 3`, "burst 3 ("},
		{`UPDATE bursts SET lat = 0, lon = 0 WHERE id = 3`, "burst 3 ("},
		{`UPDATE facets SET user_key = '' WHERE user_id = 'chief'`, `by which "chief" on "fire-1" is searched for was changed`},
		{`DELETE FROM bursts WHERE id = 2`, "burst 2 was removed"},
		{`INSERT INTO bursts (id, facet, place, start_us, duration_us) SELECT 9, facet, 0, 0, 0 FROM bursts WHERE id = 1`, "burst 9 (\"fire-1\", 1970-01-01T00:00:00Z) was added"},
		{`DELETE FROM audio WHERE burst = 2`, "recording of burst 2 was removed"},
		{`UPDATE audio SET file = 'audio/000000/1.awb' WHERE burst = 2`, "of burst 2 was added"},
	} {
		t.Run(c[0], func(t *testing.T) {
			t.Parallel()
			r := threeSpeeches(t)
			r.outside(c[0])
			r.wantDamage(c[1])
		})
	}
}

func TestVerifyNamesWhatWasDoneToTheRecordings(t *testing.T) {
	r := threeSpeeches(t)
	r.ok(os.WriteFile(r.path("audio/000000/4.awb"), nil, 0o600))
	r.wantDamage(`"audio/000000/4.awb" was added`)
	r.ok(os.Remove(r.path("audio/000000/3.awb")))
	r.wantDamage("audio/000000/3.awb of burst 3 was removed")
	r.ok(os.WriteFile(r.path("audio/000000/2.awb"), []byte("speech of ladder-2"), 0o600))
	r.wantDamage("audio/000000/2.awb of burst 2 was changed")
}

func TestRehashingNeedsTheKeyAndIsNotSignedOver(t *testing.T) {
	r := threeSpeeches(t)
	r.outside(`UPDATE journal SET data = x'00' WHERE seq = 6`)
	r.rehash()
	r.wantDamage("signature on journal entry 14")
	r.ok(r.Journal(t.Context(), floor.Event{Kind: EventExported}))
	r.wantDamage("records that the signature on entry 14 was wrong")
}

func TestAnotherKeyIsNoticed(t *testing.T) {
	r := threeSpeeches(t)
	public, private, err := ed25519.GenerateKey(nil)
	r.ok(err)
	r.outside(`UPDATE journal SET data = ? WHERE seq = 1`, []byte(public))
	r.rehash()
	forged, err := readHead(t.Context(), r.read)
	r.ok(err)
	r.outside(`UPDATE state SET head_key = ?, head_signature = ?`, []byte(public), ed25519.Sign(private, forged.message()))
	r.wantDamage("but this installation's is " + Fingerprint(r.PublicKey()))
}

func TestLostKeyIsReplacedInTheOpen(t *testing.T) {
	r := threeSpeeches(t)
	r.stop()
	r.ok(os.Remove(r.path(keyFile)))
	r.start(r.dir)
	if keys := r.intact().Keys; len(keys) != 2 || keys[1].Since != 15 {
		t.Errorf("keys %+v, want a second from entry 15", keys)
	}
}

func TestForgedOpenBurstIsNotSealedAtTheNextStart(t *testing.T) {
	r := threeSpeeches(t)
	r.stop()
	r.outside(`INSERT INTO bursts (id, facet, place, start_us, duration_us) SELECT 9, facet, place, start_us, 0 FROM bursts WHERE id = 1`)
	r.start(r.dir)
	r.wantDamage("records that burst 9 was added or changed")
}

func TestPlantedRecordingIsNotSealedAtTheNextStart(t *testing.T) {
	r := newRecording(t)
	r.talk("fire-1", "silent, in an earlier run")
	r.stop()
	r.start(r.dir)
	r.speak("fire-1", "engine-7")
	r.stop()
	r.outside(`DELETE FROM audio`)
	r.ok(os.Remove(r.path("audio/000000/2.awb")))
	for _, name := range []string{"1.au", "2.au"} {
		r.ok(os.WriteFile(r.path("audio/open/"+name), []byte("never said"), 0o600))
	}
	r.start(r.dir)
	if sealed := r.count("audio"); sealed != 0 {
		t.Errorf("%d planted files were sealed", sealed)
	}
	r.wantDamage("recording of burst 2 was removed")
}

func TestBackdatedBurstIsNotPruned(t *testing.T) {
	r := threeSpeeches(t)
	r.outside(`UPDATE bursts SET start_us = 1, place = 1, end_us = 2 WHERE id = 2; UPDATE audio SET start_us = 1 WHERE burst = 2`)
	for range 2 {
		if pruned, err := r.Prune(t.Context(), Retention{Audio: oneDay, Records: oneDay}); err != nil || pruned != (Pruned{}) {
			t.Errorf("removed %+v, %v", pruned, err)
		}
	}
	r.wantDamage("burst 2 (")
}
