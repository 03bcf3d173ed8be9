package sipfront

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
)

// description is a console's offer or answer.
type description struct {
	ends    groupcall.Ends
	formats []audio.Format
	// floor holds the parameters of the floor control line (TS 24.380 14); one without a value maps to "".
	floor map[string]string
	// key is the value of key-mgmt, or empty.
	key string
}

func readDescription(text string) (*description, error) {
	// The library knows the transport only in capitals, and needs the last line ended.
	var session sdp.SessionDescription
	if err := session.UnmarshalString(strings.TrimSpace(strings.ReplaceAll(text, " udp MCPTT", " UDP MCPTT")) + "\r\n"); err != nil {
		return nil, err
	}
	d := &description{floor: map[string]string{}}
	d.key, _ = session.Attribute("key-mgmt")
	for _, line := range session.MediaDescriptions {
		connection := line.ConnectionInformation
		if connection == nil {
			connection = session.ConnectionInformation
		}
		if connection == nil || connection.Address == nil || line.MediaName.Port.Value == 0 {
			continue
		}
		host, err := netip.ParseAddr(connection.Address.Address)
		if err != nil {
			return nil, err
		}
		address := netip.AddrPortFrom(host, uint16(line.MediaName.Port.Value))
		switch line.MediaName.Media {
		case "audio":
			d.ends.Media, d.formats = address, formatsOf(line)
		case "application":
			d.ends.Floor = address
			for parameter := range strings.SplitSeq(attribute(line, "fmtp", "MCPTT"), ";") {
				name, value, _ := strings.Cut(strings.TrimSpace(parameter), "=")
				d.floor[name] = value
			}
		}
	}
	return d, nil
}

func attribute(line *sdp.MediaDescription, key, format string) string {
	for _, a := range line.Attributes {
		if value, ok := strings.CutPrefix(a.Value, format+" "); ok && a.Key == key {
			return value
		}
	}
	return ""
}

func formatsOf(line *sdp.MediaDescription) (formats []audio.Format) {
	for _, name := range line.MediaName.Formats {
		payloadType, err := strconv.ParseUint(name, 10, 7)
		if err != nil {
			continue
		}
		codec := map[uint64]audio.Codec{0: audio.PCMU, 8: audio.PCMA}[payloadType]
		if strings.HasPrefix(strings.ToUpper(attribute(line, "rtpmap", name)), "AMR-WB/16000") {
			codec = audio.AMRWB
			if strings.Contains(attribute(line, "fmtp", name), "octet-align=1") {
				codec = audio.AMRWBOctetAligned
			}
		}
		formats = append(formats, audio.Format{Codec: codec, PayloadType: uint8(payloadType)})
	}
	return formats
}

// format finds a codec among those described.
func (d *description) format(codec audio.Codec) (audio.Format, bool) {
	if i := slices.IndexFunc(d.formats, func(f audio.Format) bool { return f.Codec == codec }); i >= 0 {
		return d.formats[i], true
	}
	return audio.Format{}, false
}

func (d *description) has(parameter string) bool {
	_, ok := d.floor[parameter]
	return ok
}

func (d *description) number(parameter string) (uint32, bool) {
	n, err := strconv.ParseUint(d.floor[parameter], 10, 32)
	return uint32(n), err == nil
}

var encodings = map[audio.Codec]string{
	audio.AMRWB: "AMR-WB/16000/1", audio.AMRWBOctetAligned: "AMR-WB/16000/1", audio.PCMU: "PCMU/8000", audio.PCMA: "PCMA/8000",
}

// describe writes the front's offer or answer.
func describe(local groupcall.Ends, format audio.Format, protected bool, version int, floor []string) content {
	profile := "RTP/AVP"
	if protected {
		profile = "RTP/SAVP"
	}
	own := cmp.Or(local.Floor, local.Media)
	lines := []string{
		"v=0", fmt.Sprintf("o=- %d %d IN IP4 %s", own.Port(), version, own.Addr()), "s=-",
		"c=IN IP4 " + own.Addr().String(), "t=0 0",
		fmt.Sprintf("m=audio %d %s %d", local.Media.Port(), profile, format.PayloadType), "i=speech",
		fmt.Sprintf("a=rtpmap:%d %s", format.PayloadType, encodings[format.Codec]),
	}
	if format.Codec == audio.AMRWBOctetAligned {
		lines = append(lines, fmt.Sprintf("a=fmtp:%d octet-align=1", format.PayloadType))
	}
	if lines = append(lines, "a=ptime:20"); local.Floor.IsValid() {
		lines = append(lines, fmt.Sprintf("m=application %d udp MCPTT", local.Floor.Port()))
	}
	if local.Floor.IsValid() && len(floor) > 0 {
		lines = append(lines, "a=fmtp:MCPTT "+strings.Join(floor, ";"))
	}
	return content{typeSDP, strings.Join(lines, "\r\n") + "\r\n"}
}
