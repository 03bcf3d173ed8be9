package db

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"time"
)

func damage(format string, args ...any) error {
	return &DamageError{Finding: fmt.Sprintf(format, args...)}
}

// Verified says what was found intact.
type Verified struct {
	Entries, Pruned, Bursts, Recordings int64
	Head                                Head
	// Keys are those that have signed the journal, oldest first. One is usual.
	Keys []SigningKey
}

// SigningKey is a key, and the entry from which it signed.
type SigningKey struct {
	Key   []byte
	Since int64
}

// Head returns the journal's last entry.
func (s *Store) Head(ctx context.Context) (Head, error) {
	h, err := readHead(ctx, s.read)
	return Head{Seq: h.seq, Hash: h.hash}, err
}

// Verify checks the journal, bursts, incidents and recordings. What it finds wrong is a *DamageError or ErrDamaged.
// A server may go on recording meanwhile, but its retention waits.
func (s *Store) Verify(ctx context.Context) (Verified, error) {
	v := verifier{store: s}
	chunked := func(rows keyed, check func(ctx context.Context, first, last int64) error) func(context.Context) error {
		return func(ctx context.Context) error {
			return s.inChunks(ctx, rows, func(first, last int64) error { return check(ctx, first, last) })
		}
	}
	err := s.holdingRetention(ctx, func() error {
		for _, check := range []func(context.Context) error{
			v.chain, v.keys, chunked(everyBurst, v.bursts), chunked(everySeal, v.removed), chunked(everyFacet, v.searchKeys),
			v.incidents, chunked(everyRecording, v.recordings), v.strayFiles, v.pages,
		} {
			if err := check(ctx); err != nil {
				return s.explain(err)
			}
		}
		return nil
	})
	return v.Verified, err
}

// VerifyBurst checks one burst and its recording against their seals, but not the chain that holds those.
func (s *Store) VerifyBurst(ctx context.Context, id int64) error {
	v := verifier{store: s}
	for _, check := range []func(ctx context.Context, first, last int64) error{v.bursts, v.removed, v.recordings} {
		if err := check(ctx, id, id); err != nil {
			return s.explain(err)
		}
	}
	return nil
}

// verifier's checks are each right for any one state of the database, so they need no transaction in common.
type verifier struct {
	Verified
	store *Store
	head  head
	runs  []run
}

func (r *entryRow) String() string {
	about := fmt.Sprintf("%q", r.kind)
	if r.group != "" {
		about += fmt.Sprintf(" on %q", r.group)
	}
	return fmt.Sprintf("journal entry %d (%s, %s)", r.seq, about, timeAt(r.at).Format(time.RFC3339))
}

// start reads the head, which is as far as the chain is checked, and any entry that lies beyond it.
func (v *verifier) start(ctx context.Context) (beyond []entryRow, err error) {
	err = v.store.reading(ctx, func(tx *sql.Tx) (err error) {
		if v.head, err = readHead(ctx, tx); err != nil {
			return err
		}
		if beyond, err = allRows(ctx, tx, scanEntryRow, `SELECT `+entryColumns+` FROM journal t WHERE seq > ? ORDER BY seq LIMIT 1`, v.head.seq); err != nil {
			return err
		}
		v.runs, err = allRows(ctx, tx, func(rows *sql.Rows) (run, error) {
			var r run
			err := rows.Scan(r.fields()...)
			return r, err
		}, `SELECT `+runColumns+` FROM pruned ORDER BY first_seq`)
		return err
	})
	return beyond, err
}

func (v *verifier) chain(ctx context.Context) error {
	beyond, err := v.start(ctx)
	if err != nil {
		return err
	}
	ahead := v.runs
	var r entryRow
	var listed bool
	fields := append(r.fields(), &listed)
	err = v.store.inChunks(ctx, everyEntry, func(first, last int64) error {
		return eachRow(ctx, v.store.read, func(rows *sql.Rows) (err error) {
			if err := rows.Scan(fields...); err != nil {
				return err
			}
			if ahead, err = v.crossTo(r.seq, ahead); err != nil {
				return err
			}
			return v.step(&r, listed)
		}, `SELECT `+entryColumns+`, EXISTS (SELECT 1 FROM facets f WHERE f.id = t.facet AND (f.kind, f.group_id, f.user_id) = (t.kind, t.group_id, t.actor))
			FROM journal t WHERE seq BETWEEN ? AND ? ORDER BY seq`, first, min(last, v.head.seq))
	})
	if err != nil {
		return err
	}
	if len(beyond) > 0 {
		return damage("%s was added", &beyond[0])
	}
	if _, err := v.crossTo(v.head.seq+1, ahead); err != nil {
		return err
	}
	if v.head.seq == 0 {
		return damage("the journal was removed")
	}
	if v.Head.Seq != v.head.seq || !bytes.Equal(v.Head.Hash, v.head.hash) || !v.head.genuine() {
		return damage("the signature on journal entry %d, the last, is wrong: entries up to it were rewritten, or later ones removed", v.head.seq)
	}
	return nil
}

