package floorproxy

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/audio"
)

const rtpHeaderSize = 12

var errNotRTP = errors.New("it is not RTP")

type media struct {
	format audio.Format
	// ending holds the bursts that are over, but whose last packets may still be on their way.
	ending []ending
	// stored holds the open bursts that history has.
	stored map[int64]bool

	onAir    *onAir
	speakers map[string]*speaker
	// Sequence numbers and timestamps run on from burst to burst, since the SSRC may stay the same.
	sequence       uint16
	epoch          time.Time
	epochTimestamp uint32
	// sentSSRC is that of the dispatchers' latest speech, which some networks bring back.
	sentSSRC *uint32
	// relayed holds the members' latest packets by their sequence numbers, so that a duplicate is not passed on.
	relayed [64]relayedPacket
}

type relayedPacket struct {
	burst    int64
	checksum uint32
}

type ending struct {
	burst int64
	at    time.Time
}

func newMedia(onAir *onAir, now time.Time) media {
	return media{
		onAir: onAir, speakers: map[string]*speaker{}, stored: map[int64]bool{},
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
	const firstRTCPType, lastRTCPType = 192, 223
	return len(data) == 0 || data[0]>>6 == 2 && (len(data) == rtpHeaderSize || len(data) > 1 && data[1] >= firstRTCPType && data[1] <= lastRTCPType)
}

func (l *leg) receiveSpeech(d datagram, now time.Time) {
	if carriesNoSpeech(d.data) {
		l.losses.keptAlive(d.data, now)
		return
	}
	data, err := l.keys.media.Unprotect(d.data)
	if err != nil {
		l.notOpened(d, err, now)
		return
	}
	l.symptoms.clear(now, speechWrongKey)
	d.data = data
	packet, ok := l.parseSpeech(d, now)
	if !ok {
		return
	}
	l.symptoms.clear(now, speechUnreadable, speechUnknownType, speechElsewhere, speechMissing)
	if burst := l.station.Speech(packet.SSRC, now); burst != 0 {
		l.play(packet, burst, "", now)
		l.sendToMembers(data, station.Peer, now)
	} else if own := l.media.sentSSRC; own == nil || *own != packet.SSRC {
		l.unattributed(packet.SSRC, now)
	}
}

func (l *leg) receiveMemberSpeech(member int, d datagram, now time.Time) {
	if carriesNoSpeech(d.data) {
		l.losses.keptAlive(d.data, now)
		return
	}
	packet, ok := l.parseSpeech(d, now)
	if !ok {
		return
	}
	burst := l.station.MemberSpeech(member, packet.SSRC, now)
	this, earlier := relayedPacket{burst, crc32.ChecksumIEEE(d.data)}, &l.media.relayed[int(packet.SequenceNumber)%len(l.media.relayed)]
	if burst == 0 || this == *earlier {
		return
	}
	*earlier = this
	l.sendToPeer(d.data, now)
	l.sendToMembers(d.data, member, now)
	l.play(packet, burst, "", now)
}

func (l *leg) parseSpeech(d datagram, now time.Time) (packet rtp.Packet, ok bool) {
	err := packet.Unmarshal(d.data)
	if err == nil {
		l.losses.count(&packet.Header, now)
	}
	switch {
	case len(d.data) > maxDatagram:
		l.malformed(d, errTooLong, now)
	case err != nil || packet.Version != 2:
		l.malformed(d, errNotRTP, now)
	case len(packet.Payload) == 0:
	case !l.carries(packet.PayloadType):
		l.ofUnknownType(d, packet.PayloadType, len(packet.Payload), now)
	default:
		if err = l.media.format.Codec.Check(packet.Payload); err != nil {
			l.malformed(d, err, now)
		}
		return packet, err == nil
	}
	return packet, false
}

func (l *leg) play(packet rtp.Packet, burst int64, holder string, now time.Time) {
	heard := audio.Packet{
		Group: l.group.ID, Burst: burst, Format: l.media.format, Holder: holder, At: now,
		Sequence: packet.SequenceNumber, Timestamp: packet.Timestamp, Payload: packet.Payload,
	}
	if s := l.media.speakers[holder]; s != nil && s.repeats != nil {
		heard.Repeated, heard.HeardOn = true, []string{s.repeats.Group}
	} else {
		l.losses.begin(burst, &packet.Header, now)
	}
	l.options.Sound.Packet(heard)
}

func (l *leg) sendToPeer(data []byte, now time.Time) {
	if l.speech == nil || !l.speech.peer.IsValid() || l.signalling.channel.Mute {
		return
	}
	wire, err := l.keys.media.Protect(data)
	if err == nil {
		err = l.speech.write(wire, l.speech.peer)
	}
	if err != nil {
		l.speechFailed(speechUnsent, err, checkTheRoute, now)
	} else {
		l.symptoms.clear(now, speechUnsent)
	}
}

func (l *leg) sendToMembers(data []byte, except int, now time.Time) {
	for i, member := range l.group.Members {
		if i == except || l.membersSpeech == nil || !member.MediaRemote.IsValid() {
			continue
		}
		if err := l.membersSpeech.write(data, member.MediaRemote); err != nil {
			l.symptoms.saw(memberUnsent, 0, now, func() (string, string) {
				return fmt.Sprintf("Speech cannot be sent to the member at %s: %v", member.MediaRemote, err), checkTheRoute
			})
		}
	}
}
