package capture

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/sipbody"
)

const (
	// maxCalls bounds the SIP calls and addresses that are remembered at one time.
	maxCalls = 50_000
	// lingering is how long after its BYE a call's packets may still be on their way.
	lingering = 2 * time.Second
	// maxPerCall bounds the hosts and the talkers that a call remembers.
	maxPerCall = 16
)

// call is what SIP has said about one client's part in a group call.
type call struct {
	id    int
	group string
	began time.Time
	// underWay is set if the capture missed its start, and first saw it in a re-INVITE.
	underWay bool
	// invited is set if the server made the call.
	invited bool
	// sides are the latest descriptions from the caller and the called party.
	sides  [2]side
	caller string
	// hosts are the addresses that its SIP has passed between, which behind NAT are not those in its SDP.
	hosts     []netip.Addr
	formats   []audio.Format
	protected bool
	// channel is the latest mc_floor_ssrc, and talkers are the SSRCs announced since the floor was idle.
	channel addressedSSRC
	talkers []uint32
	talking bool
	ended   bool
	endedAt time.Time
}

type side struct{ floor, media netip.AddrPort }

func (c *call) number() int {
	if c == nil {
		return 0
	}
	return c.id
}

// at returns the call for a packet on its ports, and the number for the packet's leg or flow. What goes
// on well after the BYE is another call, whose SIP the capture lacks.
func (c *call) at(now time.Time) (in *call, number int) {
	if c != nil && c.ended && now.Sub(c.endedAt).Abs() > lingering {
		return nil, -c.id
	}
	return c, c.number()
}

func remember[T comparable](known []T, next T) []T {
	if slices.Contains(known, next) {
		return known
	}
	return append(known[max(0, len(known)+1-maxPerCall):], next)
}

// calls follows the SIP in a capture, to say which call a packet belongs to at the time.
type calls struct {
	count        int
	byID         map[string]*call
	floor, media channels
	// bySSRC tells apart the calls that share a port (TS 24.380 4.3.3.1).
	bySSRC map[addressedSSRC]*call
	// sharing lists the calls that have an mc_floor_ssrc by the route of their speech.
	sharing map[route][]*call
}

type addressedSSRC struct {
	to   netip.AddrPort
	ssrc uint32
}

