package encap

import (
	"net/netip"
	"time"
)

// The generic chunks of HEP3 that say what was seen, where and when.
const (
	hepFrom4, hepTo4, hepFrom6, hepTo6 = 3, 4, 5, 6
	hepFromPort, hepToPort             = 7, 8
	hepSeconds, hepMicroseconds        = 9, 10
	hepAgent                           = 12
	hepPayload, hepCompressed          = 15, 16
	hepHeader, hepChunkHeader          = 6, 6
)

func isHEP(data []byte) bool { return len(data) >= hepHeader && string(data[:4]) == "HEP3" }

// hep reads the copies that a capture agent sends to Homer. A TCP segment may hold several.
func (u *Unwrapper) hep(data []byte, ip *ipPayload) {
	u.viaEnds(ip)
	outer := u.packet
	for isHEP(data) {
		size := int(be16(data[4:]))
		if size > len(data) && !ip.clipped {
			break
		}
		if !u.sound(size >= hepHeader && size <= len(data)) {
			return
		}
		u.packet = Packet{At: outer.At, Path: outer.Path}
		u.hepCopy(data[hepHeader:size])
		data = data[size:]
	}
	if len(data) > 0 {
		u.To.Unread(Unread{Name: "HEP3 split across TCP segments"})
	}
}

func (u *Unwrapper) hepCopy(data []byte) {
	var chunks [hepCompressed + 1][]byte
	for len(data) > 0 {
		if !u.has(data, hepChunkHeader) {
			return
		}
		vendor, kind, size := be16(data), int(be16(data[2:])), int(be16(data[4:]))
		if !u.sound(size >= hepChunkHeader && size <= len(data)) {
			return
		}
		if vendor == 0 && kind < len(chunks) {
			chunks[kind] = data[hepChunkHeader:size]
		}
		data = data[size:]
	}
	p := &u.packet
	p.From, p.To = hepEnd(chunks[hepFrom4], chunks[hepFrom6], chunks[hepFromPort]), hepEnd(chunks[hepTo4], chunks[hepTo6], chunks[hepToPort])
	if seconds, micro := chunks[hepSeconds], chunks[hepMicroseconds]; len(seconds) == 4 && len(micro) == 4 && be32(seconds) != 0 {
		u.via(chunks[hepAgent]...)
		p.At, p.Agent = time.Unix(int64(be32(seconds)), int64(min(be32(micro), 999_999))*1000), p.Path|1
	}
	switch p.Payload = chunks[hepPayload]; {
	case chunks[hepCompressed] != nil:
		u.To.Unread(Unread{Name: "compressed HEP3"})
	case len(p.Payload) > 0 && u.sound(p.From.IsValid() && p.To.IsValid()):
		// A copy is a whole message, even of what went over TCP.
		u.To.Packet(p)
	}
}

func hepEnd(four, six, port []byte) netip.AddrPort {
	if four == nil {
		four = six
	}
	address, ok := netip.AddrFromSlice(four)
	if !ok || len(port) != 2 {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(address.Unmap(), be16(port))
}
