package db

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/floor"
)

func holds(i Incident, group string, from, to int64) bool {
	return from <= i.To.UnixMicro() && to >= i.From.UnixMicro() && (i.Groups == nil || group == "" || slices.Contains(i.Groups, group))
}

func incidentEvent(i Incident, kind floor.EventKind, actor string) floor.Event {
	return floor.Event{Kind: kind, Actor: actor, Detail: fmt.Sprintf("incident %d, %q: %s; notes: %q", i.ID, i.Name, holdInWords(i), i.Notes)}
}

// holdInWords differs for any two lists of groups, since it is part of the incident's seal.
func holdInWords(i Incident) string {
	groups := []string{"all groups"}
	if i.Groups != nil {
		groups = nil
	}
	for _, group := range i.Groups {
		if strings.ContainsAny(group, ` ,"`) {
			group = strconv.QuoteToASCII(group)
		}
		groups = append(groups, group)
	}
	return fmt.Sprintf("%s from %s to %s", strings.Join(groups, ", "), i.From.UTC().Format(time.RFC3339), i.To.UTC().Format(time.RFC3339))
}

func readIncidents(ctx context.Context, from querier, where string, args ...any) ([]Incident, error) {
	return allRows(ctx, from, func(rows *sql.Rows) (Incident, error) {
		var i Incident
		var from, to, created int64
		var groups []byte
		if err := rows.Scan(&i.ID, &i.Name, &i.Notes, &from, &to, &groups, &i.CreatedBy, &created); err != nil {
			return i, err
		}
		i.From, i.To, i.Created = timeAt(from), timeAt(to), timeAt(created)
		if string(groups) == "[]" {
			return i, nil
		}
		err := json.Unmarshal(groups, &i.Groups)
		return i, err
	}, `SELECT id, name, notes, from_us, to_us, group_ids, created_by, created_us FROM incidents `+where+` ORDER BY from_us DESC, id DESC`, args...)
}

func readIncident(ctx context.Context, from querier, id int64) (Incident, error) {
	found, err := readIncidents(ctx, from, `WHERE id = ?`, id)
	if err != nil {
		return Incident{}, err
	}
	if len(found) == 0 {
		return Incident{}, ErrNotFound
	}
	return found[0], nil
}

// Incidents returns them all, the latest first.
func (s *Store) Incidents(ctx context.Context) ([]Incident, error) {
	return readIncidents(ctx, s.read, "")
}

// Incident returns one, or ErrNotFound.
func (s *Store) Incident(ctx context.Context, id int64) (Incident, error) {
	return readIncident(ctx, s.read, id)
}

// AddIncident stores and journals a new incident, and returns its ID.
func (s *Store) AddIncident(ctx context.Context, i Incident) (int64, error) {
	err := s.write(ctx, func(tx *sql.Tx) error {
		err := tx.QueryRowContext(ctx, `INSERT INTO incidents (name, notes, from_us, to_us, group_ids, created_by, created_us) VALUES (?,?,?,?,?,?,?) RETURNING id`,
			i.Name, i.Notes, i.From.UnixMicro(), i.To.UnixMicro(), jsonList(i.Groups), i.CreatedBy, s.now().UnixMicro()).Scan(&i.ID)
		// The entry must tell of the incident as it was stored, since it is checked against that.
		if err == nil {
			i, err = readIncident(ctx, tx, i.ID)
		}
		if err != nil {
			return err
		}
		return s.journal(ctx, tx, incidentEvent(i, EventIncidentSaved, i.CreatedBy))
	})
	return i.ID, err
}

// DescribeIncident changes an incident's name and notes. What it holds never changes.
func (s *Store) DescribeIncident(ctx context.Context, id int64, name, notes, actor string) error {
	return s.changeIncident(ctx, id, func(c *chain, i Incident) error {
		if _, err := c.tx.ExecContext(ctx, `UPDATE incidents SET name = ?, notes = ? WHERE id = ?`, name, notes, id); err != nil {
			return err
		}
		i.Name, i.Notes = name, notes
		return c.note(ctx, incidentEvent(i, EventIncidentSaved, actor))
	})
}

// RemoveIncident leaves what the incident held to retention.
func (s *Store) RemoveIncident(ctx context.Context, id int64, actor string) error {
	return s.changeIncident(ctx, id, func(c *chain, i Incident) error {
		if _, err := c.tx.ExecContext(ctx, `DELETE FROM incidents WHERE id = ?`, id); err != nil {
			return err
		}
		return c.note(ctx, incidentEvent(i, EventIncidentRemoved, actor))
	})
}

func (s *Store) changeIncident(ctx context.Context, id int64, change func(*chain, Incident) error) error {
	return s.writeChain(ctx, func(c *chain) error {
		i, err := readIncident(ctx, c.tx, id)
		if err == nil {
			err = c.checkIncident(ctx, i)
		}
		if err != nil {
			return err
		}
		return change(c, i)
	})
}
