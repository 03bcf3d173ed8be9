package floorproxy

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/audio"
)

type media struct {
	format     audio.Format
	keys       *protect.Media
	keyTrouble keyTrouble
	// ending holds the bursts that are over, but whose last packets may still be on their way.
	ending []ending

	onAir    *onAir
	speakers map[string]*speaker
	// Sequence numbers and timestamps run on from burst to burst, since the SSRC may stay the same.
	sequence       uint16
	epoch          time.Time
	epochTimestamp uint32
}

type ending struct {
	burst int64
	at    time.Time
}

func newMedia(keys *protect.Media, onAir *onAir, now time.Time) media {
	return media{
		keys: keys, onAir: onAir, speakers: map[string]*speaker{},
		sequence: uint16(rand.Uint32N(1 << 15)), epoch: now, epochTimestamp: rand.Uint32(),
	}
}

func (m *media) deadline() time.Time {
	if len(m.ending) == 0 {
		return time.Time{}
	}
	return m.ending[0].at
}

func (l *leg) endRecordings(now time.Time) {
	for len(l.media.ending) > 0 && !now.Before(l.media.ending[0].at) {
		l.options.Sound.End(l.group.ID, l.media.ending[0].burst)
		l.media.ending = l.media.ending[1:]
	}
}

// Keep-alives and RTCP on the speech port are not faults, and not speech.
func carriesNoSpeech(data []byte) bool {
	const rtpHeaderSize, firstRTCPType, lastRTCPType = 12, 192, 223
	return len(data) == 0 || data[0]>>6 == 2 && (len(data) == rtpHeaderSize || len(data) > 1 && data[1] >= firstRTCPType && data[1] <= lastRTCPType)
}

func (l *leg) receiveSpeech(d datagram, now time.Time) {
	if carriesNoSpeech(d.data) {
		return
	}
	data, err := l.media.keys.Unprotect(d.data)
	if err != nil {
		l.refused(&l.media.keyTrouble, err)
		return
	}
	l.authenticated(&l.media.keyTrouble)
	if packet, ok := l.parseSpeech(data); ok {
		if burst := l.station.Speech(packet.SSRC, now); burst != 0 {
			l.play(packet, burst, "", now)
			l.sendToMembers(data, station.Peer)
		}
	}
}

func (l *leg) receiveMemberSpeech(member int, d datagram, now time.Time) {
	if carriesNoSpeech(d.data) {
		return
	}
	if packet, ok := l.parseSpeech(d.data); ok {
		if burst := l.station.MemberSpeech(member, packet.SSRC, now); burst != 0 {
			l.sendToPeer(d.data)
			l.sendToMembers(d.data, member)
			l.play(packet, burst, "", now)
		}
	}
}

func (l *leg) parseSpeech(data []byte) (packet rtp.Packet, ok bool) {
	err := packet.Unmarshal(data)
	switch {
	case err != nil || packet.Version != 2 || len(data) > maxDatagram:
	case len(packet.Payload) == 0:
		return packet, false
	case l.carries(packet.PayloadType) && l.media.format.Codec.Check(packet.Payload) == nil:
		return packet, true
	}
	l.status.drop(floor.DropMalformed)
	return packet, false
}

func (l *leg) play(packet rtp.Packet, burst int64, holder string, now time.Time) {
	l.options.Sound.Packet(audio.Packet{
		Group: l.group.ID, Burst: burst, Format: l.media.format, Holder: holder, At: now,
		Sequence: packet.SequenceNumber, Timestamp: packet.Timestamp, Payload: packet.Payload,
	})
}

// A lost speech packet is not worth a word: floor control's failures are reported, and come first.
func (l *leg) sendToPeer(data []byte) {
	if l.speech == nil || !l.speech.peer.IsValid() || l.signalling.channel.Mute {
		return
	}
	if wire, err := l.media.keys.Protect(data); err == nil {
		_ = l.speech.write(wire, l.speech.peer)
	}
}

func (l *leg) sendToMembers(data []byte, except int) {
	for i, member := range l.group.Members {
		if i != except && l.membersSpeech != nil && member.MediaRemote.IsValid() {
			_ = l.membersSpeech.write(data, member.MediaRemote)
		}
	}
}
