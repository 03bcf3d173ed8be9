package db

import (
	"context"
	"database/sql"
	"slices"
	"sort"
)

// expiry decides what may go. It is read outside the write lock, and serves for as long as it is current.
type expiry struct {
	cutoff int64
	// incidents are in the order of their starts, and reach holds the latest end of those up to each.
	incidents []Incident
	reach     []int64
	stories   incidentStories
	// young holds the groups that were imported after the cutoff.
	young map[string]bool
	// seen is the last journal entry that it has allowed for.
	seen int64
}

func (s *Store) readExpiry(ctx context.Context, cutoff int64) (*expiry, error) {
	e := &expiry{cutoff: cutoff}
	err := s.reading(ctx, func(tx *sql.Tx) error {
		h, err := readHead(ctx, tx)
		if err != nil {
			return err
		}
		if e.incidents, err = readIncidents(ctx, tx, ""); err != nil {
			return err
		}
		e.seen = h.seq
		e.stories, err = readIncidentStories(ctx, tx)
		return err
	})
	e.incidents = append(e.incidents, e.stories.lost(e.incidents)...)
	slices.SortFunc(e.incidents, func(a, b Incident) int { return a.From.Compare(b.From) })
	for i, incident := range e.incidents {
		if e.reach = append(e.reach, incident.To.UnixMicro()); i > 0 {
			e.reach[i] = max(e.reach[i], e.reach[i-1])
		}
	}
	return e, err
}

// catchUp reports, under the write lock, whether the incidents are still those that were read.
func (e *expiry) catchUp(ctx context.Context, c *chain) (current bool, _ error) {
	err := c.tx.QueryRowContext(ctx, `SELECT NOT EXISTS (SELECT 1 FROM journal NOT INDEXED WHERE seq > ? AND kind IN (?, ?))`,
		e.seen, EventIncidentSaved, EventIncidentRemoved).Scan(&current)
	if err != nil || !current {
		return false, err
	}
	young, err := allRows(ctx, c.tx, scanValue[string], `SELECT g.id FROM groups g JOIN imports i ON i.id = g.import WHERE i.at_us >= ?`, e.cutoff)
	e.seen, e.young = c.head.seq, map[string]bool{}
	for _, id := range young {
		e.young[id] = true
	}
	return true, err
}

func (e *expiry) held(group string, from, to int64) bool {
	begun := sort.Search(len(e.incidents), func(i int) bool { return e.incidents[i].From.UnixMicro() > to })
	for i := begun - 1; i >= 0 && e.reach[i] >= from; i-- {
		if holds(e.incidents[i], group, from, to) {
			return true
		}
	}
	return e.young[group]
}

// coversBurst never holds for one that was changed from outside: backdating it would otherwise have it lawfully removed.
func (e *expiry) coversBurst(b *sealedBurst) bool {
	end := max(b.start, b.end.Int64)
	return b.end.Valid && end < e.cutoff && !e.held(b.group, b.start, end) && b.intact()
}

func (e *expiry) coversEntry(r *entryRow) bool {
	if r.kind == eventKey || r.kind == eventTampered || r.at+r.span >= e.cutoff || e.stories.needs(r.kind, r.detail) {
		return false
	}
	// A burst that an incident holds may reach beyond it, and needs its messages.
	margin := longBurst.Microseconds()
	return !e.held(r.group, r.at-margin, r.at+r.span+margin)
}
