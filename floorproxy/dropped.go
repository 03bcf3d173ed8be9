package floorproxy

import (
	"errors"
	"fmt"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/floor"
)

// Only what goes on for this long, with nothing good between, keeps a group from showing Idle.
const unreadableFor = 3 * time.Second

// What a leg drops. Anyone can send from another address, or rubbish to a multicast group, so that never does harm.
var (
	floorWrongKey   = &symptom{cause: "floor_key", enough: 1, harmfulAt: 3}
	floorUnreadable = &symptom{cause: "floor_unreadable", enough: 3, harmfulAt: 3, harmfulAfter: unreadableFor}
	floorElsewhere  = &symptom{cause: "floor_address", enough: 2}

	speechWrongKey    = &symptom{cause: "speech_key", enough: 1, harmfulAt: 50, harmfulAfter: time.Second}
	speechUnreadable  = &symptom{cause: "speech_unreadable", enough: 10, harmfulAt: 50, harmfulAfter: time.Second}
	speechUnknownType = &symptom{cause: "speech_type", enough: 10, harmfulAt: 50, harmfulAfter: time.Second}
	speechElsewhere   = &symptom{cause: "speech_address", enough: 10}
	speechUnowned     = &symptom{cause: "speech_unattributed", enough: plenty, passes: fading}
	speechMissing     = &symptom{cause: "speech_missing", enough: 3}

	outsideACall     = &symptom{cause: "no_call", enough: plenty, passes: fading}
	strangersRubbish = &symptom{cause: "strangers", enough: plenty, passes: fading}
	memberUnknown    = &symptom{cause: "member_address", enough: 3, passes: time.Minute}
	memberUnreadable = &symptom{cause: "member_unreadable", enough: 10, passes: time.Minute}
)

const askTheServer = "Show this to whoever runs the MCPTT server"

// remedy picks what to do by whether the terms of the call were configured or agreed in SIP.
func (l *leg) remedy(configured, agreed string) string {
	if l.group.Join.BySIP() {
		return agreed
	}
	return configured
}

func (l *leg) fromStranger(d datagram, now time.Time) {
	l.status.drop(floor.DropStranger)
	if d.forOthers {
		return
	}
	what, key, seen := "Floor control", "floor_remote", floorElsewhere
	if d.socket == l.speech {
		what, key, seen = "Speech", "media_remote", speechElsewhere
	}
	if d.socket == l.speech && !looksLikeSpeech(d.data) || d.socket == l.floor && !looksLikeFloorControl(d.data) {
		l.symptoms.saw(strangersRubbish, 0, now, func() (string, string) {
			return fmt.Sprintf("Stray packets from %s are being ignored", d.from), fmt.Sprintf("Stop their sender, or close port %d to it", d.socket.local.Port())
		})
		return
	}
	l.symptoms.saw(seen, 0, now, func() (string, string) {
		words := fmt.Sprintf("%s from %s is being ignored", what, d.from)
		if d.socket.peer.IsValid() {
			words += ": it is expected from " + d.socket.peer.String()
		}
		return words, l.remedy("If that is the server, correct "+key, "If that is the server, it must send from the address in its SDP, with no NAT between")
	})
}

// These two go by the header, which is in the clear even in a protected packet.
func looksLikeFloorControl(data []byte) bool {
	const applicationDefined = 204
	return len(data) >= rtpHeaderSize && data[0]>>6 == 2 && data[1] == applicationDefined
}

func looksLikeSpeech(data []byte) bool {
	return len(data) > rtpHeaderSize && data[0]>>6 == 2 && !carriesNoSpeech(data)
}

// A call's first packets can overtake its 200 OK, and its last its BYE; more than those are a call that is being missed.
func (l *leg) noCallFor(d datagram, now time.Time) {
	if now.Sub(l.reach.tunedAt) < earlyPatience || !looksLikeSpeech(d.data) && !looksLikeFloorControl(d.data) {
		return
	}
	if early := l.signalling.early; len(early) == 0 || now.Sub(early[0].at) < earlyPatience/2 {
		return
	}
	l.symptoms.saw(outsideACall, 0, now, func() (string, string) {
		return fmt.Sprintf("%s is sending a call that the console is not in", d.from),
			"If that is the server, ask whoever runs it why the console was not invited"
	})
}

func (l *leg) fromUnknownMember(d datagram, now time.Time) {
	l.status.drop(floor.DropStranger)
	l.symptoms.saw(memberUnknown, 0, now, func() (string, string) {
		return fmt.Sprintf("Packets from %s are being ignored: it is not a member", d.from), "If it should be, correct the member's floor_remote or media_remote"
	})
}

