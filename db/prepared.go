package db

import (
	"context"
	"database/sql"
)

// everyCommit is what the recorder runs all day. The driver caches no write while foreign keys are
// on, and preparing these anew was a quarter of the recorder's work.
var everyCommit = []string{
	insertEntries.one, insertEntries.many, upsertBursts.one, upsertBursts.many, insertFacet, updateHead, updateProgress,
}

// prepareWrites must be called outside a transaction, which would hold the writer's only connection.
func (s *Store) prepareWrites(ctx context.Context) (err error) {
	if s.purpose == "" || s.prepared != nil {
		return nil
	}
	prepared := map[string]*sql.Stmt{}
	for _, query := range everyCommit {
		if prepared[query], err = s.writer.PrepareContext(ctx, query); err != nil {
			return err
		}
	}
	s.prepared = prepared
	return nil
}

// statements prepares each of a transaction's statements at most once.
type statements struct {
	tx          *sql.Tx
	shared, own map[string]*sql.Stmt
}

func (s *Store) statements(tx *sql.Tx) statements {
	return statements{tx, s.prepared, map[string]*sql.Stmt{}}
}

// query runs a statement, and calls visit on any row that it gives.
// It serves writes too: the driver binds a query's values in one call into C, and an Exec's in one call each.
func (s statements) query(ctx context.Context, query string, visit func(*sql.Rows) error, args ...any) (err error) {
	statement := s.own[query]
	if statement == nil {
		if shared := s.shared[query]; shared != nil {
			statement = s.tx.StmtContext(ctx, shared)
		} else if statement, err = s.tx.PrepareContext(ctx, query); err != nil {
			return err
		}
		s.own[query] = statement
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	return visitRows(rows, visit)
}
