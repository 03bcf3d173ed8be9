package capture

import (
	"bufio"
	"cmp"
	"container/heap"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"
	"syscall"

	"floorwatch/internal/giveway"
)

// chunkSize is how much of the spool is sorted at a time.
const chunkSize = 8 << 20

// spool holds the packets that matter, in a file that has no name, so that any number can be put in order.
type spool struct {
	file *os.File
	// room is how large it may grow.
	room   int64
	chunks []chunk
	// buffer holds the chunk that is being written or read. size counts it too.
	buffer    []byte
	size      int64
	chunkSize int
}

type chunk struct {
	offset int64
	size   int
	// first is the order of its first record, once it is sorted.
	first instant
}

func newSpool(folder string, room int64) (*spool, error) {
	file, err := os.CreateTemp(folder, "import-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &spool{file: file, room: room, chunkSize: chunkSize}, nil
}

func (s *spool) close() { _ = s.file.Close() }

func (s *spool) add(p *packet) error {
	before := len(s.buffer)
	if before > s.chunkSize/32 && cap(s.buffer) < s.chunkSize { // a large capture, which need not grow by steps
		s.buffer = slices.Grow(s.buffer, s.chunkSize)
	}
	s.buffer = appendRecord(s.buffer, p)
	if s.size += int64(len(s.buffer) - before); len(s.buffer) < s.chunkSize {
		return nil
	}
	return s.flush()
}

func (s *spool) flush() error {
	if s.size > s.room {
		return ErrNoRoom
	}
	if len(s.buffer) == 0 {
		return nil
	}
	c := chunk{offset: s.size - int64(len(s.buffer)), size: len(s.buffer)}
	_, err := s.file.WriteAt(s.buffer, c.offset)
	if s.chunks, s.buffer = append(s.chunks, c), s.buffer[:0]; errors.Is(err, syscall.ENOSPC) {
		return ErrNoRoom
	}
	return err
}

// eachChunk gives visit the records of one chunk after another, as they lie in the spool.
func (s *spool) eachChunk(ctx context.Context, progress func(float64), visit func(c *chunk, records []record) error) error {
	records := make([]record, 0, min(s.size, int64(s.chunkSize))/atFields/2)
	for i := range s.chunks {
		c := &s.chunks[i]
		s.buffer = slices.Grow(s.buffer[:0], c.size)[:c.size]
		if _, err := s.file.ReadAt(s.buffer, c.offset); err != nil {
			return err
		}
		records = records[:0]
		for rest := record(s.buffer); len(rest) > 0; rest = rest[rest.size():] {
			records = append(records, rest[:rest.size()])
		}
		if err := cmp.Or(visit(c, records), context.Cause(ctx)); err != nil {
			return err
		}
		giveway.Here(ctx)
		progress(float64(c.offset+int64(c.size)) / float64(s.size))
	}
	return nil
}

// each gives visit every record, with its offset, in the order in which they were added.
func (s *spool) each(ctx context.Context, progress func(float64), visit func(offset int64, r record)) error {
	return s.eachChunk(ctx, progress, func(c *chunk, records []record) error {
		visitAll(c.offset, records, visit)
		return nil
	})
}

func visitAll(offset int64, records []record, visit func(offset int64, r record)) {
	for _, r := range records {
		visit(offset, r)
		offset += int64(len(r))
	}
}

// sort lets place change each record's times and run, and then sorts each chunk where it lies.
func (s *spool) sort(ctx context.Context, progress func(float64), place func(offset int64, r record)) error {
	var sorted []byte
	defer func() { s.buffer = nil }()
	return s.eachChunk(ctx, progress, func(c *chunk, records []record) error {
		visitAll(c.offset, records, place)
		content := s.buffer
		if !slices.IsSortedFunc(records, byOrder) {
			slices.SortStableFunc(records, byOrder)
			sorted = sorted[:0]
			for _, r := range records {
				sorted = append(sorted, r...)
			}
			content = sorted
		}
		c.first = records[0].order()
		_, err := s.file.WriteAt(content, c.offset)
		return err
	})
}

func byOrder(a, b record) int {
	return cmp.Or(cmp.Compare(a.order(), b.order()), cmp.Compare(a.stretch(), b.stretch()))
}

// cursor reads one sorted chunk.
type cursor struct {
	input  *bufio.Reader
	offset int64
	head   record
}

func (c *cursor) next() error {
	size, err := c.input.Peek(4)
	if err != nil {
		return err
	}
	n := int(binary.LittleEndian.Uint32(size))
	c.head = slices.Grow(c.head[:0], n)[:n]
	_, err = io.ReadFull(c.input, c.head)
	return err
}

type cursors []*cursor

func (c *cursors) Len() int      { return len(*c) }
func (c *cursors) Swap(i, j int) { (*c)[i], (*c)[j] = (*c)[j], (*c)[i] }
func (c *cursors) Less(i, j int) bool {
	a, b := (*c)[i], (*c)[j]
	return cmp.Or(byOrder(a.head, b.head), cmp.Compare(a.offset, b.offset)) < 0
}

func (c *cursors) Push(added any) {
	next, _ := added.(*cursor)
	*c = append(*c, next)
}

func (c *cursors) Pop() any {
	*c = (*c)[:len(*c)-1]
	return nil
}

// merge gives visit the records of the sorted spool in order. A chunk is opened only when its time comes.
func (s *spool) merge(visit func(r record) error) error {
	const allBuffers, leastBuffer, mostBuffer = 16 << 20, 4 << 10, 128 << 10
	waiting := slices.SortedStableFunc(slices.Values(s.chunks), func(a, b chunk) int { return cmp.Compare(a.first, b.first) })
	var open cursors
	for len(waiting)+len(open) > 0 {
		if len(waiting) > 0 && (len(open) == 0 || waiting[0].first <= open[0].head.order()) {
			c := waiting[0]
			buffer := max(leastBuffer, min(allBuffers/len(s.chunks), c.size, mostBuffer))
			next := &cursor{input: bufio.NewReaderSize(io.NewSectionReader(s.file, c.offset, int64(c.size)), buffer), offset: c.offset}
			if err := next.next(); err != nil {
				return err
			}
			heap.Push(&open, next)
			waiting = waiting[1:]
			continue
		}
		if err := visit(open[0].head); err != nil {
			return err
		}
		switch err := open[0].next(); {
		case err == nil:
			heap.Fix(&open, 0)
		case errors.Is(err, io.EOF):
			heap.Pop(&open)
		default:
			return err
		}
	}
	return nil
}
