package protect

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/config"
)

const (
	rtcpHeaderSize = 8
	indexSize      = 4
	maxFloorIndex  = 1<<31 - 1
)

// Floor protects one leg's floor control.
type Floor struct {
	receiver
	indices *counter
	sender  *srtp.Context
	ssrc    uint32
}

// NewFloor is that of a Ledger without a folder.
func NewFloor(keys []config.Key) *Floor { return unkept.NewFloor(keys) }

// NewFloor sends under the first CSK and accepts them all. Without keys it returns nil.
func (l *Ledger) NewFloor(keys []config.Key) *Floor {
	if len(keys) == 0 {
		return nil
	}
	return &Floor{receiver: newReceiver("floor_key_file", keys, floorContext), indices: l.floorIndices(keys[0])}
}

func floorContext(csk config.Key, mki []byte) (*srtp.Context, error) {
	key, salt := derive(csk, floorSession, csk.ID)
	return srtp.CreateContext(key, salt, profile, srtp.MasterKeyIndicator(mki))
}

// Protect turns an RTCP datagram into a new SRTCP one. Protect a retransmission afresh.
func (f *Floor) Protect(datagram []byte) ([]byte, error) {
	if f == nil {
		return datagram, nil
	}
	if len(datagram) < rtcpHeaderSize {
		return nil, errors.New("too short for RTCP")
	}
	if ssrc := binary.BigEndian.Uint32(datagram[4:]); f.sender == nil || ssrc != f.ssrc {
		sender, err := floorContext(f.keys[0], bigEndian(f.keys[0].ID))
		if err != nil {
			return nil, err
		}
		f.sender, f.ssrc = sender, ssrc
	}
	index, err := f.indices.take()
	if err != nil {
		return nil, err
	}
	f.sender.SetIndex(f.ssrc, index)
	return f.sender.EncryptRTCP(nil, datagram, nil)
}

// Unprotect turns an SRTCP datagram into a new RTCP one.
func (f *Floor) Unprotect(datagram []byte) ([]byte, error) {
	if f == nil {
		return datagram, nil
	}
	if len(datagram) < rtcpHeaderSize+tagSize+indexSize+keyIDSize {
		return nil, fmt.Errorf("%w: packets arrive unprotected, though floor_key_file is set", ErrWrongKey)
	}
	trailer := datagram[len(datagram)-indexSize-keyIDSize:]
	from := stream{mki: string(trailer[indexSize:]), ssrc: binary.BigEndian.Uint32(datagram[4:])}
	index := binary.BigEndian.Uint32(trailer) & maxFloorIndex
	return f.open(from, uint64(index), func(c *srtp.Context) ([]byte, error) { return c.DecryptRTCP(nil, datagram, nil) })
}
