package sipcall

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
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
	terms
	// direction is the attribute of the audio line, if it has one.
	direction string
	ownSSRC   uint32
	// underPCK is set in a protected private call. keyMessage takes that key to the callee (RFC 4567).
	underPCK   bool
	keyMessage []byte

	sessionID, version uint64
	lastSent           []byte

	channel Channel
	// noSpeech says why an agreed call has none, and assumed that its codec is a guess.
	noSpeech *floor.Concern
	assumed  bool
}

func newNegotiator(group *config.Group, offer terms, address netip.Addr, floorPort, mediaPort uint16) *negotiator {
	profile := "AVP"
	if len(group.MediaKeys) > 0 || group.Protection.Media {
		profile = "SAVP"
	}
	return &negotiator{
		group: group, terms: offer, address: address, floorPort: floorPort, mediaPort: mediaPort,
		lines: []sdp.MediaName{
			{Media: "audio", Protos: []string{"RTP", profile}},
			{Media: "application"},
		},
		audioLine: 0,
		floorLine: 1,
		// Below 2^31, for servers that read it as a signed number.
		ownSSRC:   1 + rand.Uint32N(1<<31-1),
		sessionID: rand.Uint64N(1 << 31),
		version:   1,
	}
}

// takeAnswer settles the call on the server's answer to the console's offer.
func (n *negotiator) takeAnswer(d sipbody.Description) {
	n.settle(d)
	c, offered := &n.channel, n.format
	if c.Format.Codec == "" {
		return
	}
	n.format = c.Format
	sameCodec := c.Format.Codec == offered.Codec || c.Format.Codec.IsAMRWB() && offered.Codec.IsAMRWB()
	if sameCodec && c.Format.PayloadType != offered.PayloadType {
		// Each side names the number under which it wants to receive.
		c.Renumbered, c.OfferedType, n.format.PayloadType = true, offered.PayloadType, offered.PayloadType
	}
}

// takeOffer settles the call on the server's offer, and returns the answer.
func (n *negotiator) takeOffer(d sipbody.Description) sipbody.Part {
	known := n.channel.Format
	n.settle(d)
	c := n.channel
	n.assumed = d.Assumed && (n.assumed || c.Format != known)
	n.lines, n.floorLine, n.audioLine = d.Lines, d.FloorLine, d.AudioLine
	if d.AudioLine >= 0 {
		n.format = c.Format
	}
	// TS 24.380 14.3: an answer holds only parameters that were offered, and no higher priority.
	n.queueing, n.floorSSRC, n.priority = c.Queueing, c.HasFloorSSRC && !n.group.Release13Fields, 0
	if _, offered := d.FloorParams.Number("mc_priority"); offered {
		n.priority = c.PriorityCap
	}
	n.direction = map[[2]bool]string{{true, false}: "recvonly", {false, true}: "sendonly", {false, false}: "inactive"}[[2]bool{d.Sends, d.Receives}]
	return n.render(false)
}

// offer is for speech both ways, so that the console never prolongs the server's hold (RFC 6337 5.3).
// With implicit it also requests the floor.
func (n *negotiator) offer(implicit bool) sipbody.Part {
	n.direction = ""
	return n.render(implicit)
}

func (n *negotiator) settle(d sipbody.Description) {
	before := n.channel
	c := Channel{Floor: d.Floor, Queueing: n.group.Queueing && d.FloorParams.Has("mc_queueing"), PriorityCap: 255}
	if limit, ok := d.FloorParams.Number("mc_priority"); ok {
		c.PriorityCap = uint8(min(limit, 255))
	}
	c.FloorSSRC, c.HasFloorSSRC = d.FloorParams.Number("mc_floor_ssrc")
	// A stream that is on hold by its address still comes from where it did.
	if d.FloorLine >= 0 {
		c.Floor = cmp.Or(d.Floor, before.Floor)
	}
	if d.AudioLine >= 0 {
		c.Format = d.Formats[0]
		// Without rtpmaps a server passes on what the talker sends, which is the first of the list.
		if i := slices.IndexFunc(d.Formats, func(f audio.Format) bool { return f.Codec == n.format.Codec }); i >= 0 && !d.Assumed {
			c.Format = d.Formats[i]
		}
	}
	switch n.noSpeech = nil; {
	case d.AudioLine < 0:
		n.noSpeech = &noCodec
	case d.Protected && len(n.group.MediaKeys) == 0 && !n.group.Protection.Media && !n.underPCK:
		n.noSpeech = &noKey
	default:
		c.Media = cmp.Or(d.Media, before.Media)
		c.Mute, c.Deaf = !d.Receives, !d.Sends || !c.Media.IsValid()
	}
	n.channel = c
}

// render counts a new version only if the SDP has changed (RFC 3264 8).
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
	if n.keyMessage != nil {
		session.WithValueAttribute("key-mgmt", "mikey "+base64.StdEncoding.EncodeToString(n.keyMessage))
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
	if n.direction != "" {
		line.WithPropertyAttribute(n.direction)
	}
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
	if n.floorSSRC {
		list = append(list, fmt.Sprintf("mc_floor_ssrc=%d", n.ownSSRC))
	}
	if list != nil {
		line.WithValueAttribute("fmtp", "MCPTT "+strings.Join(list, ";"))
	}
}