// channels finds the call that uses a route. Behind NAT, or before the answer, only one end is as
// SDP gave it: the first new route from that end to the call's other party gets the call, and no other does.
type channels struct {
	byRoute   map[route]*call
	unclaimed map[netip.AddrPort]*call
	// strays are the routes that have had traffic outside any call, and since when.
	strays map[route]time.Time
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

func (c *channels) withdraw(in *call, ends func(side) netip.AddrPort) {
	for _, s := range in.sides {
		if c.unclaimed[ends(s)] == in {
			delete(c.unclaimed, ends(s))
		}
	}
}

func (c *channels) find(p *packet, ends func(side) netip.AddrPort) *call {
	way := routeOf(p.from, p.to)
	found := c.byRoute[way]
	if len(c.unclaimed) > 0 && (found == nil || found.ended) {
		if next := cmp.Or(c.claim(p.to, p.from, ends), c.claim(p.from, p.to, ends)); next != nil {
			found, c.byRoute[way] = next, next
		}
	}
	if found != nil {
		c.withdraw(found, ends)
	} else if c.strays[way].IsZero() {
		if c.strays == nil || len(c.strays) == maxCalls {
			c.strays = map[route]time.Time{}
		}
		c.strays[way] = p.at
	}
	return found
}

// claim returns the call that described end, if peer can be its other party: a server may use one port for all its calls.
func (c *channels) claim(end, peer netip.AddrPort, ends func(side) netip.AddrPort) *call {
	in := c.unclaimed[end]
	if in == nil || in.ended {
		return nil
	}
	// Traffic that is older than the call is another's. Its own may overtake its answer.
	if since, stray := c.strays[routeOf(end, peer)]; stray && since.Before(in.began) && !in.underWay {
		return nil
	}
	other := ends(in.sides[0])
	if other == end {
		other = ends(in.sides[1])
	}
	if !other.IsValid() && !in.invited || peer.Addr() != other.Addr() && slices.Contains(in.hosts, peer.Addr()) {
		return in
	}
	return nil
}

func floorEnd(s side) netip.AddrPort { return s.floor }
func mediaEnd(s side) netip.AddrPort { return s.media }

func (c *calls) ofFloor(p *packet) *call {
	found := c.floor.find(p, floorEnd)
	if named := c.bySSRC[addressedSSRC{p.to, binary.BigEndian.Uint32(p.payload[4:])}]; named != nil && (!named.ended || found == nil || found.ended || found.channel.to.IsValid()) {
		found = named
	}
	if found != nil && found.channel.to.IsValid() {
		found.noteTalkers(p)
	}
	return found
}

func (c *call) noteTalkers(p *packet) {
	messages, _ := decode(p)
	for _, m := range messages {
		if m.Type == mcpt.Taken || m.Type == mcpt.Granted {
			c.talking = true
			if ssrc, given := mcpt.Get[mcpt.AudioSSRC](m); given {
				c.talkers = remember(c.talkers, uint32(ssrc))
			}
		} else if m.Type == mcpt.Idle && mcpt.Value[mcpt.Indicator](m)&mcpt.DualFloor == 0 {
			c.talkers, c.talking = nil, false
		}
	}
}

// ofMedia is not sure if several calls share the route, unless one alone has announced the SSRC.
func (c *calls) ofMedia(p *packet, ssrc uint32) (found *call, sure bool) {
	found = c.media.find(p, mediaEnd)
	if found == nil || !found.channel.to.IsValid() {
		return found, true
	}
	sharing := c.sharers(routeOf(found.sides[0].media, found.sides[1].media), p.at)
	switch len(sharing) {
	case 0:
		return found, true
	case 1:
		return sharing[0], true
	}
	announced := func(in *call) bool { return slices.Contains(in.talkers, ssrc) }
	i := slices.IndexFunc(sharing, announced)
	if i < 0 || slices.ContainsFunc(sharing[i+1:], announced) {
		return nil, false
	}
	return sharing[i], true
}

// sharers first forgets the calls that have ended, moved, or lost their mc_floor_ssrc to a later one.
// One that ended in mid-turn stays while its speech may still come, which would otherwise pass for another's.
func (c *calls) sharers(way route, now time.Time) []*call {
	all := c.sharing[way]
	current := slices.DeleteFunc(all, func(in *call) bool {
		still, _ := in.at(now)
		return still == nil || in.ended && !in.talking || c.bySSRC[in.channel] != in || routeOf(in.sides[0].media, in.sides[1].media) != way
	})
	if len(current) < len(all) {
		c.sharing[way] = current
	}
	return current
}

// follow takes a message, and returns the call that it ends, if any.
func (c *calls) follow(message sip.Message, p *packet) (ended *call) {
	if message.CallID() == nil || message.CSeq() == nil || message.From() == nil || message.To() == nil {
		return nil
	}
	id := message.CallID().Value()
	known, method := c.byID[id], message.CSeq().MethodName
	response, isResponse := message.(*sip.Response)
	switch {
	case method == sip.BYE && known != nil && !known.ended:
		known.ended, known.endedAt = true, p.at
		return known
	case isResponse && !response.IsProvisional() && !response.IsSuccess():
		if method == sip.INVITE && known != nil && !known.underWay && !known.sides[1].floor.IsValid() {
			c.floor.withdraw(known, floorEnd)
			c.media.withdraw(known, mediaEnd)
		}
	case method == sip.INVITE && !isResponse && known != nil && known.ended && !message.To().Params.Has("tag"):
		c.read(message, p, nil, false)
	case slices.Contains([]sip.RequestMethod{sip.INVITE, sip.ACK, sip.UPDATE, sip.PRACK}, method):
		c.read(message, p, known, isResponse)
	}
	return nil
}

func (c *calls) read(message sip.Message, p *packet, in *call, isResponse bool) {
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
		in.began, in.underWay = p.at, !isResponse && message.To().Params.Has("tag")
	}
	if info, _ := sipbody.InfoOf(parts); in.group == "" {
		in.group, in.invited = groupOf(info, isResponse), !isResponse && cmp.Or(info.CallingGroup, info.CallingUser) != ""
	}
	if err != nil {
		return
	}
	in.noteHosts(message, p)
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
		in.channel = addressedSSRC{description.Floor, ssrc}
		c.bySSRC[in.channel] = in
	}
	if in.channel.to.IsValid() && description.Media.IsValid() && other.media.IsValid() {
		way := routeOf(description.Media, other.media)
		if sharing := c.sharers(way, p.at); !slices.Contains(sharing, in) {
			// A client that joins a group again has lost its earlier call there, with or without a BYE.
			c.sharing[way] = append(slices.DeleteFunc(sharing, func(old *call) bool { return old.group != "" && old.group == in.group }), in)
		}
	}
	if max(len(c.byID), len(c.sharing), len(c.bySSRC), len(c.floor.byRoute), len(c.floor.unclaimed), len(c.media.byRoute), len(c.media.unclaimed)) > maxCalls {
		*c = calls{count: c.count}
	}
}

func (c *call) noteHosts(message sip.Message, p *packet) {
	c.hosts = remember(remember(c.hosts, p.from.Addr()), p.to.Addr())
	for _, header := range message.GetHeaders("Via") {
		if via, ok := header.(*sip.ViaHeader); ok {
			received, _ := via.Params.Get("received")
			if host, err := netip.ParseAddr(received); err == nil {
				c.hosts = remember(c.hosts, host)
			}
		}
	}
}

func (c *calls) begin(id, caller string) *call {
	if c.byID == nil {
		c.byID, c.bySSRC, c.sharing = map[string]*call{}, map[addressedSSRC]*call{}, map[route][]*call{}
		c.floor.byRoute, c.floor.unclaimed = map[route]*call{}, map[netip.AddrPort]*call{}
		c.media.byRoute, c.media.unclaimed = map[route]*call{}, map[netip.AddrPort]*call{}
	}
	c.count++
	begun := &call{id: c.count, caller: strings.Clone(caller)}
	c.byID[strings.Clone(id)] = begun
	return begun
}

// A client that calls puts the group in mcptt-request-uri. In a server's invitation that is the
// invited user, and the group is in mcptt-calling-group-id (TS 24.379 10.1.1).
func groupOf(info sipbody.Info, isResponse bool) string {
	group := info.CallingGroup
	if group == "" && info.CallingUser == "" && !isResponse && (info.SessionType == "chat" || info.SessionType == "prearranged") {
		group = info.RequestURI
	}
	if strings.TrimSpace(group) == "" {
		return ""
	}
	return sipbody.Canonical(group)
}
