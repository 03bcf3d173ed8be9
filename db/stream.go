package db

import (
	"context"
	"database/sql"
	"iter"
	"math"

	"floorwatch/internal/giveway"
	"floorwatch/internal/history"
)

// chunkRows is how much a stream reads at a time. Between chunks it holds no connection, so a slow
// download neither starves searches nor makes the write-ahead log grow.
const chunkRows = 4096

// stream yields what read gives, chunk after chunk. Each value is valid until the next.
func stream[T any](ctx context.Context, s *Store, place func(*T) history.Position, read func(tx *sql.Tx, after history.Position, into []T) ([]T, error)) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		var chunk []T
		for after := (history.Position{Place: math.MinInt64}); ; after = place(&chunk[len(chunk)-1]) {
			err := s.reading(ctx, func(tx *sql.Tx) (err error) {
				chunk, err = read(tx, after, chunk[:0])
				return err
			})
			if err != nil {
				yield(nil, err)
				return
			}
			for i := range chunk {
				if i%rowsPerBreath == 0 {
					giveway.Here(ctx)
				}
				if !yield(&chunk[i], nil) {
					return
				}
			}
			if len(chunk) < chunkRows {
				return
			}
			s.spareWAL(ctx)
		}
	}
}

func (q search) after(p history.Position) (c condition) {
	c.and(`t.place BETWEEN ? AND ? AND (t.place > ? OR t.`+q.id+` > ?)`, max(q.lowest, p.Place), q.highest, p.Place, p.ID+q.idOffset)
	return c
}

// AllBursts yields every burst that the filter selects, oldest first.
func (s *Store) AllBursts(ctx context.Context, filter Filter) iter.Seq2[*Burst, error] {
	var reader burstReader
	return stream(ctx, s, (*Burst).Position, func(tx *sql.Tx, after history.Position, into []Burst) ([]Burst, error) {
		q, err := s.searchBursts(ctx, tx, filter)
		if err != nil {
			return nil, err
		}
		inFacets, err := q.inFacets(ctx, tx)
		if err != nil {
			return nil, err
		}
		where := q.after(after).with(inFacets).with(q.inSpan)
		return reader.read(ctx, tx, into, `INDEXED BY bursts_by_time WHERE `+where.sql()+` ORDER BY t.place, t.id LIMIT ?`, append(where.args, chunkRows)...)
	})
}

// AllEvents yields, oldest first, the events on groups that the filter selects. It leaves out datagrams and gaps.
func (s *Store) AllEvents(ctx context.Context, filter Filter) iter.Seq2[*Entry, error] {
	return s.allEntries(ctx, filter, "events_by_time", func(tx querier, q search) (condition, error) {
		selected := q.facets
		q.facets = func(l *listing) bool {
			return l.group.Value() != "" && l.kind.Value() != string(EventGap) && selected(l)
		}
		where, err := q.inFacets(ctx, tx)
		where.and(q.indexed)
		return where, err
	})
}

// AllTraffic yields, oldest first, all that was journalled on the filter's groups in its span, datagrams included.
func (s *Store) AllTraffic(ctx context.Context, filter Filter) iter.Seq2[*Entry, error] {
	return s.allEntries(ctx, filter, "journal_by_time", func(querier, search) (where condition, _ error) {
		if filter.Groups != nil {
			where.and(`t.group_id`+inList, jsonList(filter.Groups))
		}
		where.and(`t.group_id <> '' AND NOT t.` + isSeal)
		return where, nil
	})
}

func (s *Store) allEntries(ctx context.Context, filter Filter, index string, narrow func(querier, search) (condition, error)) iter.Seq2[*Entry, error] {
	return stream(ctx, s, (*Entry).Position, func(tx *sql.Tx, after history.Position, _ []Entry) ([]Entry, error) {
		q, err := s.searchEvents(ctx, tx, filter)
		if err != nil {
			return nil, err
		}
		narrowed, err := narrow(tx, q)
		if err != nil {
			return nil, err
		}
		where := q.after(after).with(narrowed).with(q.inSpan)
		return allRows(ctx, tx, scanEntry, `SELECT `+entryColumns+` FROM journal t INDEXED BY `+index+` WHERE `+where.sql()+` ORDER BY t.place, t.seq LIMIT ?`,
			append(where.args, chunkRows)...)
	})
}
