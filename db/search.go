package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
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
	// ownFacets reads the facets of the table's rows, as f, by the shortest way.
	ownFacets string
	idOffset  int64
}

var (
	burstTable = table{
		name: "bursts", id: "id", indexed: "1", byTime: "bursts_by_time", byFacet: "bursts_by_facet",
		ownFacets: "facets f WHERE f.kind = 'burst'",
	}
	eventTable = table{
		name: "journal", id: "seq", indexed: "t.facet IS NOT NULL", byTime: "events_by_time", byFacet: "events_by_facet",
		ownFacets: "facets f INDEXED BY event_facets WHERE f.kind <> 'burst'", idOffset: eventOffset,
	}
)

// search is a filter made ready for one table, whose rows go by the name t.
type search struct {
	table
	// lowest and highest bound the places of the rows that inSpan can hold for.
	lowest, highest int64
	inSpan, facets  condition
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
	from, to := filter.micros()
	return search{table: in, lowest: from, highest: to + skew}, err
}

func searchBursts(ctx context.Context, tx querier, filter Filter) (search, error) {
	q, err := newSearch(ctx, tx, burstTable, filter)
	if err != nil {
		return q, err
	}
	q.facets = filter.burstFacets()
	if filter.Groups == nil && filter.Text+filter.User+filter.Alias+filter.Name != "" {
		// The index would narrow nothing, and lacks the keys.
		q.ownFacets = "facets f NOT INDEXED WHERE f.kind = 'burst'"
	}
	from, to := filter.micros()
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

func searchEvents(ctx context.Context, tx querier, filter Filter) (search, error) {
	q, err := newSearch(ctx, tx, eventTable, filter)
	q.facets = filter.eventFacets()
	if from, to := filter.micros(); !filter.From.IsZero() || !filter.To.IsZero() {
		q.inSpan.and(`t.at_us >= ? AND t.at_us < ?`, from, to)
	}
	return q, err
}

// newest returns the IDs of the newest matches that lie before a position.
//
// A filter that matches much fills a page from the newest rows at once, but has many facets; one that
// matches little would read the whole table that way, but has few. So the first way is tried briefly.
func (q search) newest(ctx context.Context, tx querier, before position, limit int) ([]int64, error) {
	between := func(lowest int64) (c condition) {
		c.and(q.indexed+` AND t.place BETWEEN ? AND ? AND (t.place < ? OR t.`+q.id+` < ?)`,
			lowest, min(q.highest, before.place), before.place, before.id+q.idOffset)
		return c
	}
	find := func(index string, where condition) ([]int64, error) {
		where = where.with(q.inSpan)
		return allRows(ctx, tx, scanValue[int64], fmt.Sprintf(`SELECT t.%[1]s FROM %[2]s t INDEXED BY %[3]s WHERE %[4]s ORDER BY t.place DESC, t.%[1]s DESC LIMIT ?`,
			q.id, q.name, index, where.sql()), append(where.args, limit)...)
	}
	if len(q.facets.terms) == 0 {
		return find(q.byTime, between(q.lowest))
	}

	probeEnd, whole := q.lowest, between(q.lowest)
	err := tx.QueryRowContext(ctx, fmt.Sprintf(`SELECT t.place FROM %s t INDEXED BY %s WHERE %s ORDER BY t.place DESC LIMIT 1 OFFSET %d`,
		q.name, q.byTime, whole.sql(), probeRows), whole.args...).Scan(&probeEnd)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	ids, err := find(q.byTime, between(probeEnd).with(q.hasFacet()))
	if err != nil || len(ids) == limit || probeEnd == q.lowest {
		return ids, err
	}
	return find(q.byFacet, whole.with(q.inFacets()))
}

// hasFacet costs a look-up for each row, where inFacets costs one pass over the facets.
func (q search) hasFacet() (c condition) {
	c.and(`EXISTS (SELECT 1 FROM facets f NOT INDEXED WHERE f.id = t.facet AND `+q.facets.sql()+`)`, q.facets.args...)
	return c
}

func (q search) inFacets() (c condition) {
	if len(q.facets.terms) > 0 {
		c.and(`t.facet IN (SELECT id FROM `+q.ownFacets+` AND `+q.facets.sql()+`)`, q.facets.args...)
	}
	return c
}

func newestBursts(ctx context.Context, tx querier, filter Filter, before position, limit int) ([]Burst, error) {
	q, err := searchBursts(ctx, tx, filter)
	if err != nil {
		return nil, err
	}
	ids, err := q.newest(ctx, tx, before, limit)
	if err != nil {
		return nil, err
	}
	return new(burstReader).read(ctx, tx, make([]Burst, 0, len(ids)), `WHERE t.id`+inList+` ORDER BY t.place DESC, t.id DESC`, jsonList(ids))
}

func (q search) newestEntries(ctx context.Context, tx querier, before position, limit int) ([]Entry, error) {
	ids, err := q.newest(ctx, tx, before, limit)
	if err != nil {
		return nil, err
	}
	return allRows(ctx, tx, scanEntry, `SELECT `+entryColumns+` FROM journal t WHERE t.seq`+inList+` ORDER BY t.place DESC, t.seq DESC`, jsonList(ids))
}

// page reads one more than the limit, to learn whether another page follows.
func page[T any](ctx context.Context, s *Store, cursor string, limit int, place func(*T) position,
	read func(tx *sql.Tx, before position, limit int) ([]T, error),
) (found []T, next string, err error) {
	before, err := positionOf(cursor)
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
	return found[:limit], place(&found[limit-1]).cursor(), nil
}

// Bursts returns up to limit bursts, newest first, and the cursor of the next page if there is one.
func (s *Store) Bursts(ctx context.Context, filter Filter, cursor string, limit int) ([]Burst, string, error) {
	return page(ctx, s, cursor, limit, (*Burst).position, func(tx *sql.Tx, before position, limit int) ([]Burst, error) {
		return newestBursts(ctx, tx, filter, before, limit)
	})
}

// Events is Bursts for the journal's events, those of the whole console included. It leaves out datagrams.
func (s *Store) Events(ctx context.Context, filter Filter, cursor string, limit int) ([]Entry, string, error) {
	return page(ctx, s, cursor, limit, (*Entry).position, func(tx *sql.Tx, before position, limit int) ([]Entry, error) {
		q, err := searchEvents(ctx, tx, filter)
		if err != nil {
			return nil, err
		}
		return q.newestEntries(ctx, tx, before, limit)
	})
}
