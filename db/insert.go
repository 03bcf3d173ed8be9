package db

import (
	"context"
	"slices"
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
	tx        statements
	statement *insert
	values    []any
}

func (i *inserter) add(ctx context.Context, row ...any) error {
	i.values = append(i.values, row...)
	if len(i.values) < rowsPerInsert*i.statement.columns {
		return nil
	}
	err := i.tx.query(ctx, i.statement.many, nil, i.values...)
	i.values = i.values[:0]
	return err
}

func (i *inserter) flush(ctx context.Context) error {
	for row := range slices.Chunk(i.values, i.statement.columns) {
		if err := i.tx.query(ctx, i.statement.one, nil, row...); err != nil {
			return err
		}
	}
	i.values = i.values[:0]
	return nil
}
