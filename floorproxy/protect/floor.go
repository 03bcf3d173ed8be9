package protect

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/config"
)

const (
	rtcpHeaderSize = 8
	indexSize      = 4
	maxFloorIndex  = 1<<31 - 1
)

// GCM fails if key, SSRC and index ever repeat, and here legs share a long-lived key while a server
// may assign any SSRC. So all legs draw on one counter, which starts each run somewhere else.
var (
	firstFloorIndex = rand.Uint64N(maxFloorIndex / 2)
	floorPackets    atomic.Uint64
)

// Floor protects one leg's floor control.
type Floor struct {
	receiver
	sender *srtp.Context
	ssrc   uint32
}

// NewFloor sends under the first CSK and accepts them all. Without keys it returns nil.
func NewFloor(keys []config.Key) *Floor {
	if len(keys) == 0 {
		return nil
	}
	return &Floor{receiver: newReceiver("floor_key_file", keys, floorContext)}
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
	index := firstFloorIndex + floorPackets.Add(1)
	if index >= maxFloorIndex {
		return nil, errors.New("the SRTCP index is used up: change the key and restart the console")
	}
	f.sender.SetIndex(f.ssrc, uint32(index))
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
