package db

import (
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"net/netip"
	"time"

	"floorwatch/internal/floor"
)

// What the store journals for its own use.
const (
	// eventKey carries the public key that signs from here on.
	eventKey floor.EventKind = "signing_key"
	// eventTampered keeps damage that a writer came upon from being signed over and forgotten.
	eventTampered floor.EventKind = "tampering_found"

	// The seals bring bursts and recordings into the chain.
	sealBurst       floor.EventKind = "burst"
	sealAudio       floor.EventKind = "audio"
	sealAudioPruned floor.EventKind = "audio_pruned"
)

// isSeal is, word for word, the condition of the index seals_by_burst.
const isSeal = `kind IN ('burst', 'audio', 'audio_pruned')`

// entryRow is a journal row exactly as stored, which is what the chain hashes.
type entryRow struct {
	seq, at, place       int64
	kind                 floor.EventKind
	group, actor, detail string
	burst, span          int64
	data                 []byte
	source, destination  string
	imported             int64
	hash                 []byte
}

const entryColumns = `t.seq, t.at_us, t.place, t.kind, t.group_id, t.actor, t.detail, t.burst, t.span_us, t.data, t.source, t.destination, t.imported, t.hash`

func (r *entryRow) fields() []any {
	return []any{&r.seq, &r.at, &r.place, (*string)(&r.kind), &r.group, &r.actor, &r.detail, &r.burst, &r.span, &r.data, &r.source, &r.destination, &r.imported, &r.hash}
}

func rowOfEvent(e floor.Event) entryRow {
	at := e.At.UnixMicro()
	return entryRow{
		at: at, place: at, kind: e.Kind, group: e.Group, actor: e.Actor, detail: e.Detail, burst: e.Burst,
		span: e.Wait.Microseconds(), data: e.Datagram, source: addressText(e.From), destination: addressText(e.To),
	}
}

func addressText(address netip.AddrPort) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

func addressOf(text string) netip.AddrPort {
	if text == "" {
		return netip.AddrPort{}
	}
	address, _ := netip.ParseAddrPort(text)
	return address
}

func scanEntryRow(rows *sql.Rows) (entryRow, error) {
	var r entryRow
	err := rows.Scan(r.fields()...)
	return r, err
}

func scanEntry(rows *sql.Rows) (Entry, error) {
	r, err := scanEntryRow(rows)
	return Entry{Seq: r.seq, Imported: r.imported != 0, Place: r.place, Event: floor.Event{
		At: timeAt(r.at), Kind: r.kind, Group: r.group, Actor: r.actor, Detail: r.detail, Burst: r.burst,
		Wait: time.Duration(r.span) * time.Microsecond, Datagram: r.data, From: addressOf(r.source), To: addressOf(r.destination),
	}}, err
}

func (r *entryRow) sealing() bool {
	return r.kind == sealBurst || r.kind == sealAudio || r.kind == sealAudioPruned
}

// forPeople tells the events that history lists from the bulk of the journal.
func (r *entryRow) forPeople() bool {
	return !r.sealing() && r.kind != floor.EventReceived && r.kind != floor.EventSent &&
		r.kind != floor.EventSpeech && r.kind != floor.EventMalformed
}

// hashAfter returns the row's hash when it follows a row with the given one.
func (r *entryRow) hashAfter(previous []byte) []byte {
	var space [512]byte
	return canonical(space[:0]).text(string(previous)).
		number(r.seq).number(r.at).number(r.place).number(r.burst).number(r.span).number(r.imported).
		text(string(r.kind)).text(r.group).text(r.actor).text(r.detail).text(string(r.data)).text(r.source).text(r.destination).sum()
}

// canonical is the one encoding of a record that is hashed or signed. It is part of the stored format.
type canonical []byte

func (c canonical) number(n int64) canonical {
	return binary.BigEndian.AppendUint64(c, uint64(n))
}

func (c canonical) text(s string) canonical { return append(c.number(int64(len(s))), s...) }

func (c canonical) optional(n sql.NullInt64) canonical {
	if !n.Valid {
		return append(c, 0)
	}
	return append(c, 1).number(n.Int64)
}

func (c canonical) sum() []byte {
	sum := sha256.Sum256(c)
	return sum[:]
}
