package socket

import (
	"encoding/binary"
	"math"
)

// The first byte of a frame, and the marks of its longer lengths (RFC 6455 5.2).
const (
	wholeText, wholeClose  = 0x81, 0x88
	lengthIn16, lengthIn64 = 126, 127
	longestHeader          = 10
)

// Framed returns a text message as it goes on the wire, or nil for nil. The library would frame it
// anew, under three locks, for each of a thousand screens.
func Framed(text []byte) []byte {
	if text == nil {
		return nil
	}
	frame := append(make([]byte, 0, longestHeader+len(text)), wholeText)
	switch size := len(text); {
	case size < lengthIn16:
		frame = append(frame, byte(size))
	case size <= math.MaxUint16:
		frame = binary.BigEndian.AppendUint16(append(frame, lengthIn16), uint16(size))
	default:
		frame = binary.BigEndian.AppendUint64(append(frame, lengthIn64), uint64(size))
	}
	return append(frame, text...)
}
