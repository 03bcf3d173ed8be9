package sipcall

import (
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/audio"
)

var (
	errBrokenSDP = errors.New("broken SDP")
	errNoSDP     = errors.New("there is no SDP")
	errNoCodec   = errors.New("the SDP offers speech in no format that the console has: AMR-WB or G.711")
	errNoFloor   = errors.New("the SDP has no floor control channel (m=application with MCPTT) at an IP address")

	// pion/sdp knows the transport only in upper case, and stumbles over blank and indented lines.
	lowerCaseUDP = regexp.MustCompile(`(?m)^(m=\S+ \S+) udp `)
	lineBreaks   = regexp.MustCompile(`\s*\n\s*`)
)

// description is the server's SDP.
type description struct {
	lines []sdp.MediaName
	// floorLine and audioLine index lines; audioLine is -1 if no audio line is usable.
	floorLine, audioLine int
	floor, media         netip.AddrPort
	// formats are the usable ones of the audio line, most preferred first.
	formats []audio.Format
	// refusedAudio is set when there is speech, but in no format that the console has.
	refusedAudio bool
	floorParams  params
}

// params are those of an fmtp attribute. One without a value has "".
type params map[string]string

func (p params) has(name string) bool {
	_, ok := p[name]
	return ok
}

func (p params) number(name string) (uint32, bool) {
	n, err := strconv.ParseUint(p[name], 10, 32)
	return uint32(n), err == nil
}

func parseSDP(data []byte) (description, error) {
	if data == nil {
		return description{}, errNoSDP
	}
	text := lineBreaks.ReplaceAllString(strings.TrimSpace(string(data))+"\n", "\r\n")
	var session sdp.SessionDescription
	if session.UnmarshalString(lowerCaseUDP.ReplaceAllString(text, "$1 UDP ")) != nil || len(session.MediaDescriptions) == 0 {
		return description{}, errBrokenSDP
	}
	d := description{floorLine: -1, audioLine: -1}
	for i, line := range session.MediaDescriptions {
		d.lines = append(d.lines, line.MediaName)
		address := addressOf(cmp.Or(line.ConnectionInformation, session.ConnectionInformation), line.MediaName.Port.Value)
		isFloor := slices.ContainsFunc(line.MediaName.Formats, func(f string) bool { return strings.EqualFold(f, "MCPTT") })
		switch {
		case !address.IsValid():
		case line.MediaName.Media == "application" && isFloor && d.floorLine < 0:
			d.floorLine, d.floor, d.floorParams = i, address, paramsOf(line, "MCPTT")
		case line.MediaName.Media == "audio" && d.audioLine < 0:
			d.formats = formatsOf(line)
			if d.refusedAudio = len(d.formats) == 0; !d.refusedAudio {
				d.audioLine, d.media = i, address
			}
		}
	}
	if d.floorLine < 0 {
		return description{}, errNoFloor
	}
	return d, nil
}

func parseOffer(data []byte) (description, error) {
	d, err := parseSDP(data)
	if d.refusedAudio {
		return description{}, errNoCodec
	}
	return d, err
}

func addressOf(connection *sdp.ConnectionInformation, port int) netip.AddrPort {
	if connection == nil || connection.Address == nil || port <= 0 || port > 65535 {
		return netip.AddrPort{}
	}
	address, err := netip.ParseAddr(connection.Address.Address)
	if err != nil || address.IsUnspecified() || address.IsMulticast() {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(address.Unmap(), uint16(port))
}

// attributeOf returns the rest of an rtpmap or fmtp attribute for one format, in lower case.
func attributeOf(line *sdp.MediaDescription, key, format string) string {
	for _, attribute := range line.Attributes {
		name, rest, _ := strings.Cut(strings.TrimSpace(attribute.Value), " ")
		if attribute.Key == key && strings.EqualFold(name, format) {
			return strings.ToLower(strings.TrimSpace(rest))
		}
	}
	return ""
}

func paramsOf(line *sdp.MediaDescription, format string) params {
	found := params{}
	for param := range strings.SplitSeq(attributeOf(line, "fmtp", format), ";") {
		name, value, _ := strings.Cut(param, "=")
		found[strings.TrimSpace(name)] = strings.TrimSpace(value)
	}
	return found
}

func formatsOf(line *sdp.MediaDescription) []audio.Format {
	var formats []audio.Format
	// There are only so many payload types; a longer list repeats itself.
	for _, name := range line.MediaName.Formats[:min(len(line.MediaName.Formats), 128)] {
		payloadType, err := strconv.ParseUint(name, 10, 7)
		if err != nil {
			continue
		}
		format := audio.Format{PayloadType: uint8(payloadType)}
		// RFC 3551 section 6 lets G.711 go without an rtpmap.
		encoding := cmp.Or(attributeOf(line, "rtpmap", name), map[string]string{"0": "pcmu/8000", "8": "pcma/8000"}[name])
		switch strings.TrimSuffix(encoding, "/1") {
		case "pcmu/8000":
			format.Codec = audio.PCMU
		case "pcma/8000":
			format.Codec = audio.PCMA
		case "amr-wb/16000":
			format.Codec, format.ModeSet = amrFormat(paramsOf(line, name))
		}
		if format.Codec != "" {
			formats = append(formats, format)
		}
	}
	return formats
}

// amrFormat returns no codec for the options of RFC 4867 that the console lacks.
func amrFormat(p params) (audio.Codec, audio.ModeSet) {
	if p["crc"] == "1" || p["robust-sorting"] == "1" || p.has("interleaving") {
		return "", 0
	}
	var modes audio.ModeSet
	for text := range strings.SplitSeq(p["mode-set"], ",") {
		if mode, err := strconv.Atoi(strings.TrimSpace(text)); err == nil && mode >= 0 && mode < amrModes {
			modes |= 1 << mode
		}
	}
	if p["octet-align"] == "1" {
		return audio.AMRWBOctetAligned, modes
	}
	return audio.AMRWB, modes
}
