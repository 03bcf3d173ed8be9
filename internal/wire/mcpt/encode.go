package mcpt

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/pion/rtcp"
)

// Encode returns the message as one datagram, in the standard's layout.
func (m Message) Encode() ([]byte, error) {
	err := checkSubtype(m.Type, m.AckRequired)
	if err != nil {
		return nil, err
	}
	app := rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: m.SSRC, Name: appName}
	if m.AckRequired {
		app.SubType |= ackBit
	}
	for _, field := range m.Fields {
		if list, ok := field.(SSRCs); ok && len(list) == 0 {
			continue // it would begin like the form of this list that has no length
		}
		if app.Data, err = appendField(app.Data, field); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", m.Type, field.ID(), err)
		}
	}
	datagram, err := app.Marshal()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %w", m.Type, ErrFieldTooLong, err)
	}
	return datagram, nil
}

func appendField(b []byte, field Field) ([]byte, error) {
	id, lengthAt, longest := field.ID(), len(b)+1, math.MaxUint8
	b = append(b, byte(id), 0)
	if id >= firstLongID {
		b, longest = append(b, 0), math.MaxUint16
	}
	start := len(b)
	b, err := field.appendValue(b)
	if err != nil {
		return nil, err
	}
	length := len(b) - start
	switch {
	case length > longest:
		return nil, ErrFieldTooLong
	case id >= firstLongID:
		binary.BigEndian.PutUint16(b[lengthAt:], uint16(length))
	default:
		b[lengthAt] = byte(length)
	}
	return append(b, make([]byte, aligned(len(b))-len(b))...), nil
}
