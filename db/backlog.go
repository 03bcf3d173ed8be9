package db

import (
	"fmt"
	"time"

	"floorwatch/internal/floor"
)

const (
	// defaultBacklog bounds the memory that records may take while the disk takes none.
	defaultBacklog = 64 << 20
	// recordOverhead is roughly what a waiting record takes besides its text.
	recordOverhead = 320
	maxBatch       = 2000
)

// record is one thing to be written: exactly one of the pointers is set.
type record struct {
	entry *entryRow
	burst *burstRow
	audio *audioFile
	// since is when it began to wait, by the monotonic clock, and wall the same by the wall clock.
	since time.Time
	wall  int64
}

func (r record) size() int {
	switch {
	case r.entry != nil:
		return recordOverhead + len(r.entry.data) + len(r.entry.detail) + len(r.entry.actor)
	case r.burst != nil:
		return recordOverhead + len(r.burst.userID) + len(r.burst.alias) + len(r.burst.name)
	}
	return recordOverhead
}

// backlog is the records that are not yet on disk, oldest first. When it is full, new ones are
// dropped until half of it has been written, and that time becomes a gap.
type backlog struct {
	limit, size int
	records     []record
	order       ordering
	// open holds, for each burst that was taken in while open, how far its place is from its start.
	open map[int64]int64
	// lost is the gap that began with the first dropped record, or nil.
	lost    *entryRow
	dropped uint64
	// droppedBefore is what dropped was when lost began.
	droppedBefore uint64
	// taken and written count records since the start.
	taken, written uint64
}

// tick reads the clocks. Call it before each addition.
func (b *backlog) tick(now time.Time) {
	if step := b.order.observe(now.UnixMicro(), time.Now()); step != 0 {
		direction := "forward"
		if step < 0 {
			direction = "back"
		}
		detail := fmt.Sprintf("the clock was set %s by %s", direction, step.Abs().Round(time.Second))
		b.addEvent(floor.Event{At: now, Kind: EventClockStepped, Detail: detail})
	}
}

func (b *backlog) addEvent(event floor.Event) {
	row := rowOfEvent(event)
	row.place = b.order.place(row.at)
	b.add(record{entry: &row}, event.Kind == floor.EventLinkUp || event.Kind == floor.EventLinkDown)
}

func (b *backlog) addBurst(burst *floor.Burst) {
	row := rowOfBurst(burst)
	shift, known := b.open[row.id]
	if !known {
		shift = b.order.place(row.start) - row.start
	}
	row.place += shift
	taken := b.add(record{burst: &row}, known && !burst.Open())
	if !burst.Open() {
		delete(b.open, row.id)
	} else if taken {
		b.open[row.id] = shift
	}
}

// add takes a record in if there is room. A little more is kept for those that end something
// already taken in, which would otherwise seem to go on for ever.
func (b *backlog) add(r record, ending bool) bool {
	if b.lost == nil && b.size+r.size() > b.limit {
		now := b.order.lastWall
		b.lost, b.droppedBefore = &entryRow{kind: EventGap, at: now, place: b.order.place(now)}, b.dropped
	}
	if b.lost != nil && (!ending || b.size > b.limit+b.limit/8) {
		b.dropped++
		return false
	}
	r.since, r.wall = b.order.lastTick, b.order.lastWall
	b.records = append(b.records, r)
	b.size += r.size()
	b.taken++
	return true
}

// next returns the records to write next, and the moment up to which all is then recorded.
func (b *backlog) next() (records []record, upTo int64) {
	if len(b.records) > maxBatch {
		records, upTo = b.records[:maxBatch], b.records[maxBatch].wall
	} else {
		records, upTo = b.records, b.order.lastWall
	}
	if b.lost != nil {
		upTo = min(upTo, b.lost.at)
	}
	return records, upTo
}

// done forgets the oldest records, which are on disk.
func (b *backlog) done(count int) {
	for _, r := range b.records[:count] {
		b.size -= r.size()
	}
	clear(b.records[:count])
	b.records = b.records[count:]
	b.written += uint64(count)
	if gap := b.lost; gap != nil && b.size <= b.limit/2 {
		b.lost = nil
		gap.span = max(b.order.lastWall-gap.at, 0)
		gap.detail = fmt.Sprintf("the disk could not be written; %d records were lost", b.dropped-b.droppedBefore)
		b.add(record{entry: gap}, true)
	}
}
