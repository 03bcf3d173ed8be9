package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/pion/rtp"

	"floorwatch/internal/wire/encap"
	"floorwatch/internal/wire/mcpt"
)

const (
	// Below this lie DNS, QUIC and the like, a quarter of whose datagrams start as RTP does.
	lowestMediaPort = 1024
	rtpHeaderSize   = 12
	// applicationDefined is RTCP's packet type APP, and floorName the name that floor control gives it.
	applicationDefined = 204
	floorName          = "MCPT"
	// typeMask takes a floor message's type from its first octet.
	typeMask = 0x0f
)

var srtcp = encap.Unread{Name: "SRTCP", Encrypted: true}

// sorter tells packets apart by their content, on any port.
type sorter struct {
	rtp rtp.Packet
	// sipConnections have carried SIP, so that any of their segments may be the rest of a message.
	sipConnections map[route]bool
}

// kindOf notes in the census what the packet shows to be missing.
func (s *sorter) kindOf(p *packet, segment bool, c *census) (found kind) {
	at := instant(p.at.UnixMicro())
	if segment {
		found = s.ofSegment(p)
	} else {
		c.datagrams++
		found = s.ofDatagram(p)
	}
	switch {
	case p.export != nil && !segment:
		return floorControl
	case p.clipped && (found != tick || !segment && len(p.payload) < rtpHeaderSize):
		c.truncated.add(at)
	case found != media && !segment && looksEncrypted(p.payload):
		c.noteUnread(srtcp, span{1, at, at})
		return tick
	case found != floorControl && hidesFloorControl(p.payload):
		wrapping := fmt.Sprintf("an unknown wrapping to UDP port %d", p.to.Port())
		if segment {
			wrapping = fmt.Sprintf("a stream to TCP port %d", p.to.Port())
		}
		c.noteUnread(encap.Unread{Name: "floor control inside " + wrapping}, span{1, at, at})
	}
	return found
}

func (s *sorter) ofDatagram(p *packet) kind {
	switch data := p.payload; {
	case len(data) < rtpHeaderSize:
	case data[0]>>6 != 2:
		if startsSIP(data) {
			return sipDatagram
		}
	case isRTCP(data):
		if mcpt.LooksLikeFloorControl(data) || bytes.Contains(data, []byte(floorName)) {
			return floorControl
		}
	case min(p.from.Port(), p.to.Port()) >= lowestMediaPort && s.rtp.Unmarshal(data) == nil && (len(s.rtp.Payload) > 0 || p.clipped):
		return media
	}
	return tick
}

// RFC 5761 section 4
func isRTCP(data []byte) bool { return data[0]>>6 == 2 && data[1] >= 192 && data[1] <= 223 }

// ofSegment keeps any text as well, since the start of its message may be in a file that comes later.
func (s *sorter) ofSegment(p *packet) kind {
	const sample = 64
	way := routeOf(p.from, p.to)
	if startsSIP(bytes.TrimLeft(p.payload, "\r\n")) {
		if s.sipConnections == nil || len(s.sipConnections) == maxCalls {
			s.sipConnections = map[route]bool{}
		}
		s.sipConnections[way] = true
	}
	binary := func(octet byte) bool { return octet < ' ' && octet != '\r' && octet != '\n' && octet != '\t' }
	if s.sipConnections[way] || !slices.ContainsFunc(p.payload[:min(len(p.payload), sample)], binary) {
		return tcpSegment
	}
	return tick
}

// hidesFloorControl finds a floor message behind headers that are not known.
func hidesFloorControl(data []byte) bool {
	const nameAt = 8
	at := bytes.Index(data, []byte(floorName))
	return at > nameAt && mcpt.LooksLikeFloorControl(data[at-nameAt:])
}

// looksEncrypted recognises an APP packet under SRTCP, which adds a trailer (RFC 3711 3.4) and hides
// the name. Some senders leave the name in the clear, and noise must not be read as fields.
func looksEncrypted(data []byte) bool {
	const encrypted, shortestTrailer, gcmTag = 0x80, 8, 16
	if len(data) < rtpHeaderSize || data[0]>>6 != 2 || data[1] != applicationDefined {
		return false
	}
	trailer := data[min(len(data), 4*(int(binary.BigEndian.Uint16(data[2:]))+1)):]
	if !mcpt.LooksLikeFloorControl(data) {
		return len(trailer) > 0 && slices.ContainsFunc(data[8:12], func(octet byte) bool { return octet < ' ' || octet > '~' })
	}
	if len(trailer) < shortestTrailer {
		return false
	}
	if _, err := mcpt.Decode(data); err == nil {
		return false
	}
	// The index follows the tag under AES-GCM (RFC 7714 9.2), and a short one leaves the rest of its first octet 0.
	return trailer[0] == encrypted && !isRTCP(trailer) || len(trailer) >= gcmTag+4 && trailer[gcmTag] == encrypted && !isRTCP(trailer[gcmTag:])
}

// floorNumber returns the type of the message that a datagram starts with, and its sequence number if it
// is a Floor Taken or Floor Idle that has one. It spares the passes that only put packets in order a decoding.
func floorNumber(data []byte) (message mcpt.Type, number uint16, numbered bool) {
	const sequenceField = 8
	if !mcpt.LooksLikeFloorControl(data) {
		return mcpt.Request, 0, false
	}
	message = mcpt.Type(data[0] & typeMask)
	for at := rtpHeaderSize; at+4 <= len(data) && (message == mcpt.Taken || message == mcpt.Idle); at += (int(data[at+1]) + 5) &^ 3 {
		if data[at] == sequenceField && data[at+1] == 2 {
			return message, binary.BigEndian.Uint16(data[at+2:]), true
		}
	}
	return message, 0, false
}