// notAuthentic takes a packet of the peer's that Unprotect turned down.
func (l *leg) notAuthentic(d datagram, err error, now time.Time) {
	if errors.Is(err, protect.ErrReplayed) {
		l.status.drop(floor.DropReplayed)
	} else {
		l.status.drop(floor.DropUnauthenticated)
	}
	wrongKey, remedy := errors.Is(err, protect.ErrWrongKey), "Give the console and the sender the same key, and reload"
	if d.socket == l.speech && l.group.NeedsGMK() || d.socket == l.floor && l.group.NeedsCSK() {
		remedy = askTheServer + ": the sender must use the key that the network gave the console"
	}
	if errors.Is(err, protect.ErrReplayed) {
		remedy = "If the sender has restarted, it must take a new SSRC or key; otherwise look for what repeats its packets"
	}
	switch {
	case d.socket == l.speech && wrongKey:
		l.dropSpeech(speechWrongKey, err, remedy, now)
	case d.socket == l.speech:
		l.dropSpeech(speechUnreadable, err, remedy, now)
	case wrongKey:
		// One stray packet must not blank a working tile, but here nothing has worked yet.
		if l.shown.State == floor.StateUnknown {
			l.symptoms.presume(floorWrongKey)
		}
		l.dropFloorControl(floorWrongKey, floor.Down, err, remedy, now)
	default:
		l.dropFloorControl(floorUnreadable, floor.Deaf, err, remedy, now)
	}
}

// malformed takes a packet, the peer's or a member's, that cannot be read.
func (l *leg) malformed(d datagram, err error, now time.Time) {
	l.status.drop(floor.DropMalformed)
	switch d.socket {
	case l.floor:
		l.dropFloorControl(floorUnreadable, floor.Deaf, err, "If the server encrypts it, set [network] or floor_key_file; otherwise check what sends to this port", now)
	case l.speech:
		l.dropSpeech(speechUnreadable, err, "If the talkers encrypt it, set [network] or media_key_file; otherwise check codec", now)
	default:
		l.symptoms.saw(memberUnreadable, 0, now, func() (string, string) {
			return fmt.Sprintf("Packets from the member at %s are being dropped: %v", d.from, err), "Give the member the group's codec and payload_type, and no key"
		})
	}
}

func (l *leg) ofUnknownType(d datagram, payloadType uint8, size int, now time.Time) {
	const comfortNoise, keyPressSize = 13, 4 // RFC 3389, RFC 4733
	if payloadType == comfortNoise || size <= keyPressSize {
		l.status.drop(floor.DropMalformed)
		return
	}
	err := fmt.Errorf("its payload type is %d, not %d", payloadType, l.media.format.PayloadType)
	if d.socket != l.speech {
		l.malformed(d, err, now)
		return
	}
	l.status.drop(floor.DropMalformed)
	l.dropSpeech(speechUnknownType, err, l.remedy("Set payload_type and codec to the sender's", askTheServer+": it must keep to the SDP"), now)
}

func (l *leg) dropFloorControl(seen *symptom, harm floor.Harm, err error, remedy string, now time.Time) {
	if l.floor.group.IsValid() && seen != floorWrongKey {
		harm = 0
	}
	l.symptoms.saw(seen, harm, now, func() (string, string) { return "Floor control is being dropped: " + err.Error(), remedy })
}

// While floor control shows who talks, only the sound is lost. Otherwise the whole call is.
func (l *leg) dropSpeech(seen *symptom, err error, remedy string, now time.Time) {
	harm := floor.Deaf
	if l.shown.State == floor.StateTaken || l.speech.group.IsValid() {
		harm = 0
	}
	l.symptoms.saw(seen, harm, now, func() (string, string) { return "Speech is being dropped: " + err.Error(), remedy })
}

func (l *leg) unattributed(ssrc uint32, now time.Time) {
	l.status.drop(floor.DropUnattributed)
	l.symptoms.saw(speechUnowned, 0, now, func() (string, string) {
		return fmt.Sprintf("Speech that belongs to no talker is being dropped (SSRC %d)", ssrc), askTheServer + ": it sends streams that it has not announced"
	})
}

// announced takes a talker who has been named again, or has finished.
func (l *leg) announced(burst floor.Burst, now time.Time) {
	// A key that was only tapped sends no speech.
	const tap = 500 * time.Millisecond
	if !l.shown.HasMedia || burst.Dispatcher != "" || !burst.FirstSpeech.IsZero() || now.Sub(burst.Start) < tap ||
		l.symptoms.showing(speechWrongKey, speechUnreadable, speechUnknownType) {
		return
	}
	l.symptoms.saw(speechMissing, 0, now, func() (string, string) {
		return "Talkers are announced, but no speech arrives", fmt.Sprintf("Check that the server sends to UDP port %d, and that no firewall or NAT stops it", l.speech.local.Port())
	})
}
