package db

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"database/sql"
	"errors"
	"fmt"
	"slices"
)

// run stands in the chain for consecutive entries that retention removed. Only the key can make one.
type run struct {
	first, last                          int64
	hashBefore, lastHash, key, signature []byte
}

const runColumns = `first_seq, last_seq, hash_before, last_hash, key, signature`

func (r *run) fields() []any {
	return []any{&r.first, &r.last, &r.hashBefore, &r.lastHash, &r.key, &r.signature}
}

func (r *run) message() []byte {
	return canonical(nil).text("floorwatch pruned").number(r.first).number(r.last).text(string(r.hashBefore)).text(string(r.lastHash))
}

func (r *run) genuine() bool { return signedBy(r.key, r.message(), r.signature) }

// remove deletes entries and leaves signed runs in their place.
func (c *chain) remove(ctx context.Context, entries []entryRow) error {
	slices.SortFunc(entries, func(a, b entryRow) int { return cmp.Compare(a.seq, b.seq) })
	for len(entries) > 0 {
		n := 1
		for n < len(entries) && entries[n].seq == entries[n-1].seq+1 {
			n++
		}
		if err := c.removeRun(ctx, entries[:n]); err != nil {
			return err
		}
		entries = entries[n:]
	}
	return nil
}

func (c *chain) removeRun(ctx context.Context, entries []entryRow) error {
	last := entries[len(entries)-1]
	gone := run{first: entries[0].seq, last: last.seq, lastHash: last.hash, key: c.store.PublicKey()}
	err := c.tx.QueryRowContext(ctx, `SELECT coalesce((SELECT hash FROM journal WHERE seq = ?1), (SELECT last_hash FROM pruned WHERE last_seq = ?1), x'')`,
		gone.first-1).Scan(&gone.hashBefore)
	if err != nil {
		return err
	}
	// Pruning must not sign over a break in the chain and so hide it.
	if seq := firstBreak(gone.hashBefore, entries); seq != 0 {
		if err := c.tampered(ctx, fmt.Sprintf("entry %d did not match its hash when it was pruned", seq)); err != nil {
			return err
		}
	}
	if _, err := c.tx.ExecContext(ctx, `DELETE FROM journal WHERE seq BETWEEN ? AND ?`, gone.first, gone.last); err != nil {
		return err
	}
	if left, err := c.ownRun(ctx, "last_seq", gone.first-1); err != nil {
		return err
	} else if left != nil {
		gone.first, gone.hashBefore = left.first, left.hashBefore
	}
	if right, err := c.ownRun(ctx, "first_seq", gone.last+1); err != nil {
		return err
	} else if right != nil && bytes.Equal(right.hashBefore, gone.lastHash) {
		gone.last, gone.lastHash = right.last, right.lastHash
	}
	// This replaces the neighbours that were taken in, with which it shares an end.
	_, err = c.tx.ExecContext(ctx, `INSERT OR REPLACE INTO pruned (`+runColumns+`) VALUES (?, ?, coalesce(?, x''), ?, ?, ?)`,
		gone.first, gone.last, gone.hashBefore, gone.lastHash, gone.key, ed25519.Sign(c.store.key, gone.message()))
	return err
}

func firstBreak(previous []byte, entries []entryRow) int64 {
	for i := range entries {
		if !bytes.Equal(entries[i].hashAfter(previous), entries[i].hash) {
			return entries[i].seq
		}
		previous = entries[i].hash
	}
	return 0
}

// ownRun returns the run with the given end, if this installation's key signed it.
func (c *chain) ownRun(ctx context.Context, end string, seq int64) (*run, error) {
	var r run
	err := c.tx.QueryRowContext(ctx, `SELECT `+runColumns+` FROM pruned WHERE `+end+` = ?`, seq).Scan(r.fields()...)
	if errors.Is(err, sql.ErrNoRows) || err == nil && (!bytes.Equal(r.key, c.store.PublicKey()) || !r.genuine()) {
		return nil, nil
	}
	return &r, err
}
