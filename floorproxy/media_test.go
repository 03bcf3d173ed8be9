package floorproxy

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pion/rtp"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

func withSpeech(t *testing.T) (group config.Group, server, speech *remote) {
	server, speech = newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	group = server.group("g")
	group.MediaLocal, group.MediaRemote, group.Codec, group.PayloadType = speech.console, speech.own, "pcmu", 0
	return group, server, speech
}

func (r *remote) speak(ssrc uint32, payloadType uint8) {
	data, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: ssrc, PayloadType: payloadType}, Payload: bytes.Repeat([]byte{0x55}, 160)}).Marshal()
	if err != nil {
		r.Fatal(err)
	}
	r.write(data)
}

func (r *remote) listen() (packet rtp.Packet) {
	r.Helper()
	if err := packet.Unmarshal(r.read()); err != nil {
		r.Fatal(err)
	}
	return packet
}

func TestSpeechIsCreditedToItsBurst(t *testing.T) {
	group, server, speech := withSpeech(t)
	w := start(t, group)
	server.send(mcpt.Taken, mcpt.GrantedParty("a"), mcpt.AudioSSRC(7))
	w.awaitTalker("g", "a")

	stranger := newRemote(t, "127.0.0.1")
	stranger.console = speech.console
	stranger.speak(8, 0)
	speech.speak(8, 96)
	speech.write([]byte{0x80, 201, 0, 1, 0, 0, 0, 8}) // an RTCP receiver report, as a keep-alive
	speech.speak(7, 0)
	w.await("the speech", func() bool { return len(w.packets) == 1 && w.packets[0].Burst == 1 })
	w.awaitDropped(floor.DropStranger, 1)
	w.awaitDropped(floor.DropMalformed, 1)

	server.send(mcpt.Idle)
	w.await("the recording to end", func() bool { return slices.Equal(w.finished, []int64{1}) })
	if times := w.journalled(floor.EventSpeech); len(times) != 1 || times[0].Burst != 1 {
		t.Errorf("journalled %+v", times)
	}
}

func TestSpeechLeavesOnlyWhileTheFloorIsGranted(t *testing.T) {
	group, server, speech := withSpeech(t)
	w := start(t, group)
	frames := func(count float64) []int16 { return make([]int16, int(count*audio.FrameSamples)) }
	w.press("g")
	server.expect(mcpt.Request)
	w.Speak("page", frames(5))
	server.send(mcpt.Granted, mcpt.AudioSSRC(77))
	w.awaitOutcome(floor.OutcomeGranted)

	w.Speak("another page", frames(5))
	w.Speak("page", frames(2.5))
	first, second := speech.listen(), speech.listen()
	if !first.Marker || second.Marker || first.SSRC != 77 || second.SequenceNumber != first.SequenceNumber+1 || second.Timestamp != first.Timestamp+160 {
		t.Errorf("%v, %v", first, second)
	}
	server.send(mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	server.expect(mcpt.Release)
	w.Speak("page", frames(5))

	w.press("g")
	server.expect(mcpt.Request)
	server.send(mcpt.Granted, mcpt.AudioSSRC(78))
	w.await("the second grant", func() bool { return len(w.outcomes) == 5 })
	w.Speak("page", frames(0.5))
	w.Release("g", "page")
	if tail := speech.listen(); tail.SSRC != 78 || tail.SequenceNumber != second.SequenceNumber+1 {
		t.Errorf("after the revoke came %v", tail)
	}
	server.expect(mcpt.Release)
}

func TestAMembersSpeechIsPassedOnOnceGranted(t *testing.T) {
	group, server, speech := withSpeech(t)
	radio, radioSpeech, other, otherSpeech := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	group.Role, group.MembersFloorLocal, group.MembersMediaLocal = config.RoleNonControlling, radio.console, radioSpeech.console
	group.Members = []config.Member{
		{MCPTTID: "radio", FloorRemote: radio.own, MediaRemote: radioSpeech.own}, {MCPTTID: "other", FloorRemote: other.own, MediaRemote: otherSpeech.own},
	}
	w := start(t, group)
	radioSpeech.speak(1, 0)
	radio.expect(mcpt.Revoke)

	radio.send(mcpt.Request)
	server.send(mcpt.Granted, mcpt.Value[mcpt.TrackInfo](server.expect(mcpt.Request)))
	radio.expect(mcpt.Granted)
	if named := mcpt.Value[mcpt.GrantedParty](other.expect(mcpt.Taken)); named != "radio" {
		t.Errorf("the other member was told of %q", named)
	}
	radioSpeech.speak(2, 0)
	if up, across := speech.listen(), otherSpeech.listen(); up.SSRC != 2 || across.SSRC != 2 {
		t.Errorf("%v, %v", up, across)
	}
	w.awaitTalker("g", "radio")
}
