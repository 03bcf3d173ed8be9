package capture

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/pion/rtp"

	"floorwatch/internal/giveway"
	"floorwatch/internal/wire/mcpt"
)

const (
	packetsPerCheck  = 4096
	packetsPerBreath = 32
	// Below this lie DNS, QUIC and the like, a quarter of whose datagrams start as RTP does.
	lowestMediaPort = 1024
)

// latestTime is the end of pcap's own range; a later time in a pcapng file is damage.
var latestTime = time.Unix(math.MaxUint32, 0)

// A visitor is given a capture's traffic in the file's order. Both passes sort it in the same way.
type visitor interface {
	// seen comes first, for every packet.
	seen(p *packet) error
	floor(p *packet, key legKey, in *call) error
	speech(p *packet, header *rtp.Packet, key flowKey, in *call) error
	callEnded(c *call, now time.Time) error
}

// route is a pair of endpoints, whichever way a packet goes between them.
type route struct{ low, high netip.AddrPort }

func routeOf(a, b netip.AddrPort) route {
	if a.Compare(b) > 0 {
		return route{b, a}
	}
	return route{a, b}
}

// legKey names a floor control flow. All that is sent to a multicast or broadcast address is one leg.
type legKey struct {
	route
	call int
	// exported is the group's ID in one of the console's own exports.
	exported string
}

// flowKey names one direction of an RTP flow.
type flowKey struct {
	from, to netip.AddrPort
	call     int
}

func toAll(address netip.Addr) bool {
	return address.IsMulticast() || address == netip.AddrFrom4([4]byte{255, 255, 255, 255})
}

// census is what a pass learnt of the file itself.
type census struct {
	frames, datagrams, untimed, clipped int
	sipMessages, srtcp, ipsec           int
	unknownLink                         *layers.LinkType
	// partial counts the IP datagrams that lack a fragment.
	partial int
	// unannounced counts the RTP packets that could be of more than one call.
	unannounced int
	// damage is why the file could not be read to its end.
	damage error
}

type scanner struct {
	census
	visitor
	unwrapper unwrapper
	calls     calls
	sip       sipReader
	rtp       rtp.Packet
}

// scan reads a capture once, reporting now and then what share of the file it has read.
func scan(ctx context.Context, file *io.SectionReader, v visitor, progress func(share float64)) (census, error) {
	input := &meter{from: io.NewSectionReader(file, 0, file.Size()), limit: math.MaxInt64}
	s := &scanner{visitor: v}
	next, err := openFrames(input, file.Size())
	var p packet
	for err == nil {
		f, damage := next()
		if damage != nil {
			if !errors.Is(damage, io.EOF) {
				s.damage = damage
			}
			break
		}
		if s.frames++; f.at.Unix() < 0 || f.at.After(latestTime) {
			s.untimed++
		} else if s.unwrapper.unwrap(f, &p) {
			err = s.sort(&p)
		}
		if s.frames%packetsPerBreath == 0 {
			giveway.Here(ctx)
		}
		if err == nil && s.frames%packetsPerCheck == 0 {
			progress(float64(input.count) / float64(file.Size()))
			err = context.Cause(ctx)
		}
	}
	if input.failure != nil {
		err = fmt.Errorf("reading the file: %w", input.failure)
	}
	s.unknownLink, s.ipsec, s.partial = s.unwrapper.unknownLink, s.unwrapper.encrypted, s.unwrapper.fragments.unjoined
	return s.census, err
}

func (s *scanner) sort(p *packet) error {
	if err := s.seen(p); err != nil {
		return err
	}
	if p.segment {
		return s.signalling(p)
	}
	if s.datagrams++; p.clipped {
		s.clipped++
	}
	const rtpHeaderSize = 12
	switch data := p.payload; {
	case p.export != nil:
		return s.floor(p, legKey{route: routeOf(p.from, p.to), exported: p.export.group}, nil)
	case len(data) < rtpHeaderSize:
	case data[0]>>6 != 2:
		return s.signalling(p)
	case data[1] >= 192 && data[1] <= 223: // RFC 5761 section 4
		return s.control(p)
	case min(p.from.Port(), p.to.Port()) >= lowestMediaPort && s.rtp.Unmarshal(data) == nil && (len(s.rtp.Payload) > 0 || p.clipped):
		if found, sure := s.calls.ofMedia(p, s.rtp.SSRC); sure {
			in, number := found.at(p.at)
			return s.speech(p, &s.rtp, flowKey{p.from, p.to, number}, in)
		}
		s.unannounced++
	}
	return nil
}

func (s *scanner) control(p *packet) error {
	if !mcpt.LooksLikeFloorControl(p.payload) && !bytes.Contains(p.payload, []byte("MCPT")) {
		if looksEncrypted(p.payload) {
			s.srtcp++
		}
		return nil
	}
	in, number := s.calls.ofFloor(p).at(p.at)
	key := legKey{route: routeOf(p.from, p.to), call: number}
	if toAll(p.to.Addr()) {
		key.route = route{high: p.to}
	}
	return s.floor(p, key, in)
}

// looksEncrypted recognises an APP packet under SRTCP, which hides the name and adds a trailer.
func looksEncrypted(data []byte) bool {
	const applicationDefined = 204
	unprintable := func(octet byte) bool { return octet < ' ' || octet > '~' }
	return data[1] == applicationDefined && len(data) > 4*(int(binary.BigEndian.Uint16(data[2:]))+1) && slices.ContainsFunc(data[8:12], unprintable)
}

func (s *scanner) signalling(p *packet) error {
	for _, message := range s.sip.read(p) {
		s.sipMessages++
		if ended := s.calls.follow(message, p); ended != nil {
			if err := s.callEnded(ended, p.at); err != nil {
				return err
			}
		}
	}
	return nil
}