// crossTo follows pruned runs up to the entry with the given number, and returns those still ahead.
func (v *verifier) crossTo(seq int64, ahead []run) ([]run, error) {
	for v.Head.Seq+1 < seq {
		if len(ahead) == 0 || ahead[0].first != v.Head.Seq+1 {
			return nil, damage("journal entry %d was removed", v.Head.Seq+1)
		}
		gone := ahead[0]
		if !gone.genuine() {
			return nil, damage("journal entries %d to %d were removed, and not by retention", gone.first, gone.last)
		}
		if !bytes.Equal(gone.hashBefore, v.Head.Hash) {
			return nil, damage("journal entry %d, or one before it, was rewritten", v.Head.Seq)
		}
		v.Head, ahead = Head{Seq: gone.last, Hash: gone.lastHash}, ahead[1:]
		v.Pruned += gone.last - gone.first + 1
	}
	return ahead, nil
}

func (v *verifier) step(r *entryRow, listed bool) error {
	switch {
	case r.seq <= v.Head.Seq:
		return damage("%s was added", r)
	case !bytes.Equal(r.hashAfter(v.Head.Hash), r.hash) || listed != r.forPeople():
		return damage("%s was changed", r)
	case r.kind == eventTampered:
		return damage("%s", r.finding())
	case r.kind == eventKey:
		v.Keys = append(v.Keys, SigningKey{r.data, r.seq})
	}
	v.Head = Head{Seq: r.seq, Hash: r.hash}
	v.Entries++
	return nil
}

// keys checks that the signatures, each right in itself, are this installation's.
func (v *verifier) keys(context.Context) error {
	for _, gone := range v.runs {
		if !slices.ContainsFunc(v.Keys, func(k SigningKey) bool { return bytes.Equal(k.Key, gone.key) }) {
			return damage("journal entries %d to %d were removed, and not by retention", gone.first, gone.last)
		}
	}
	if len(v.Keys) == 0 || !bytes.Equal(v.Keys[len(v.Keys)-1].Key, v.head.key) {
		return damage("the journal is signed with key %s, which it does not name", Fingerprint(v.head.key))
	}
	// The public key in the journal is enough for a reader who was not given the private one.
	if key, _, err := loadKey(v.store.path(keyFile)); err == nil && !bytes.Equal(publicHalf(key), v.head.key) {
		return damage("the journal is signed with key %s, but this installation's is %s", Fingerprint(v.head.key), Fingerprint(publicHalf(key)))
	}
	return nil
}

// firstOf reports as damage the burst ID that a query finds, if it finds one.
func (v *verifier) firstOf(ctx context.Context, finding, query string, first, last int64) error {
	var id sql.NullInt64
	if err := v.store.read.QueryRowContext(ctx, query, first, last).Scan(&id); err != nil || !id.Valid {
		return err
	}
	return damage(finding, id.Int64)
}

func (v *verifier) bursts(ctx context.Context, first, last int64) error {
	err := v.firstOf(ctx, "burst %d was added or changed", `SELECT min(id) FROM bursts t WHERE id BETWEEN ? AND ?
		AND NOT EXISTS (SELECT 1 FROM facets WHERE id = t.facet)`, first, last)
	if err != nil {
		return err
	}
	var r burstRow
	var sealed []byte
	fields := append(r.fields(), &sealed)
	return eachRow(ctx, v.store.read, func(rows *sql.Rows) error {
		if err := rows.Scan(fields...); err != nil {
			return err
		}
		if bytes.Equal(sealed, r.digest()) {
			v.Bursts++
			return nil
		}
		deed := "changed"
		if sealed == nil {
			deed = "added"
		}
		return damage("burst %d (%q, %s) was %s", r.id, r.group, timeAt(r.start).Format(time.RFC3339), deed)
	}, `SELECT `+burstColumns+`, `+latestSeal+` FROM bursts t CROSS JOIN facets f ON f.id = t.facet WHERE t.id BETWEEN ? AND ? ORDER BY t.id`, first, last)
}

