package db

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math"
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
func (s *Store) Verify(ctx context.Context) (Verified, error) {
	v := verifier{store: s}
	err := s.reading(ctx, func(tx *sql.Tx) error {
		v.tx = tx
		for _, check := range []func(context.Context) error{v.chain, v.keys, v.bursts, v.searchKeys, v.incidents, v.recordings, v.strayFiles} {
			if err := check(ctx); err != nil {
				return err
			}
		}
		return s.checkPages(ctx, tx, "integrity_check")
	})
	return v.Verified, err
}

// VerifyBurst checks one burst and its recording against their seals, but not the chain that holds those.
func (s *Store) VerifyBurst(ctx context.Context, id int64) error {
	return s.reading(ctx, func(tx *sql.Tx) error {
		v := verifier{store: s, tx: tx}
		if err := v.burstsBetween(ctx, id, id); err != nil {
			return err
		}
		return v.recordingsBetween(ctx, id, id)
	})
}

type verifier struct {
	Verified
	store *Store
	tx    *sql.Tx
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

func (v *verifier) chain(ctx context.Context) (err error) {
	if v.head, err = readHead(ctx, v.tx); err != nil {
		return err
	}
	v.runs, err = allRows(ctx, v.tx, func(rows *sql.Rows) (run, error) {
		var r run
		err := rows.Scan(r.fields()...)
		return r, err
	}, `SELECT `+runColumns+` FROM pruned ORDER BY first_seq`)
	if err != nil {
		return err
	}
	ahead := v.runs
	var r entryRow
	var listed bool
	fields := append(r.fields(), &listed)
	err = eachRow(ctx, v.tx, func(rows *sql.Rows) (err error) {
		if err := rows.Scan(fields...); err != nil {
			return err
		}
		if r.seq > v.head.seq {
			return damage("%s was added", &r)
		}
		if ahead, err = v.crossTo(r.seq, ahead); err != nil {
			return err
		}
		return v.step(&r, listed)
	}, `SELECT `+entryColumns+`, EXISTS (SELECT 1 FROM facets f WHERE f.id = t.facet AND (f.kind, f.group_id, f.user_id) = (t.kind, t.group_id, t.actor))
		FROM journal t ORDER BY seq`)
	if err != nil {
		return err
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
func (v *verifier) firstOf(ctx context.Context, finding, query string) error {
	var id sql.NullInt64
	if err := v.tx.QueryRowContext(ctx, query).Scan(&id); err != nil || !id.Valid {
		return err
	}
	return damage(finding, id.Int64)
}

func (v *verifier) burstsBetween(ctx context.Context, first, last int64) error {
	var r burstRow
	var sealed []byte
	fields := append(r.fields(), &sealed)
	return eachRow(ctx, v.tx, func(rows *sql.Rows) error {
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

func (v *verifier) bursts(ctx context.Context) error {
	if err := v.burstsBetween(ctx, math.MinInt64, math.MaxInt64); err != nil {
		return err
	}
	err := v.firstOf(ctx, "burst %d was removed", `SELECT min(burst) FROM journal WHERE `+isSeal+`
		AND NOT EXISTS (SELECT 1 FROM bursts t JOIN facets f ON f.id = t.facet WHERE t.id = journal.burst)`)
	if err != nil {
		return err
	}
	return v.firstOf(ctx, "burst %d was added", `SELECT min(id) FROM bursts WHERE facet NOT IN (SELECT id FROM facets)`)
}

// searchKeys finds a talker who has been hidden from searches.
func (v *verifier) searchKeys(ctx context.Context) error {
	return eachRow(ctx, v.tx, func(rows *sql.Rows) error {
		var f facet
		var keys [3]string
		if err := rows.Scan(append(f.fields(), &keys[0], &keys[1], &keys[2])...); err != nil || keys == f.keys() {
			return err
		}
		return damage("the text by which %q on %q is searched for was changed", f.userID, f.group)
	}, `SELECT `+facetColumns+`, user_key, alias_key, name_key FROM facets f`)
}

func (v *verifier) recordings(ctx context.Context) error {
	err := v.firstOf(ctx, "the recording of burst %d was removed", `SELECT min(burst) FROM journal t WHERE `+isSeal+` AND +kind = 'audio'
		AND NOT EXISTS (SELECT 1 FROM audio WHERE burst = t.burst)
		AND NOT EXISTS (SELECT 1 FROM journal WHERE burst = t.burst AND `+isSeal+` AND +kind = 'audio_pruned')`)
	if err != nil {
		return err
	}
	return v.recordingsBetween(ctx, math.MinInt64, math.MaxInt64)
}

func (v *verifier) recordingsBetween(ctx context.Context, first, last int64) error {
	return eachRow(ctx, v.tx, func(rows *sql.Rows) error {
		var burst int64
		var file string
		var sealed []byte
		if err := rows.Scan(&burst, &file, &sealed); err != nil {
			return err
		}
		if sealed == nil {
			return damage("the recording %q of burst %d was added", file, burst)
		}
		return v.recording(ctx, burst, file, sealed)
	}, `SELECT burst, file, (SELECT data FROM journal WHERE burst = a.burst AND `+isSeal+` AND +kind = 'audio' AND detail = a.file)
		FROM audio a WHERE burst BETWEEN ? AND ? ORDER BY burst`, first, last)
}

func (v *verifier) recording(ctx context.Context, burst int64, file string, sealed []byte) error {
	opened, err := v.store.openSealed(file)
	if errors.Is(err, ErrNotFound) {
		// A running server may have pruned it since this check began.
		if listed, err := v.store.listed(ctx, file); err != nil || !listed {
			return err
		}
		return damage("the recording %s of burst %d was removed", file, burst)
	} else if err != nil {
		return err
	}
	found, err := hashAudio(opened)
	if err := errors.Join(err, opened.Close()); err != nil {
		return err
	}
	if !bytes.Equal(found.hash, sealed) {
		return damage("the recording %s of burst %d was changed", file, burst)
	}
	v.Recordings++
	return nil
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
