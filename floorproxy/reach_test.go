package floorproxy

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

func (r *remote) reopen() {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(r.own))
	if err != nil {
		r.Fatal(err)
	}
	r.Cleanup(func() { conn.Close() })
	r.conn = conn
}

func needsICMP(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux reports a refused datagram on these sockets")
	}
}

func TestASilentServerIsNotIdle(t *testing.T) {
	for name, silence := range map[string]func(*witness, *remote){
		"a press times out": func(w *witness, server *remote) {
			for range transmissions - 1 {
				w.skip(time.Minute)
				server.expect(mcpt.Request)
			}
			w.skip(time.Minute)
			w.awaitOutcome(floor.OutcomeTimeout)
		},
		"a press is let go first": func(w *witness, _ *remote) {
			w.Release("g", "page")
			w.skip(4 * time.Minute)
		},
		"it dies while the dispatcher talks": func(w *witness, server *remote) {
			server.send(mcpt.Granted)
			w.awaitOutcome(floor.OutcomeGranted)
			w.Release("g", "page")
			w.skip(4 * time.Minute)
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := newRemote(t, "127.0.0.1")
			w := startWith(t, func(o *Options) { o.Timers.T100, o.Timers.T101 = time.Minute, time.Minute }, server.group("g"))
			server.send(mcpt.Idle)
			w.awaitState(floor.StateIdle)
			w.press("g")
			server.expect(mcpt.Request)
			silence(w, server)
			w.awaitConcern(causeSilent, server.own.String()+" does not answer")
			w.awaitState(floor.StateUnknown)

			server.send(mcpt.Idle)
			w.awaitState(floor.StateIdle)
			w.awaitNoConcern()
			w.settle()
			if down, up := w.journalled(floor.EventLinkDown), w.journalled(floor.EventLinkUp); len(down) != 1 || len(up) != 2 {
				t.Errorf("the gap is from %+v to %+v", down, up)
			}
		})
	}
}

func TestAClosedFloorPortShowsAtTheFirstPress(t *testing.T) {
	needsICMP(t)
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			server := newRemote(t, host)
			w := start(t, server.group("g"))
			server.send(mcpt.Taken, mcpt.GrantedParty("a"))
			w.awaitTalker("g", "a")
			server.conn.Close()
			w.press("g")
			w.awaitConcern(causeSilent, "connection refused", "floor_remote")
			w.awaitState(floor.StateOffline)

			server.reopen()
			w.Release("g", "page")
			server.expect(mcpt.Release)
			server.send(mcpt.Idle)
			w.awaitState(floor.StateIdle)
		})
	}
}

func TestNobodyIsOnAirWhileTheSpeechPortRefuses(t *testing.T) {
	needsICMP(t)
	group, server, speech := withSpeech(t)
	w := start(t, group)
	speech.conn.Close()
	w.press("g")
	server.expect(mcpt.Request)
	server.send(mcpt.Granted)
	w.awaitOutcome(floor.OutcomeGranted)
	w.Speak("page", make([]int16, 5*audio.FrameSamples))
	w.awaitOutcome(floor.OutcomeRevoked)
	server.expect(mcpt.Release)
	server.send(mcpt.Idle)
	w.awaitConcern("speech_refused", speech.own.String()+": connection refused", "media_remote")
	w.press("g")
	w.awaitOutcome(floor.OutcomeDenied)

	speech.reopen()
	w.skip(probeEvery)
	if probe := speech.read(); len(probe) != 0 {
		t.Errorf("the probe was %x", probe)
	}
	w.skip(speechRefused.passes)
	w.awaitNoConcern()
	w.press("g")
	server.expect(mcpt.Request)
}

func TestSendsThatFailAreConcerns(t *testing.T) {
	// The system refuses to send to port 0.
	nowhere := netip.MustParseAddrPort("127.0.0.1:0")
	group, server, _ := withSpeech(t)
	group.MediaRemote = nowhere
	w := start(t, group)
	w.press("g")
	server.expect(mcpt.Request)
	server.send(mcpt.Granted)
	w.awaitOutcome(floor.OutcomeGranted)
	w.Speak("page", make([]int16, 5*audio.FrameSamples))
	w.awaitOutcome(floor.OutcomeRevoked)
	w.awaitConcern("speech_unsent", "Speech cannot be sent to 127.0.0.1:0")

	group = newRemote(t, "127.0.0.1").group("g")
	group.FloorRemote = nowhere
	w = start(t, group)
	w.press("g")
	w.awaitConcern("floor_unsent", "Floor Request could not be sent to 127.0.0.1:0")
	if _, deaf := w.Status()[0].Concerns.Causing(floor.Deaf); !deaf {
		t.Error("a leg that cannot send is believed to hear")
	}
}

func TestWithoutItsCodecAGroupIsRecordedButMute(t *testing.T) {
	group, server, speech := withSpeech(t)
	group.Codec, group.PayloadType = string(audio.AMRWBOctetAligned), 96
	w := startWith(t, func(o *Options) { o.codecInstalled = func() error { return audio.ErrNoCodec } }, group)
	w.awaitConcern(causeCodec, audio.InstallCommand)
	w.press("g")
	w.awaitOutcome(floor.OutcomeDenied)
	server.send(mcpt.Taken, mcpt.GrantedParty("a"))
	speech.write([]byte("\x80\x60\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07\xf0\x4cnoise"))
	w.await("the speech", func() bool { return len(w.packets) == 1 })
}

