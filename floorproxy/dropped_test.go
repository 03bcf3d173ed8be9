package floorproxy

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func (w *witness) awaitState(state floor.State) {
	w.Helper()
	w.await("the state "+string(state), func() bool { return w.pictures["g"].State == state })
}

// awaitConcern waits for a concern in the picture, the status and the journal, with a remedy and all the texts.
func (w *witness) awaitConcern(cause string, texts ...string) {
	w.Helper()
	var found floor.Concern
	w.await("the concern "+cause, func() bool {
		for _, found = range w.pictures["g"].Concerns {
			if found.Cause == cause {
				return slices.ContainsFunc(w.events, func(e floor.Event) bool { return e.Kind == floor.EventConcern && e.Detail == found.String() })
			}
		}
		return false
	})
	for _, text := range texts {
		if problem := w.Status()[0].Problem; found.Remedy == "" || !strings.Contains(found.String(), text) || !strings.Contains(problem, text) {
			w.Errorf("%q is not in %+v and in the problem %q", text, found, problem)
		}
	}
}

func (w *witness) awaitNoConcern() {
	w.Helper()
	w.await("no concern", func() bool { return len(w.pictures["g"].Concerns) == 0 })
	if problem := w.Status()[0].Problem; problem != "" {
		w.Errorf("the problem is still %q", problem)
	}
}

// drop sends some packets, and waits until each has been dropped.
func (w *witness) drop(count int, send func()) {
	w.Helper()
	dropped := func() (total uint64) {
		for _, n := range w.Status()[0].Dropped {
			total += n
		}
		return total
	}
	want := dropped() + uint64(count)
	for range count {
		send()
	}
	testenv.Eventually(w.T, "the packets to be dropped", func() bool { return dropped() == want })
	w.settle()
}

func (r *remote) impostor() *remote {
	other := newRemote(r.T, "127.0.0.1")
	other.console = r.console
	return other
}

func TestWhatIsDroppedInQuantityIsAConcernAndAStrayIsNot(t *testing.T) {
	type peers struct{ server, speech, otherServer, otherSpeech *remote }
	for cause, test := range map[string]struct {
		send func(peers)
		text string
	}{
		"speech_type":       {func(p peers) { p.speech.speak(7, 97) }, "payload type is 97, not 0. Set payload_type"},
		"speech_unreadable": {func(p peers) { p.speech.write([]byte("this is not speech")) }, "not RTP"},
		"speech_address":    {func(p peers) { p.otherSpeech.speak(7, 0) }, "correct media_remote"},
		"floor_address":     {func(p peers) { p.otherServer.send(mcpt.Idle) }, "correct floor_remote"},
		"floor_unreadable":  {func(p peers) { p.server.write([]byte("rubbish")) }, "not an RTCP packet"},
		"strangers":         {func(p peers) { p.otherServer.write([]byte("rubbish")) }, "Stray packets from 127.0.0.1"},
	} {
		t.Run(cause, func(t *testing.T) {
			group, server, speech := withSpeech(t)
			w, p := start(t, group), peers{server, speech, server.impostor(), speech.impostor()}
			server.send(mcpt.Idle)
			w.awaitState(floor.StateIdle)
			w.drop(1, func() { test.send(p) })
			w.awaitNoConcern()

			w.drop(40, func() { test.send(p) })
			w.awaitConcern(cause, test.text)
			w.awaitState(floor.StateIdle)

			server.send(mcpt.Taken, mcpt.GrantedParty("a"))
			w.awaitTalker("g", "a")
			speech.speak(7, 0)
			w.await("the speech", func() bool { return len(w.packets) == 1 })
			w.skip(fading)
			w.awaitNoConcern()
			if began, ended := w.journalled(floor.EventConcern), w.journalled(floor.EventConcernOver); len(began) != 1 || len(ended) != 1 {
				t.Errorf("journalled %+v and %+v", began, ended)
			}
		})
	}
}

