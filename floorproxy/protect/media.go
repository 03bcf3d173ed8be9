package protect

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/config"
)

const (
	rtpHeaderSize = 12
	speechMKISize = 2 * keyIDSize
	rolloverSize  = 4
)

// Media protects one leg's speech.
type Media struct {
	receiver
	mki []byte

	sender         *srtp.Context
	ssrc, rollover uint32
	sequence       uint16
}

// NewMedia sends as mcpttID under the first GMK, and accepts every talker under any of them.
// Without keys it returns nil.
func NewMedia(keys []config.Key, mcpttID string) *Media {
	if len(keys) == 0 {
		return nil
	}
	return &Media{
		receiver: newReceiver("media_key_file", keys, speechContext),
		mki:      append(bigEndian(keys[0].ID), bigEndian(userKeyID(keys[0], mcpttID))...),
	}
}

// speechContext has the rollover counter in every packet (RFC 4771 RCCm3), for late joiners.
func speechContext(gmk config.Key, mki []byte) (*srtp.Context, error) {
	key, salt := derive(gmk, speechSession, binary.BigEndian.Uint32(mki[keyIDSize:]))
	return srtp.CreateContext(key, salt, profile,
		srtp.MasterKeyIndicator(mki), srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
}

// Protect turns an RTP packet into a new SRTP one. Any SSRC and sequence number is safe, repeated or not.
func (m *Media) Protect(packet []byte) ([]byte, error) {
	if m == nil {
		return packet, nil
	}
	if len(packet) < rtpHeaderSize {
		return nil, errors.New("too short for RTP")
	}
	sequence, ssrc := binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[8:])
	if m.sender == nil || ssrc != m.ssrc || sequence <= m.sequence {
		sender, err := speechContext(m.keys[0], m.mki)
		if err != nil {
			return nil, err
		}
		m.sender, m.ssrc, m.rollover = sender, ssrc, freshRollover()
	}
	m.sequence = sequence
	m.sender.SetROC(ssrc, m.rollover)
	return m.sender.EncryptRTP(nil, packet, nil)
}

// Unprotect turns an SRTP packet into a new RTP one.
func (m *Media) Unprotect(packet []byte) ([]byte, error) {
	if m == nil {
		return packet, nil
	}
	if len(packet) < rtpHeaderSize+tagSize+speechMKISize+rolloverSize {
		return nil, fmt.Errorf("%w: packets arrive unprotected, though media_key_file is set", ErrWrongKey)
	}
	trailer := packet[len(packet)-speechMKISize-rolloverSize:]
	from := stream{mki: string(trailer[:speechMKISize]), ssrc: binary.BigEndian.Uint32(packet[8:])}
	index := uint64(binary.BigEndian.Uint32(trailer[speechMKISize:]))<<16 | uint64(binary.BigEndian.Uint16(packet[2:]))
	return m.open(from, index, func(c *srtp.Context) ([]byte, error) { return c.DecryptRTP(nil, packet, nil) })
}

var rollovers struct {
	sync.Mutex
	last uint32
}

// freshRollover returns a rollover counter above any used before, so that GCM never sees an index
// twice under an SSRC that a server assigns again. Following the clock carries that across restarts.
func freshRollover() uint32 {
	epoch := time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)
	halfSeconds := uint32(max(0, time.Since(epoch)/(500*time.Millisecond)))
	rollovers.Lock()
	defer rollovers.Unlock()
	rollovers.last = max(rollovers.last+1, halfSeconds)
	return rollovers.last
}
