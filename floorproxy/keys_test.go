package floorproxy

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func keysOf(ids ...uint32) (k protect.Keys) {
	for _, id := range ids {
		k.All = append(k.All, config.NewKey(id, bytes.Repeat([]byte{byte(id)}, 16), make([]byte, 16)))
	}
	return k
}

// protectedCall is a leg that waits for the network's keys, and its peer.
type protectedCall struct {
	*witness
	server, speech *remote
	sequence       uint16
}

func newProtectedCall(t *testing.T) *protectedCall {
	t.Parallel()
	group, server, speech := withSpeech(t)
	group.Protection = config.Protection{Floor: true, Media: true}
	return &protectedCall{witness: start(t, group), server: server, speech: speech}
}

func (c *protectedCall) give(csks, gmks protect.Keys) {
	c.leg("g").signalled(sipcall.Keys{Floor: csks, Media: gmks})
	c.settle()
}

func (c *protectedCall) must(data []byte, err error) []byte {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
	return data
}

func (c *protectedCall) send(csk uint32, kind mcpt.Type, fields ...mcpt.Field) {
	c.server.write(c.must(protect.NewFloor(keysOf(csk).All).Protect(c.server.encode(kind, fields...))))
}

func (c *protectedCall) talk(gmk uint32) []byte {
	c.sequence++
	packet := rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 7, SequenceNumber: c.sequence}, Payload: make([]byte, 160)}
	wire := c.must(protect.NewMedia(keysOf(gmk).All, "radio").Protect(c.must(packet.Marshal())))
	c.speech.write(wire)
	return wire
}

func (c *protectedCall) awaitLocked(count int) {
	c.Helper()
	testenv.Eventually(c.T, "packets to wait for their key", func() bool {
		l, locked := c.leg("g"), make(chan int)
		l.post(func(time.Time) { locked <- len(l.keys.locked) })
		return <-locked == count
	})
}

func TestNothingIsLostThatOvertakesItsKey(t *testing.T) {
	c := newProtectedCall(t)
	c.give(keysOf(21), keysOf(1))
	c.send(22, mcpt.Taken, mcpt.GrantedParty("a"), mcpt.AudioSSRC(7))
	c.awaitLocked(1)
	c.give(keysOf(22, 21), keysOf(1))
	c.awaitTalker("g", "a")
	first := c.talk(1)
	c.talk(2)
	c.talk(2)
	c.awaitLocked(2)
	c.give(keysOf(22), keysOf(2, 1))
	c.talk(1)
	c.await("all the speech", func() bool { return len(c.packets) == 4 })
	c.speech.write(first)
	c.awaitDropped(floor.DropReplayed, 1)

	event, status := c.journalled(floor.EventReceived)[0], c.Status()[0]
	if !bytes.Equal(event.Datagram, c.server.encode(mcpt.Taken, mcpt.GrantedParty("a"), mcpt.AudioSSRC(7))) || event.Detail != "Protected by CSK 00000016" {
		t.Errorf("journalled %+v", event)
	}
	if !slices.Equal(status.Keys, []floor.KeyStatus{{Kind: "CSK", ID: 22}, {Kind: "GMK", ID: 2}}) || status.Raised["speech_key"]+status.Raised["floor_key"] > 0 {
		t.Errorf("status %+v", status)
	}

	c.give(keysOf(22), keysOf(2))
	c.talk(1)
	c.awaitLocked(1)
	c.skip(earlyPatience)
	c.awaitConcern("speech_key", "has not been given")
	c.await("the revoked speech to go unheard", func() bool {
		return len(c.packets) == 4 && c.pictures["g"].Protected == floor.Protected{Floor: true, Media: true}
	})
}

func TestAProtectedLegTakesNothingInClearWithOrWithoutItsKeys(t *testing.T) {
	c := newProtectedCall(t)
	for round, given := range []protect.Keys{{}, keysOf(1)} {
		c.give(given, given)
		c.server.send(mcpt.Taken, mcpt.GrantedParty("sip:somebody-with-a-long-name@example.org"), mcpt.AudioSSRC(7))
		c.speech.speak(7, 0)
		c.awaitLocked(2)
		c.skip(earlyPatience)
		c.awaitDropped(floor.DropUnauthenticated, 2*uint64(round+1))
		c.locked(func() {
			if len(c.bursts)+len(c.packets) > 0 || c.pictures["g"].Protected.Floor != (round == 1) {
				t.Errorf("bursts %v, picture %+v", c.bursts, c.pictures["g"])
			}
		})
	}
}

func TestADispatcherChangesKeyBetweenBurstsUnlessItIsRevoked(t *testing.T) {
	c := newProtectedCall(t)
	c.give(keysOf(21), keysOf(1))
	server, listener := protect.NewFloor(keysOf(21).All), protect.NewMedia(keysOf(1, 2, 3).All, "radio")
	c.press("g")
	if messages, err := mcpt.Decode(c.must(server.Unprotect(c.server.read()))); err != nil || messages[0].Type != mcpt.Request {
		t.Fatalf("%v: %v", messages, err)
	}
	c.send(21, mcpt.Granted)
	c.awaitOutcome(floor.OutcomeGranted)
	// The listener calls any key stream that it has had before a replay.
	speaksUnder := func(gmk byte) {
		t.Helper()
		c.Speak("page", make([]int16, 320))
		wire := c.speech.read()
		if c.must(listener.Unprotect(wire)); wire[len(wire)-9] != gmk {
			t.Errorf("sent under %x, want %d", wire[len(wire)-12:], gmk)
		}
	}
	speaksUnder(1)
	c.give(keysOf(21), keysOf(2, 1))
	speaksUnder(1)
	c.give(keysOf(21), keysOf(2))
	speaksUnder(2)
	c.give(keysOf(21), keysOf(1))
	speaksUnder(1)

	c.give(keysOf(21), protect.Keys{})
	c.Speak("page", make([]int16, 320))
	c.settle()
	c.give(keysOf(21), keysOf(3))
	speaksUnder(3)

	c.give(keysOf(21), keysOf(2, 3))
	c.send(21, mcpt.Revoke)
	testenv.Eventually(t, "the new key", func() bool { return c.Status()[0].Keys[1].ID == 2 })
	if sent := c.journalled(floor.EventSent)[0]; sent.Detail != "Protected by CSK 00000015" {
		t.Errorf("journalled %+v", sent)
	}
}

func TestARenamedGroupKeepsItsTalker(t *testing.T) {
	server := newRemote(t, "127.0.0.1")
	group := server.group("g")
	w := start(t, group)
	server.send(mcpt.Taken, mcpt.GrantedParty("a"))
	w.awaitTalker("g", "a")
	group.Name = "Fire"
	if err := w.SetGroups([]config.Group{group}, func() {}); err != nil {
		t.Fatal(err)
	}
	w.await("the name", func() bool { return w.pictures["g"].Name == "Fire" && len(w.pictures["g"].Talkers) == 1 })
}
