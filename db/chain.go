package db

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"database/sql"
	"fmt"

	"floorwatch/internal/floor"
)

// head is the journal's last entry, signed, so that entries cannot be cut off or rehashed without the key.
type head struct {
	seq                  int64
	hash, key, signature []byte
}

func readHead(ctx context.Context, from querier) (head, error) {
	var h head
	err := from.QueryRowContext(ctx, `SELECT head_seq, head_hash, head_key, head_signature FROM state`).Scan(&h.seq, &h.hash, &h.key, &h.signature)
	return h, err
}

func (h head) message() []byte {
	return canonical(nil).text("floorwatch head").number(h.seq).text(string(h.hash))
}

func (h head) genuine() bool {
	return h.seq == 0 && len(h.key) == 0 || signedBy(h.key, h.message(), h.signature)
}

// mark names the head in a key file.
func (h head) mark() string { return fmt.Sprintf("%d %x", h.seq, h.hash) }

func (h head) equal(other head) bool {
	return h.seq == other.seq && bytes.Equal(h.hash, other.hash) && bytes.Equal(h.key, other.key) && bytes.Equal(h.signature, other.signature)
}

// chain appends to the journal within one transaction.
type chain struct {
	store *Store
	statements
	head    head
	skew    int64
	facets  map[facet]int64
	entries inserter
	bursts  inserter
}

// beginJournal gives a new journal its first entry, the key, so that an empty one is always a sign of damage.
// It also journals at once a key that is new, or a head that another key signed.
func (s *Store) beginJournal(ctx context.Context) error {
	if found, err := readHead(ctx, s.read); err != nil || bytes.Equal(found.key, s.PublicKey()) {
		return err
	}
	return s.writeChain(ctx, func(*chain) error { return nil })
}

// Journal writes one event and returns when it is on disk. A server uses its Recorder instead.
func (s *Store) Journal(ctx context.Context, event floor.Event) error {
	return s.write(ctx, func(tx *sql.Tx) error { return s.journal(ctx, tx, event) })
}

// journal adds an event within the transaction that does what it tells of. One with no time happens now.
func (s *Store) journal(ctx context.Context, tx *sql.Tx, event floor.Event) error {
	return s.extend(ctx, tx, func(c *chain) error { return c.note(ctx, event) })
}

// writeChain is write for changes that append to the journal.
func (s *Store) writeChain(ctx context.Context, add func(*chain) error) error {
	return s.write(ctx, func(tx *sql.Tx) error { return s.extend(ctx, tx, add) })
}

// extend lets add append to the journal, and signs the new head.
func (s *Store) extend(ctx context.Context, tx *sql.Tx, add func(*chain) error) error {
	found, err := readHead(ctx, tx)
	if err != nil {
		return err
	}
	prepared := s.statements(tx)
	c := &chain{
		store: s, statements: prepared, head: found, facets: map[facet]int64{},
		entries: inserter{tx: prepared, statement: &insertEntries}, bursts: inserter{tx: prepared, statement: &upsertBursts},
	}
	if err := c.takeOver(ctx); err != nil {
		return err
	}
	if err := add(c); err != nil {
		return err
	}
	if err := c.flush(ctx); err != nil || c.head.seq == found.seq {
		return err
	}
	c.head.signature = ed25519.Sign(s.key, c.head.message())
	s.ownHead, s.signed = c.head, true
	return c.query(ctx, updateHead, nil, c.head.seq, c.head.hash, c.head.key, c.head.signature, c.skew)
}

const updateHead = `UPDATE state SET head_seq = ?, head_hash = ?, head_key = ?, head_signature = ?, skew_us = max(skew_us, ?)`

func (c *chain) note(ctx context.Context, event floor.Event) error {
	if event.At.IsZero() {
		event.At = c.store.now()
	}
	return c.append(ctx, rowOfEvent(event))
}

func (c *chain) append(ctx context.Context, r entryRow) error {
	var facetID any
	if r.forPeople() {
		id, err := c.facetID(ctx, facetOfEntry(&r))
		if err != nil {
			return err
		}
		facetID = id
	}
	r.seq = c.head.seq + 1
	c.head.seq, c.head.hash = r.seq, r.hashAfter(c.head.hash)
	c.skew = max(c.skew, r.place-r.at)
	return c.entries.add(ctx, r.seq, r.at, r.place, string(r.kind), r.group, r.actor, r.detail, r.burst, r.span,
		r.data, r.source, r.destination, r.imported, facetID, c.head.hash)
}

// flush makes what was appended visible to the transaction's own queries.
func (c *chain) flush(ctx context.Context) error {
	if err := c.bursts.flush(ctx); err != nil {
		return err
	}
	return c.entries.flush(ctx)
}

var insertEntries = newInsert(`INSERT INTO journal (seq, at_us, place, kind, group_id, actor, detail, burst, span_us, data, source, destination, imported, facet, hash)`, 15, "")
