package capture

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/audio"
	"floorwatch/internal/sipbody"
)

// maxCalls bounds the SIP calls and addresses that are remembered at one time.
const maxCalls = 50_000

// call is what SIP has said about one client's part in a group call.
type call struct {
	id    int
	group string
	// underWay is set if the capture missed its start, and first saw it in a re-INVITE.
	underWay bool
	// sides are the latest descriptions from the caller and the called party.
	sides     [2]side
	caller    string
	formats   []audio.Format
	protected bool
	ended     bool
}

type side struct{ floor, media netip.AddrPort }

func (c *call) number() int {
	if c == nil {
		return 0
	}
	return c.id
}

// calls follows the SIP in a capture, to say which call a packet belongs to at the time.
type calls struct {
	count        int
	byID         map[string]*call
	floor, media channels
	// bySSRC tells apart the calls that share a port (TS 24.380 4.3.3.1).
	bySSRC map[addressedSSRC]*call
}

type addressedSSRC struct {
	to   netip.AddrPort
	ssrc uint32
}

// channels finds the call that uses a route. Behind NAT, or before the answer, only one end is as
// SDP gave it: the first route to touch that end gets the call, and no other does.
type channels struct {
	byRoute   map[route]*call
	unclaimed map[netip.AddrPort]*call
}

func (c *channels) describe(in *call, end, other netip.AddrPort) {
	if !end.IsValid() {
		return
	}
	c.unclaimed[end] = in
	if other.IsValid() {
		c.byRoute[routeOf(end, other)] = in
	}
}

func (c *channels) find(p *packet, ends func(side) netip.AddrPort) *call {
	if len(c.byRoute)+len(c.unclaimed) == 0 {
		return nil
	}
	way := routeOf(p.from, p.to)
	found := c.byRoute[way]
	if found == nil || found.ended {
		if next := cmp.Or(c.unclaimed[p.to], c.unclaimed[p.from]); next != nil && !next.ended {
			found, c.byRoute[way] = next, next
		}
	}
	if found != nil {
		for _, s := range found.sides {
			if c.unclaimed[ends(s)] == found {
				delete(c.unclaimed, ends(s))
			}
		}
	}
	return found
}

func (c *calls) ofFloor(p *packet) *call {
	found := c.floor.find(p, func(s side) netip.AddrPort { return s.floor })
	return cmp.Or(c.bySSRC[addressedSSRC{p.to, binary.BigEndian.Uint32(p.payload[4:])}], found)
}

func (c *calls) ofMedia(p *packet) *call {
	return c.media.find(p, func(s side) netip.AddrPort { return s.media })
}

// follow takes a message, and returns the call that it ends, if any.
func (c *calls) follow(message sip.Message) (ended *call) {
	if message.CallID() == nil || message.CSeq() == nil || message.From() == nil || message.To() == nil {
		return nil
	}
	id := message.CallID().Value()
	known, method := c.byID[id], message.CSeq().MethodName
	response, isResponse := message.(*sip.Response)
	switch {
	case method == sip.BYE && known != nil && !known.ended:
		known.ended = true
		return known
	case isResponse && !response.IsProvisional() && !response.IsSuccess():
	case slices.Contains([]sip.RequestMethod{sip.INVITE, sip.ACK, sip.UPDATE, sip.PRACK}, method):
		c.read(message, known, isResponse)
	}
	return nil
}

func (c *calls) read(message sip.Message, in *call, isResponse bool) {
	types := append(message.GetHeaders("Content-Type"), message.GetHeaders("c")...)
	if len(types) == 0 {
		return
	}
	parts, _ := sipbody.Split(types[0].Value(), message.Body())
	description, err := sipbody.ParseSDP(parts[sipbody.TypeSDP])
	fromTag, _ := message.From().Params.Get("tag")
	switch {
	case in == nil && err != nil:
		return
	case in == nil:
		in = c.begin(message.CallID().Value(), fromTag)
		in.underWay = !isResponse && message.To().Params.Has("tag")
	}
	if info, _ := sipbody.InfoOf(parts); in.group == "" {
		in.group = groupOf(info, isResponse)
	}
	if err != nil {
		return
	}
	author := 0
	if (fromTag == in.caller) == isResponse {
		author = 1
	}
	other := in.sides[1-author]
	in.sides[author], in.protected = side{description.Floor, description.Media}, description.Protected
	for _, format := range description.Formats {
		in.formats = append(slices.DeleteFunc(in.formats, func(f audio.Format) bool { return f.PayloadType == format.PayloadType }), format)
	}
	c.floor.describe(in, description.Floor, other.floor)
	c.media.describe(in, description.Media, other.media)
	if ssrc, given := description.FloorParams.Number("mc_floor_ssrc"); given {
		c.bySSRC[addressedSSRC{description.Floor, ssrc}] = in
	}
	if max(len(c.byID), len(c.bySSRC), len(c.floor.byRoute), len(c.floor.unclaimed), len(c.media.byRoute), len(c.media.unclaimed)) > maxCalls {
		*c = calls{count: c.count}
	}
}

func (c *calls) begin(id, caller string) *call {
	if c.byID == nil {
		c.byID, c.bySSRC = map[string]*call{}, map[addressedSSRC]*call{}
		c.floor = channels{map[route]*call{}, map[netip.AddrPort]*call{}}
		c.media = channels{map[route]*call{}, map[netip.AddrPort]*call{}}
	}
	c.count++
	begun := &call{id: c.count, caller: strings.Clone(caller)}
	c.byID[strings.Clone(id)] = begun
	return begun
}

// A client that calls puts the group in mcptt-request-uri. In a server's invitation that is the
// invited user, and the group is in mcptt-calling-group-id (TS 24.379 10.1.1).
func groupOf(info sipbody.Info, isResponse bool) string {
	if info.CallingGroup == "" && info.CallingUser == "" && !isResponse && (info.SessionType == "chat" || info.SessionType == "prearranged") {
		return sipbody.Canonical(info.RequestURI)
	}
	return sipbody.Canonical(info.CallingGroup)
}