func TestOnlyThePeerCanKeepAGroupFromShowingIdle(t *testing.T) {
	group, server, speech := withSpeech(t)
	w, otherServer, otherSpeech := start(t, group), server.impostor(), speech.impostor()
	server.send(mcpt.Idle)
	w.awaitState(floor.StateIdle)
	forAWhile := func(count int, send func()) {
		w.drop(count, send)
		w.skip(unreadableFor)
		w.drop(1, send)
	}
	forAWhile(60, func() { otherServer.send(mcpt.Taken) })
	forAWhile(60, func() { otherSpeech.speak(7, 0) })
	if down := w.journalled(floor.EventLinkDown); len(down) > 0 {
		t.Fatalf("strangers took the link down: %+v", down)
	}

	forAWhile(2, func() { server.write([]byte("rubbish")) })
	w.awaitState(floor.StateUnknown)
	server.send(mcpt.Idle)
	w.awaitState(floor.StateIdle)

	// Speech that cannot be read, with no talker shown, is a whole call missed.
	forAWhile(60, func() { speech.speak(7, 97) })
	w.awaitState(floor.StateUnknown)
	speech.speak(7, 0)
	w.awaitState(floor.StateTaken)
}

func TestAWrongKeyBlanksAWorkingTileOnlyIfItGoesOn(t *testing.T) {
	key := func(fill byte) []config.Key {
		return []config.Key{config.NewKey(uint32(fill), bytes.Repeat([]byte{fill}, 16), make([]byte, 16))}
	}
	server := newRemote(t, "127.0.0.1")
	group := server.group("g")
	group.FloorKeys = key(1)
	w, right, wrong := start(t, group), protect.NewFloor(key(1)), protect.NewFloor(key(2))
	taken := func(keys *protect.Floor) []byte {
		data, err := keys.Protect(server.encode(mcpt.Taken, mcpt.GrantedParty("a")))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	server.write(taken(wrong))
	w.awaitState(floor.StateOffline)
	server.write(taken(right))
	w.awaitTalker("g", "a")
	w.awaitNoConcern()

	w.drop(2, func() { server.write(taken(wrong)) })
	w.awaitConcern("floor_key", "wrong key", "floor_key_file")
	w.awaitTalker("g", "a")
	server.write(taken(wrong))
	w.await("the talker to be withheld", func() bool { return w.pictures["g"].State == floor.StateOffline && w.pictures["g"].Talkers == nil })

	genuine := taken(right)
	server.write(genuine)
	w.awaitNoConcern()
	w.drop(3, func() { server.write(genuine) })
	w.awaitConcern("floor_unreadable", "replayed")
}

func TestTalkersWhoAreNeverHeardAreAConcern(t *testing.T) {
	for name, between := range map[string]mcpt.Type{"in turns": mcpt.Idle, "named again and again": mcpt.Taken} {
		t.Run(name, func(t *testing.T) {
			group, server, speech := withSpeech(t)
			w := start(t, group)
			for i := range uint64(3) {
				w.awaitNoConcern()
				if i == 0 || between == mcpt.Idle {
					server.send(mcpt.Taken, mcpt.GrantedParty("a"))
				}
				w.awaitTalker("g", "a")
				w.skip(time.Second)
				heard := w.Status()[0].Received
				server.send(between, mcpt.GrantedParty("a"))
				testenv.Eventually(t, "the message", func() bool { return w.Status()[0].Received > heard })
				w.settle()
			}
			w.awaitConcern("speech_missing", "no speech arrives", "firewall")
			speech.speak(7, 0)
			w.awaitNoConcern()
		})
	}
}

func TestSpeechOfNoBurstIsAConcernButOurOwnEchoIsNot(t *testing.T) {
	group, server, speech := withSpeech(t)
	w := start(t, group)
	w.press("g")
	server.expect(mcpt.Request)
	server.send(mcpt.Granted, mcpt.AudioSSRC(77))
	w.awaitOutcome(floor.OutcomeGranted)
	w.drop(plenty, func() { speech.speak(77, 0) })
	w.awaitConcern("speech_unattributed", "SSRC 77")
	w.skip(fading)
	w.awaitNoConcern()

	w.Speak("page", make([]int16, 320))
	echo := speech.read()
	for range plenty {
		speech.write(echo)
	}
	w.drop(1, func() { speech.speak(77, 96) })
	w.awaitNoConcern()
}
