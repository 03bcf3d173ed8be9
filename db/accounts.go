package db

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

const principalColumns = `a.id, a.kind, a.name, a.role, a.max_level, a.group_ids, a.mcptt_id, a.alias, a.created_us`

// scanPrincipal reads principalColumns, and then any further columns into more.
func scanPrincipal(row interface{ Scan(...any) error }, more ...any) (auth.Principal, error) {
	var (
		p                   auth.Principal
		role, level, groups string
		created             int64
	)
	err := row.Scan(append([]any{&p.ID, &p.Kind, &p.Name, &role, &level, &groups, &p.UserID, &p.Alias, &created}, more...)...)
	if errors.Is(err, sql.ErrNoRows) {
		return p, auth.ErrUnknown
	}
	if err != nil {
		return p, err
	}
	p.Created = timeAt(created)
	p.MaxLevel, _ = floor.LevelNamed(level)
	if p.Role, err = auth.ParseRole(role); err != nil {
		return p, err
	}
	if groups != "[]" {
		err = json.Unmarshal([]byte(groups), &p.Groups)
	}
	return p, err
}

// rightsOf gives the values of role, max_level, group_ids, mcptt_id and alias.
func rightsOf(p auth.Principal) []any {
	groups, _ := json.Marshal(append([]string{}, p.Groups...)) // Strings always marshal.
	return []any{p.Role.String(), p.MaxLevel.String(), string(groups), p.UserID, p.Alias}
}

// Principals returns the users or the tokens, by name.
func (s *Store) Principals(ctx context.Context, kind auth.Kind) ([]auth.Principal, error) {
	return allRows(ctx, s.read, func(rows *sql.Rows) (auth.Principal, error) { return scanPrincipal(rows) },
		`SELECT `+principalColumns+` FROM accounts a WHERE kind = ? ORDER BY name`, kind)
}

// Principal returns a user or token, or auth.ErrUnknown.
func (s *Store) Principal(ctx context.Context, id int64) (auth.Principal, error) {
	return scanPrincipal(s.read.QueryRowContext(ctx, `SELECT `+principalColumns+` FROM accounts a WHERE id = ?`, id))
}

// PrincipalNamed returns the user or the token with a name, in any letter case, or auth.ErrUnknown.
func (s *Store) PrincipalNamed(ctx context.Context, kind auth.Kind, name string) (auth.Principal, error) {
	return scanPrincipal(s.read.QueryRowContext(ctx, `SELECT `+principalColumns+` FROM accounts a WHERE kind = ? AND name = ?`, kind, name))
}

// Account returns a user and their password hash, or auth.ErrUnknown.
func (s *Store) Account(ctx context.Context, name string) (p auth.Principal, hash string, err error) {
	p, err = scanPrincipal(s.read.QueryRowContext(ctx,
		`SELECT `+principalColumns+`, password_hash FROM accounts a WHERE kind = ? AND name = ?`, auth.User, name), &hash)
	return p, hash, err
}

// AddUser stores an account, and journals that "by" added it. With no hash, no password signs it in.
func (s *Store) AddUser(ctx context.Context, by string, p auth.Principal, passwordHash string) (auth.Principal, error) {
	p.Kind = auth.User
	err := s.write(ctx, func(tx *sql.Tx) error { return s.insertPrincipal(ctx, tx, by, &p, passwordHash) })
	return p, err
}

// AddFirstAdmin is AddUser for a console with no user yet.
func (s *Store) AddFirstAdmin(ctx context.Context, name, passwordHash string) error {
	p := auth.Principal{Kind: auth.User, Name: name, Role: auth.Admin, MaxLevel: floor.LevelEmergency}
	return s.write(ctx, func(tx *sql.Tx) error {
		switch found, err := hasUsers(ctx, tx); {
		case err != nil:
			return err
		case found:
			return auth.Refusal("this console already has an account")
		}
		return s.insertPrincipal(ctx, tx, name, &p, passwordHash)
	})
}

// HasUsers reports whether anyone can sign in. Tokens do not count.
func (s *Store) HasUsers(ctx context.Context) (bool, error) { return hasUsers(ctx, s.read) }

