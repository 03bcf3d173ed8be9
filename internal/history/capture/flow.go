package capture

import (
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/wire/audio"
)

const (
	// A talker's packets stop for longer than this only between turns.
	spurtGap = time.Second
	// maxSpurts is plenty to tell which floor a flow follows.
	maxSpurts = 64
	// From the first of a flow's payloads that are sampled, at least leastSample must be there to tell the codec by.
	leastSample, mostSample = 10, 200
	firstDynamicType        = 96
)

var amrPackings = [...]audio.Codec{audio.AMRWB, audio.AMRWBOctetAligned}

// flow is the RTP from one endpoint to another.
type flow struct {
	flowKey
	call *call
	// numbered is set once two packets have followed each other as RTP does; other traffic can start as it does.
	numbered bool
	streams  [4]stream
	spurts   []spurt
	// sampled counts payloads of a dynamic type, and fitting those that are AMR-WB in each packing.
	sampled int
	fitting [len(amrPackings)]int

	group *group
	// uplink is set on speech from a participant to the server.
	uplink bool
	// since and until bound the part that is the group's, if it was paired by timing: ports are used again.
	since, until instant
}

type stream struct {
	ssrc     uint32
	sequence uint16
	last     instant
	spurt    int
}

// spurt is an unbroken run of one SSRC.
type spurt struct {
	start, end instant
	ssrc       uint32
}

func (s *survey) speech(p *packet, header *rtp.Packet, key flowKey, in *call) error {
	f := s.flows[key]
	if f == nil {
		if len(s.flows) == maxFlows {
			s.flowsLeftOut = true
			return nil
		}
		f = &flow{flowKey: key, call: in}
		s.flows[key], s.flowOrder = f, append(s.flowOrder, f)
	}
	f.follow(header, p.order)
	if header.PayloadType >= firstDynamicType && f.sampled < mostSample && !p.clipped {
		f.sampled++
		for i, packing := range amrPackings {
			if packing.Check(header.Payload) == nil {
				f.fitting[i]++
			}
		}
	}
	return nil
}

func (f *flow) follow(header *rtp.Packet, now instant) {
	const mostLost = 100
	known := &f.streams[0]
	for i := range f.streams {
		if other := &f.streams[i]; other.ssrc == header.SSRC && other.last != 0 {
			known = other
			f.numbered = f.numbered || header.SequenceNumber-known.sequence-1 < mostLost
			break
		} else if other.last < known.last {
			known = other
		}
	}
	if known.ssrc != header.SSRC || known.last == 0 || now.since(known.last).Abs() > spurtGap {
		if known.spurt = len(f.spurts); known.spurt < maxSpurts {
			f.spurts = append(f.spurts, spurt{start: now, ssrc: header.SSRC})
		}
	}
	known.ssrc, known.sequence, known.last = header.SSRC, header.SequenceNumber, now
	if known.spurt < maxSpurts {
		f.spurts[known.spurt].end = now
	}
}

// codec returns the coding of one of the flow's packets, or "" if that is not known for sure.
func (f *flow) codec(header *rtp.Packet) audio.Codec {
	const pcmu, pcma, tenMilliseconds = 0, 8, 80
	if f.call != nil {
		for _, format := range f.call.formats {
			if format.PayloadType == header.PayloadType && !f.call.protected {
				return format.Codec
			}
		}
		return ""
	}
	// Without SDP, G.711 has its payload types (RFC 3551), and an AMR-WB payload's length follows from its
	// table of contents in one packing only. SRTP's trailer spoils both.
	switch whole := len(header.Payload)%tenMilliseconds == 0; {
	case header.PayloadType == pcmu && whole:
		return audio.PCMU
	case header.PayloadType == pcma && whole:
		return audio.PCMA
	case header.PayloadType < firstDynamicType || f.sampled < leastSample:
		return ""
	}
	for i, packing := range amrPackings {
		if f.fitting[i]*10 >= f.sampled*9 && f.fitting[i] > f.fitting[1-i] {
			return packing
		}
	}
	return ""
}
