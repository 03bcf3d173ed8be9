package db

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"floorwatch/internal/floor"
)

// burstRow is a burst exactly as stored, which is what its seal covers.
type burstRow struct {
	facet
	id, place, start, duration         int64
	end, ssrc, firstSpeech, lastSpeech sql.NullInt64
	lat, lon                           sql.NullFloat64
}

const (
	ownBurstColumns = `t.id, t.place, t.start_us, t.end_us, t.duration_us, t.ssrc, t.lat, t.lon, t.first_speech_us, t.last_speech_us`
	burstColumns    = ownBurstColumns + `, ` + facetColumns
	// latestSeal is the digest that the journal holds for burst t.
	latestSeal = `(SELECT data FROM journal WHERE burst = t.id AND ` + isSeal + ` AND +kind = 'burst' ORDER BY seq DESC LIMIT 1)`
)

func (r *burstRow) ownFields() []any {
	return []any{&r.id, &r.place, &r.start, &r.end, &r.duration, &r.ssrc, &r.lat, &r.lon, &r.firstSpeech, &r.lastSpeech}
}

func (r *burstRow) fields() []any { return append(r.ownFields(), r.facet.fields()...) }

func rowOfBurst(b *floor.Burst) burstRow {
	r := burstRow{
		facet: facetOfBurst(b), id: b.ID, place: b.Start.UnixMicro(), start: b.Start.UnixMicro(), duration: b.Duration.Microseconds(),
		firstSpeech: optionalMicros(b.FirstSpeech), lastSpeech: optionalMicros(b.LastSpeech),
	}
	if !b.Open() {
		r.end = optionalMicros(b.End)
	}
	if b.SSRC != nil {
		r.ssrc = sql.NullInt64{Int64: int64(*b.SSRC), Valid: true}
	}
	if at := b.Location; at != nil && math.Abs(at.Lat) <= 90 && math.Abs(at.Lon) <= 360 {
		r.lat, r.lon = sql.NullFloat64{Float64: at.Lat, Valid: true}, sql.NullFloat64{Float64: at.Lon, Valid: true}
	}
	return r
}

func (r *burstRow) burst() Burst {
	b := Burst{Imported: r.imported != 0, Place: r.place, Burst: floor.Burst{
		ID: r.id, Group: r.group, Talker: floor.Talker{UserID: r.userID, Alias: r.alias, Name: r.name, Private: r.private != 0},
		Start: timeAt(r.start), End: optionalTime(r.end), Duration: time.Duration(r.duration) * time.Microsecond,
		Indicators: floor.Indicators(r.indicators), EndReason: floor.EndReason(r.endReason), Dispatcher: r.dispatcher,
		FirstSpeech: optionalTime(r.firstSpeech), LastSpeech: optionalTime(r.lastSpeech),
	}}
	if member, relayed := strings.CutPrefix(r.dispatcher, viaMark); relayed {
		b.Dispatcher, b.Via = "", member
	}
	if r.ssrc.Valid {
		b.SSRC = new(uint32(r.ssrc.Int64))
	}
	if r.lat.Valid {
		b.Location = &floor.Location{Lat: r.lat.Float64, Lon: r.lon.Float64}
	}
	return b
}

func (r *burstRow) digest() []byte {
	var space [512]byte
	return canonical(space[:0]).number(r.id).number(r.place).number(r.start).optional(r.end).number(r.duration).
		optional(r.ssrc).optional(nanodegrees(r.lat)).optional(nanodegrees(r.lon)).optional(r.firstSpeech).optional(r.lastSpeech).
		number(r.private).number(r.indicators).number(r.imported).
		text(r.kind).text(r.group).text(r.userID).text(r.alias).text(r.name).text(r.dispatcher).text(r.endReason).sum()
}

func nanodegrees(degrees sql.NullFloat64) sql.NullInt64 {
	return sql.NullInt64{Int64: int64(math.Round(degrees.Float64 * 1e9)), Valid: degrees.Valid}
}

