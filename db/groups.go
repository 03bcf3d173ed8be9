package db

import (
	"context"
	"database/sql"
	"slices"

	"floorwatch/internal/floor"
)

// NameGroups remembers the names of the configured groups, by ID, for history and its exports.
func (s *Store) NameGroups(ctx context.Context, names map[string]string) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		for id, name := range names {
			_, err := tx.ExecContext(ctx, `INSERT INTO groups (id, name) VALUES (?, ?)
				ON CONFLICT DO UPDATE SET name = excluded.name WHERE import IS NULL`, id, name)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Groups returns the witnessed groups by name, and then the imported ones.
func (s *Store) Groups(ctx context.Context) ([]Group, error) {
	groups, err := allRows(ctx, s.read, func(rows *sql.Rows) (Group, error) {
		var g Group
		err := rows.Scan(&g.ID, &g.Name, &g.Capture)
		if g.ID == floor.PrivateCalls {
			g.Name = floor.PrivateCallsName
		}
		return g, err
	}, `WITH RECURSIVE heard(id) AS (
			SELECT min(group_id) FROM facets WHERE kind = 'burst'
			UNION ALL SELECT (SELECT min(group_id) FROM facets WHERE kind = 'burst' AND group_id > heard.id) FROM heard WHERE id IS NOT NULL)
		SELECT known.id, coalesce(nullif(g.name, ''), known.id), coalesce(i.file, '')
		FROM (SELECT id FROM groups UNION SELECT id FROM heard WHERE id IS NOT NULL) known
		LEFT JOIN groups g ON g.id = known.id LEFT JOIN imports i ON i.id = g.import`)
	slices.SortFunc(groups, GroupOrder())
	return groups, err
}

// Purpose says whether the records are of training or live use. It is empty until a server has run.
func (s *Store) Purpose(ctx context.Context) (purpose Purpose, err error) {
	err = s.read.QueryRowContext(ctx, `SELECT purpose FROM state`).Scan(&purpose)
	return purpose, err
}
