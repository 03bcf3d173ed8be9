package db

import (
	"context"
	"database/sql"
	"time"

	"floorwatch/internal/room/auth"
)

// AccessRevision changes whenever an account is changed or removed, or a session is ended.
func (s *Store) AccessRevision(ctx context.Context) (revision int64, err error) {
	err = s.read.QueryRowContext(ctx, `SELECT access FROM revisions`).Scan(&revision)
	return revision, err
}

func reviseAccess(ctx context.Context, tx *sql.Tx) error {
	_, err := tx.ExecContext(ctx, `UPDATE revisions SET access = access + 1`)
	return err
}

// Credential returns the session or token with the given digest, or auth.ErrUnknown.
func (s *Store) Credential(ctx context.Context, digest auth.Digest) (auth.Credential, error) {
	var expires sql.NullInt64
	p, err := scanPrincipal(s.read.QueryRowContext(ctx, `SELECT `+principalColumns+`, c.expires_us
		FROM credentials c JOIN accounts a ON a.id = c.account WHERE c.digest = ?`, digest[:]), &expires)
	return auth.Credential{Principal: p, Expires: optionalTime(expires)}, err
}

// AddSession stores a session, unless its account has gone or changed its password since that was checked.
func (s *Store) AddSession(ctx context.Context, digest auth.Digest, session auth.Credential, passwordHash string) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		return changeOne(ctx, tx, `INSERT INTO credentials (digest, account, expires_us)
			SELECT ?, id, ? FROM accounts WHERE id = ? AND password_hash = ?`,
			digest[:], optionalMicros(session.Expires), session.Principal.ID, passwordHash)
	})
}

// RemoveSession ends a session. It leaves a token alone.
func (s *Store) RemoveSession(ctx context.Context, digest auth.Digest) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `DELETE FROM credentials
			WHERE digest = ? AND account IN (SELECT id FROM accounts WHERE kind = ?)`, digest[:], auth.User)
		if err != nil {
			return err
		}
		return reviseAccess(ctx, tx)
	})
}

// RenewSessions moves the expiry of the given sessions, then removes all that have expired.
func (s *Store) RenewSessions(ctx context.Context, digests []auth.Digest, now, expires time.Time) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		for _, digest := range digests {
			_, err := tx.ExecContext(ctx, `UPDATE credentials SET expires_us = ? WHERE digest = ? AND expires_us IS NOT NULL`,
				expires.UnixMicro(), digest[:])
			if err != nil {
				return err
			}
		}
		_, err := tx.ExecContext(ctx, `DELETE FROM credentials WHERE expires_us < ?`, now.UnixMicro())
		return err
	})
}
