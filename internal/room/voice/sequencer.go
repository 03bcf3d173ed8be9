package voice

import (
	"iter"
	"slices"
	"time"

	"floorwatch/internal/wire/audio"
)

const (
	// maxMisorder is how far behind a packet can be and still count as late (RFC 3550 A.1).
	maxMisorder = 100
	// maxHeld is the most packets that wait for a missing one.
	maxHeld = 100
	// gapAllowance is how far a stream's gaps may add up beyond the time that has really passed.
	// Past it the timestamps are not believed, so that a sender cannot fill the disk with silence.
	gapAllowance = 10 * time.Second
)

// piece is a packet's speech in stored form, and the time without speech before it.
type piece struct {
	codec  audio.Codec
	stored []byte
	gap    time.Duration
	// lost tells missing packets from a silent talker.
	lost bool
}

// sequencer puts one stream's packets in order, drops duplicates and finds the gaps. It has no clock.
type sequencer struct {
	// patience is how long a packet waits for those before it, and warmUp how long the first does.
	patience, warmUp time.Duration

	steps steps
	held  []audio.Packet
	// stray is a packet from far behind: the start of a new numbering if the next one follows it.
	stray *audio.Packet

	started       bool
	nextSequence  uint16
	nextTimestamp uint32
	began, due    time.Time
	gaps          time.Duration
	stored        []byte
	redundancy    audio.Redundancy
}

func (s *sequencer) push(p audio.Packet) {
	p.Sequence = s.steps.mend(p)
	if !s.started && len(s.held) == 0 {
		s.nextSequence = p.Sequence
	}
	ahead := s.ahead(p)
	switch {
	case ahead >= 0 || !s.started:
		s.stray = nil
		at, duplicate := slices.BinarySearchFunc(s.held, ahead, func(q audio.Packet, target int) int { return s.ahead(q) - target })
		if !duplicate {
			s.held = slices.Insert(s.held, at, p)
		}
	case ahead >= -maxMisorder:
	case s.stray != nil && p.Sequence == s.stray.Sequence+1:
		// Whatever is held belongs to the old numbering, and goes out first.
		s.nextSequence = s.stray.Sequence - uint16(len(s.held))
		for i := range s.held {
			s.held[i].Sequence = s.nextSequence + uint16(i)
		}
		s.held, s.stray = append(s.held, *s.stray, p), nil
	default:
		s.stray = new(p)
	}
}

func (s *sequencer) ahead(p audio.Packet) int { return int(int16(p.Sequence - s.nextSequence)) }

// deadline is when the first held packet stops waiting. Something must be held.
func (s *sequencer) deadline() time.Time {
	earliest := slices.MinFunc(s.held, func(a, b audio.Packet) int { return a.At.Compare(b.At) }).At
	if !s.started {
		return earliest.Add(s.warmUp)
	}
	return earliest.Add(s.patience)
}

// ready yields what need wait no longer. A piece's bytes are valid until the next piece.
func (s *sequencer) ready(now time.Time) iter.Seq[piece] {
	return s.release(func() bool {
		return s.started && s.ahead(s.held[0]) == 0 || len(s.held) > maxHeld || !now.Before(s.deadline())
	})
}

// rest yields all that is held.
func (s *sequencer) rest() iter.Seq[piece] { return s.release(func() bool { return true }) }

func (s *sequencer) release(allowed func() bool) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		for len(s.held) > 0 && allowed() {
			p := s.held[0]
			s.held = slices.Delete(s.held, 0, 1)
			if next, ok := s.advance(p); ok && !yield(next) {
				return
			}
		}
	}
}

func (s *sequencer) advance(p audio.Packet) (piece, bool) {
	codec, lost := p.Format.Codec, s.ahead(p) != 0
	s.nextSequence = p.Sequence + 1
	stored, span, err := codec.Unpack(s.stored[:0], p.Payload)
	if err != nil {
		return piece{}, false
	}
	if !s.started {
		s.started, s.began, s.nextTimestamp = true, p.At, p.Timestamp
	}

	s.stored = stored
	stored, repeated := s.redundancy.Trim(codec, stored, span, int32(s.nextTimestamp-p.Timestamp))
	if p.Timestamp, span = p.Timestamp+repeated, span-repeated; span == 0 {
		return piece{}, false
	}

	tick := time.Second / time.Duration(codec.ClockRate())
	gap := time.Duration(int32(p.Timestamp-s.nextTimestamp)) * tick
	if gap < 0 || s.gaps+gap > p.At.Sub(s.began)+gapAllowance {
		gap = max(0, p.At.Sub(s.due).Truncate(audio.FrameDuration))
	}
	s.gaps += gap
	s.nextTimestamp, s.due = p.Timestamp+span, p.At.Add(time.Duration(span)*tick)
	return piece{codec, stored, gap, lost}, true
}
