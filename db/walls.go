package db

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
)

const errLayoutGone = auth.Refusal("there is no such layout: it may have been removed")

// mapPlace is stored among a layout's groups if it shows the map. No group's ID has this form.
const mapPlace = "~map"

func readLayouts(ctx context.Context, from querier, clauses string, args ...any) ([]wall.Layout, error) {
	return allRows(ctx, from, func(rows *sql.Rows) (wall.Layout, error) {
		var l wall.Layout
		var groups []byte
		if err := rows.Scan(&l.ID, &l.Name, &groups, &l.Columns, &l.Recent); err != nil {
			return l, err
		}
		err := json.Unmarshal(groups, &l.Groups)
		l.Map = slices.Contains(l.Groups, mapPlace)
		l.Groups = slices.DeleteFunc(l.Groups, func(place string) bool { return place == mapPlace })
		return l, err
	}, `SELECT id, name, group_ids, columns, recent FROM wall_layouts `+clauses, args...)
}

// firstRow turns a query that found nothing into ErrNotFound.
func firstRow[T any](found []T, err error) (first T, _ error) {
	if len(found) == 0 {
		return first, cmp.Or(err, ErrNotFound)
	}
	return found[0], err
}

// WallLayouts returns the layouts by name.
func (s *Store) WallLayouts(ctx context.Context) ([]wall.Layout, error) {
	return readLayouts(ctx, s.read, `ORDER BY name`)
}

// WallLayout returns one layout, or ErrNotFound.
func (s *Store) WallLayout(ctx context.Context, id int64) (wall.Layout, error) {
	return firstRow(readLayouts(ctx, s.read, `WHERE id = ?`, id))
}

// SaveWallLayout adds a layout whose ID is 0, and replaces any other.
func (s *Store) SaveWallLayout(ctx context.Context, by string, l wall.Layout) error {
	if err := l.Validate(); err != nil {
		return err
	}
	places := slices.Clone(l.Groups)
	if l.Map {
		places = append(places, mapPlace)
	}
	groups, _ := json.Marshal(places) // Strings always marshal.
	return s.write(ctx, func(tx *sql.Tx) error {
		var others, namesakes, itself int
		err := tx.QueryRowContext(ctx, `SELECT count(*) FILTER (WHERE id != ?1), count(*) FILTER (WHERE id != ?1 AND name = ?2),
			count(*) FILTER (WHERE id = ?1) FROM wall_layouts`, l.ID, l.Name).Scan(&others, &namesakes, &itself)
		switch {
		case err != nil:
			return err
		case l.ID != 0 && itself == 0:
			return errLayoutGone
		case namesakes > 0:
			return auth.Refusal(fmt.Sprintf("there is already a layout named %s: choose another name", l.Name))
		case others >= wall.MaxLayouts:
			return auth.Refusal(fmt.Sprintf("a console keeps at most %d layouts: remove one first", wall.MaxLayouts))
		}
		_, err = tx.ExecContext(ctx, `INSERT INTO wall_layouts (id, name, group_ids, columns, recent) VALUES (nullif(?1, 0), ?2, ?3, ?4, ?5)
			ON CONFLICT (id) DO UPDATE SET (name, group_ids, columns, recent) = (?2, ?3, ?4, ?5)`, l.ID, l.Name, string(groups), l.Columns, l.Recent)
		if err != nil {
			return err
		}
		return s.journal(ctx, tx, floor.Event{Kind: wall.EventLayoutSaved, Actor: by, Detail: l.String()})
	})
}

// RemoveWallLayout removes a layout. Its displays go back to the standard one.
func (s *Store) RemoveWallLayout(ctx context.Context, by string, l wall.Layout) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `DELETE FROM wall_layouts WHERE id = ?`, l.ID); err != nil {
			return err
		}
		return s.journal(ctx, tx, floor.Event{Kind: wall.EventLayoutRemoved, Actor: by, Detail: l.Name})
	})
}

func (s *Store) readDisplays(ctx context.Context, clauses string, args ...any) ([]wall.Display, error) {
	return allRows(ctx, s.read, func(rows *sql.Rows) (d wall.Display, err error) {
		d.Token, err = scanPrincipal(rows, &d.Layout)
		return d, err
	}, `SELECT `+principalColumns+`, coalesce(d.layout, 0) FROM wall_displays d JOIN accounts a ON a.id = d.account `+clauses, args...)
}

// WallDisplays returns the paired displays by name.
func (s *Store) WallDisplays(ctx context.Context) ([]wall.Display, error) {
	return s.readDisplays(ctx, `ORDER BY a.name`)
}

// WallDisplay returns the display that a token belongs to, or ErrNotFound.
func (s *Store) WallDisplay(ctx context.Context, token int64) (wall.Display, error) {
	return firstRow(s.readDisplays(ctx, `WHERE a.id = ?`, token))
}

// AddWallDisplay makes a display's token and returns its secret. Removing the token removes the display.
func (s *Store) AddWallDisplay(ctx context.Context, by string, d wall.Display, address string) (string, error) {
	d.Token.Kind, d.Token.Role = auth.Token, auth.Wall
	secret := auth.NewSecret()
	return secret, s.write(ctx, func(tx *sql.Tx) error {
		if err := s.insertToken(ctx, tx, by, &d.Token, secret); err != nil {
			return err
		}
		return s.assignLayout(ctx, tx, d, floor.Event{Kind: wall.EventPaired, Actor: by, Detail: d.Token.Name + " at " + address})
	})
}

// AssignWallLayout stores which layout a display shows.
func (s *Store) AssignWallLayout(ctx context.Context, by string, d wall.Display) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		return s.assignLayout(ctx, tx, d, floor.Event{Kind: wall.EventAssigned, Actor: by, Detail: d.Token.Name})
	})
}

func (s *Store) assignLayout(ctx context.Context, tx *sql.Tx, d wall.Display, event floor.Event) (err error) {
	layout := wall.Standard()
	if d.Layout != 0 {
		layout, err = firstRow(readLayouts(ctx, tx, `WHERE id = ?`, d.Layout))
	}
	if errors.Is(err, ErrNotFound) {
		return errLayoutGone
	}
	if err != nil {
		return err
	}
	_, err = tx.ExecContext(ctx, `INSERT INTO wall_displays (account, layout) VALUES (?1, nullif(?2, 0))
		ON CONFLICT DO UPDATE SET layout = excluded.layout`, d.Token.ID, d.Layout)
	if err != nil {
		return err
	}
	event.Detail += " shows " + layout.Name
	return s.journal(ctx, tx, event)
}