// seal returns a journal entry about the burst. It bears the burst's time, so that they are pruned together.
func (r *burstRow) seal(kind floor.EventKind, detail string, digest []byte) entryRow {
	return entryRow{at: r.start, place: r.place, kind: kind, group: r.group, burst: r.id, detail: detail, data: digest, imported: r.imported}
}

const intoBursts = `INSERT INTO bursts (id, facet, place, start_us, end_us, duration_us, ssrc, lat, lon, first_speech_us, last_speech_us)`

// insertBursts is the faster, for an import, which saves each burst once.
var insertBursts = newInsert(intoBursts, 11, "")

var upsertBursts = newInsert(intoBursts, 11,
	` ON CONFLICT DO UPDATE SET (facet, place, start_us, end_us, duration_us, ssrc, lat, lon, first_speech_us, last_speech_us) = (
		excluded.facet, excluded.place, excluded.start_us, excluded.end_us, excluded.duration_us,
		excluded.ssrc, excluded.lat, excluded.lon, excluded.first_speech_us, excluded.last_speech_us)`)

func (c *chain) saveBurst(ctx context.Context, r *burstRow) error {
	facetID, err := c.facetID(ctx, r.facet)
	if err != nil {
		return err
	}
	err = c.bursts.add(ctx, r.id, facetID, r.place, r.start, orNull(r.end), r.duration, orNull(r.ssrc), r.lat, r.lon, orNull(r.firstSpeech), orNull(r.lastSpeech))
	if err != nil {
		return err
	}
	return c.append(ctx, r.seal(sealBurst, "", r.digest()))
}

// orNull spares database/sql the reflection that it uses on a Valuer.
func orNull(n sql.NullInt64) any {
	if !n.Valid {
		return nil
	}
	return n.Int64
}

func readBurstRow(ctx context.Context, from querier, id int64) (burstRow, error) {
	var r burstRow
	err := from.QueryRowContext(ctx, `SELECT `+burstColumns+` FROM bursts t JOIN facets f ON f.id = t.facet WHERE t.id = ?`, id).Scan(r.fields()...)
	if errors.Is(err, sql.ErrNoRows) {
		err = ErrNotFound
	}
	return r, err
}

// Burst returns one burst, or ErrNotFound.
func (s *Store) Burst(ctx context.Context, id int64) (Burst, error) {
	r, err := readBurstRow(ctx, s.read, id)
	if err != nil {
		return Burst{}, err
	}
	b := r.burst()
	err = s.read.QueryRowContext(ctx, `SELECT count(*) FROM audio WHERE burst = ?`, id).Scan(&b.Recorded)
	return b, err
}

// sealedBurst is a burst with the digest that the journal holds for it.
type sealedBurst struct {
	burstRow
	sealed []byte
}

func scanSealedBurst(rows *sql.Rows) (sealedBurst, error) {
	var b sealedBurst
	err := rows.Scan(append(b.fields(), &b.sealed)...)
	return b, err
}

func (b *sealedBurst) intact() bool { return bytes.Equal(b.sealed, b.digest()) }

// interruptBursts ends the bursts that are still open at the last moment known to be recorded.
func (c *chain) interruptBursts(ctx context.Context, at int64) error {
	open, err := allRows(ctx, c.tx, scanSealedBurst, `SELECT `+burstColumns+`, `+latestSeal+` FROM bursts t INDEXED BY open_bursts JOIN facets f ON f.id = t.facet WHERE t.end_us IS NULL`)
	if err != nil {
		return err
	}
	for _, b := range open {
		if !b.intact() {
			if err := c.tampered(ctx, fmt.Sprintf("burst %d was added or changed while it was open", b.id)); err != nil {
				return err
			}
		}
		b.end = sql.NullInt64{Int64: max(at, b.start), Valid: true}
		b.duration, b.endReason = b.end.Int64-b.start, string(floor.Interrupted)
		if err := c.saveBurst(ctx, &b.burstRow); err != nil {
			return err
		}
	}
	return nil
}
