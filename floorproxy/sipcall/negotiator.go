package sipcall

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

// negotiator is the console's side of one call's offers and answers (RFC 3264, TS 24.380 clause 14).
type negotiator struct {
	group                *config.Group
	address              netip.Addr
	floorPort, mediaPort uint16

	// lines are kept in their order for the whole call, refused ones too.
	lines                []sdp.MediaName
	floorLine, audioLine int
	format               audio.Format
	queueing             bool
	// priority and floorSSRC are left out if zero.
	priority  uint8
	floorSSRC uint32

	sessionID, version uint64
	lastSent           []byte

	channel Channel
	// note says why an agreed call has no speech.
	note string
}

func newNegotiator(group *config.Group, address netip.Addr, floorPort, mediaPort uint16) *negotiator {
	profile := "AVP"
	if len(group.MediaKeys) > 0 {
		profile = "SAVP"
	}
	n := &negotiator{
		group: group, address: address, floorPort: floorPort, mediaPort: mediaPort,
		lines: []sdp.MediaName{
			{Media: "audio", Protos: []string{"RTP", profile}},
			{Media: "application"},
		},
		audioLine: 0,
		floorLine: 1,
		format:    audio.Format{Codec: audio.Codec(group.Codec), PayloadType: group.PayloadType},
		queueing:  group.Queueing,
		priority:  max(group.NormalPriority, group.PreemptPriority, 1),
		sessionID: rand.Uint64N(1 << 31),
		version:   1,
	}
	if !group.Release13Fields {
		// Below 2^31, for servers that read it as a signed number.
		n.floorSSRC = 1 + rand.Uint32N(1<<31-1)
	}
	return n
}

// takeAnswer settles the call on the server's answer to the console's offer.
func (n *negotiator) takeAnswer(d sipbody.Description) {
	n.channel, n.note = n.channelOf(d)
	if n.channel.Media.IsValid() {
		n.format = n.channel.Format
	}
}

// takeOffer settles the call on the server's offer; render then gives the answer.
func (n *negotiator) takeOffer(d sipbody.Description) {
	channel, note := n.channelOf(d)
	if channel == n.channel && len(d.Lines) == len(n.lines) && d.FloorLine == n.floorLine {
		return // A refresh gets the same SDP again.
	}
	n.channel, n.note = channel, note
	n.lines, n.floorLine, n.audioLine = d.Lines, d.FloorLine, d.AudioLine
	n.format, n.queueing = channel.Format, channel.Queueing
	// An answer holds only parameters that were offered.
	if n.priority = channel.PriorityCap; !d.FloorParams.Has("mc_priority") {
		n.priority = 0
	}
	if !channel.HasFloorSSRC {
		n.floorSSRC = 0
	}
}

func (n *negotiator) channelOf(d sipbody.Description) (c Channel, note string) {
	c = Channel{Floor: d.Floor, Queueing: n.group.Queueing && d.FloorParams.Has("mc_queueing"), PriorityCap: 255}
	if limit, ok := d.FloorParams.Number("mc_priority"); ok {
		c.PriorityCap = uint8(min(limit, 255))
	}
	c.FloorSSRC, c.HasFloorSSRC = d.FloorParams.Number("mc_floor_ssrc")
	if d.AudioLine < 0 {
		return c, "no speech: the server took none of the console's audio formats; check codec"
	}
	preferred := slices.IndexFunc(d.Formats, func(f audio.Format) bool { return f.Codec == n.format.Codec })
	c.Format = d.Formats[max(preferred, 0)]
	if d.Protected && len(n.group.MediaKeys) == 0 {
		return c, "no speech: the server protects it, and the group has no media_key_file"
	}
	c.Media = d.Media
	return c, ""
}

// render writes the console's SDP. With implicit it also requests the floor.
func (n *negotiator) render(implicit bool) sipbody.Part {
	body := n.marshal(implicit)
	if n.lastSent != nil && !bytes.Equal(body, n.lastSent) {
		n.version++
		body = n.marshal(implicit)
	}
	n.lastSent = body
	return sipbody.Part{Type: sipbody.TypeSDP, Data: body}
}

func (n *negotiator) marshal(implicit bool) []byte {
	family := "IP4"
	if n.address.Is6() {
		family = "IP6"
	}
	session := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: n.sessionID, SessionVersion: n.version,
			NetworkType: "IN", AddressType: family, UnicastAddress: n.address.String(),
		},
		SessionName:           "-",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: n.address.String()}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
	}
	for i, name := range n.lines {
		name.Port = sdp.RangedPort{}
		line := &sdp.MediaDescription{MediaName: name}
		switch i {
		case n.audioLine:
			n.describeAudio(line)
		case n.floorLine:
			n.describeFloor(line, implicit)
		}
		session.WithMedia(line)
	}
	body, _ := session.Marshal() // It only appends to memory.
	return body
}

func (n *negotiator) describeAudio(line *sdp.MediaDescription) {
	line.MediaName.Port.Value, line.MediaName.Formats = int(n.mediaPort), nil
	line.MediaTitle = new(sdp.Information("speech"))
	codec := n.format.Codec
	if !codec.IsAMRWB() {
		line.WithCodec(n.format.PayloadType, strings.ToUpper(string(codec)), uint32(codec.ClockRate()), 0, "")
	} else {
		line.WithCodec(n.format.PayloadType, "AMR-WB", uint32(codec.ClockRate()), 1, amrParams(n.format))
	}
	line.WithValueAttribute("ptime", "20").WithValueAttribute("maxptime", "240")
}

func amrParams(format audio.Format) string {
	var list, modes []string
	if format.Codec == audio.AMRWBOctetAligned {
		list = append(list, "octet-align=1")
	}
	for mode := range sipbody.AMRModes {
		if format.ModeSet&(1<<mode) != 0 {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	if modes != nil {
		list = append(list, "mode-set="+strings.Join(modes, ","))
	}
	return strings.Join(append(list, "mode-change-capability=2"), ";")
}

func (n *negotiator) describeFloor(line *sdp.MediaDescription, implicit bool) {
	line.MediaName.Port.Value = int(n.floorPort)
	line.MediaName.Protos, line.MediaName.Formats = []string{"udp"}, []string{"MCPTT"}
	var list []string
	if n.queueing {
		list = append(list, "mc_queueing")
	}
	if n.priority != 0 {
		list = append(list, fmt.Sprintf("mc_priority=%d", n.priority))
	}
	if implicit {
		list = append(list, "mc_granted", "mc_implicit_request")
	}
	if n.floorSSRC != 0 {
		list = append(list, fmt.Sprintf("mc_floor_ssrc=%d", n.floorSSRC))
	}
	if list != nil {
		line.WithValueAttribute("fmtp", "MCPTT "+strings.Join(list, ";"))
	}
}
