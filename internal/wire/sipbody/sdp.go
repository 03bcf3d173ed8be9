package sipbody

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/wire/audio"
)

// AMRModes is the number of AMR-WB speech modes.
const AMRModes = 9

// The errors for SDP that is absent or of no use, as opposed to broken.
var (
	ErrNoSDP   = errors.New("there is no SDP")
	ErrNoCodec = errors.New("the SDP offers speech in no format that the console has: AMR-WB or G.711")
	ErrNoFloor = errors.New("the SDP has no floor control channel (m=application with MCPTT) at an IP address")
)

var errBrokenSDP = errors.New("broken SDP")

// Description is the server's SDP.
type Description struct {
	Lines []sdp.MediaName
	// FloorLine and AudioLine index Lines; AudioLine is -1 if no audio line is usable.
	FloorLine, AudioLine int
	Floor, Media         netip.AddrPort
	// Formats are the usable ones of the audio line, most preferred first.
	Formats []audio.Format
	// Protected is set if the audio line is SRTP.
	Protected bool
	// refusedAudio is set when there is speech, but in no format that the console has.
	refusedAudio bool
	FloorParams  Params
}

// Params are those of an fmtp attribute. One without a value has "".
type Params map[string]string

// Has reports whether the parameter is given.
func (p Params) Has(name string) bool {
	_, ok := p[name]
	return ok
}

// Number returns a decimal parameter.
func (p Params) Number(name string) (uint32, bool) {
	n, err := strconv.ParseUint(p[name], 10, 32)
	return uint32(n), err == nil
}

// ParseSDP requires a floor control channel.
func ParseSDP(data []byte) (Description, error) {
	if data == nil {
		return Description{}, ErrNoSDP
	}
	var session sdp.SessionDescription
	if text := strings.TrimSpace(string(data)); !strings.HasPrefix(text, "v=0") ||
		session.UnmarshalString(essentials(text)) != nil || len(session.MediaDescriptions) == 0 {
		return Description{}, errBrokenSDP
	}
	d := Description{FloorLine: -1, AudioLine: -1}
	for i, line := range session.MediaDescriptions {
		d.Lines = append(d.Lines, line.MediaName)
		address := addressOf(cmp.Or(line.ConnectionInformation, session.ConnectionInformation), line.MediaName.Port.Value)
		isFloor := slices.ContainsFunc(line.MediaName.Formats, func(f string) bool { return strings.EqualFold(f, "MCPTT") })
		switch {
		case !address.IsValid():
		case line.MediaName.Media == "application" && isFloor && d.FloorLine < 0:
			d.FloorLine, d.Floor, d.FloorParams = i, address, paramsOf(line, "MCPTT")
		case line.MediaName.Media == "audio" && d.AudioLine < 0:
			d.Formats = formatsOf(line)
			if d.refusedAudio = len(d.Formats) == 0; !d.refusedAudio {
				d.AudioLine, d.Media, d.Protected = i, address, slices.Contains(line.MediaName.Protos, "SAVP")
			}
		}
	}
	if d.FloorLine < 0 {
		return Description{}, ErrNoFloor
	}
	return d, nil
}

// essentials keeps the lines that matter here, in the form that pion/sdp insists on. It refuses much
// that servers send: "udp" in lower case, blank lines, and session lines that are missing or out of order.
func essentials(text string) string {
	var connection, media strings.Builder
	for line := range strings.Lines(text) {
		switch line = strings.TrimSpace(line); {
		case strings.HasPrefix(line, "m="):
			media.WriteString(strings.Replace(line, " udp ", " UDP ", 1) + "\r\n")
		case media.Len() == 0 && strings.HasPrefix(line, "c="):
			connection.WriteString(line + "\r\n")
		case media.Len() > 0 && (strings.HasPrefix(line, "c=") || strings.HasPrefix(line, "a=")):
			media.WriteString(line + "\r\n")
		}
	}
	return "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\n" + connection.String() + "t=0 0\r\n" + media.String()
}

// ParseOffer also requires that any speech is in a format that the console has.
func ParseOffer(data []byte) (Description, error) {
	d, err := ParseSDP(data)
	if d.refusedAudio {
		return Description{}, ErrNoCodec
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

func paramsOf(line *sdp.MediaDescription, format string) Params {
	found := Params{}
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
func amrFormat(p Params) (audio.Codec, audio.ModeSet) {
	if p["crc"] == "1" || p["robust-sorting"] == "1" || p.Has("interleaving") {
		return "", 0
	}
	var modes audio.ModeSet
	for text := range strings.SplitSeq(p["mode-set"], ",") {
		if mode, err := strconv.Atoi(strings.TrimSpace(text)); err == nil && mode >= 0 && mode < AMRModes {
			modes |= 1 << mode
		}
	}
	if p["octet-align"] == "1" {
		return audio.AMRWBOctetAligned, modes
	}
	return audio.AMRWB, modes
}
