package db

import (
	"context"
	"database/sql"
	"math"
	"sync"
	"unique"

	"floorwatch/internal/floor"
)

// maxListings keeps a catalogue to some 50 MB.
const maxListings = 250_000

// listing is what a filter looks at in a facet.
type listing struct {
	id                 int64
	indicators         floor.Indicators
	kind, group, ended unique.Handle[string]
	// keys are those of the user, the alias and the name.
	keys unique.Handle[[3]string]
}

// facetTest says whether a filter selects a facet. Nil selects all.
type facetTest func(*listing) bool

// catalogue keeps one table's facets in memory, where a filter passes over them ten times as fast.
// A facet never changes and its id is never reused, so only new ones need reading.
// Those that do not fit are read anew by each search.
type catalogue struct {
	most int

	mu       sync.Mutex
	listings []listing
}

// selected returns, in rising order, the ids of the facets that pass.
func (c *catalogue) selected(ctx context.Context, tx querier, of table, test facetTest) (ids []int64, _ error) {
	choose := func(l *listing) {
		if test(l) {
			ids = append(ids, l.id)
		}
	}
	listings, err := c.upToDate(ctx, tx, of)
	for i := range listings {
		choose(&listings[i])
	}
	if err == nil && len(listings) == c.most {
		err = readListings(ctx, tx, of, listings, math.MaxInt, choose)
	}
	return ids, err
}

func (c *catalogue) upToDate(ctx context.Context, tx querier, of table) ([]listing, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := readListings(ctx, tx, of, c.listings, c.most-len(c.listings), func(l *listing) { c.listings = append(c.listings, *l) })
	return c.listings, err
}

// readListings visits the facets that follow those known. The listing is valid until the next.
func readListings(ctx context.Context, tx querier, of table, known []listing, limit int, visit func(*listing)) error {
	var readTo int64
	if len(known) > 0 {
		readTo = known[len(known)-1].id
	}
	var l listing
	var kind, group, ended string
	var keys [3]string
	return eachRow(ctx, tx, func(rows *sql.Rows) error {
		if err := rows.Scan(&l.id, &l.indicators, &kind, &group, &ended, &keys[0], &keys[1], &keys[2]); err != nil {
			return err
		}
		l.kind, l.group, l.ended, l.keys = unique.Make(kind), unique.Make(group), unique.Make(ended), unique.Make(keys)
		visit(&l)
		return nil
	}, `SELECT id, indicators, kind, group_id, end_reason, user_key, alias_key, name_key FROM `+of.ownFacets+` AND id > ? ORDER BY id LIMIT ?`, readTo, limit)
}

// forget drops the facets that retention has removed, along with the rest.
func (c *catalogue) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listings = nil
}
