package db

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"unique"

	"floorwatch/internal/floor"
)

const (
	// catalogueBudget is enough for a million facets of 50,000 talkers.
	catalogueBudget = 64 << 20
	// A listing's keys are shared with the talker's others, and take keysOverhead besides their text.
	listingSize, keysOverhead = 48, 160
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
// Those that do not fit are read anew by each search.
type catalogue struct {
	budget int

	mu       sync.Mutex
	listings []listing
	talkers  map[unique.Handle[[3]string]]bool
	size     int
}

// selected returns, in rising order, the ids of the facets that pass.
func (c *catalogue) selected(ctx context.Context, tx querier, of table, test facetTest) (ids []int64, _ error) {
	choose := func(l *listing) bool {
		if test(l) {
			ids = append(ids, l.id)
		}
		return true
	}
	listings, full, err := c.upToDate(ctx, tx, of)
	for i := range listings {
		choose(&listings[i])
	}
	if err == nil && full {
		err = readListings(ctx, tx, of, listings, choose)
	}
	return ids, err
}

func (c *catalogue) upToDate(ctx context.Context, tx querier, of table) (_ []listing, full bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.talkers == nil {
		c.talkers = map[unique.Handle[[3]string]]bool{}
	}
	if c.size < c.budget {
		err = readListings(ctx, tx, of, c.listings, c.add)
	}
	return c.listings, c.size >= c.budget, err
}

func (c *catalogue) add(l *listing) (roomLeft bool) {
	c.listings, c.size = append(c.listings, *l), c.size+listingSize
	if !c.talkers[l.keys] {
		keys := l.keys.Value()
		c.talkers[l.keys], c.size = true, c.size+keysOverhead+len(keys[0])+len(keys[1])+len(keys[2])
	}
	return c.size < c.budget
}

// readListings visits the facets that follow those known, while visit returns true. A listing is valid until the next.
func readListings(ctx context.Context, tx querier, of table, known []listing, visit func(*listing) bool) error {
	var readTo int64
	if len(known) > 0 {
		readTo = known[len(known)-1].id
	}
	var l listing
	var kind, group, ended string
	var keys [3]string
	err := eachRow(ctx, tx, func(rows *sql.Rows) error {
		if err := rows.Scan(&l.id, &l.indicators, &kind, &group, &ended, &keys[0], &keys[1], &keys[2]); err != nil {
			return err
		}
		l.kind, l.group, l.ended, l.keys = unique.Make(kind), unique.Make(group), unique.Make(ended), unique.Make(keys)
		if !visit(&l) {
			return errEnough
		}
		return nil
	}, `SELECT id, indicators, kind, group_id, end_reason, user_key, alias_key, name_key FROM `+of.ownFacets+` AND id > ? ORDER BY id`, readTo)
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// forget drops the facets that retention has removed, along with the rest.
func (c *catalogue) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listings, c.talkers, c.size = nil, nil, 0
}