func hasUsers(ctx context.Context, from querier) (found bool, err error) {
	err = from.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM accounts WHERE kind = ?)`, auth.User).Scan(&found)
	return found, err
}

// AddToken stores a token and returns its secret, of which only the digest is kept.
func (s *Store) AddToken(ctx context.Context, by string, p auth.Principal) (auth.Principal, string, error) {
	p.Kind = auth.Token
	secret := auth.NewSecret()
	err := s.write(ctx, func(tx *sql.Tx) error { return s.insertToken(ctx, tx, by, &p, secret) })
	return p, secret, err
}

func (s *Store) insertToken(ctx context.Context, tx *sql.Tx, by string, p *auth.Principal, secret string) error {
	if err := s.insertPrincipal(ctx, tx, by, p, ""); err != nil {
		return err
	}
	digest := auth.DigestOf(secret)
	_, err := tx.ExecContext(ctx, `INSERT INTO credentials (digest, account) VALUES (?, ?)`, digest[:], p.ID)
	return err
}

func (s *Store) insertPrincipal(ctx context.Context, tx *sql.Tx, by string, p *auth.Principal, passwordHash string) error {
	if err := p.Validate(); err != nil {
		return err
	}
	var kind, name string
	switch err := tx.QueryRowContext(ctx, `SELECT kind, name FROM accounts WHERE name = ?`, p.Name).Scan(&kind, &name); {
	case err == nil:
		return auth.Refusal(fmt.Sprintf("there is already a %s named %s: choose another name", kind, name))
	case !errors.Is(err, sql.ErrNoRows):
		return err
	}
	p.Created = timeAt(s.now().UnixMicro())
	err := tx.QueryRowContext(ctx, `INSERT INTO accounts (role, max_level, group_ids, mcptt_id, alias, kind, name, password_hash, created_us)
		VALUES (?,?,?,?,?,?,?,?,?) RETURNING id`,
		append(rightsOf(*p), p.Kind, p.Name, passwordHash, p.Created.UnixMicro())...).Scan(&p.ID)
	if err != nil {
		return err
	}
	return s.journal(ctx, tx, floor.Event{Kind: auth.EventAccountAdded, Actor: by, Detail: p.Label() + ": " + p.Rights()})
}

// SetRights stores a principal's role, limits and identity.
func (s *Store) SetRights(ctx context.Context, by string, p auth.Principal) error {
	if err := p.Validate(); err != nil {
		return err
	}
	return s.write(ctx, func(tx *sql.Tx) error {
		return s.changeAccess(ctx, tx, floor.Event{Kind: auth.EventAccountChanged, Actor: by, Detail: p.Label() + ": " + p.Rights()},
			`UPDATE accounts SET (role, max_level, group_ids, mcptt_id, alias) = (?,?,?,?,?) WHERE id = ?`, append(rightsOf(p), p.ID)...)
	})
}

// SetPassword replaces a user's password and ends all their sessions.
func (s *Store) SetPassword(ctx context.Context, by string, p auth.Principal, passwordHash string) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `DELETE FROM credentials WHERE account = ?`, p.ID); err != nil {
			return err
		}
		return s.changeAccess(ctx, tx, floor.Event{Kind: auth.EventPasswordChanged, Actor: by, Detail: p.Label()},
			`UPDATE accounts SET password_hash = ? WHERE id = ? AND kind = ?`, passwordHash, p.ID, auth.User)
	})
}

// RemovePrincipal removes a user or token, with its credentials and preferences. History keeps its name.
func (s *Store) RemovePrincipal(ctx context.Context, by string, p auth.Principal) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		return s.changeAccess(ctx, tx, floor.Event{Kind: auth.EventAccountRemoved, Actor: by, Detail: p.Label()},
			`DELETE FROM accounts WHERE id = ?`, p.ID)
	})
}

// changeAccess runs a statement on one account, journals it, and makes running servers look again.
func (s *Store) changeAccess(ctx context.Context, tx *sql.Tx, event floor.Event, statement string, args ...any) error {
	if err := changeOne(ctx, tx, statement, args...); err != nil {
		return err
	}
	if err := reviseAccess(ctx, tx); err != nil {
		return err
	}
	return s.journal(ctx, tx, event)
}

// changeOne returns auth.ErrUnknown if the statement changes no row.
func changeOne(ctx context.Context, tx *sql.Tx, statement string, args ...any) error {
	err := tx.QueryRowContext(ctx, statement+` RETURNING 1`, args...).Scan(new(int))
	if errors.Is(err, sql.ErrNoRows) {
		return auth.ErrUnknown
	}
	return err
}
