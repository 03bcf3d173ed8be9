package servers

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/big"
	"net/netip"
	"time"
)

// Message types and field IDs of TS 24.380 8.2.
const (
	floorRequest, floorGranted, floorTaken, floorDeny, floorRelease, floorIdle = 0, 1, 2, 3, 4, 5

	fieldPriority, fieldDuration, fieldCause, fieldGrantedParty, fieldSequence, fieldIndicator = 0, 1, 2, 4, 8, 13
)

const (
	radioPriority, highestPriority = 50, 200

	// A radio's frames are AMR-WB at 6.60 kbit/s (RFC 4867).
	frameTime, frameSamples, frameBits, frameOctets = 20 * time.Millisecond, 320, 132, 17
)

var amrBits = []int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}

// floorLeg is the console's standing with floor control.
type floorLeg struct {
	welcomed, holds, hasHeld bool
	// ssrc is that of its last Floor Request, if it has made one.
	ssrc *uint32
	// heard counts its packets that reached the radios.
	heard int
}

// radio is one turn at talking. Each of its frames holds the turn's number and its own.
type radio struct {
	user   string
	turn   byte
	frames int
}

func field16(id byte, value uint16) []byte {
	return binary.BigEndian.AppendUint16([]byte{id, 2}, value)
}

func (g *group) sendFloor(kind byte, fields ...[]byte) {
	if g.leg == nil || !g.leg.theirs.floor.IsValid() {
		return
	}
	ssrc, indicator := crc32.ChecksumIEEE([]byte(g.session)), uint16(0x8000)
	if g.s.has(knowsSpeechByFloorSSRC) && g.leg.ssrc != nil {
		ssrc = *g.leg.ssrc
	}
	if g.emergencyBy != "" {
		indicator = 0x1000
	}
	if (kind == floorTaken || kind == floorIdle) && !g.s.has(namesNoTalkers) {
		g.floorSequence++
		fields = append(fields, field16(fieldSequence, g.floorSequence))
	}
	packet := append(binary.BigEndian.AppendUint32([]byte{0x80 | kind, 204, 0, 0}, ssrc), "MCPT"...)
	for _, field := range append(fields, field16(fieldIndicator, indicator)) {
		packet = append(append(packet, field...), make([]byte, -len(field)&3)...)
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/4-1))
	g.s.note("%s: the server sends floor message %d", g.id, kind)
	_, _ = g.floorSocket.WriteToUDPAddrPort(packet, g.leg.theirs.floor)
}

// welcome tells a console that has just joined how the floor stands.
func (g *group) welcome() {
	l := g.leg
	switch {
	case l.welcomed || l.holds:
	case l.theirs.has("mc_implicit_request"):
		g.arbitrate(l.theirs.priority())
	default:
		g.announce()
	}
	l.welcomed = true
}

func (g *group) announce() {
	switch {
	case g.s.has(namesNoTalkers):
	case g.radio == nil:
		g.sendFloor(floorIdle)
	default:
		g.sendFloor(floorTaken, append([]byte{fieldGrantedParty, byte(len(g.radio.user))}, g.radio.user...))
	}
}

func (g *group) giveFloor() { g.radio, g.leg.holds, g.leg.hasHeld = nil, true, true }

// arbitrate lets a higher priority pre-empt the radio. A server that gives every client priority 0 grants anyway.
func (g *group) arbitrate(priority int) {
	if g.radio != nil && priority <= radioPriority && !g.s.has(grantsUnasked) {
		g.sendFloor(floorDeny, field16(fieldCause, 1))
		return
	}
	g.giveFloor()
	g.sendFloor(floorGranted, field16(fieldDuration, 60))
}

