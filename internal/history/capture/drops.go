package capture

import (
	"encoding/binary"
	"io"
)

// drops is what a pcapng file says that its capturing program lost.
type drops struct {
	// counters holds the highest count of each interface. A count runs from the start of the capture, through all its files.
	counters map[counterKey]uint64
	// betweenPackets sums the counts on single packets, which tell of the same losses.
	betweenPackets uint64
}

type counterKey struct {
	device int
	// began is when the capture did, as the file writes it. Without that, file tells the counts of several files apart.
	began, file string
}

// mostDrops keeps sums of damaged counts from overflowing.
const mostDrops = 1 << 40

func (d *drops) note(key counterKey, count uint64) {
	if d.counters == nil {
		d.counters = map[counterKey]uint64{}
	}
	if count > d.counters[key] && len(d.counters) < maxTaps {
		d.counters[key] = min(count, mostDrops)
	}
}

func (d *drops) count() (sum uint64) {
	for _, count := range d.counters {
		sum += count
	}
	return sum
}

func (d *drops) join(file *drops, hash []byte) {
	if file.betweenPackets > file.count() {
		d.note(counterKey{file: string(hash)}, file.betweenPackets)
		return
	}
	for key, count := range file.counters {
		if key.began == "" {
			key.file = string(hash)
		}
		d.note(key, count)
	}
}

// statisticsReader notes the statistics blocks of the pcapng that is read through it. gopacket's reader
// gives the interface's own drops, but not the operating system's.
type statisticsReader struct {
	from  io.Reader
	drops *drops
	order binary.ByteOrder
	// block holds the start of the present block, of which want octets are needed and skip more follow.
	block      []byte
	want, skip int
	// devices counts the interfaces so far, and earlier those of earlier sections.
	devices, earlier int
}

const (
	blockStart                                    = 12
	sectionBlock, interfaceBlock, statisticsBlock = 0x0a0d0d0a, 1, 5
)

func (s *statisticsReader) Read(p []byte) (int, error) {
	n, err := s.from.Read(p)
	for data := p[:n]; len(data) > 0; {
		skipped := min(s.skip, len(data))
		s.skip, data = s.skip-skipped, data[skipped:]
		taken := min(s.want-len(s.block), len(data))
		if s.block, data = append(s.block, data[:taken]...), data[taken:]; len(s.block) == s.want {
			s.readBlock()
		}
	}
	return n, err
}

func (s *statisticsReader) readBlock() {
	const largestStatistics, largestBlock = 1 << 16, 1 << 30
	blockType := s.order.Uint32(s.block)
	if blockType == sectionBlock {
		if s.order, s.earlier = binary.LittleEndian, s.devices; s.block[8] == 0x1a {
			s.order = binary.BigEndian
		}
	}
	size := max(int(min(s.order.Uint32(s.block[4:]), largestBlock)), blockStart)
	switch {
	case blockType == interfaceBlock:
		s.devices++
	case blockType == statisticsBlock && len(s.block) == size:
		s.readStatistics()
	case blockType == statisticsBlock && size <= largestStatistics:
		s.want = size
		return
	}
	s.skip, s.want, s.block = size-len(s.block), blockStart, s.block[:0]
}

func (s *statisticsReader) readStatistics() {
	const options, startTime, byInterface, bySystem = 20, 2, 5, 7
	key, count := counterKey{device: s.earlier + int(s.order.Uint32(s.block[8:]))}, uint64(0)
	for at := options; at+12 <= len(s.block); {
		code, size := s.order.Uint16(s.block[at:]), int(s.order.Uint16(s.block[at+2:]))
		switch value := s.block[at+4 : at+12]; {
		case size != len(value):
		case code == startTime:
			key.began = string(value)
		case (code == byInterface || code == bySystem) && s.order.Uint64(value) < mostDrops:
			count += s.order.Uint64(value)
		}
		at += 4 + (size+3)&^3
	}
	s.drops.note(key, count)
}
