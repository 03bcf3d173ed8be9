package floorproxy

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/mcpt"
)

var errTooLong = fmt.Errorf("longer than %d octets", maxDatagram)

func (l *leg) receive(d datagram, now time.Time) {
	switch {
	case d.socket == l.membersFloor || d.socket == l.membersSpeech:
		l.receiveFromMember(d, now)
	case !l.inCall():
		l.holdForCall(d, now)
	case !d.fromPeer():
		l.status.drop(floor.DropStranger)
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
	var err error
	if d.data, err = l.floorKeys.Unprotect(d.data); err != nil {
		l.refused(&l.keyTrouble, err)
		return
	}
	l.authenticated(&l.keyTrouble)
	for _, m := range l.decode(d, now) {
		l.station.Message(m, now)
	}
}

func (l *leg) receiveFromMember(d datagram, now time.Time) {
	member := slices.IndexFunc(l.group.Members, func(m config.Member) bool {
		return d.socket == l.membersFloor && m.FloorRemote == d.from || d.socket == l.membersSpeech && m.MediaRemote == d.from
	})
	switch {
	case member < 0:
		l.status.drop(floor.DropStranger)
	case d.socket == l.membersSpeech:
		l.receiveMemberSpeech(member, d, now)
	default:
		for _, m := range l.decode(d, now) {
			l.station.MemberMessage(member, m, now)
		}
	}
}

// decode journals a floor datagram and returns the messages that could be read from it.
func (l *leg) decode(d datagram, now time.Time) []mcpt.Message {
	event := floor.Event{Kind: floor.EventReceived, Datagram: d.data, From: d.from, To: d.socket.local}
	if d.forGroup {
		event.To = d.socket.peer
	}
	messages, err := mcpt.Decode(d.data)
	if len(d.data) > maxDatagram {
		messages, err = nil, errTooLong
	}
	if err != nil {
		l.status.drop(floor.DropMalformed)
		event.Detail = err.Error()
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
	from, to := l.floor, l.floor.peer
	if send.To != station.Peer {
		from, to = l.membersFloor, l.group.Members[send.To].FloorRemote
	} else if l.group.Release13Fields {
		send.Message = send.Message.Without(func(f mcpt.Field) bool { return f.ID() > mcpt.IDAudioSSRC })
	}
	if !to.IsValid() {
		return // The call has no floor control, which the group says.
	}
	data, err := send.Message.Encode()
	wire := data
	if err == nil && send.To == station.Peer {
		wire, err = l.floorKeys.Protect(data)
	}
	if err == nil {
		err = from.write(wire, to)
	}
	event := floor.Event{Kind: floor.EventSent, Datagram: data, From: from.local, To: to}
	if err != nil {
		event.Kind, event.Detail = floor.EventUnsent, fmt.Sprintf("%s could not be sent to %s: %v", send.Message.Type, to, err)
	}
	l.journal(event, now)
	if l.status.sent(event.Detail) {
		l.options.Log.Warn("cannot send floor control", "group", l.group.ID, "error", event.Detail)
	}
}
