package floorproxy

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/mcpt"
)

var errTooLong = fmt.Errorf("longer than %d octets", maxDatagram)

func (l *leg) receive(d datagram, now time.Time) {
	switch {
	case d.refusal != nil:
		l.refused(d, now)
	case d.socket == l.membersFloor || d.socket == l.membersSpeech:
		l.receiveFromMember(d, now)
	case d.call > l.signalling.entered:
		l.holdForCall(d, now)
	case !l.inCall():
		l.noCallFor(d, now)
		l.holdForCall(d, now)
	case !d.fromPeer():
		l.fromStranger(d, now)
	case d.socket == l.speech:
		l.receiveSpeech(d, now)
	case !l.isOwn(d):
		l.receiveMessages(d, now)
	}
}

// Multicast brings our own messages back. The header is in the clear even when they are protected.
func (l *leg) isOwn(d datagram) bool {
	return d.forGroup && len(d.data) >= 8 && binary.BigEndian.Uint32(d.data[4:]) == l.ssrc
}

func (l *leg) receiveMessages(d datagram, now time.Time) {
	data, err := l.keys.floor.Unprotect(d.data)
	if err != nil {
		l.notOpened(d, err, now)
		return
	}
	protection := l.keys.describe(d.data)
	d.data = data
	l.symptoms.clear(now, floorWrongKey)
	for _, m := range l.decode(d, protection, now) {
		l.symptoms.clear(now, floorUnreadable, floorElsewhere)
		l.peerHeard(m, now)
		l.claimAnswered(m)
		if talkers := l.shown.Talkers; m.Type == mcpt.Taken && len(talkers) == 1 && talkers[0].UserID == floor.Newcomer(m).UserID {
			l.announced(talkers[0], now)
		}
		l.station.Message(m, now)
	}
}

func (l *leg) receiveFromMember(d datagram, now time.Time) {
	member := slices.IndexFunc(l.group.Members, func(m config.Member) bool {
		return d.socket == l.membersFloor && m.FloorRemote == d.from || d.socket == l.membersSpeech && m.MediaRemote == d.from
	})
	switch {
	case member < 0:
		l.fromUnknownMember(d, now)
	case d.socket == l.membersSpeech:
		l.receiveMemberSpeech(member, d, now)
	default:
		for _, m := range l.decode(d, "", now) {
			l.station.MemberMessage(member, m, now)
		}
	}
}

// decode journals a floor datagram and returns the messages that could be read from it.
func (l *leg) decode(d datagram, protection string, now time.Time) []mcpt.Message {
	event := floor.Event{Kind: floor.EventReceived, Detail: protection, Datagram: d.data, From: d.from, To: d.socket.local}
	if d.forGroup {
		event.To = d.socket.peer
	}
	messages, err := mcpt.Decode(d.data)
	if len(d.data) > maxDatagram {
		messages, err = nil, errTooLong
	}
	if err != nil {
		l.malformed(d, err, now)
		event.Detail = strings.TrimPrefix(protection+": "+err.Error(), ": ")
	}
	switch {
	case len(messages) > 0:
		l.status.heard(now)
		l.journal(event, now)
	case err != nil:
		l.journalMalformed(event, now)
	}
	return messages
}

func (l *leg) sendMessage(send station.Send, now time.Time) {
	if send.To != station.Peer {
		l.transmit(send.Message, l.membersFloor, l.group.Members[send.To].FloorRemote, now)
		return
	}
	if !l.floor.peer.IsValid() {
		return // The call has no floor control, which the group says.
	}
	if l.group.Release13Fields {
		send.Message = send.Message.Without(func(f mcpt.Field) bool { return f.ID() > mcpt.IDAudioSSRC })
	}
	l.followClaims(send.Message)
	l.expectAnswer(send.Message.Type, now)
	l.transmit(send.Message, l.floor, l.floor.peer, now)
}

func (l *leg) transmit(m mcpt.Message, from *socket, to netip.AddrPort, now time.Time) {
	data, err := m.Encode()
	wire, unsent, harm := data, memberUnsent, floor.Harm(0)
	if from != l.membersFloor {
		// Whom the console cannot reach it may not hear either.
		if unsent, harm = floorUnsent, floor.Deaf; err == nil {
			wire, err = l.keys.floor.Protect(data)
		}
	}
	if err == nil {
		err = from.write(wire, to)
	}
	event := floor.Event{Kind: floor.EventSent, Datagram: data, From: from.local, To: to}
	if err == nil {
		if from != l.membersFloor {
			event.Detail = l.keys.describe(wire)
		}
		l.status.sent()
		l.symptoms.clear(now, unsent)
	} else {
		event.Kind, event.Detail = floor.EventUnsent, fmt.Sprintf("%s could not be sent to %s: %v", m.Type, to, err)
		l.symptoms.saw(unsent, harm, now, func() (string, string) { return event.Detail, checkTheRoute })
	}
	l.journal(event, now)
}
