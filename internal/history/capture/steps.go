package capture

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// Time goes back in a file where parts were joined out of order, and where the clock was set back. The
// first is to be sorted and the second is not. Senders number their packets, and only a wrong clock
// puts a later number at an earlier time.
const (
	// leastStep is more than the network itself reorders.
	leastStep = 100 * time.Millisecond
	// Past these, times are believed.
	maxCuts, maxMarks = 2000, 1_000_000
)

// stretch is a part of a file in which time does not go far back.
type stretch struct {
	// offset is where it starts in the spool.
	offset int64
	file   int
	// contradicted is set if a sender's next packet is in it, and has an earlier time than the one before.
	contradicted bool

	span
	rank  uint16
	runs  []uint16
	marks []mark
}

// cutter cuts files into stretches while they are read.
type cutter struct {
	stretches []*stretch
	// latest holds the last packet of each numbered stream, or of another that has the same place.
	latest [1 << 12]numbered
}

type numbered struct {
	stream uint64
	number uint16
	at     instant
	offset int64
}

func (c *cutter) beginFile(offset int64, file int) {
	c.stretches = append(c.stretches, &stretch{offset: offset, file: file})
}

// stretchAt returns the number of the stretch that holds an offset.
func stretchAt(stretches []*stretch, offset int64) int {
	return sort.Search(len(stretches), func(i int) bool { return stretches[i].offset > offset }) - 1
}

func (c *cutter) cut(offset int64, contradicted bool) {
	last := c.stretches[len(c.stretches)-1]
	if offset > last.offset && len(c.stretches)-last.file <= maxCuts {
		c.stretches = append(c.stretches, &stretch{offset: offset, file: last.file, contradicted: contradicted})
	}
}

func (c *cutter) follow(offset int64, t *tap, p *packet) {
	at := instant(p.at.UnixMicro())
	if back := t.spooled.since(at); back > leastStep/2 {
		if t.wentBack = offset; back > clockStep {
			c.cut(offset, false)
		}
	}
	next, ok := numbered{stream: p.flow ^ uint64(p.run)<<32 ^ uint64(p.path), at: at, offset: offset}, p.kind == media
	if ok {
		next.stream, next.number = next.stream+uint64(binary.BigEndian.Uint32(p.payload[8:])), binary.BigEndian.Uint16(p.payload[2:])
	} else if _, next.number, ok = floorNumber(p.payload); !ok {
		return
	}
	slot := &c.latest[next.stream%uint64(len(c.latest))]
	if slot.stream == next.stream && next.number == slot.number+1 && slot.at.since(at) > leastStep && t.wentBack > slot.offset {
		if holder := c.stretches[stretchAt(c.stretches, t.wentBack)]; holder.offset > slot.offset {
			holder.contradicted = true
		} else {
			c.cut(t.wentBack, true)
		}
	}
	*slot = next
}

// mark is a floor message that shows the order of its flow: by its number, or else by opening or closing a turn.
type mark struct {
	flow uint64
	at   instant
	vantage
	number          uint16
	numbered, opens bool
}

func markOf(r record) (m mark, ok bool) {
	_, _, payload, _ := r.fields()
	message, number, isNumbered := floorNumber(payload)
	m = mark{flow: r.flow() + uint64(flag(isNumbered)), at: r.at(), vantage: r.vantage(), number: number, numbered: isNumbered}
	m.opens = message == mcpt.Taken || message == mcpt.Granted
	return m, m.opens || message == mcpt.Idle || message == mcpt.Release
}

// disorder weighs the places at which a mark does not follow the one before it in its flow.
func disorder(marks []mark) (weight int) {
	last := map[uint64]*mark{}
	for i := range marks {
		m := &marks[i]
		switch before := last[m.flow]; {
		case before == nil:
		case m.numbered && m.number-before.number > 1:
			weight += 2
		case !m.numbered && m.opens == before.opens:
			weight++
		}
		last[m.flow] = m
	}
	return weight
}

// setBack reports whether the floor control makes more sense with all of next after s than in the order of their times.
func (s *stretch) setBack(next *stretch, adjacent bool) bool {
	const near = 20_000
	marks := slices.Concat(s.marks[max(0, len(s.marks)-near):], next.marks[:min(len(next.marks), near)])
	inTurn := disorder(marks)
	slices.SortStableFunc(marks, func(a, b mark) int { return cmp.Compare(a.at, b.at) })
	gain := disorder(marks) - inTurn
	// Turns without numbers may fit together by chance where the two do not overlap.
	telling := s.overlaps(next.span) || !slices.ContainsFunc(marks, func(m mark) bool { return !m.numbered })
	return gain >= 2 && telling || gain >= 0 && adjacent && next.contradicted
}
