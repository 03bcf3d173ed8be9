package protect

import (
	"encoding/binary"
	"errors"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
)

const (
	rtcpHeaderSize = 8
	indexSize      = 4
	maxFloorIndex  = 1<<31 - 1
)

// Floor protects one leg's floor control.
type Floor struct {
	receiver
	ledger  *Ledger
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
	f := l.AwaitFloor()
	f.setting = "floor_key_file"
	f.Rekey(Keys{All: keys})
	return f
}

// AwaitFloor is for the network's keys. Until Rekey brings some, it lets no packet pass either way.
func (l *Ledger) AwaitFloor() *Floor {
	return &Floor{receiver: newReceiver(floorContext), ledger: l}
}

// Rekey replaces the keys. It waits for the disk, unless the ledger has been prepared for them.
func (f *Floor) Rekey(keys Keys) {
	if !keys.sendsLike(f.keys) {
		f.sender, f.indices = nil, nil
		if csk, ok := keys.Sending(); ok {
			f.indices = f.ledger.floorIndices(csk)
		}
	}
	f.rekey(keys)
}

func floorContext(csk config.Key, mki []byte) (*srtp.Context, error) {
	secret, rand := csk.Material()
	key, salt := mikey.SRTPKeys(secret, rand, mikey.FloorSession, csk.ID)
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
	csk, ok := f.keys.Sending()
	if !ok {
		return nil, errNoKey
	}
	if ssrc := binary.BigEndian.Uint32(datagram[4:]); f.sender == nil || ssrc != f.ssrc {
		sender, err := floorContext(csk, bigEndian(csk.ID))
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

// FloorKeyID is that of the CSK which protects an SRTCP datagram.
func FloorKeyID(protected []byte) uint32 {
	return binary.BigEndian.Uint32(protected[len(protected)-keyIDSize:])
}

// Unprotect turns an SRTCP datagram into a new RTCP one.
func (f *Floor) Unprotect(datagram []byte) ([]byte, error) {
	if f == nil {
		return datagram, nil
	}
	if len(datagram) < rtcpHeaderSize+tagSize+indexSize+keyIDSize {
		return nil, f.unprotected()
	}
	trailer := datagram[len(datagram)-indexSize-keyIDSize:]
	from := stream{mki: string(trailer[indexSize:]), ssrc: binary.BigEndian.Uint32(datagram[4:])}
	index := binary.BigEndian.Uint32(trailer) & maxFloorIndex
	return f.open(from, uint64(index), func(c *srtp.Context) ([]byte, error) { return c.DecryptRTCP(nil, datagram, nil) })
}
