package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/history"
)

const (
	// longBurst and the condition below are those of the index long_bursts.
	longBurst = 5 * time.Minute
	isLong    = `end_us - start_us > 300000000`

	// probeRows is how far a search looks through the newest rows before it turns to the facet index.
	probeRows = 1000
)

// table describes the bursts or the events to a search.
type table struct {
	name, id, indexed string
	byTime, byFacet   string
	// ownFacets reads the facets of the table's rows in the order of their ids.
	ownFacets string
	idOffset  int64
}

var (
	burstTable = table{
		name: "bursts", id: "id", indexed: "1", byTime: "bursts_by_time", byFacet: "bursts_by_facet",
		ownFacets: "facets NOT INDEXED WHERE kind = 'burst'",
	}
	eventTable = table{
		name: "journal", id: "seq", indexed: "t.facet IS NOT NULL", byTime: "events_by_time", byFacet: "events_by_facet",
		ownFacets: "facets INDEXED BY event_facets WHERE kind <> 'burst'", idOffset: history.EventOffset,
	}
)

// search is a filter made ready for one table, whose rows go by the name t.
type search struct {
	table
	// lowest and highest bound the places of the rows that inSpan can hold for.
	lowest, highest int64
	inSpan          condition
	facets          facetTest
	catalogue       *catalogue
}

