package mcpt

import "errors"

// Why a datagram could not be read, or a message not written.
var (
	ErrNotRTCP      = errors.New("not an RTCP packet")
	ErrTruncated    = errors.New("the header length runs past the datagram")
	ErrOctetLength  = errors.New("the header length counts octets, not 32-bit words as TS 24.380 8.1.2 requires")
	ErrBadPacket    = errors.New("badly formed RTCP APP packet")
	ErrUnknownType  = errors.New("unknown floor message type")
	ErrFieldOverrun = errors.New("a field runs past the end of its message")
	ErrFieldTooLong = errors.New("a field is too long for its length octet")
	ErrBadField     = errors.New("a field's value cannot be coded")
)