// receiveFloor holds a datagram to TS 24.380 8.1.
func (g *group) receiveFloor(packet []byte, from netip.AddrPort) {
	s, l := g.s, g.leg
	if l == nil || from != l.theirs.floor {
		return
	}
	framed := len(packet) >= 12 && packet[0]&0xe0 == 0x80 && packet[1] == 204 && string(packet[8:12]) == "MCPT" &&
		4*int(binary.BigEndian.Uint16(packet[2:])+1) == len(packet)
	if !s.require(framed, "a floor message is badly framed: %x", packet) {
		return
	}
	priority, ssrc := 0, binary.BigEndian.Uint32(packet[4:])
	for fields := packet[12:]; len(fields) > 0; {
		size := (2 + int(fields[1]) + 3) &^ 3
		if !s.require(size <= len(fields), "a field runs past its message: %x", packet) {
			return
		}
		if fields[0] == fieldPriority {
			priority = int(fields[2])
		}
		fields = fields[size:]
	}
	s.note("%s: the console sends floor message %d", g.id, packet[0]&0x0f)
	switch packet[0] & 0x0f {
	case floorRequest:
		s.require(priority <= l.ours.priority(), "Floor Request asks for priority %d, above the %d agreed", priority, l.ours.priority())
		l.ssrc = &ssrc
		g.arbitrate(priority)
	case floorRelease:
		if l.holds = false; g.radio == nil {
			g.sendFloor(floorIdle)
		} else {
			g.announce()
		}
	}
}

// receiveSpeech holds a packet to RFC 3550 5.1 and RFC 4867 4.3.
func (g *group) receiveSpeech(packet []byte, from netip.AddrPort) {
	s, l := g.s, g.leg
	if l == nil || from != l.theirs.speech || len(packet) < 14 {
		return
	}
	mode := int(binary.BigEndian.Uint16(packet[12:]) >> 7 & 0x0f)
	switch {
	case !s.require(packet[0] == 0x80 && int(packet[1]&0x7f) == l.ours.payloadType, "speech is not RTP of type %d: %x", l.ours.payloadType, packet):
	case !s.require(mode < len(amrBits) && len(packet) == 12+(10+amrBits[mode]+7)/8, "speech is not one AMR-WB frame: %x", packet):
	case !s.require(l.hasHeld, "speech comes without the floor"):
	case s.has(knowsSpeechByFloorSSRC) && l.ssrc != nil && *l.ssrc != binary.BigEndian.Uint32(packet[8:]):
	case l.holds:
		l.heard++
	}
}

// talk gives a radio the floor. It speaks until it loses it, or the test ends.
func (g *group) talk(user string) *radio {
	g.turns++
	r := &radio{user: user, turn: g.turns}
	g.radio = r
	g.announce()
	g.s.running.Go(func() {
		for talking := true; talking && g.s.t.Context().Err() == nil; {
			time.Sleep(frameTime)
			g.s.do(func() {
				if talking = g.radio == r; talking && g.joined() {
					g.sendSpeech(r)
				}
			})
		}
	})
	return r
}

func (r *radio) frame(n int) []byte {
	return append(fmt.Appendf(nil, "turn %3d, %6d", r.turn, n), 0)[:frameOctets]
}

// sendSpeech writes the bandwidth-efficient format, under the console's own payload type (RFC 3264 5.1).
func (g *group) sendSpeech(r *radio) {
	first := r.frames
	if g.s.has(repeatsFrames) {
		first = max(0, r.frames-1)
	}
	payload, length := big.NewInt(0), 0
	put := func(value *big.Int, bits int) {
		payload.Lsh(payload, uint(bits)).Or(payload, value)
		length += bits
	}
	put(big.NewInt(15), 4)
	for range r.frames - first {
		put(big.NewInt(0b100001), 6)
	}
	put(big.NewInt(0b000001), 6)
	for n := first; n <= r.frames; n++ {
		frame := new(big.Int).SetBytes(r.frame(n))
		put(frame.Rsh(frame, 8*frameOctets-frameBits), frameBits)
	}
	put(big.NewInt(0), -length&7)

	packet := binary.BigEndian.AppendUint16([]byte{0x80, byte(g.leg.theirs.payloadType)}, uint16(r.frames))
	packet = binary.BigEndian.AppendUint32(packet, uint32(first*frameSamples))
	packet = binary.BigEndian.AppendUint32(packet, 0x7ad10000+uint32(r.turn))
	_, _ = g.speechSocket.WriteToUDPAddrPort(append(packet, payload.Bytes()...), g.leg.theirs.speech)
	r.frames++
}
