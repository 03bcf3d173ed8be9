package mcpt

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/pion/rtcp"
)

const (
	rtcpHeaderSize = 4
	appHeaderSize  = 12
	firstRTCPType  = 192
	lastRTCPType   = 223
)

// LooksLikeFloorControl reports whether a datagram starts as a floor message does, readable or not.
func LooksLikeFloorControl(datagram []byte) bool {
	return len(datagram) >= appHeaderSize && datagram[0]>>6 == 2 &&
		rtcp.PacketType(datagram[1]) == rtcp.TypeApplicationDefined && string(datagram[8:appHeaderSize]) == appName
}

// Decode returns the floor messages in a datagram, skipping other RTCP packets. An error says what
// could not be read; the messages around it are still returned. Nothing returned aliases datagram.
func Decode(datagram []byte) (messages []Message, err error) {
	if allZero(datagram) {
		return nil, ErrNotRTCP
	}
	for rest := datagram; !allZero(rest); {
		packet, framingErr := firstPacket(rest)
		if framingErr != nil {
			return messages, errors.Join(err, framingErr)
		}
		rest = rest[len(packet):]
		if !LooksLikeFloorControl(packet) {
			continue
		}
		if message, messageErr := decodeMessage(packet); messageErr != nil {
			err = errors.Join(err, messageErr)
		} else {
			messages = append(messages, message)
		}
	}
	return messages, err
}

// The datagram is stepped through here because rtcp.Unmarshal fails it whole for one bad packet.
func firstPacket(datagram []byte) ([]byte, error) {
	if len(datagram) < rtcpHeaderSize || datagram[0]>>6 != 2 || datagram[1] < firstRTCPType || datagram[1] > lastRTCPType {
		return nil, ErrNotRTCP
	}
	length := int(binary.BigEndian.Uint16(datagram[2:]))
	size := 4 * (length + 1)
	switch {
	case size > len(datagram) && LooksLikeFloorControl(datagram) && countsOctets(length, datagram):
		return nil, ErrOctetLength
	case size > len(datagram):
		return nil, ErrTruncated
	case size < appHeaderSize && rtcp.PacketType(datagram[1]) == rtcp.TypeApplicationDefined:
		return nil, ErrBadPacket
	}
	return datagram[:size], nil
}

// ns-3 writes the length in octets, and follows the message with zeros.
func countsOctets(length int, datagram []byte) bool {
	return length >= appHeaderSize && length <= len(datagram) && allZero(datagram[length:])
}

func decodeMessage(packet []byte) (Message, error) {
	var app rtcp.ApplicationDefined
	if err := app.Unmarshal(packet); err != nil {
		return Message{}, fmt.Errorf("%w: %w", ErrBadPacket, err)
	}
	m := Message{Type: Type(app.SubType & typeMask), AckRequired: app.SubType&ackBit != 0, SSRC: app.SSRC}
	err := checkSubtype(m.Type, m.AckRequired)
	if err != nil {
		return Message{}, err
	}
	if m.Fields, err = readFields(app.Data); err != nil {
		return Message{}, fmt.Errorf("%s: %w", m.Type, err)
	}
	return m, nil
}

func aligned(size int) int { return (size + 3) &^ 3 }

func allZero(b []byte) bool {
	for _, octet := range b {
		if octet != 0 {
			return false
		}
	}
	return true
}