// reading runs read on one unchanging state of the database.
func (s *Store) reading(ctx context.Context, read func(*sql.Tx) error) error {
	tx, err := s.read.BeginTx(ctx, nil)
	if err != nil {
		return s.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	return s.explain(read(tx))
}

func newSearch(ctx context.Context, tx querier, in table, filter Filter) (search, error) {
	var skew int64
	err := tx.QueryRowContext(ctx, `SELECT max(skew_us, 0) FROM state`).Scan(&skew)
	from, to := spanMicros(filter)
	return search{table: in, lowest: from, highest: to + skew}, err
}

func (s *Store) searchBursts(ctx context.Context, tx querier, filter Filter) (search, error) {
	q, err := newSearch(ctx, tx, burstTable, filter)
	if err != nil {
		return q, err
	}
	q.facets, q.catalogue = burstFacets(filter), &s.burstCatalogue
	from, to := spanMicros(filter)
	if !filter.To.IsZero() {
		q.inSpan.and(`t.start_us < ?`, to)
	}
	if filter.From.IsZero() {
		return q, nil
	}
	q.inSpan.and(`(t.start_us >= ? OR t.end_us > ? OR t.end_us IS NULL)`, from, from)
	err = tx.QueryRowContext(ctx, `SELECT min(?1,
		coalesce((SELECT min(place) FROM bursts INDEXED BY open_bursts WHERE end_us IS NULL), ?1),
		coalesce((SELECT min(place) FROM bursts INDEXED BY long_bursts WHERE `+isLong+` AND end_us > ?2), ?1))`,
		from-longBurst.Microseconds(), from).Scan(&q.lowest)
	return q, err
}

func (s *Store) searchEvents(ctx context.Context, tx querier, filter Filter) (search, error) {
	q, err := newSearch(ctx, tx, eventTable, filter)
	q.facets, q.catalogue = eventFacets(filter), &s.eventCatalogue
	if from, to := spanMicros(filter); !filter.From.IsZero() || !filter.To.IsZero() {
		q.inSpan.and(`t.at_us >= ? AND t.at_us < ?`, from, to)
	}
	return q, err
}

// newest returns the IDs of the newest matches that lie before a position.
//
// A filter that matches much fills a page from the newest rows at once, but has many facets; one that
// matches little would read the whole table that way, but has few. So the first way is tried briefly.
func (q search) newest(ctx context.Context, tx querier, before history.Position, limit int) ([]int64, error) {
	var where condition
	where.and(q.indexed+` AND t.place BETWEEN ? AND ? AND (t.place < ? OR t.`+q.id+` < ?)`,
		q.lowest, min(q.highest, before.Place), before.Place, before.ID+q.idOffset)
	where = where.with(q.inSpan)
	var ids, facets []int64
	seen := 0
	find := func(index string, most int) error {
		ids, seen = nil, 0
		err := eachRow(ctx, tx, func(rows *sql.Rows) error {
			var id, facet int64
			if err := rows.Scan(&id, &facet); err != nil {
				return err
			}
			seen++
			if _, selected := slices.BinarySearch(facets, facet); selected || q.facets == nil {
				ids = append(ids, id)
			}
			if len(ids) == limit {
				return errEnough
			}
			return nil
		}, fmt.Sprintf(`SELECT t.%[1]s, t.facet FROM %[2]s t INDEXED BY %[3]s WHERE %[4]s ORDER BY t.place DESC, t.%[1]s DESC LIMIT ?`,
			q.id, q.name, index, where.sql()), append(where.args, most)...)
		if errors.Is(err, errEnough) {
			return nil
		}
		return err
	}
	if q.facets == nil {
		err := find(q.byTime, limit)
		return ids, err
	}
	facets, err := q.catalogue.selected(ctx, tx, q.table, q.facets)
	if err != nil || len(facets) == 0 {
		return nil, err
	}
	if err := find(q.byTime, probeRows); err != nil || len(ids) == limit || seen < probeRows {
		return ids, err
	}
	where.and(`t.facet`+inList, jsonList(facets))
	err = find(q.byFacet, limit)
	return ids, err
}

var errEnough = errors.New("the page is full")

// inFacets is the filter's facets as a condition.
func (q search) inFacets(ctx context.Context, tx querier) (c condition, _ error) {
	if q.facets == nil {
		return c, nil
	}
	facets, err := q.catalogue.selected(ctx, tx, q.table, q.facets)
	c.and(`t.facet`+inList, jsonList(facets))
	return c, err
}

func (s *Store) newestBursts(ctx context.Context, tx querier, filter Filter, before history.Position, limit int) ([]Burst, error) {
	q, err := s.searchBursts(ctx, tx, filter)
	if err != nil {
		return nil, err
	}
	ids, err := q.newest(ctx, tx, before, limit)
	if err != nil {
		return nil, err
	}
	return new(burstReader).read(ctx, tx, make([]Burst, 0, len(ids)), `WHERE t.id`+inList+` ORDER BY t.place DESC, t.id DESC`, jsonList(ids))
}

func (q search) newestEntries(ctx context.Context, tx querier, before history.Position, limit int) ([]Entry, error) {
	ids, err := q.newest(ctx, tx, before, limit)
	if err != nil {
		return nil, err
	}
	return allRows(ctx, tx, scanEntry, `SELECT `+entryColumns+` FROM journal t WHERE t.seq`+inList+` ORDER BY t.place DESC, t.seq DESC`, jsonList(ids))
}

// page reads one more than the limit, to learn whether another page follows.
func page[T any](ctx context.Context, s *Store, cursor string, limit int, place func(*T) history.Position,
	read func(tx *sql.Tx, before history.Position, limit int) ([]T, error),
) (found []T, next string, err error) {
	before, err := history.PositionOf(cursor)
	if err != nil {
		return nil, "", err
	}
	err = s.reading(ctx, func(tx *sql.Tx) error {
		found, err = read(tx, before, limit+1)
		return err
	})
	if err != nil || len(found) <= limit {
		return found, "", err
	}
	return found[:limit], place(&found[limit-1]).Cursor(), nil
}

// Bursts returns up to limit bursts, newest first, and the cursor of the next page if there is one.
func (s *Store) Bursts(ctx context.Context, filter Filter, cursor string, limit int) ([]Burst, string, error) {
	return page(ctx, s, cursor, limit, (*Burst).Position, func(tx *sql.Tx, before history.Position, limit int) ([]Burst, error) {
		return s.newestBursts(ctx, tx, filter, before, limit)
	})
}

// Events is Bursts for the journal's events, those of the whole console included. It leaves out datagrams.
func (s *Store) Events(ctx context.Context, filter Filter, cursor string, limit int) ([]Entry, string, error) {
	return page(ctx, s, cursor, limit, (*Entry).Position, func(tx *sql.Tx, before history.Position, limit int) ([]Entry, error) {
		q, err := s.searchEvents(ctx, tx, filter)
		if err != nil {
			return nil, err
		}
		return q.newestEntries(ctx, tx, before, limit)
	})
}
