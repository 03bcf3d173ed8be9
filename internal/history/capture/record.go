package capture

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// kind is what a packet holds, as far as its own octets show.
type kind uint8

const (
	// A tick stands for other traffic: it only shows that the capture was running.
	tick kind = iota
	floorControl
	media
	sipDatagram
	tcpSegment
)

// packet is a UDP datagram or a TCP segment. Its payload is valid until the next is read.
type packet struct {
	kind kind
	at   time.Time
	// order is a time that goes on where the clock was set back.
	order    instant
	from, to netip.AddrPort
	payload  []byte
	// clipped is set when the capture kept only the start of the payload.
	clipped bool
	// sequence is that of a segment's first octet.
	sequence uint32
	export   *exported
	vantage
	// content and flow are hashes of the payload and of the endpoints, and id is IPv4's identification, or 0.
	content, flow uint64
	id            uint16
}

// vantage is where a packet was seen.
type vantage struct {
	// run is the number of its run or, until those are known, of its tap.
	run  uint16
	path uint32
}

// record is a packet as the spool holds it. It is read in place, since most passes need little of it.
type record []byte

// Where a record's fields lie. The endpoints, the payload and any export follow them, each behind its length.
const (
	atOrder, atTime, atContent, atFlow     = 4, 12, 20, 28
	atPath, atSequence, atID, atRun        = 36, 40, 44, 46
	atStretch, atKind, atClipped, atFields = 48, 50, 51, 52
)

var little = binary.LittleEndian

func (r record) size() int       { return int(little.Uint32(r)) }
func (r record) order() instant  { return instant(little.Uint64(r[atOrder:])) }
func (r record) at() instant     { return instant(little.Uint64(r[atTime:])) }
func (r record) content() uint64 { return little.Uint64(r[atContent:]) }
func (r record) flow() uint64    { return little.Uint64(r[atFlow:]) }
func (r record) id() uint16      { return little.Uint16(r[atID:]) }
func (r record) stretch() uint16 { return little.Uint16(r[atStretch:]) }
func (r record) kind() kind      { return kind(r[atKind]) }
func (r record) vantage() vantage {
	return vantage{little.Uint16(r[atRun:]), little.Uint32(r[atPath:])}
}

// place gives the record its corrected time, and what it is sorted by: its order, and then its stretch's rank.
func (r record) place(at, order instant, run, stretch uint16) {
	little.PutUint64(r[atTime:], uint64(at))
	little.PutUint64(r[atOrder:], uint64(order))
	little.PutUint16(r[atRun:], run)
	little.PutUint16(r[atStretch:], stretch)
}

func appendRecord(to []byte, p *packet) []byte {
	start := len(to)
	to = append(to, make([]byte, atFields)...)
	r := to[start:]
	little.PutUint64(r[atTime:], uint64(p.at.UnixMicro()))
	little.PutUint64(r[atContent:], p.content)
	little.PutUint64(r[atFlow:], p.flow)
	little.PutUint32(r[atPath:], p.path)
	little.PutUint32(r[atSequence:], p.sequence)
	little.PutUint16(r[atID:], p.id)
	little.PutUint16(r[atRun:], p.run)
	r[atKind], r[atClipped] = byte(p.kind), flag(p.clipped)
	to = appendField(appendEnd(appendEnd(to, p.from), p.to), p.payload)
	if e := p.export; e != nil {
		to = appendField(appendField(append(to, flag(e.sent)), e.group), e.name)
		for _, comment := range e.comments {
			to = appendField(to, comment)
		}
	}
	little.PutUint32(to[start:], uint32(len(to)-start))
	return to
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func appendField[T string | []byte](to []byte, value T) []byte {
	return append(binary.AppendUvarint(to, uint64(len(value))), value...)
}

func appendEnd(to []byte, end netip.AddrPort) []byte {
	to, _ = end.AppendBinary(append(to, byte(end.Addr().BitLen()/8+2)))
	return to
}

func cutField(data []byte) (value, rest []byte) {
	size, n := binary.Uvarint(data)
	return data[n : n+int(size)], data[n+int(size):]
}

func (r record) fields() (from, to, payload, export []byte) {
	from, export = cutField(r[atFields:])
	to, export = cutField(export)
	payload, export = cutField(export)
	return from, to, payload, export
}

func (r record) read(p *packet) {
	from, to, payload, rest := r.fields()
	*p = packet{
		kind: r.kind(), at: r.at().time(), order: r.order(), payload: payload, clipped: r[atClipped] != 0,
		sequence: little.Uint32(r[atSequence:]), vantage: r.vantage(), content: r.content(),
	}
	_, _ = p.from.UnmarshalBinary(from), p.to.UnmarshalBinary(to)
	if len(rest) == 0 {
		return
	}
	p.export = &exported{sent: rest[0] != 0}
	var texts []string
	for rest = rest[1:]; len(rest) > 0; {
		var text []byte
		text, rest = cutField(rest)
		texts = append(texts, string(text))
	}
	p.export.group, p.export.name, p.export.comments = texts[0], texts[1], texts[2:]
}

// instant is a time in microseconds, which takes a third of the room.
type instant int64

func (i instant) since(earlier instant) time.Duration {
	return time.Duration(i-earlier) * time.Microsecond
}

func (i instant) time() time.Time { return time.UnixMicro(int64(i)).UTC() }

// span is a time in which something happened, and how often.
type span struct {
	count       int
	first, last instant
}

func (s *span) add(at instant) { s.join(span{1, at, at}) }

func (s *span) join(other span) {
	if s.count == 0 {
		*s = other
	} else if other.count > 0 {
		*s = span{s.count + other.count, min(s.first, other.first), max(s.last, other.last)}
	}
}

func (s *span) overlaps(other span) bool { return s.first <= other.last && other.first <= s.last }
