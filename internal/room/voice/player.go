package voice

import (
	"time"

	"floorwatch/internal/wire/audio"
)

const (
	// livePatience lets a packet be overtaken by two others before it is given up as lost.
	livePatience = 45 * time.Millisecond
	// maxConcealed is how much of a gap the decoder is told of.
	maxConcealed = 3 * audio.FrameDuration
	// idleStream is when a decoder is freed. Going by silence rather than by the burst's end lets
	// the last packets be heard when Floor Idle overtakes them.
	idleStream = 2 * time.Second

	playerBacklog = 4096
	samplePeriod  = time.Second / audio.SampleRate
)

// player decodes each stream that somebody listens to, once, and hands the sound to the audience.
type player struct {
	inbox    *inbox[audio.Packet]
	audience *audience
	epoch    time.Time
	streams  map[int64]*stream
	filler   []byte
	pcm      []int16
}

type stream struct {
	sequencer
	source
	burst   int64
	codec   audio.Codec
	decoder *audio.Decoder
	// position counts samples from the player's epoch, so it stays true if a stream is freed and resumes.
	position int64
	heard    time.Time
}

func newPlayer(listeners *audience) *player {
	return &player{inbox: newInbox[audio.Packet](playerBacklog), audience: listeners, epoch: time.Now(), streams: map[int64]*stream{}}
}

func (p *player) run() {
	timer := time.NewTimer(idleStream)
	defer timer.Stop()
	var (
		batch  []audio.Packet
		closed bool
	)
	for !closed {
		select {
		case <-p.inbox.ready:
		case <-timer.C:
		}
		batch, _, closed = p.inbox.take(batch)
		now := time.Now()
		for _, packet := range batch {
			p.accept(packet, now)
		}
		timer.Reset(p.expire(now))
	}
	for _, s := range p.streams {
		p.free(s)
	}
}

func (p *player) accept(packet audio.Packet, now time.Time) {
	s := p.streams[packet.Burst]
	if s != nil && s.codec != packet.Format.Codec {
		p.free(s)
		s = nil
	}
	if s == nil {
		decoder, err := audio.NewDecoder(packet.Format.Codec)
		if err != nil {
			return // The service has raised the notice about the codec.
		}
		s = &stream{
			sequencer: sequencer{patience: livePatience},
			source:    sourceOf(packet), burst: packet.Burst,
			codec: packet.Format.Codec, decoder: decoder,
			position: int64(now.Sub(p.epoch) / samplePeriod),
		}
		p.streams[packet.Burst] = s
	}
	s.heard = now
	s.push(packet)
	// By the packet's own time, so that one which is further on in this batch is not taken for lost.
	for next := range s.ready(packet.At) {
		p.play(s, next, now)
	}
}

// expire plays what has waited long enough, frees idle streams, and says when to come back.
func (p *player) expire(now time.Time) time.Duration {
	wait := idleStream
	for _, s := range p.streams {
		for next := range s.ready(now) {
			p.play(s, next, now)
		}
		if len(s.held) > 0 {
			wait = min(wait, s.deadline().Sub(now))
		} else if now.Sub(s.heard) >= idleStream {
			p.free(s)
		}
	}
	return wait
}

func (p *player) play(s *stream, next piece, now time.Time) {
	if next.gap > 0 {
		p.filler = s.codec.Fill(p.filler[:0], min(next.gap, maxConcealed), next.lost)
		p.pcm = s.decoder.DecodeStored(p.pcm[:0], p.filler)
		// A pause has passed by now, so it is only told by the jump in position.
		if next.lost && next.gap <= maxConcealed && len(p.pcm) > 0 {
			p.audience.send(s.source, newSound(s.group, s.burst, s.position, p.pcm, now))
		}
		s.position += int64(next.gap / samplePeriod)
	}
	p.pcm = s.decoder.DecodeStored(p.pcm[:0], next.stored)
	if !s.codec.Silent(next.stored) {
		p.audience.send(s.source, newSound(s.group, s.burst, s.position, p.pcm, now))
	}
	s.position += int64(len(p.pcm))
}

func (p *player) free(s *stream) {
	s.decoder.Close()
	delete(p.streams, s.burst)
}
