package floorproxy

import (
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/audio"
)

// maxSpeechLead is how far ahead of the clock a dispatcher's speech may run before the excess is dropped.
const maxSpeechLead = 5 * time.Second

// onAir says which legs are worth offering a holder's speech to. Each leg checks the grant itself.
type onAir struct {
	mu       sync.Mutex
	byHolder map[string][]*leg
}

func (o *onAir) legs(holder string) []*leg {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.byHolder[holder]
}

func (o *onAir) set(holder string, l *leg, talking bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	legs := slices.DeleteFunc(slices.Clone(o.byHolder[holder]), func(other *leg) bool { return other == l })
	if talking {
		legs = append(legs, l)
	}
	if o.byHolder == nil {
		o.byHolder = map[string][]*leg{}
	}
	if o.byHolder[holder] = legs; len(legs) == 0 {
		delete(o.byHolder, holder)
	}
}

// A speaker turns one dispatcher's microphone into RTP. Its encoder is made with the first speech.
type speaker struct {
	encoder   *audio.Encoder
	format    audio.Format
	began     time.Time
	frames    int
	sequence  uint16
	timestamp uint32
	repeats   *floor.Repeat
}

func (l *leg) startSpeaking(holder string, repeats *floor.Repeat) {
	if l.media.speakers[holder] == nil {
		l.media.speakers[holder] = &speaker{repeats: repeats}
		l.media.onAir.set(holder, l, true)
	}
}

// stopSpeaking drops whatever the encoder still holds.
func (l *leg) stopSpeaking(holder string) {
	if s := l.media.speakers[holder]; s != nil {
		if s.encoder != nil {
			s.encoder.Close()
		}
		delete(l.media.speakers, holder)
		l.media.onAir.set(holder, l, false)
		l.useGMKs()
	}
}

func (l *leg) speak(holder string, pcm []int16, now time.Time) {
	s := l.media.speakers[holder]
	if s == nil || l.speech == nil || !l.prepare(s, now) {
		return
	}
	if time.Duration(s.frames)*audio.FrameDuration-now.Sub(s.began) <= maxSpeechLead {
		l.sendFrames(holder, s, s.encoder.Encode(pcm), now)
	}
}

func (l *leg) finishSpeaking(holder string, now time.Time) {
	if s := l.media.speakers[holder]; s != nil && s.encoder != nil {
		l.sendFrames(holder, s, s.encoder.Flush(), now)
	}
}

// prepare fails without the codec's library, which has made the leg mute.
func (l *leg) prepare(s *speaker, now time.Time) bool {
	m := &l.media
	if s.encoder != nil && s.format == m.format {
		return true
	}
	encoder, err := audio.NewEncoder(m.format)
	if err != nil {
		return false
	}
	if s.encoder != nil {
		s.encoder.Close()
	}
	elapsed := uint32(now.Sub(m.epoch) / audio.FrameDuration)
	*s = speaker{repeats: s.repeats, encoder: encoder, format: m.format, began: now, sequence: m.sequence, timestamp: m.epochTimestamp + elapsed*m.format.Codec.Step()}
	return true
}

// The grant is checked here, at the last step before the socket.
func (l *leg) sendFrames(holder string, s *speaker, payloads [][]byte, now time.Time) {
	if len(payloads) == 0 {
		return
	}
	burst, ssrc, granted := l.station.Speak(holder, now)
	if !granted {
		return
	}
	l.media.sentSSRC = &ssrc
	for _, payload := range payloads {
		packet := rtp.Packet{Payload: payload, Header: rtp.Header{
			Version: 2, Marker: s.frames == 0, PayloadType: s.format.PayloadType,
			SequenceNumber: s.sequence, Timestamp: s.timestamp, SSRC: ssrc,
		}}
		s.frames, s.sequence, s.timestamp = s.frames+1, s.sequence+1, s.timestamp+s.format.Codec.Step()
		l.media.sequence = s.sequence
		if data, err := packet.Marshal(); err == nil {
			l.sendToPeer(data, now)
			l.sendToMembers(data, station.Peer, now)
			l.play(packet, burst, holder, now)
		}
	}
}
