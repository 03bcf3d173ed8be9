package floorproxy

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/floor"
	"floorwatch/internal/floor/station"
)

// Floor messages and speech can overtake the 200 OK; this many are kept for this long.
const (
	earlyDatagrams = 128
	earlyPatience  = 2 * time.Second
)

// signalling is the state of a leg whose calls are set up by SIP.
type signalling struct {
	group       *sipcall.Group
	early       []earlyDatagram
	keepAliveAt time.Time
	// begun counts the calls that call control has begun, and entered those that the leg has come to.
	// Datagrams have a queue of their own, so a call's first ones can overtake the end of the call before.
	begun   atomic.Uint32
	entered uint32
	// channel is that of the present call, if up is set.
	channel     sipcall.Channel
	up          bool
	unannounced bool
	// mirrored are the concerns taken over from temporary groups, and ownIndicators the picture's without theirs.
	mirrored      map[string]floor.Concern
	ownIndicators atomic.Uint32
	// withheld are the indicators whose end in one call was not reported, since another call still had them.
	withheld atomic.Uint32
}

type earlyDatagram struct {
	datagram
	at time.Time
}

func (l *leg) signalled(event sipcall.Event) {
	if _, up := event.(sipcall.CallUp); up {
		l.signalling.begun.Add(1)
	}
	l.post(func(now time.Time) {
		switch e := event.(type) {
		case sipcall.Progress:
			l.progressed(e, now)
		case sipcall.CallUp:
			l.callUp(e, now)
		case sipcall.CallChanged:
			l.station.Join(l.tune(e.Channel, e.FloorRequest, now), now)
		case sipcall.CallDown:
			l.callDown(e, now)
		case sipcall.Distress:
			l.station.Signal(e.Distress, now)
		case sipcall.Keys:
			l.rekey(e, now)
		case sipcall.PrivateNews:
			l.options.private.take(l, e.PrivateCall, now)
		case sipcall.PrivateKey:
			l.options.private.rekey(l, e)
		case sipcall.Participants:
			l.station.SetParticipants(e)
		case sipcall.Concerned:
			l.station.Raise(e.Concern, now)
		case sipcall.Resolved:
			l.station.Resolve(e.Cause, now)
		case sipcall.StartFailed:
			l.station.CallRefused(e.Reason, now)
		case sipcall.UpgradeFailed:
			l.station.UpgradeRefused(e.Reason)
		}
	})
}

func (l *leg) progressed(progress sipcall.Progress, now time.Time) {
	l.joining(progress.Step, progress.Problem, now)
	if !l.inCall() {
		l.station.Absent(progress.State, cmp.Or(progress.Problem, progress.Step), now)
	}
}

func (l *leg) inCall() bool { return l.signalling.up || l.floor.peer.IsValid() }

func (l *leg) carries(payloadType uint8) bool {
	return payloadType == l.media.format.PayloadType || l.signalling.up && l.signalling.channel.Carries(payloadType)
}

// reviewCalls raises the concerns that no event brings.
func (l *leg) reviewCalls(now time.Time) {
	l.followRegroups(now)
	const cause = "talkers_unannounced"
	s, talkers := &l.signalling, l.shown.Talkers
	announced := func(b floor.Burst) bool { return b.Dispatcher == "" && (b.UserID != "" || b.Alias != "" || b.Private) }
	// Speech often overtakes its Floor Taken, but not by this much.
	overdue := func(b floor.Burst) bool {
		return b.Dispatcher == "" && !announced(b) && now.Sub(b.Start) > earlyPatience
	}
	switch {
	case s.unannounced && slices.ContainsFunc(talkers, announced):
		s.unannounced = false
		l.station.Resolve(cause, now)
	case !s.unannounced && s.channel.Floor.IsValid() && slices.ContainsFunc(talkers, overdue) && !slices.ContainsFunc(talkers, announced):
		s.unannounced = true
		l.station.Raise(floor.Concern{
			Cause: cause, Leads: true, Words: "No floor control is heard: speech came with no Floor Taken, so its talker is not named",
			Remedy: "If it goes on, ask the server's operator whether it announces talkers",
		}, now)
	}
}

