package mcpt

import "encoding/binary"

// TrackInfo is a request's way back through non-controlling functions (TS 24.380 8.2.3.13).
type TrackInfo struct {
	Queueing        bool
	ParticipantType string
	// References has at least one entry; the function nearest the client wrote the first.
	References []uint32
}

// ID implements Field.
func (TrackInfo) ID() FieldID { return IDTrackInfo }

// The length that goes with this counts the whole value, which any generic parser can skip.
func (f TrackInfo) appendValue(b []byte) ([]byte, error) {
	if len(f.References) == 0 {
		return nil, ErrBadField
	}
	var queueing byte
	if f.Queueing {
		queueing = 1
	}
	typeSize := len(f.ParticipantType)
	b = append(append(b, queueing, byte(typeSize)), f.ParticipantType...)
	b = append(b, make([]byte, aligned(typeSize)-typeSize)...)
	for _, reference := range f.References {
		b = binary.BigEndian.AppendUint32(b, reference)
	}
	return b, nil
}

// readTrackInfo reads from the start of the field, because senders disagree on what its length covers:
// the whole value; the capability and references only; or all but the participant type's padding,
// which some then leave out. It returns nil for a field that fits none of them.
func readTrackInfo(field []byte, preferReferencesOnly bool) (info Field, size int) {
	if len(field) < 4 {
		return nil, 0
	}
	length, typeSize := int(field[1]), int(field[3])
	typeEnd, start := 4+typeSize, 4+aligned(typeSize)
	if typeEnd > len(field) {
		return nil, 0
	}
	var referenceBytes int
	switch {
	case length%4 == 2:
		referenceBytes = length - 2 - aligned(typeSize)
	case length%4 == 1 && (typeSize%4 != 3 || length < typeSize+6 || preferReferencesOnly):
		referenceBytes = length - 1
	default:
		referenceBytes = length - 2 - typeSize
		if start > len(field) || !allZero(field[typeEnd:start]) {
			start = typeEnd
		}
	}
	end := start + referenceBytes
	if referenceBytes < 0 || referenceBytes%4 != 0 || end > len(field) {
		return nil, 0
	}
	if referenceBytes == 0 {
		return nil, aligned(end)
	}
	return TrackInfo{
		Queueing:        field[2] == 1,
		ParticipantType: text(field[4:typeEnd]),
		References:      uint32s(field[start:end]),
	}, aligned(end)
}
