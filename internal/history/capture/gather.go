package capture

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"math"
	"time"

	"github.com/cespare/xxhash/v2"

	"floorwatch/internal/giveway"
	"floorwatch/internal/wire/encap"
)

const (
	packetsPerCheck  = 4096
	packetsPerBreath = 32
	maxFiles         = 10_000
	// Interfaces and capture agents past these share one clock.
	maxTaps = 20_000
	// tickEvery is how closely other traffic shows the time that a capture covers.
	tickEvery = time.Second
)

// latestTime is the end of pcap's own range; a later time in a pcapng file is damage.
var latestTime = time.Unix(math.MaxUint32, 0)

// gatherer is the first pass, and the only one over the files: it spools what may be part of a call.
type gatherer struct {
	spool     *spool
	unwrapper encap.Unwrapper
	sorter    sorter
	cutter    cutter
	counters  counters
	files     []*census
	tapCount  int
	byAgent   bool
	// read counts the octets of the files before the present one.
	read int64

	// The present file and frame.
	*census
	taps    map[tapKey]*tap
	digest  hash.Hash
	frame   frame
	scratch []byte
	err     error
}

// tap is an interface or a capture agent in one file: something that may have a clock of its own.
type tap struct {
	number uint16
	// spooled is the time of its last record, and seen that of its last packet.
	spooled, seen instant
	// wentBack is where in the spool its time last did.
	wentBack int64
}

type tapKey struct {
	device int
	agent  uint32
}

func newGatherer(into *spool) *gatherer {
	g := &gatherer{spool: into, counters: counters{}}
	g.unwrapper.To = g
	return g
}

// add reads one file, reporting now and then how many octets of all files it has read.
func (g *gatherer) add(ctx context.Context, part Part, progress func(read int64)) error {
	if len(g.files) == maxFiles {
		return UnreadableError(fmt.Sprintf("it is in more than %d files: import fewer at a time", maxFiles))
	}
	g.census, g.taps, g.digest = &census{name: tidy(part.Name), unread: map[encap.Unread]*span{}}, map[tapKey]*tap{}, sha256.New()
	g.cutter.beginFile(g.spool.size, len(g.files))
	g.files = append(g.files, g.census)
	input := &meter{from: part.Content, limit: math.MaxInt64}
	next, err := openFrames(input, &g.drops)
	if refusal, ok := errors.AsType[UnreadableError](err); ok {
		g.refusal, err = refusal, nil
	}
	for g.refusal == "" && err == nil && g.readFrame(next) {
		if g.frames%packetsPerBreath == 0 {
			giveway.Here(ctx)
		}
		if err = g.err; err == nil && g.frames%packetsPerCheck == 0 {
			progress(g.read + input.count)
			err = context.Cause(ctx)
		}
	}
	if input.failure != nil {
		return fmt.Errorf("reading %s: %w", g.name, input.failure)
	}
	g.endFile()
	g.read += input.count
	return cmp.Or(err, g.err)
}

func (g *gatherer) readFrame(next frameReader) bool {
	var damage error
	if g.frame, damage = next(); damage != nil {
		if !errors.Is(damage, io.EOF) {
			g.damage = damage
		}
		return false
	}
	if g.frames++; g.frame.at.Unix() < 0 || g.frame.at.After(latestTime) {
		g.untimed++
		return true
	}
	g.covers.add(instant(g.frame.at.UnixMicro()))
	g.unwrapper.NoTunnels = g.frame.export != nil
	g.unwrapper.Unwrap(g.frame.link, g.frame.data, g.frame.at)
	return true
}

func (g *gatherer) endFile() {
	for _, t := range g.taps {
		if t.seen > t.spooled {
			g.err = cmp.Or(g.err, g.spool.add(&packet{at: t.seen.time(), vantage: vantage{run: t.number}}))
		}
	}
	g.hash = g.digest.Sum(nil)
}

// Unread counts what a frame held that cannot be looked into.
func (g *gatherer) Unread(what encap.Unread) {
	at := instant(g.frame.at.UnixMicro())
	if what == encap.Short && g.frame.clipped {
		g.truncated.add(at)
	} else {
		g.noteUnread(what, span{1, at, at})
	}
}

// Packet spools a packet that may be part of a call.
func (g *gatherer) Packet(found *encap.Packet) {
	p := packet{
		at: found.At, from: found.From, to: found.To, payload: found.Payload, clipped: found.Clipped,
		sequence: found.Sequence, export: g.frame.export, id: found.ID,
	}
	at, t := instant(p.at.UnixMicro()), g.tapOf(found)
	p.vantage, t.seen = vantage{t.number, found.Path}, at
	g.scratch = appendTraffic(g.scratch[:0], &p)
	g.digest.Write(g.scratch)

	if p.kind = g.sorter.kindOf(&p, found.Segment, g.census); p.kind == tick {
		if t.spooled >= 0 && at.since(t.spooled).Abs() < tickEvery {
			return
		}
		p = packet{at: p.at, vantage: p.vantage}
	} else {
		const time, size = 8, 4
		p.flow, p.content = xxhash.Sum64(g.scratch[time:len(g.scratch)-len(p.payload)-size]), xxhash.Sum64(p.payload)+uint64(p.sequence)
		if p.export != nil {
			p.flow ^= xxhash.Sum64String(p.export.group)
		}
		g.counters.note(p.flow, p.id)
	}
	g.cutter.follow(g.spool.size, t, &p)
	t.spooled, g.err = at, cmp.Or(g.err, g.spool.add(&p))
}

func (g *gatherer) tapOf(p *encap.Packet) *tap {
	key := tapKey{g.frame.device, p.Agent}
	if g.frame.export != nil || g.tapCount >= maxTaps && g.taps[key] == nil {
		key = tapKey{}
	}
	t := g.taps[key]
	if t == nil {
		t = &tap{number: uint16(g.tapCount), spooled: -1}
		g.taps[key], g.tapCount, g.byAgent = t, g.tapCount+1, g.byAgent || key.agent != 0
	}
	return t
}

// appendTraffic gives what is hashed to know a capture again in any format. Imports are stored under such hashes.
func appendTraffic(b []byte, p *packet) []byte {
	b = binary.BigEndian.AppendUint64(b, uint64(p.at.UnixMicro()))
	b, _ = p.from.AppendBinary(b)
	b, _ = p.to.AppendBinary(b)
	return append(binary.BigEndian.AppendUint32(b, uint32(len(p.payload))), p.payload...)
}