// tune points the leg's sockets at a call.
func (l *leg) tune(channel sipcall.Channel, request sipcall.FloorRequest, now time.Time) station.Call {
	l.floor.peer, l.speech.peer, l.media.format = plain(channel.Floor), plain(channel.Media), channel.Format
	l.signalling.channel, l.signalling.up = channel, true
	l.status.addresses(l.floor)
	call := station.Call{SSRC: l.ssrc, HasMedia: channel.Media.IsValid(), Queueing: channel.Queueing, NoFloor: !channel.Floor.IsValid()}
	call.ImplicitRequest, call.Granted, call.AudioSSRC = request.Implicit, request.Granted, request.AudioSSRC
	if call.Duplex = l.options.private.duplexPeer(); call.Duplex != nil {
		call.NoFloor = false
	}
	if channel.HasFloorSSRC {
		call.SSRC = channel.FloorSSRC
	}
	if channel.PriorityCap < math.MaxUint8 {
		call.MaxPriority = &channel.PriorityCap
	}
	l.tuned(now)
	l.claimAtSetUp(call)
	return call
}

func (l *leg) callUp(up sipcall.CallUp, now time.Time) {
	call := l.tune(up.Channel, up.FloorRequest, now)
	call.Broadcast, call.OwnBroadcast = up.Broadcast, up.OwnBroadcast
	l.journal(floor.Event{Kind: floor.EventCallStarted}, now)
	l.station.Join(call, now)

	early := l.signalling.early
	l.signalling.early = nil
	l.signalling.entered++
	for _, d := range early {
		leftOver := up.Answering && d.call < l.signalling.entered
		if !leftOver && now.Sub(d.at) <= earlyPatience {
			l.receive(d.datagram, now)
		} else {
			l.status.drop(floor.DropStranger)
		}
	}
	if l.options.SIP.Advertise.IsValid() {
		l.signalling.keepAliveAt = now
	}
}

func (l *leg) holdForCall(d datagram, now time.Time) {
	s := &l.signalling
	for len(s.early) > 0 && (len(s.early) >= earlyDatagrams || now.Sub(s.early[0].at) > earlyPatience) {
		s.early = s.early[1:]
		l.status.drop(floor.DropStranger)
	}
	s.early = append(s.early, earlyDatagram{d, now})
}

func (l *leg) callDown(down sipcall.CallDown, now time.Time) {
	// The call's last floor messages may be waiting behind its BYE.
	for range len(l.datagrams) {
		l.receive(<-l.datagrams, now)
	}
	l.giveUpOnKeys(now, now)
	l.flush(now)

	l.journal(floor.Event{Kind: floor.EventCallEnded, Detail: down.Reason}, now)
	switch {
	case down.Fault:
		l.station.Leave(floor.Interrupted, floor.StateOffline, down.Reason, now)
	case down.Standby:
		l.station.Leave(floor.CallEnded, floor.StateIdle, down.Reason, now)
	default:
		l.station.Leave(floor.CallEnded, floor.StateUnknown, down.Reason, now)
	}
	l.floor.peer, l.speech.peer, l.signalling.keepAliveAt = netip.AddrPort{}, netip.AddrPort{}, time.Time{}
	l.signalling.channel, l.signalling.up = sipcall.Channel{}, false
	l.status.addresses(l.floor)
	l.tuned(now)
}

// A listener sends nothing by itself, so behind NAT its bindings would lapse (RFC 6263).
func (l *leg) keepAlive(now time.Time) {
	if at := l.signalling.keepAliveAt; at.IsZero() || now.Before(at) {
		return
	}
	l.signalling.keepAliveAt = now.Add(l.options.SIP.KeepAlive)
	if report, err := (&rtcp.ReceiverReport{SSRC: l.ssrc}).Marshal(); err == nil && l.floor.peer.IsValid() {
		if wire, err := l.keys.floor.Protect(report); err == nil {
			_ = l.floor.write(wire, l.floor.peer)
		}
	}
	empty := rtp.Header{Version: 2, PayloadType: l.media.format.PayloadType, SequenceNumber: l.media.sequence, SSRC: l.ssrc}
	if header, err := empty.Marshal(); err == nil && len(l.media.speakers) == 0 {
		l.media.sequence++
		// Even where the server takes no speech (RFC 6263 6.1).
		if wire, err := l.keys.media.Protect(header); err == nil && l.speech.peer.IsValid() {
			_ = l.speech.write(wire, l.speech.peer)
		}
	}
}
