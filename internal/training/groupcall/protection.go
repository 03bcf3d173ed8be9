package groupcall

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/srtp/v3"

	"floorwatch/internal/wire/mikey"
)

// What follows the tag: for floor control an index and the CSK-ID, for speech the GMK-ID, the GUK-ID and the
// rollover counter (TS 33.180 7.5, 9.4).
const (
	floorTrailer  = 8
	speechTrailer = 12
	// keptContexts bounds memory over many talkers and keys.
	keptContexts = 256
)

var errNoKey = errors.New("no such key")

// floorIndex numbers the SRTCP packets of all links, because a console's links share one key.
var floorIndex atomic.Uint32

// Protection is what a link has seen of a console's protection.
type Protection struct {
	// FloorKey and SpeechKey are the IDs of the keys that the latest packets came under.
	FloorKey, SpeechKey uint32
	// Refused counts packets that came in clear, or did not open.
	Refused int
}

// SetGroupKeys gives the radios their GMKs: they speak under the first, and hear under all. Speech is protected
// end to end on a real network; here each link does that for the radios, which are not on any wire.
func (c *Call) SetGroupKeys(keys []mikey.Key) { c.do(func(time.Time) { c.groupKeys = keys }) }

// SetFloorKeys replaces the CSKs of a link whose floor control is protected.
func (l *Link) SetFloorKeys(keys []mikey.Key) {
	l.call.do(func(time.Time) {
		if l.leg.FloorKeys != nil {
			l.leg.FloorKeys = keys
		}
	})
}

// Protection returns what the link has seen so far.
func (l *Link) Protection() Protection {
	l.call.mu.Lock()
	defer l.call.mu.Unlock()
	return l.seen
}

// stream is one direction of one sender under one key.
type stream struct {
	key, bundle uint32
	sending     bool
}

func (l *Link) context(keys []mikey.Key, s stream) (_ *srtp.Context, err error) {
	i := slices.IndexFunc(keys, func(k mikey.Key) bool { return k.ID == s.key })
	if i < 0 {
		return nil, errNoKey
	}
	if l.contexts[s] != nil {
		return l.contexts[s], nil
	}
	mki, session := binary.BigEndian.AppendUint32(nil, s.key), byte(mikey.FloorSession)
	var options []srtp.ContextOption
	if keys[i].Purpose() == mikey.GMK {
		mki, session = binary.BigEndian.AppendUint32(mki, s.bundle), mikey.SpeechSession
		options = append(options, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	}
	if l.contexts == nil || len(l.contexts) >= keptContexts {
		l.contexts = map[stream]*srtp.Context{}
	}
	key, salt := mikey.SRTPKeys(keys[i].Secret, keys[i].Rand, session, s.bundle)
	l.contexts[s], err = srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm, append(options, srtp.MasterKeyIndicator(mki))...)
	return l.contexts[s], err
}

func (l *Link) protectFloor(datagram []byte) ([]byte, error) {
	keys := l.leg.FloorKeys
	if keys == nil {
		return datagram, nil
	}
	c, err := l.context(keys, stream{keys[0].ID, keys[0].ID, true})
	if err != nil {
		return nil, err
	}
	c.SetIndex(binary.BigEndian.Uint32(datagram[4:]), floorIndex.Add(1))
	return c.EncryptRTCP(nil, datagram, nil)
}

func (l *Link) protectSpeech(packet []byte, talker string) ([]byte, error) {
	if l.leg.PCK != nil {
		return l.protectPrivately(packet)
	}
	keys := l.call.groupKeys
	if !l.leg.ProtectSpeech {
		return packet, nil
	}
	if len(keys) == 0 {
		return nil, errNoKey
	}
	c, err := l.context(keys, stream{keys[0].ID, mikey.GUKID(keys[0].Secret, keys[0].ID, talker), true})
	if err != nil {
		return nil, err
	}
	return c.EncryptRTP(nil, packet, nil)
}

// openFloor returns nil for a datagram that it refuses.
func (l *Link) openFloor(datagram []byte) []byte {
	if l.leg.FloorKeys == nil {
		return datagram
	}
	if len(datagram) >= floorTrailer {
		id := binary.BigEndian.Uint32(datagram[len(datagram)-4:])
		if c, err := l.context(l.leg.FloorKeys, stream{id, id, false}); err == nil {
			if opened, err := c.DecryptRTCP(nil, datagram, nil); err == nil {
				l.seen.FloorKey = id
				return opened
			}
		}
	}
	l.seen.Refused++
	return nil
}

// openSpeech returns nil for a packet that it refuses, such as one under another user's GUK-ID.
func (l *Link) openSpeech(packet []byte) []byte {
	if l.leg.PCK != nil {
		return l.openPrivately(packet)
	}
	if !l.leg.ProtectSpeech {
		return packet
	}
	for _, key := range l.call.groupKeys {
		if len(packet) < speechTrailer || binary.BigEndian.Uint32(packet[len(packet)-speechTrailer:]) != key.ID {
			continue
		}
		if c, err := l.context(l.call.groupKeys, stream{key.ID, mikey.GUKID(key.Secret, key.ID, l.leg.Member.UserID), false}); err == nil {
			if opened, err := c.DecryptRTP(nil, packet, nil); err == nil {
				l.seen.SpeechKey = key.ID
				return opened
			}
		}
	}
	l.seen.Refused++
	return nil
}
