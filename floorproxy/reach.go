package floorproxy

import (
	"fmt"
	"net/netip"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

const (
	causeJoining = "joining"
	causeCodec   = "codec"
	causeSilent  = "server_silent"
	causeIgnored = "request_unanswered"

	// A request is sent this often, and its answer may then wait for a revoked talker's grace time (TS 24.380 11.1).
	transmissions, answerGrace = 3, 3 * time.Second
	// probeEvery is as often as hosts commonly answer for a closed port.
	probeEvery = time.Second
)

// What a leg cannot send.
var (
	floorUnsent   = &symptom{cause: "floor_unsent", enough: 1}
	memberUnsent  = &symptom{cause: "member_unsent", enough: 1, passes: time.Minute}
	speechUnsent  = &symptom{cause: "speech_unsent", enough: 3, harmfulAt: 3, passes: 4 * probeEvery}
	speechRefused = &symptom{cause: "speech_refused", enough: 3, harmfulAt: 3, passes: 4 * probeEvery}
)

// reach is what a leg knows of whether its peer is still there.
type reach struct {
	// floor and speech are the peers that the rest is about.
	floor, speech netip.AddrPort
	tunedAt       time.Time
	// answerDue is set while a message that needs an answer has had nothing at all after it.
	answerDue time.Time
	// holding says that the peer's last word left the floor with us.
	holding bool
	silent  bool
	probeAt time.Time
}

// joining takes how far call control has got, and what it has to complain of.
func (l *leg) joining(step, problem string, now time.Time) {
	l.status.update(func(s *floor.LegStatus) { s.Step = step })
	if problem == "" {
		l.station.Resolve(causeJoining, now)
		return
	}
	l.station.Raise(floor.Concern{Cause: causeJoining, Words: problem, Remedy: "If it lasts, go through the configuration with whoever runs the MCPTT server"}, now)
}

// tuned follows a change of the leg's peers or codec. It comes before the station joins, so that a leg that cannot speak is never on air.
func (l *leg) tuned(now time.Time) {
	var speech netip.AddrPort
	if l.speech != nil {
		speech = l.speech.peer
		l.checkCodec(now)
	}
	if l.floor.peer == l.reach.floor && speech == l.reach.speech {
		return
	}
	l.reach = reach{floor: l.floor.peer, speech: speech, tunedAt: now}
	l.station.Resolve(causeSilent, now)
	l.symptoms.forget(now, floorUnsent, speechUnsent, speechRefused, outsideACall)
	if !l.inCall() {
		l.holdNothing()
	}
}

// Between calls the codec is only the one that will be asked for.
func (l *leg) checkCodec(now time.Time) {
	codec, harm := audio.Codec(l.group.Codec), floor.Harm(0)
	if l.speech.peer.IsValid() {
		codec, harm = l.media.format.Codec, floor.Mute
	}
	if !codec.IsAMRWB() || l.options.codecInstalled() == nil {
		l.station.Resolve(causeCodec, now)
		return
	}
	l.station.Raise(floor.Concern{
		Cause: causeCodec, Harm: harm, Words: "The AMR-WB codec is not installed: speech is recorded, but cannot be heard or sent",
		Remedy: "Run “" + audio.InstallCommand + "” on the server and restart the console",
	}, now)
}

// expectAnswer takes a message that went to the peer. Off-network, no answer only means that the floor is free.
func (l *leg) expectAnswer(sent mcpt.Type, now time.Time) {
	switch timers := l.options.Timers; {
	case l.group.Join == config.JoinOffNetwork || !l.reach.answerDue.IsZero():
	case sent == mcpt.Request:
		l.reach.answerDue = now.Add(transmissions*timers.T101 + answerGrace)
	case sent == mcpt.Release && l.reach.holding:
		l.reach.answerDue = now.Add(transmissions*timers.T100 + answerGrace)
	}
}

func (l *leg) peerHeard(m mcpt.Message, now time.Time) {
	l.reach.answerDue, l.reach.holding = time.Time{}, m.Type == mcpt.Granted || m.Type == mcpt.Revoke
	if l.reach.silent {
		l.reach.silent = false
		l.station.Resolve(causeSilent, now)
	}
	l.symptoms.spare(floorUnsent, now)
	if m.Type == mcpt.Granted || m.Type == mcpt.Deny || m.Type == mcpt.QueuePositionInfo {
		l.station.Resolve(causeIgnored, now)
	}
}

// pressTimedOut tells a peer that has fallen silent from one that only ignores the console.
func (l *leg) pressTimedOut(now time.Time) {
	switch {
	case !l.reach.answerDue.IsZero():
		l.unanswered(now)
	case l.floor.peer.IsValid() && !l.reach.silent && l.group.Join != config.JoinOffNetwork:
		l.station.Raise(floor.Concern{
			Cause: causeIgnored, Lasts: time.Minute, Words: "The server is heard, but did not answer a request for the floor", Remedy: askTheServer,
		}, now)
	}
}

func (l *leg) unanswered(now time.Time) {
	l.reach.answerDue = time.Time{}
	l.peerSilent(fmt.Sprintf("The server at %s does not answer", l.floor.peer), now)
}

// peerSilent stands until the peer is heard. Presses still go out, since they are the way to find out.
func (l *leg) peerSilent(words string, now time.Time) {
	if l.reach.silent {
		return
	}
	l.reach.silent = true
	harm := floor.Deaf
	// Without speech to fall silent, the talker would be shown until max_talk.
	if !l.shown.HasMedia && l.shown.State == floor.StateTaken {
		harm = floor.Down
	}
	l.station.Raise(floor.Concern{
		Cause: causeSilent, Harm: harm, Words: words,
		Remedy: l.remedy("Check that it is running, and floor_remote", "Check that it is running, and that no firewall stops UDP") + "; a press tries it again",
	}, now)
}

// refused takes the network's word that an earlier datagram did not arrive.
func (l *leg) refused(d datagram, now time.Time) {
	switch {
	case d.from != d.socket.peer:
	case d.socket == l.floor:
		l.peerSilent(fmt.Sprintf("The server at %s cannot be reached: %v", d.from, d.refusal), now)
	default:
		l.speechFailed(speechRefused, d.refusal, l.remedy("Check that the server is running, and media_remote", askTheServer), now)
	}
}

const checkTheRoute = "Check this machine's network, firewall and data folder"

func (l *leg) speechFailed(seen *symptom, err error, remedy string, now time.Time) {
	l.symptoms.saw(seen, floor.Mute, now, func() (string, string) {
		return fmt.Sprintf("Speech cannot be sent to %s: %v", l.speech.peer, err), remedy
	})
	if l.reach.probeAt.IsZero() {
		l.reach.probeAt = now.Add(probeEvery)
	}
}

func (l *leg) tickReach(now time.Time) {
	if floor.Due(l.reach.answerDue, now) {
		l.unanswered(now)
	}
	if !floor.Due(l.reach.probeAt, now) {
		return
	}
	// Nobody may speak while the leg is mute, so an empty datagram (RFC 6263 4.1) finds out when that is over.
	if l.reach.probeAt = (time.Time{}); l.symptoms.showing(speechUnsent, speechRefused) {
		l.reach.probeAt = now.Add(probeEvery)
		if err := l.speech.write(nil, l.speech.peer); err != nil {
			l.speechFailed(speechUnsent, err, checkTheRoute, now)
		}
	}
}

func (r *reach) deadline() time.Time { return floor.Earliest(r.answerDue, r.probeAt) }
