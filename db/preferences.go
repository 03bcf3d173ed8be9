package db

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"floorwatch/internal/room/auth"
)

const maxPreferences = 32

// Preference returns what an account has stored under a key: JSON null if nothing.
func (s *Store) Preference(ctx context.Context, account int64, key string) (json.RawMessage, error) {
	value := "null"
	err := s.read.QueryRowContext(ctx, `SELECT value FROM preferences WHERE account = ? AND key = ?`, account, key).Scan(&value)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	return json.RawMessage(value), err
}

// SetPreference stores a JSON value for an account; null removes it.
func (s *Store) SetPreference(ctx context.Context, account int64, key string, value json.RawMessage) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `DELETE FROM preferences WHERE account = ? AND key = ?`, account, key)
		if err != nil || string(value) == "null" {
			return err
		}
		var others int
		if err := tx.QueryRowContext(ctx, `SELECT count(*) FROM preferences WHERE account = ?`, account).Scan(&others); err != nil {
			return err
		}
		if others >= maxPreferences {
			return auth.Refusal(fmt.Sprintf("an account keeps at most %d preferences: store null to remove one", maxPreferences))
		}
		_, err = tx.ExecContext(ctx, `INSERT INTO preferences (account, key, value) VALUES (?, ?, ?)`, account, key, string(value))
		return err
	})
}
