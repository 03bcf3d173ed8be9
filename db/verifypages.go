package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// largeTables are those that grow with history, each with what finds row t in every one of its indexes.
var largeTables = []struct {
	name    string
	rows    keyed
	indexes []indexProbe
}{
	{"journal", everyEntry, []indexProbe{
		{"journal_by_time", "1", "place = t.place AND group_id = t.group_id"},
		{"events_by_time", "facet IS NOT NULL", "place = t.place AND facet = t.facet"},
		{"events_by_facet", "facet IS NOT NULL", "facet = t.facet AND place = t.place"},
		{"gaps_by_end", "kind = 'gap'", "at_us + span_us = t.at_us + t.span_us"},
		{"seals_by_burst", isSeal, "burst = t.burst"},
	}},
	{"bursts", everyBurst, []indexProbe{
		{"bursts_by_time", "1", "place = t.place AND facet = t.facet"},
		{"bursts_by_facet", "1", "facet = t.facet AND place = t.place"},
		{"open_bursts", "end_us IS NULL", "place = t.place"},
		{"long_bursts", isLong, "end_us = t.end_us AND place = t.place"},
	}},
	{"audio", everyRecording, []indexProbe{{"audio_by_time", "1", "start_us = t.start_us AND size = t.size"}}},
}

// indexProbe is an index, the rows that belong in it, and the terms by which one is found there.
type indexProbe struct{ index, holds, finds string }

var errWALGrew = errors.New("the write-ahead log has grown")

// pages runs SQLite's own check, which is one transaction. If a server writes too much meanwhile,
// it gives that up, and checks piecemeal that no row has been hidden from an index.
func (v *verifier) pages(ctx context.Context) error {
	s := v.store
	s.spareWAL(ctx)
	most := max(s.walSize(), s.walLimit) + s.walLimit/4
	whole, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	go func() {
		for ; whole.Err() == nil; time.Sleep(20 * time.Millisecond) {
			if s.walSize() > most {
				giveUp(errWALGrew)
			}
		}
	}()
	if err := s.checkPages(whole, "integrity_check(1)"); err == nil || !errors.Is(context.Cause(whole), errWALGrew) {
		return err
	}
	return v.pagesPiecemeal(ctx)
}

func (v *verifier) pagesPiecemeal(ctx context.Context) error {
	s := v.store
	var large []string
	for _, table := range largeTables {
		large = append(large, table.name)
		for _, probe := range table.indexes {
			//nolint:gosec // The pieces are the constants above.
			query := fmt.Sprintf(`SELECT min(t.rowid) FROM %[1]s t NOT INDEXED WHERE t.rowid BETWEEN ? AND ? AND %[3]s
				AND NOT EXISTS (SELECT 1 FROM %[1]s INDEXED BY %[2]s WHERE %[3]s AND %[4]s AND rowid = t.rowid)`, table.name, probe.index, probe.holds, probe.finds)
			err := s.inChunks(ctx, table.rows, func(first, last int64) error {
				var row sql.NullInt64
				if err := s.read.QueryRowContext(ctx, query, first, last).Scan(&row); err != nil || !row.Valid {
					return err
				}
				return s.damaged(fmt.Sprintf("row %d missing from index %s", row.Int64, probe.index))
			})
			if err != nil {
				return err
			}
		}
	}
	small, err := allRows(ctx, s.read, scanValue[string], `SELECT quote(name) FROM sqlite_schema WHERE type = 'table' AND NOT name`+inList, jsonList(large))
	for i := 0; i < len(small) && err == nil; i++ {
		s.spareWAL(ctx)
		err = s.checkPages(ctx, "integrity_check("+small[i]+")")
	}
	return err
}
