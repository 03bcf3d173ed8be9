package protect

import (
	"encoding/binary"
	"errors"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
)

// pair is the two streams of a private call. Nobody joins late, so no rollover counter is sent (TS 33.180 7.4.1).
type pair struct {
	sending, receiving *srtp.Context
	// sent has each SSRC's latest sequence number. One that did not advance could use a key stream twice.
	sent map[uint32]uint16
}

// NewPrivate protects the speech of one private call under its PCK, which must serve no other.
func NewPrivate(pck config.Key, calling bool) (*Media, error) {
	context := func(session byte, options ...srtp.ContextOption) (*srtp.Context, error) {
		secret, rand := pck.Material()
		key, salt := mikey.SRTPKeys(secret, rand, session, pck.ID)
		return srtp.CreateContext(key, salt, profile, append(options, srtp.MasterKeyIndicator(bigEndian(pck.ID)))...)
	}
	own, theirs := byte(mikey.CallerSession), byte(mikey.CalleeSession)
	if !calling {
		own, theirs = theirs, own
	}
	sending, err := context(own)
	receiving, other := context(theirs, srtp.SRTPReplayProtection(replayWindow))
	return &Media{pair: &pair{sending, receiving, map[uint32]uint16{}}}, errors.Join(err, other)
}

func (p *pair) protect(packet []byte) ([]byte, error) {
	sequence, ssrc := binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[8:])
	if last, used := p.sent[ssrc]; used && int16(sequence-last) <= 0 {
		return nil, errors.New("its sequence number has been used under the call's key")
	}
	p.sent[ssrc] = sequence
	return p.sending.EncryptRTP(nil, packet, nil)
}

func (p *pair) unprotect(packet []byte) ([]byte, error) {
	plain, err := p.receiving.DecryptRTP(nil, packet, nil)
	if err != nil {
		return nil, ErrUnauthenticated
	}
	return plain, nil
}
