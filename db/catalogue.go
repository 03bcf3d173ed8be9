package db

import (
	"context"
	"database/sql"
	"sync"
	"unique"

	"floorwatch/internal/floor"
)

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
type catalogue struct {
	mu       sync.Mutex
	listings []listing
}

// selected returns, in rising order, the ids of the facets that pass.
func (c *catalogue) selected(ctx context.Context, tx querier, of table, test facetTest) (ids []int64, _ error) {
	listings, err := c.upToDate(ctx, tx, of)
	for i := range listings {
		if test(&listings[i]) {
			ids = append(ids, listings[i].id)
		}
	}
	return ids, err
}

func (c *catalogue) upToDate(ctx context.Context, tx querier, of table) ([]listing, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var readTo int64
	if len(c.listings) > 0 {
		readTo = c.listings[len(c.listings)-1].id
	}
	err := eachRow(ctx, tx, func(rows *sql.Rows) error {
		var l listing
		var kind, group, ended string
		var keys [3]string
		if err := rows.Scan(&l.id, &l.indicators, &kind, &group, &ended, &keys[0], &keys[1], &keys[2]); err != nil {
			return err
		}
		l.kind, l.group, l.ended, l.keys = unique.Make(kind), unique.Make(group), unique.Make(ended), unique.Make(keys)
		c.listings = append(c.listings, l)
		return nil
	}, `SELECT id, indicators, kind, group_id, end_reason, user_key, alias_key, name_key FROM `+of.ownFacets+` AND id > ? ORDER BY id`, readTo)
	return c.listings, err
}

// forget drops the facets that retention has removed, along with the rest.
func (c *catalogue) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listings = nil
}
