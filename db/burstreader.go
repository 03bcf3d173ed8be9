package db

import (
	"context"
	"database/sql"
	"fmt"
	"unique"

	"floorwatch/internal/giveway"
)

const (
	// maxCachedFacets bounds an export's memory however many talkers history has.
	maxCachedFacets = 50_000
	// rowsPerBreath is how often a long read asks whether to give way.
	rowsPerBreath = 32
)

// burstReader reads bursts in bulk. It fetches a talker's texts once, not with every row.
type burstReader struct {
	facets map[int64]*facet
	rows   []bareBurst
}

// bareBurst is a burst before its facet is known.
type bareBurst struct {
	burstRow
	facetID  int64
	recorded bool
}

// read appends the rows that "SELECT ... FROM bursts t" and the rest give.
func (r *burstReader) read(ctx context.Context, tx querier, into []Burst, rest string, args ...any) ([]Burst, error) {
	if r.facets == nil || len(r.facets) > maxCachedFacets {
		r.facets = map[int64]*facet{}
	}
	r.rows = r.rows[:0]
	var row bareBurst
	var unknown []int64
	fields := append(row.ownFields(), &row.facetID, &row.recorded)
	err := eachRow(ctx, tx, func(rows *sql.Rows) error {
		if len(r.rows)%rowsPerBreath == 0 {
			giveway.Here(ctx)
		}
		if err := rows.Scan(fields...); err != nil {
			return err
		}
		if r.facets[row.facetID] == nil {
			unknown = append(unknown, row.facetID)
		}
		r.rows = append(r.rows, row)
		return nil
	}, `SELECT `+ownBurstColumns+`, t.facet, EXISTS (SELECT 1 FROM audio WHERE burst = t.id) FROM bursts t `+rest, args...)
	if err == nil && len(unknown) > 0 {
		err = r.learn(ctx, tx, unknown)
	}
	if err != nil {
		return nil, err
	}
	for i := range r.rows {
		row := &r.rows[i]
		known := r.facets[row.facetID]
		if known == nil {
			return nil, fmt.Errorf("the talker of burst %d is missing from the database", row.id)
		}
		row.facet = *known
		into = append(into, row.burst())
		into[len(into)-1].Recorded = row.recorded
	}
	return into, nil
}

func (r *burstReader) learn(ctx context.Context, tx querier, ids []int64) error {
	var f facet
	var id int64
	fields := append(f.fields(), &id)
	return eachRow(ctx, tx, func(rows *sql.Rows) error {
		if len(r.facets)%rowsPerBreath == 0 {
			giveway.Here(ctx)
		}
		err := rows.Scan(fields...)
		for _, text := range []*string{&f.kind, &f.group, &f.endReason} {
			*text = unique.Make(*text).Value()
		}
		r.facets[id] = new(f)
		return err
	}, `SELECT `+facetColumns+`, f.id FROM facets f WHERE f.id`+inList, jsonList(ids))
}
