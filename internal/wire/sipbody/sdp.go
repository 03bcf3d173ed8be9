package sipbody

import (
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/wire/audio"
)

// AMRModes is the number of AMR-WB speech modes.
const AMRModes = 9

const maxStreams = 32

// The errors for SDP that is absent or of no use, as opposed to broken.
var (
	ErrNoSDP    = errors.New("there is no SDP")
	ErrNoCodec  = errors.New("the SDP offers speech in no format that the console has: AMR-WB or G.711")
	ErrNoFloor  = errors.New("the SDP has no floor control channel (m=application with MCPTT) at an IP address")
	ErrNoStream = errors.New("the SDP has neither speech nor floor control at a unicast IP address")
)

var errBrokenSDP = errors.New("broken SDP")

// Description is the server's SDP.
type Description struct {
	Lines []sdp.MediaName
	// FloorLine and AudioLine index Lines, or are -1 if no such line is usable.
	FloorLine, AudioLine int
	// Floor and Media are not valid without their line, or on hold by the address 0.0.0.0 (RFC 3264 8.4).
	Floor, Media netip.AddrPort
	// Formats are the usable ones of the audio line, most preferred first.
	Formats []audio.Format
	// Assumed is set if the first of them has no rtpmap, so that its codec comes from elsewhere.
	Assumed bool
	// Sends and Receives say what the SDP's author will do with speech (RFC 3264 5.1).
	Sends, Receives bool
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

// ParseSDP requires a floor control channel, and goes by the SDP alone.
func ParseSDP(data []byte) (Description, error) {
	d, err := describe(data, func(uint8) audio.Format { return audio.Format{} })
	if err == nil && !d.Floor.IsValid() || errors.Is(err, ErrNoStream) {
		return Description{}, ErrNoFloor
	}
	return d, err
}

// ParseAnswer lets the offer's mapping hold where the answer repeats its payload type without one.
func ParseAnswer(data []byte, offered audio.Format) (Description, error) {
	return describe(data, func(payloadType uint8) audio.Format {
		if payloadType == offered.PayloadType {
			return offered
		}
		return audio.Format{}
	})
}

// ParseOffer requires that any speech is in a format that the console has. A dynamic payload type without
// an rtpmap is taken for the usual codec, or else for AMR-WB, which every MCPTT client has (TS 26.179 4.1.1).
func ParseOffer(data []byte, usual audio.Codec) (Description, error) {
	const firstDynamic, customaryForTones = 96, 101
	if !usual.IsAMRWB() {
		usual = audio.AMRWB
	}
	d, err := describe(data, func(payloadType uint8) audio.Format {
		if payloadType < firstDynamic || payloadType == customaryForTones {
			return audio.Format{}
		}
		return audio.Format{Codec: usual, PayloadType: payloadType}
	})
	if d.refusedAudio {
		return Description{}, ErrNoCodec
	}
	return d, err
}

func describe(data []byte, unmapped func(payloadType uint8) audio.Format) (Description, error) {
	if data == nil {
		return Description{}, ErrNoSDP
	}
	session, streams, ok := sections(string(data))
	if !ok {
		return Description{}, errBrokenSDP
	}
	d := Description{FloorLine: -1, AudioLine: -1}
	for i, line := range streams {
		d.Lines = append(d.Lines, line.name)
		address, held := addressOf(cmp.Or(line.connection, session.connection), line.name.Port.Value)
		switch {
		case !address.IsValid() && !held:
		case d.FloorLine < 0 && line.isFloor():
			d.FloorLine, d.Floor, d.FloorParams = i, address, paramsOf(line, "MCPTT")
		case d.AudioLine < 0 && line.isSpeech():
			d.Formats, d.Assumed = formatsOf(line, unmapped)
			if d.refusedAudio = len(d.Formats) == 0; d.refusedAudio {
				continue
			}
			d.AudioLine, d.Media, d.Protected = i, address, strings.HasPrefix(strings.ToUpper(line.name.Protos[1]), "SAVP")
			direction := cmp.Or(line.direction, session.direction, "sendrecv")
			d.Sends = direction == "sendrecv" || direction == "sendonly"
			d.Receives = !held && (direction == "sendrecv" || direction == "recvonly")
		}
	}
	if d.FloorLine < 0 && d.AudioLine < 0 {
		return d, ErrNoStream
	}
	return d, nil
}

// section is what matters here of a session's own lines, or of one stream's.
type section struct {
	name                  sdp.MediaName
	connection, direction string
	attributes            []string
}

func (s *section) isFloor() bool {
	return strings.EqualFold(s.name.Media, "application") && strings.EqualFold(s.name.Protos[0], "udp") &&
		slices.ContainsFunc(s.name.Formats, func(f string) bool { return strings.EqualFold(f, "MCPTT") })
}

func (s *section) isSpeech() bool {
	profiles := []string{"RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"}
	return strings.EqualFold(s.name.Media, "audio") && slices.Contains(profiles, strings.ToUpper(strings.Join(s.name.Protos, "/")))
}

// RFC 4566 section 9. Only visible characters get through, since an answer repeats these lines.
var mediaLine = regexp.MustCompile(`^([!-~]+)[ \t]+(\d+)(?:/\d+)?[ \t]+([!-~]+)([ \t!-~]*)$`)

// sections does not use pion/sdp, which refuses a whole description for one kind of stream or transport
// that it does not know, "udp" among them, and for lines that are blank, missing or out of order.
func sections(text string) (session *section, streams []*section, ok bool) {
	if !strings.HasPrefix(strings.TrimSpace(text), "v=0") {
		return nil, nil, false
	}
	session = &section{}
	present := session
	for line := range strings.Lines(text) {
		switch kind, value, _ := strings.Cut(strings.TrimSpace(line), "="); kind {
		case "m":
			fields := mediaLine.FindStringSubmatch(value)
			if fields == nil || len(streams) == maxStreams {
				return nil, nil, false
			}
			port, _ := strconv.Atoi(fields[2]) // One that is too large has no address.
			present = &section{name: sdp.MediaName{
				Media: fields[1], Port: sdp.RangedPort{Value: port}, Protos: strings.Split(fields[3], "/"), Formats: strings.Fields(fields[4]),
			}}
			streams = append(streams, present)
		case "c":
			present.connection = value
		case "a":
			if value = strings.ToLower(value); slices.Contains([]string{"sendrecv", "sendonly", "recvonly", "inactive"}, value) {
				present.direction = value
			} else {
				present.attributes = append(present.attributes, strings.ReplaceAll(value, "\t", " "))
			}
		}
	}
	return session, streams, len(streams) > 0
}

func addressOf(connection string, port int) (_ netip.AddrPort, held bool) {
	fields := strings.Fields(connection)
	if len(fields) < 3 || port <= 0 || port > 65535 {
		return netip.AddrPort{}, false
	}
	address, err := netip.ParseAddr(strings.Trim(fields[2], "[]"))
	if address = address.Unmap(); err != nil || address.IsUnspecified() || address.IsMulticast() {
		return netip.AddrPort{}, address.IsUnspecified()
	}
	return netip.AddrPortFrom(address, uint16(port)), false
}

// attributeOf returns the rest of an rtpmap or fmtp attribute for one format, in lower case.
func attributeOf(line *section, key, format string) string {
	for _, attribute := range line.attributes {
		if value, is := strings.CutPrefix(attribute, key+":"); is {
			if name, rest, _ := strings.Cut(strings.TrimSpace(value), " "); strings.EqualFold(name, format) {
				return strings.TrimSpace(rest)
			}
		}
	}
	return ""
}

func paramsOf(line *section, format string) Params {
	found := Params{}
	for param := range strings.SplitSeq(attributeOf(line, "fmtp", format), ";") {
		name, value, _ := strings.Cut(param, "=")
		// One server writes the format's name again before the first.
		name = strings.TrimSpace(name)
		found[name[strings.LastIndexByte(name, ' ')+1:]] = strings.TrimSpace(value)
	}
	return found
}

func formatsOf(line *section, unmapped func(uint8) audio.Format) (formats []audio.Format, assumed bool) {
	// There are only so many payload types; a longer list repeats itself.
	for _, name := range line.name.Formats[:min(len(line.name.Formats), 128)] {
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
		case "":
			if format = unmapped(format.PayloadType); format.Codec.IsAMRWB() && attributeOf(line, "fmtp", name) != "" {
				format.Codec, format.ModeSet = amrFormat(paramsOf(line, name))
			}
			assumed = assumed || format.Codec != "" && len(formats) == 0
		}
		if format.Codec != "" {
			formats = append(formats, format)
		}
	}
	return formats, assumed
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
