package protect

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/pion/srtp/v3"
	"github.com/pion/transport/v5/replaydetector"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
)

const (
	rtpHeaderSize = 12
	speechMKISize = 2 * keyIDSize
	rolloverSize  = 4
	// streamsSent bounds memory. A stream that was forgotten only takes a new rollover counter.
	streamsSent = 64
)

// Media protects one leg's speech.
type Media struct {
	receiver
	ledger    *Ledger
	mcpttID   string
	mki       []byte
	rollovers *counter
	sending   map[uint32]*sentStream
	// pair stands in for all the above in a private call.
	pair *pair
}

// A sentStream is one SSRC under one rollover counter, and the sequence numbers that have been used there.
type sentStream struct {
	context  *srtp.Context
	rollover uint32
	used     replaydetector.ReplayDetector
}

// NewMedia is that of a Ledger without a folder.
func NewMedia(keys []config.Key, mcpttID string) *Media { return unkept.NewMedia(keys, mcpttID) }

// NewMedia sends as mcpttID under the first GMK, and accepts every talker under any of them.
// Without keys it returns nil.
func (l *Ledger) NewMedia(keys []config.Key, mcpttID string) *Media {
	if len(keys) == 0 {
		return nil
	}
	m := l.AwaitMedia(mcpttID)
	m.setting = "media_key_file"
	m.Rekey(Keys{All: keys})
	return m
}

// AwaitMedia is for the network's keys. Until Rekey brings some, it lets no packet pass either way.
func (l *Ledger) AwaitMedia(mcpttID string) *Media {
	return &Media{receiver: newReceiver(speechContext), ledger: l, mcpttID: mcpttID, sending: map[uint32]*sentStream{}}
}

// Rekey replaces the keys. It waits for the disk, unless the ledger has been prepared for them.
func (m *Media) Rekey(keys Keys) {
	if !keys.sendsLike(m.keys) {
		clear(m.sending)
		m.mki, m.rollovers = nil, nil
		if gmk, ok := keys.Sending(); ok {
			secret, _ := gmk.Material()
			m.mki, m.rollovers = append(bigEndian(gmk.ID), bigEndian(mikey.GUKID(secret, gmk.ID, m.mcpttID))...), m.ledger.rollovers(gmk)
		}
	}
	m.rekey(keys)
}

// speechContext has the rollover counter in every packet (RFC 4771 RCCm3), for late joiners.
func speechContext(gmk config.Key, mki []byte) (*srtp.Context, error) {
	secret, rand := gmk.Material()
	key, salt := mikey.SRTPKeys(secret, rand, mikey.SpeechSession, binary.BigEndian.Uint32(mki[keyIDSize:]))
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
	if m.pair != nil {
		return m.pair.protect(packet)
	}
	sequence, ssrc := binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[8:])
	s := m.sending[ssrc]
	if s == nil || !s.use(sequence) {
		var err error
		if s, err = m.startStream(ssrc); err != nil {
			return nil, err
		}
		s.use(sequence)
	}
	s.context.SetROC(ssrc, s.rollover)
	return s.context.EncryptRTP(nil, packet, nil)
}

func (m *Media) startStream(ssrc uint32) (*sentStream, error) {
	gmk, ok := m.keys.Sending()
	if !ok {
		return nil, errNoKey
	}
	context, err := speechContext(gmk, m.mki)
	if err != nil {
		return nil, err
	}
	rollover, err := m.rollovers.take()
	if err != nil {
		return nil, err
	}
	if len(m.sending) >= streamsSent {
		clear(m.sending)
	}
	m.sending[ssrc] = &sentStream{context, rollover, replaydetector.New(replayWindow, math.MaxUint16)}
	return m.sending[ssrc], nil
}

// use takes a sequence number, unless it has been used or is too old to tell.
func (s *sentStream) use(sequence uint16) bool {
	accept, unused := s.used.Check(uint64(sequence))
	if unused {
		accept()
	}
	return unused
}

// Unprotect turns an SRTP packet into a new RTP one.
func (m *Media) Unprotect(packet []byte) ([]byte, error) {
	if m == nil {
		return packet, nil
	}
	if m.pair != nil {
		return m.pair.unprotect(packet)
	}
	if len(packet) < rtpHeaderSize+tagSize+speechMKISize+rolloverSize {
		return nil, m.unprotected()
	}
	trailer := packet[len(packet)-speechMKISize-rolloverSize:]
	from := stream{mki: string(trailer[:speechMKISize]), ssrc: binary.BigEndian.Uint32(packet[8:])}
	index := uint64(binary.BigEndian.Uint32(trailer[speechMKISize:]))<<16 | uint64(binary.BigEndian.Uint16(packet[2:]))
	return m.open(from, index, func(c *srtp.Context) ([]byte, error) { return c.DecryptRTP(nil, packet, nil) })
}
