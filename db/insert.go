package db

import (
	"context"
	"database/sql"
	"strings"
)

// rowsPerInsert spreads the cost of a call into SQLite, which is several times that of a row.
const rowsPerInsert = 64

type insert struct {
	one, many string
	columns   int
}

func newInsert(into string, columns int, onConflict string) insert {
	row := "(?" + strings.Repeat(",?", columns-1) + ")"
	return insert{
		one:     into + " VALUES " + row + onConflict,
		many:    into + " VALUES " + row + strings.Repeat(","+row, rowsPerInsert-1) + onConflict,
		columns: columns,
	}
}

// inserter gathers rows for one table.
type inserter struct {
	statement *insert
	values    []any
	// The driver caches no write while foreign keys are on. These end with their transaction.
	one, many *sql.Stmt
}

func execPrepared(ctx context.Context, tx *sql.Tx, prepared **sql.Stmt, query string, values []any) (err error) {
	if *prepared == nil {
		if *prepared, err = tx.PrepareContext(ctx, query); err != nil {
			return err
		}
	}
	// The driver binds a query's values in one call into C, and any other statement's in one call each.
	rows, err := (*prepared).QueryContext(ctx, values...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	rows.Next()
	return rows.Err()
}

func (i *inserter) add(ctx context.Context, tx *sql.Tx, row ...any) error {
	i.values = append(i.values, row...)
	if len(i.values) < rowsPerInsert*i.statement.columns {
		return nil
	}
	err := execPrepared(ctx, tx, &i.many, i.statement.many, i.values)
	i.values = i.values[:0]
	return err
}

func (i *inserter) flush(ctx context.Context, tx *sql.Tx) error {
	for at := 0; at < len(i.values); at += i.statement.columns {
		if err := execPrepared(ctx, tx, &i.one, i.statement.one, i.values[at:at+i.statement.columns]); err != nil {
			return err
		}
	}
	i.values = i.values[:0]
	return nil
}