// crash returns a copy of a running proxy's folder, as a kill would leave it.
func (w *witness) crash() string {
	w.settle()
	w.heldFile.writer.Wait()
	folder := w.TempDir()
	if err := os.CopyFS(folder, os.DirFS(w.options.Folder)); err != nil {
		w.Fatal(err)
	}
	w.Close()
	return folder
}

func TestWhatACrashLeftHeldIsReleased(t *testing.T) {
	server, radio, other := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	group := server.group("g")
	group.Role, group.MembersFloorLocal, other.console = config.RoleNonControlling, radio.console, radio.console
	group.Members = []config.Member{{MCPTTID: "radio", FloorRemote: radio.own}, {MCPTTID: "other", FloorRemote: other.own}}
	in := func(folder string) *witness { return startWith(t, func(o *Options) { o.Folder = folder }, group) }

	w := in(t.TempDir())
	radio.send(mcpt.Request)
	talking := server.expect(mcpt.Request)
	server.send(mcpt.Granted, mcpt.Value[mcpt.TrackInfo](talking))
	other.send(mcpt.Request)
	server.send(mcpt.Deny, mcpt.Value[mcpt.TrackInfo](server.expect(mcpt.Request)))
	other.expect(mcpt.Taken)
	other.expect(mcpt.Deny)
	w.press("g")
	waiting := server.expect(mcpt.Request)
	folder := w.crash()
	server.expect(mcpt.Release)
	server.expect(mcpt.Release)

	w = in(folder)
	for attempt := range 2 {
		for _, request := range []mcpt.Message{talking, waiting} {
			release := server.expect(mcpt.Release)
			if release.SSRC != request.SSRC || !slices.Equal(mcpt.Value[mcpt.TrackInfo](release).References, mcpt.Value[mcpt.TrackInfo](request).References) {
				t.Errorf("%+v was released by %+v", request, release)
			}
		}
		if attempt == 0 {
			w.skip(time.Hour)
		}
	}
	w.Close()

	// After an orderly stop nothing is sent unasked.
	in(folder).press("g")
	server.expect(mcpt.Request)
}

func TestAFloorLeftHeldInASIPCallIsReleasedFromItsOldPort(t *testing.T) {
	server, core, folder := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), t.TempDir()
	file := openHeldFile(folder, nil)
	file.set("g", heldNote{Local: server.console, Peer: server.own, Releases: [][]byte{server.encode(mcpt.Release)}})
	file.writer.Wait()
	group := config.DefaultGroup("g")
	group.Join, group.URI = config.JoinChat, "sip:g@example.org"
	startWith(t, func(o *Options) {
		o.Folder, o.SIP = folder, config.Default().SIP
		o.SIP.Server, o.SIP.Transport, o.SIP.ServiceURI = core.own.String(), "tcp", "sip:mcptt@example.org"
	}, group)

	_ = server.conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	buffer := make([]byte, 100)
	if size, from, err := server.conn.ReadFromUDPAddrPort(buffer); err != nil || from != server.console || !bytes.Equal(buffer[:size], server.encode(mcpt.Release)) {
		t.Errorf("%x from %v: %v", buffer[:size], from, err)
	}
}

func TestAGroupThatWaitsForCallsShowsItsProblemAndACallThatItMisses(t *testing.T) {
	group, _, speech := withSpeech(t)
	w := start(t, group)
	tell := w.leg("g").signalled
	tell(sipcall.CallDown{Standby: true})
	tell(sipcall.Progress{State: floor.StateIdle, Step: floor.StepWaiting, Problem: "the alias is not supported"})
	w.awaitConcern(causeJoining, "the alias is not supported")
	w.awaitState(floor.StateIdle)
	tell(sipcall.Progress{State: floor.StateIdle, Step: floor.StepWaiting})
	w.awaitNoConcern()

	testenv.Eventually(t, "speech outside a call to be noticed", func() bool {
		w.skip(100 * time.Millisecond)
		speech.speak(7, 0)
		return len(w.Status()[0].Concerns) > 0
	})
	w.awaitConcern("no_call", speech.own.String())
}

func TestAMembersDuplicatesNeverRepeatAKeyStream(t *testing.T) {
	group, server, speech := withSpeech(t)
	radio, radioSpeech := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	group.Role, group.MembersFloorLocal, group.MembersMediaLocal = config.RoleNonControlling, radio.console, radioSpeech.console
	group.Members = []config.Member{{MCPTTID: "radio", FloorRemote: radio.own, MediaRemote: radioSpeech.own}}
	group.MediaKeys = []config.Key{config.NewKey(1, make([]byte, 16), make([]byte, 16))}
	// The listener outlives the console, and calls any index that it has had before a replay.
	folder, listener := t.TempDir(), protect.NewMedia(group.MediaKeys, "listener")
	for run := range byte(3) {
		w := startWith(t, func(o *Options) { o.Folder = folder }, group)
		radio.send(mcpt.Request)
		server.send(mcpt.Granted, mcpt.Value[mcpt.TrackInfo](server.expect(mcpt.Request)))
		radio.expect(mcpt.Granted)
		for sequence := range uint16(20) {
			sent, _ := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 5, SequenceNumber: sequence}, Payload: bytes.Repeat([]byte{run}, 160)}).Marshal()
			radioSpeech.write(sent)
			radioSpeech.write(sent)
			if got, err := listener.Unprotect(speech.read()); err != nil || !bytes.Equal(got, sent) {
				t.Fatalf("run %d, packet %d: %x, %v", run, sequence, got, err)
			}
		}
		w.Close()
		server.expect(mcpt.Release)
		radio.expect(mcpt.Revoke)
	}
}
