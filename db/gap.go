package db

import (
	"context"
	"database/sql"
	"time"

	"floorwatch/internal/floor"
)

// followLink turns a leg's loss and return into a gap.
func (c *chain) followLink(ctx context.Context, r *entryRow) error {
	if r.kind == floor.EventLinkDown {
		_, err := c.tx.ExecContext(ctx, `INSERT OR IGNORE INTO links_down VALUES (?, ?, ?, ?)`, r.group, r.at, r.place, r.detail)
		return err
	}
	if r.kind != floor.EventLinkUp {
		return nil
	}
	return c.endGaps(ctx, r.at, 0, `WHERE group_id = ?`, r.group)
}

// endGaps journals the open gaps that match, if they lasted at least the shortest time.
func (c *chain) endGaps(ctx context.Context, at int64, shortest time.Duration, where string, args ...any) error {
	gaps, err := allRows(ctx, c.tx, func(rows *sql.Rows) (entryRow, error) {
		gap := entryRow{kind: EventGap}
		err := rows.Scan(&gap.group, &gap.at, &gap.place, &gap.detail)
		gap.span = max(at-gap.at, 0)
		return gap, err
	}, `DELETE FROM links_down `+where+` RETURNING group_id, since_us, place, reason`, args...)
	if err != nil {
		return err
	}
	for _, gap := range gaps {
		if gap.span < shortest.Microseconds() {
			continue
		}
		if err := c.append(ctx, gap); err != nil {
			return err
		}
	}
	return nil
}

// endRun closes what a server leaves open when it stops.
func (c *chain) endRun(ctx context.Context, at int64) error {
	if err := c.flush(ctx); err != nil {
		return err
	}
	if err := c.interruptBursts(ctx, at); err != nil {
		return err
	}
	// Links go down as the console stops; the console's own gap tells of that.
	return c.endGaps(ctx, at, time.Second, "")
}
