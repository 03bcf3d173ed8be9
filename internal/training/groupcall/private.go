package groupcall

import (
	"encoding/binary"
	"time"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/wire/mikey"
)

// PCK protects the speech of a private call, for the radio at this end of the link.
type PCK struct {
	mikey.Key
	RadioCalls bool
}

// SetDuplex makes this a private call without floor control, before anyone is in it.
func (c *Call) SetDuplex() { c.do(func(time.Time) { c.duplex = true }) }

// privateContext is that of the radio's stream, or else the console's (TS 33.180 7.4.1).
func (l *Link) privateContext(sending bool) (_ *srtp.Context, err error) {
	pck := l.leg.PCK
	s, session := stream{pck.ID, pck.ID, sending}, byte(mikey.CalleeSession)
	if l.contexts[s] != nil {
		return l.contexts[s], nil
	}
	if sending == pck.RadioCalls {
		session = mikey.CallerSession
	}
	if l.contexts == nil {
		l.contexts = map[stream]*srtp.Context{}
	}
	key, salt := mikey.SRTPKeys(pck.Secret, pck.Rand, session, pck.ID)
	l.contexts[s], err = srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(binary.BigEndian.AppendUint32(nil, pck.ID)))
	return l.contexts[s], err
}

func (l *Link) protectPrivately(packet []byte) ([]byte, error) {
	c, err := l.privateContext(true)
	if err != nil {
		return nil, err
	}
	return c.EncryptRTP(nil, packet, nil)
}

func (l *Link) openPrivately(packet []byte) []byte {
	if c, err := l.privateContext(false); err == nil {
		if opened, err := c.DecryptRTP(nil, packet, nil); err == nil {
			l.seen.SpeechKey = l.leg.PCK.ID
			return opened
		}
	}
	l.seen.Refused++
	return nil
}
