package db

import (
	"cmp"
	"context"
	"database/sql"
	"math"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

// History is Bursts with what happened around them on their groups. Gaps and losses show whatever else is filtered.
func (s *Store) History(ctx context.Context, filter Filter, cursor string, limit int) ([]Item, string, error) {
	return page(ctx, s, cursor, limit, (*Item).Position, func(tx *sql.Tx, before history.Position, limit int) ([]Item, error) {
		bursts, err := s.newestBursts(ctx, tx, filter, before, limit)
		if err != nil {
			return nil, err
		}
		// What lies before a full page of bursts cannot be on it.
		oldest := int64(math.MinInt64)
		if len(bursts) == limit {
			oldest = bursts[limit-1].Place
		}
		events, err := s.eventsAround(ctx, tx, filter, oldest, before, limit)
		if err != nil {
			return nil, err
		}
		items := make([]Item, 0, len(bursts)+len(events))
		for i := range bursts {
			items = append(items, Item{Burst: &bursts[i]})
		}
		for i := range events {
			items = append(items, Item{Entry: &events[i]})
		}
		items = slices.DeleteFunc(items, func(item Item) bool { return !item.Position().Before(before) })
		slices.SortFunc(items, func(a, b Item) int {
			if b.Position().Before(a.Position()) {
				return -1
			}
			return 1
		})
		return items, nil
	})
}

func (s *Store) eventsAround(ctx context.Context, tx querier, filter Filter, oldest int64, before history.Position, limit int) ([]Entry, error) {
	q, err := s.searchEvents(ctx, tx, filter)
	if err != nil {
		return nil, err
	}
	var witnessed bool
	console := affected(filter, `''`)
	if err := tx.QueryRowContext(ctx, `SELECT `+console.sql(), console.args...).Scan(&witnessed); err != nil {
		return nil, err
	}
	selected, wanted := q.facets, inGroups(filter)
	q.facets = func(l *listing) bool {
		onGroup := l.group.Value() != ""
		switch floor.EventKind(l.kind.Value()) {
		case floor.EventLinkUp, floor.EventLinkDown:
			return false // Their gap tells of them.
		case EventGap, EventClockStepped, EventRecordingResumed:
			return wanted(l) || !onGroup && witnessed
		}
		return onGroup && selected(l) && !slices.Contains(history.LossKinds, floor.EventKind(l.kind.Value()))
	}
	events, err := q.newestEntries(ctx, tx, before, limit)
	if err != nil {
		return nil, err
	}
	losses, err := s.losses(ctx, tx, filter, oldest, before, limit)
	if err != nil {
		return nil, err
	}
	// The search finds neither the gaps that began before the span nor those that have not ended.
	beganBefore, _ := spanMicros(filter)
	if filter.From.IsZero() {
		beganBefore = math.MinInt64
	}
	gaps, err := s.gaps(ctx, tx, filter, beganBefore)
	return slices.Concat(events, losses, gaps), err
}

// Gaps returns, oldest first, the times in the filter's span when its groups could not be recorded.
// One that has not ended has no Seq, and lasts until now.
func (s *Store) Gaps(ctx context.Context, filter Filter) ([]Entry, error) {
	_, to := spanMicros(filter)
	return s.gaps(ctx, s.read, filter, to)
}

func (s *Store) gaps(ctx context.Context, tx querier, filter Filter, beganBefore int64) ([]Entry, error) {
	from, to := spanMicros(filter)
	where := affected(filter, "t.group_id")
	ongoing, err := allRows(ctx, tx, func(rows *sql.Rows) (Entry, error) {
		var since int64
		gap := Entry{}
		err := rows.Scan(&gap.Group, &since, &gap.Place, &gap.Detail)
		gap.Kind, gap.At = EventGap, timeAt(since)
		gap.Wait = max(s.now().Sub(gap.At), 0).Truncate(time.Microsecond)
		return gap, err
	}, `SELECT group_id, since_us, place, reason FROM links_down t WHERE `+where.sql()+` AND since_us < ? AND ? > ?`,
		append(slices.Clone(where.args), to, s.now().UnixMicro(), from)...)
	if err != nil || beganBefore == math.MinInt64 {
		return ongoing, err
	}
	ended, err := allRows(ctx, tx, scanEntry, `SELECT `+entryColumns+` FROM journal t INDEXED BY gaps_by_end
		WHERE `+where.sql()+` AND kind = 'gap' AND at_us + span_us > ? AND at_us < ?`, append(where.args, from, beganBefore)...)
	all := slices.Concat(ended, ongoing)
	slices.SortStableFunc(all, func(a, b Entry) int { return cmp.Compare(a.Place, b.Place) })
	return all, err
}

// Reach returns when recording first began, and the time before which retention has removed
// records. Before them, an empty history does not mean that nobody talked. Either may be zero.
func (s *Store) Reach(ctx context.Context) (began, prunedBefore time.Time, err error) {
	var first, pruned sql.NullInt64
	err = s.read.QueryRowContext(ctx, `SELECT began_us, pruned_us FROM state`).Scan(&first, &pruned)
	return optionalTime(first), optionalTime(pruned), err
}
