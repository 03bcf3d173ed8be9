package audio

import "fmt"

const (
	typeSID    = 9
	typeLost   = 14
	typeNoData = 15

	// These two are whole storage frames (RFC 4867 5.3).
	storedLost   = typeLost<<3 | qualityBit
	storedNoData = typeNoData<<3 | qualityBit

	qualityBit     = 1 << 2
	maxStoredFrame = 61
	noModeRequest  = 15
)

// frameBits is the size of each frame type, or -1 where the type is reserved.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

func frameType(header byte) byte { return header >> 3 & 15 }

// storedSize is the length of the storage frame that starts with header.
func storedSize(header byte) int { return 1 + (frameBits[frameType(header)]+7)/8 }

func wholeOctets(bits int) int { return (bits + 7) &^ 7 }

// octetAt returns the eight bits of data from bit on, with zeros past the end.
func octetAt(data []byte, bit int) byte {
	index, shift := bit/8, bit%8
	octet := data[index] << shift
	if index+1 < len(data) {
		octet |= data[index+1] >> (8 - shift)
	}
	return octet
}

// unpackAMRWB reads both payload formats (RFC 4867 4.3 and 4.4), which differ only in padding.
func unpackAMRWB(stored, payload []byte, aligned bool) (_ []byte, frames uint32, _ error) {
	after := func(bit int) int {
		if aligned {
			return wholeOctets(bit)
		}
		return bit
	}

	var headers [maxFrames]byte
	bit := after(4)
	for more := true; more; frames++ {
		if frames == maxFrames {
			return stored, 0, fmt.Errorf("%w: more than %d AMR-WB frames", ErrMalformed, maxFrames)
		}
		if bit+6 > 8*len(payload) {
			return stored, 0, fmt.Errorf("%w: the AMR-WB table of contents is cut short", ErrMalformed)
		}
		entry := octetAt(payload, bit)
		if frameBits[frameType(entry)] < 0 {
			return stored, 0, fmt.Errorf("%w: AMR-WB frame type %d is reserved", ErrMalformed, frameType(entry))
		}
		headers[frames], more = entry&0x7c, entry&0x80 != 0
		bit = after(bit + 6)
	}

	end := bit
	for _, header := range headers[:frames] {
		end = after(end + frameBits[frameType(header)])
	}
	if want := wholeOctets(end) / 8; want != len(payload) {
		return stored, 0, fmt.Errorf("%w: %d bytes where the AMR-WB frames need %d: does the peer use the other payload format?",
			ErrMalformed, len(payload), want)
	}

	for _, header := range headers[:frames] {
		size := frameBits[frameType(header)]
		stored = append(stored, header)
		for done := 0; done < size; done += 8 {
			stored = append(stored, octetAt(payload, bit+done)&(0xff<<max(0, done+8-size)))
		}
		bit = after(bit + size)
	}
	return stored, frames, nil
}

// packAMRWB makes a payload of one storage frame.
func packAMRWB(frame []byte, aligned bool) []byte {
	header := frame[0] & 0x7c
	if aligned {
		return append([]byte{noModeRequest << 4, header}, frame[1:]...)
	}
	payload := make([]byte, 2, 1+len(frame))
	payload[0], payload[1] = noModeRequest<<4|header>>4, header<<4
	for _, octet := range frame[1:] {
		payload[len(payload)-1] |= octet >> 2
		payload = append(payload, octet<<6)
	}
	return payload[:wholeOctets(10+frameBits[frameType(header)])/8]
}
