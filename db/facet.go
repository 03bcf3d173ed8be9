package db

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"floorwatch/internal/floor"
)

// facet is everything about a burst or event that history can be filtered by, but for its time.
type facet struct {
	kind, group, userID, alias, name, dispatcher string
	private, indicators                          int64
	endReason                                    string
	imported                                     int64
}

const facetColumns = `f.kind, f.group_id, f.user_id, f.alias, f.name, f.dispatcher, f.private, f.indicators, f.end_reason, f.imported`

func (f *facet) fields() []any {
	return []any{&f.kind, &f.group, &f.userID, &f.alias, &f.name, &f.dispatcher, &f.private, &f.indicators, &f.endReason, &f.imported}
}

func facetOfEntry(r *entryRow) facet {
	return facet{kind: string(r.kind), group: r.group, userID: r.actor, imported: r.imported}
}

// viaMark in the dispatcher column says that the one behind the burst is a relay's member, which no account's name
// can be taken for: it is a control character. The member is thereby sealed and searched for as a dispatcher is.
const viaMark = "\t"

func facetOfBurst(b *floor.Burst) facet {
	f := facet{
		kind: string(sealBurst), group: b.Group, userID: b.UserID, alias: b.Alias, name: b.Name,
		dispatcher: b.Dispatcher, indicators: int64(b.Indicators), endReason: string(b.EndReason),
	}
	if b.Dispatcher == "" && b.Via != "" {
		f.dispatcher = viaMark + b.Via
	}
	if b.Private {
		f.private = 1
	}
	return f
}

const insertFacet = `INSERT INTO facets
	(kind, group_id, user_id, alias, name, dispatcher, private, indicators, end_reason, imported, user_key, alias_key, name_key)
	VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?) RETURNING id`

func (c *chain) facetID(ctx context.Context, f facet) (int64, error) {
	if id, known := c.facets[f]; known {
		return id, nil
	}
	values := []any{f.kind, f.group, f.userID, f.alias, f.name, f.dispatcher, f.private, f.indicators, f.endReason, f.imported}
	var id int64
	err := c.tx.QueryRowContext(ctx, `SELECT id FROM facets f WHERE (`+facetColumns+`) = (?,?,?,?,?,?,?,?,?,?)`, values...).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		keys := f.keys()
		values = append(values, keys[0], keys[1], keys[2])
		err = c.query(ctx, insertFacet, func(rows *sql.Rows) error { return rows.Scan(&id) }, values...)
	}
	c.facets[f] = id
	return id, err
}

// keys returns the user, alias and name keys. The console's own bursts are found by the dispatcher's account too.
func (f *facet) keys() [3]string {
	return [3]string{searchKey(f.userID + "\n" + f.dispatcher), searchKey(f.alias), searchKey(f.name)}
}

// searchKey drops case and accents, so that "zoe" finds "Zoë".
func searchKey(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(cases.Fold().String(text)))
}
