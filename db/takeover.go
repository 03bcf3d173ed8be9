package db

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"time"

	"floorwatch/internal/floor"
)

// ofKind follows "FROM journal t", and finds the events of one kind through their facets.
const ofKind = ` INDEXED BY events_by_facet WHERE t.facet IS NOT NULL AND t.facet IN (SELECT id FROM facets WHERE kind = ?)`

// takeOver checks the head before this process signs on top of it. Recording goes on whatever it finds,
// but behind an entry that keeps the new signature from vouching for what came before.
func (c *chain) takeOver(ctx context.Context) error {
	var last int64
	if err := c.tx.QueryRowContext(ctx, `SELECT coalesce(max(seq), 0) FROM journal`).Scan(&last); err != nil {
		return err
	}
	if last == c.head.seq && last > 0 && last >= c.store.committed && c.head.equal(c.store.ownHead) {
		return nil
	}
	var named []byte
	err := c.tx.QueryRowContext(ctx, `SELECT data FROM journal t`+ofKind+` ORDER BY seq DESC LIMIT 1`, eventKey).Scan(&named)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	finding, err := c.faultOfHead(ctx, last, named)
	if err != nil {
		return err
	}
	c.head.seq, c.head.key = max(c.head.seq, last), c.store.PublicKey()
	if !bytes.Equal(named, c.head.key) {
		if err := c.note(ctx, floor.Event{Kind: eventKey, Detail: Fingerprint(c.head.key), Datagram: c.head.key}); err != nil {
			return err
		}
	}
	if finding == "" {
		return nil
	}
	return c.tampered(ctx, finding)
}

// faultOfHead is given the journal's last entry and the last key that it names. It returns "" for a sound head.
func (c *chain) faultOfHead(ctx context.Context, last int64, named []byte) (string, error) {
	h := c.head
	var reached, used bool
	err := c.tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM journal WHERE seq = ?1 AND hash = ?2) OR EXISTS (SELECT 1 FROM pruned WHERE last_seq = ?1 AND last_hash = ?2),
		began_us IS NOT NULL OR EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = 'facets') FROM state`, h.seq, h.hash).Scan(&reached, &used)
	switch {
	case err != nil:
		return "", err
	case last > h.seq:
		return fmt.Sprintf("entries were added after entry %d, the last that was signed", h.seq), nil
	case h.seq < c.store.committed:
		return fmt.Sprintf("entries %d to %d were removed", h.seq+1, c.store.committed), nil
	case !h.genuine():
		return fmt.Sprintf("the signature on entry %d was wrong", h.seq), nil
	case h.seq == 0 && used:
		return "the whole journal was removed", nil
	case h.seq == 0:
		return "", nil
	case !bytes.Equal(h.key, c.store.PublicKey()) && c.store.keyFollows != h.mark():
		return fmt.Sprintf("entry %d was signed with key %s, which is not this installation's", h.seq, Fingerprint(h.key)), nil
	case !bytes.Equal(h.key, named):
		return fmt.Sprintf("entry %d was signed with key %s, which the journal does not name", h.seq, Fingerprint(h.key)), nil
	case !reached:
		return fmt.Sprintf("entry %d, the last that was signed, was removed or rewritten", h.seq), nil
	}
	return "", nil
}

func (c *chain) tampered(ctx context.Context, finding string) error {
	c.store.log.Error("the records were changed from outside the console", "finding", finding)
	return c.note(ctx, floor.Event{Kind: eventTampered, Detail: finding})
}

// Tampering returns the first changes from outside that were journalled since a time, and so cast doubt
// on the records of that time. The zero time gives those of all time.
func (s *Store) Tampering(ctx context.Context, since time.Time) ([]string, error) {
	const most = 100
	from := int64(math.MinInt64)
	if !since.IsZero() {
		from = since.UnixMicro()
	}
	return allRows(ctx, s.read, func(rows *sql.Rows) (string, error) {
		r, err := scanEntryRow(rows)
		return r.finding(), err
	}, `SELECT `+entryColumns+` FROM journal t`+ofKind+` AND place >= ? ORDER BY seq LIMIT ?`, eventTampered, from, most)
}

func (r *entryRow) finding() string { return fmt.Sprintf("%s records that %s", r, r.detail) }
