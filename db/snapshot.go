package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strings"
)

// schemaPart is a table, index or trigger, with the statement that makes it.
type schemaPart struct{ kind, name, statement string }

// snapshot copies the database, as it stands at the end, into a new file. VACUUM INTO would be one long
// transaction; here the large tables go first, in chunks, and one short transaction adds what came meanwhile.
func (s *Store) snapshot(ctx context.Context, file string) error {
	before, err := os.Stat(s.path(databaseFile))
	if err != nil {
		return err
	}
	target, err := sql.Open("sqlite3", fileURI(file, "_auto_vacuum=incremental&_journal_mode=OFF&_synchronous=OFF&_cache_size=-32000&_busy_timeout=10000"))
	if err != nil {
		return err
	}
	defer func() { _ = target.Close() }()
	conn, err := target.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.ExecContext(ctx, `ATTACH ? AS source`, fileURI(s.path(databaseFile), s.readerParameters())); err != nil {
		return err
	}
	if err := s.holdingRetention(ctx, func() error { return s.copyInto(ctx, conn) }); err != nil {
		return err
	}
	// A cramped reader holds no writer off.
	if after, err := os.Stat(s.path(databaseFile)); s.cramped.Load() && (err != nil || !after.ModTime().Equal(before.ModTime())) {
		return errors.New("the disk got room and the database changed meanwhile: run the backup again")
	}
	return nil
}

func (s *Store) copyInto(ctx context.Context, conn *sql.Conn) error {
	parts, err := allRows(ctx, conn, func(rows *sql.Rows) (p schemaPart, _ error) {
		err := rows.Scan(&p.kind, &p.name, &p.statement)
		return p, err
	}, `SELECT type, name, sql FROM source.sqlite_schema WHERE sql IS NOT NULL AND name NOT GLOB 'sqlite_*' ORDER BY rowid`)
	if err != nil {
		return err
	}
	var copied, format int64
	if err := s.read.QueryRowContext(ctx, `SELECT head_seq, user_version FROM state, pragma_user_version`).Scan(&copied, &format); err != nil {
		return err
	}
	// A burst or recording that is added or changed gets a seal, which tells that it must be copied again.
	sealedSince := fmt.Sprintf(` IN (SELECT burst FROM source.journal NOT INDEXED WHERE seq > %d AND %s)`, copied, isSeal)
	changed := map[string]string{"journal": fmt.Sprintf(`seq > %d`, copied), "bursts": "id" + sealedSince, "audio": "burst" + sealedSince}
	opening := []string{fmt.Sprintf(`PRAGMA main.application_id = %d; PRAGMA main.user_version = %d`, applicationID, format)}
	closing, triggers := []string{`BEGIN`}, []string{}
	for _, part := range parts {
		if part.kind == "trigger" {
			triggers = append(triggers, part.statement)
			continue
		}
		opening = append(opening, part.statement)
		if part.kind != "table" {
			continue
		}
		where := "1"
		if since, large := changed[part.name]; large {
			where = since
		}
		closing = append(closing, copyRows(part.name, where))
	}
	closing = append(closing, `DELETE FROM main.sqlite_sequence`, copyRows("sqlite_sequence", "1"), `COMMIT`)

	if _, err := conn.ExecContext(ctx, strings.Join(opening, ";\n")); err != nil {
		return err
	}
	for _, table := range largeTables {
		err := s.inChunks(ctx, table.rows, func(first, last int64) error {
			_, err := conn.ExecContext(ctx, copyRows(table.name, `rowid BETWEEN ? AND ?`), first, last)
			return err
		})
		if err != nil {
			return err
		}
	}
	_, err = conn.ExecContext(ctx, strings.Join(append(closing, triggers...), ";\n"))
	return err
}

func copyRows(table, where string) string {
	return fmt.Sprintf(`INSERT OR REPLACE INTO main."%[1]s" SELECT * FROM source."%[1]s" WHERE %[2]s`, strings.ReplaceAll(table, `"`, `""`), where)
}