// removed finds the seals whose burst or recording the database no longer lists.
func (v *verifier) removed(ctx context.Context, first, last int64) error {
	const seals = `SELECT min(burst) FROM journal t INDEXED BY seals_by_burst WHERE ` + isSeal + ` AND burst BETWEEN ? AND ?`
	if err := v.firstOf(ctx, "burst %d was removed", seals+` AND NOT EXISTS (SELECT 1 FROM bursts WHERE id = t.burst)`, first, last); err != nil {
		return err
	}
	return v.firstOf(ctx, "the recording of burst %d was removed", seals+` AND +kind = 'audio' AND NOT EXISTS (SELECT 1 FROM audio WHERE burst = t.burst)
		AND NOT EXISTS (SELECT 1 FROM journal WHERE burst = t.burst AND `+isSeal+` AND +kind = 'audio_pruned')`, first, last)
}

// searchKeys finds a talker who has been hidden from searches.
func (v *verifier) searchKeys(ctx context.Context, first, last int64) error {
	return eachRow(ctx, v.store.read, func(rows *sql.Rows) error {
		var f facet
		var keys [3]string
		if err := rows.Scan(append(f.fields(), &keys[0], &keys[1], &keys[2])...); err != nil || keys == f.keys() {
			return err
		}
		return damage("the text by which %q on %q is searched for was changed", f.userID, f.group)
	}, `SELECT `+facetColumns+`, user_key, alias_key, name_key FROM facets f WHERE id BETWEEN ? AND ?`, first, last)
}

// sealedRecording is a recording as the database lists it, with the hash that the journal holds for it.
type sealedRecording struct {
	burst  int64
	file   string
	sealed []byte
}

// sealedRecordings reads them all before any file is, since that is slow.
func (s *Store) sealedRecordings(ctx context.Context, first, last int64) ([]sealedRecording, error) {
	return allRows(ctx, s.read, func(rows *sql.Rows) (r sealedRecording, _ error) {
		err := rows.Scan(&r.burst, &r.file, &r.sealed)
		return r, err
	}, `SELECT burst, file, (SELECT data FROM journal WHERE burst = a.burst AND `+isSeal+` AND +kind = 'audio' AND detail = a.file)
		FROM audio a WHERE burst BETWEEN ? AND ? ORDER BY burst`, first, last)
}

// check is given the hash of the recording's file, or nil if there is none.
func (r sealedRecording) check(hash []byte) error {
	switch {
	case r.sealed == nil:
		return damage("the recording %q of burst %d was added", r.file, r.burst)
	case hash == nil:
		return damage("the recording %s of burst %d was removed", r.file, r.burst)
	case !bytes.Equal(hash, r.sealed):
		return damage("the recording %s of burst %d was changed", r.file, r.burst)
	}
	return nil
}

func (v *verifier) recordings(ctx context.Context, first, last int64) error {
	recordings, err := v.store.sealedRecordings(ctx, first, last)
	for i := 0; i < len(recordings) && err == nil; i++ {
		err = cmp.Or(ctx.Err(), v.recording(ctx, recordings[i]))
	}
	return err
}

func (v *verifier) recording(ctx context.Context, r sealedRecording) error {
	opened, err := v.store.openSealed(r.file)
	if errors.Is(err, ErrNotFound) {
		// A running server may have pruned it since it was listed.
		if listed, err := v.store.listed(ctx, r.file); err != nil || !listed && r.sealed != nil {
			return err
		}
		return r.check(nil)
	} else if err != nil {
		return err
	}
	found, err := hashAudio(opened)
	if err := errors.Join(err, opened.Close()); err != nil {
		return err
	}
	v.Recordings++
	return r.check(found.hash)
}

// listed reports whether the database, as it is now, holds a file as a burst's recording.
func (s *Store) listed(ctx context.Context, file string) (listed bool, err error) {
	err = s.read.QueryRowContext(ctx, `SELECT count(*) FROM audio WHERE burst = ? AND file = ?`, burstOfFile(path.Base(file)), file).Scan(&listed)
	return listed, err
}

func (v *verifier) strayFiles(ctx context.Context) error {
	return fs.WalkDir(os.DirFS(v.store.dir), audioFolder, func(file string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case file == openAudio || file == unclaimedAudio || entry != nil && entry.Name() == "lost+found":
			return fs.SkipDir
		case err != nil || entry.IsDir():
			return err
		}
		var known bool
		err = v.store.read.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM audio WHERE burst = ?1 AND file = ?2) OR EXISTS (SELECT 1 FROM discarded_files WHERE file = ?2)`,
			burstOfFile(entry.Name()), file).Scan(&known)
		if _, gone := os.Lstat(v.store.path(file)); err != nil || known || gone != nil {
			return err
		}
		return damage("the file %q was added", file)
	})
}
