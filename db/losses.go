package db

import (
	"context"
	"database/sql"
	"math"
	"time"

	"floorwatch/internal/history"
)

// Losses returns, newest first, up to limit entries that tell of something missing from what the filter
// selects: those of its bursts, and those of no one burst that overlap its span on its groups.
func (s *Store) Losses(ctx context.Context, filter Filter, limit int) (losses []Entry, err error) {
	err = s.reading(ctx, func(tx *sql.Tx) error {
		losses, err = s.losses(ctx, tx, filter, math.MinInt64, history.Position{Place: math.MaxInt64}, limit)
		return err
	})
	return losses, err
}

// losses looks no further back than the place oldest.
func (s *Store) losses(ctx context.Context, tx querier, filter Filter, oldest int64, before history.Position, limit int) ([]Entry, error) {
	kinds := affected(filter, "f.group_id")
	kinds.and(`f.kind`+inList, jsonList(history.LossKinds))
	var exist bool
	if err := tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM facets f WHERE `+kinds.sql()+`)`, kinds.args...).Scan(&exist); err != nil || !exist {
		return nil, err
	}
	bursts, err := s.searchBursts(ctx, tx, filter)
	if err != nil {
		return nil, err
	}
	selected, err := bursts.inFacets(ctx, tx)
	if err != nil {
		return nil, err
	}
	selected = selected.with(bursts.inSpan)
	from, to := spanMicros(filter)
	where := kinds
	// A witnessed loss lies within its burst or lasts a moment, but one from a capture can span the whole of it.
	where.and(`j.facet IS NOT NULL AND j.place BETWEEN iif(f.imported, ?, ?) AND ? AND (j.place < ? OR j.seq < ?)`,
		oldest, max(oldest, bursts.lowest), min(before.Place, bursts.highest+(24*time.Hour).Microseconds()), before.Place, before.ID+history.EventOffset)
	where.and(`iif(j.burst <> 0 AND EXISTS (SELECT 1 FROM bursts WHERE id = j.burst),
		EXISTS (SELECT 1 FROM bursts t WHERE t.id = j.burst AND `+selected.sql()+`), j.at_us + j.span_us >= ? AND j.at_us < ?)`,
		append(selected.args, from, to)...)
	return allRows(ctx, tx, scanEntry, `SELECT `+entryColumns+` FROM journal t WHERE t.seq IN (
		SELECT j.seq FROM facets f CROSS JOIN journal j INDEXED BY events_by_facet ON j.facet = f.id
		WHERE `+where.sql()+` ORDER BY j.place DESC, j.seq DESC LIMIT ?) ORDER BY t.place DESC, t.seq DESC`, append(where.args, limit)...)
}
