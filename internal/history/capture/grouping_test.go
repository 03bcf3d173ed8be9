package capture

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// serverTurn is a turn as the server sees it: one leg asks, and the others are told.
func (s *script) serverTurn(start, end int, legs []netip.AddrPort, talker int, user string) {
	s.send(start-5, legs[talker], server, mcpt.Request)
	for i, leg := range legs {
		if i == talker {
			s.send(start, server, leg, mcpt.Granted, mcpt.Duration(30))
		} else {
			s.send(start, server, leg, mcpt.Taken, mcpt.GrantedParty(user))
		}
	}
	s.send(end, legs[talker], server, mcpt.Release)
	for _, leg := range legs {
		s.send(end+1, server, leg, mcpt.Idle)
	}
}

func TestCallsOnOneServerPortStayApart(t *testing.T) {
	s := &script{}
	fire, rail := []netip.AddrPort{radio(1), radio(2), radio(3)}, []netip.AddrPort{radio(4), radio(5)}
	// One dispatcher speaks on both groups at once, then each has its own talkers.
	s.serverTurn(100, 1000, fire, 0, "control")
	s.serverTurn(100, 1000, rail, 0, "control")
	for turn := range 2 {
		s.serverTurn(2000+2000*turn, 3000+2000*turn, fire, 1+turn, []string{"engine", "ladder"}[turn])
		s.serverTurn(2500+2000*turn, 3500+2000*turn, rail, 1, "driver")
	}
	importBytes(t, s.pcap()).wantTurns(
		"control 100-1000 released, engine 2000-3000 released, ladder 4000-5000 released",
		"control 100-1000 released, driver 2500-3500 released, driver 4500-5500 released")
}

func TestOneClientsLegsAreSeparateGroupsHoweverAlike(t *testing.T) {
	s := conversation(server, client)
	s.packets = append(s.packets, conversation(server, port(client, 41010)).packets...)
	importBytes(t, s.pcap()).wantTurns(twoTurns, twoTurns)
}

func TestServerCaptureOnOneHost(t *testing.T) {
	s := &script{}
	legs := []netip.AddrPort{port(server, 5000), port(server, 5010), port(server, 5020)}
	s.serverTurn(100, 1000, legs, 2, "engine")
	s.serverTurn(2000, 3000, legs, 0, "ladder")
	importBytes(t, s.pcap()).wantTurns("engine 100-1000 released, ladder 2000-3000 released")
}

func TestGrantWithoutTakenIsNamedOnlyFromItsOwnLeg(t *testing.T) {
	s := &script{}
	legs := []netip.AddrPort{radio(1), radio(2), radio(3)}
	s.serverTurn(100, 1000, legs, 0, "engine")
	s.serverTurn(2000, 3000, legs, 1, "ladder")
	s.send(3990, legs[0], server, mcpt.Request)
	s.send(4000, server, legs[0], mcpt.Granted)
	s.send(5000, server, legs[2], mcpt.Granted)
	s.send(6000, legs[2], server, mcpt.Release)
	importBytes(t, s.pcap()).wantTurns("engine 100-1000 released, ladder 2000-3000 released, engine 4000-5000 superseded, 5000-6000 released")
}

func TestTalkingClient(t *testing.T) {
	s := &script{}
	s.send(0, client, server, mcpt.Request)
	s.send(10, server, client, mcpt.Granted)
	s.send(20, server, client, mcpt.Idle) // crossed the grant
	s.send(1000, server, client, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	s.send(1100, server, client, mcpt.Revoke, mcpt.RejectCause{Code: mcpt.RevokePreempted})
	s.send(1200, server, client, mcpt.Taken, mcpt.GrantedParty("chief"))
	s.send(1500, client, server, mcpt.Request, mcpt.UserID("engine"))
	s.send(1510, server, client, mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken})
	s.send(2000, server, client, mcpt.Idle)
	s.send(3000, client, server, mcpt.Request, mcpt.UserID("engine"))
	s.send(3010, client, server, mcpt.Release)
	s.send(3020, server, client, mcpt.Granted) // too late
	s.send(7000, client, server, mcpt.Request, mcpt.UserID("engine"), mcpt.EmergencyCall)
	s.send(7010, server, client, mcpt.Granted)
	s.send(8000, client, server, mcpt.Release)
	got := importBytes(t, s.pcap())
	got.wantTurns("10-1200 revoked, chief 1200-2000 released, engine 7010-8000 released")
	if last := got.bursts()[2]; last.Indicators != floor.Emergency {
		t.Errorf("indicators %v", last.Indicators.Names())
	}
	var events []string
	for event, err := range got.store.AllEvents(t.Context(), db.Filter{}) {
		events = append(events, string(must(event, err).Kind)+" "+event.Actor)
	}
	if !slices.Equal(events, []string{"revoked " + client.String(), "denied engine"}) {
		t.Errorf("events %q", events)
	}
}

func TestDenialThatIsCapturedTwiceCountsOnce(t *testing.T) {
	s := conversation(server, client)
	for _, ms := range []int{500, 500, 800, 800} {
		s.send(ms, server, client, mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyFloorTaken})
	}
	denials := 0
	for event, err := range importBytes(t, s.pcap()).store.AllEvents(t.Context(), db.Filter{}) {
		if must(event, err).Kind == floor.EventDenied {
			denials++
		}
	}
	if denials != 2 {
		t.Errorf("%d denials, want 2", denials)
	}
}

func TestDualFloorAtTheServer(t *testing.T) {
	s := &script{}
	legs := []netip.AddrPort{radio(1), radio(2), radio(3)}
	s.serverTurn(100, 2000, legs, 0, "engine")
	s.send(1000, server, legs[1], mcpt.Granted, mcpt.DualFloor)
	s.send(3000, legs[1], server, mcpt.Release, mcpt.DualFloor)
	for _, listener := range []int{0, 2} {
		s.send(1000, server, legs[listener], mcpt.Taken, mcpt.GrantedParty("chief"), mcpt.DualFloor)
	}
	importBytes(t, s.pcap()).wantTurns("engine 100-2000 released, chief 1000-3000 released")
}

func TestOffNetworkOnASubnetsBroadcastAddress(t *testing.T) {
	s, everyone := &script{}, radio(255)
	s.sendAs(1, 0, radio(1), everyone, mcpt.Taken, mcpt.UserID("engine"))
	s.sendAs(3, 500, radio(3), everyone, mcpt.Request, mcpt.UserID("pump"))
	s.sendAs(1, 1000, radio(1), everyone, mcpt.Granted, mcpt.UserID("ladder"), mcpt.AudioSSRC(2))
	s.sendAs(2, 2000, radio(2), everyone, mcpt.Release, mcpt.UserID("ladder"))
	importBytes(t, s.pcap()).wantTurns("engine 0-1000 superseded, ladder 1000-2000 released")
}

func (i imported) wantHums(want ...string) {
	i.t.Helper()
	var got []string
	for _, b := range i.bursts() {
		samples := bytes.TrimPrefix(i.recording(b), []byte(audio.PCMU.FileHeader()))
		if whole := int(b.Duration.Milliseconds()) * 8; samples != nil && (len(samples) < whole*9/10 || len(samples) > whole) {
			i.t.Errorf("%s has %d samples in %s", b.UserID, len(samples), b.Duration)
		}
		got = append(got, b.UserID+":"+string(slices.Compact(samples)))
	}
	if !slices.Equal(got, want) {
		i.t.Errorf("recordings %q, want %q", got, want)
	}
}

func TestSpeechIsPairedByTimingNotByPort(t *testing.T) {
	s := &script{}
	s.turn(0, 1000, server, client, "engine")
	s.turn(400, 1400, port(server, 42010), port(client, 41010), "driver")
	s.hum(20, 1000, port(server, 42012), port(client, 41012), 1, 'e')
	s.hum(420, 1400, port(server, 42002), port(client, 41002), 2, 'd')
	// A telephone call between the same hosts starts with a turn, but goes on when the floor is idle.
	s.hum(0, 5000, port(server, 30000), port(client, 30000), 3, 't')
	importBytes(t, s.pcap()).wantHums("engine:e", "driver:d")
}

func TestSpeechThatFitsTwoGroupsGoesByPortOrNowhere(t *testing.T) {
	compose := func(firstPort, secondPort int) imported {
		s := &script{}
		s.turn(0, 1000, server, client, "engine")
		s.turn(0, 1000, server, port(client, 41010), "driver")
		s.hum(20, 1000, port(server, 9000), port(client, firstPort), 1, 'e')
		s.hum(20, 1000, port(server, 9000), port(client, secondPort), 2, 'd')
		return importBytes(t, s.pcap())
	}
	compose(41002, 41012).wantHums("engine:e", "driver:d")
	unsure := compose(9000, 9010)
	unsure.wantHums("engine:", "driver:")
	unsure.wantWarnings("2 RTP flows that fitted several groups")
}

func TestServersCopiesOfSpeechAreKeptOnce(t *testing.T) {
	s := &script{}
	legs := []netip.AddrPort{radio(1), radio(2), radio(3)}
	for talker, user := range []string{"engine", "ladder", "pump"} {
		start := 100 + 1100*talker
		s.serverTurn(start, start+1000, legs, talker, user)
		for i, leg := range legs {
			if i == talker {
				s.hum(start+20, start+1000, port(leg, 6000), port(server, 6000), 10+uint32(i), user[0])
			} else { // under an SSRC for each receiver
				s.hum(start+20, start+1000, port(server, 6000), port(leg, 6000), 20+uint32(i), user[0])
			}
		}
	}
	s.hum(1500, 1700, port(legs[0], 6000), port(server, 6000), 10, 'x') // without the floor
	importBytes(t, s.pcap()).wantHums("engine:e", "ladder:l", "pump:p")
}

func TestAMRWBIsKnownByItsFraming(t *testing.T) {
	if err := audio.Available(); err != nil {
		testenv.Missing(t, "%v", err)
	}
	pcm := make([]int16, audio.SampleRate)
	for i := range pcm {
		pcm[i] = int16(i%40*400 - 8000)
	}
	for _, codec := range amrPackings {
		encoder := must(audio.NewEncoder(audio.Format{Codec: codec}))
		payloads := encoder.Encode(pcm)
		encoder.Close()
		want, protected := []byte(codec.FileHeader()), slices.Clone(payloads)
		for i, payload := range payloads {
			want, _, _ = codec.Unpack(want, payload)
			protected[i] = slices.Concat(payload, make([]byte, 28))
		}
		s := &script{}
		s.turn(0, 1100, server, client, "engine")
		s.speak(20, port(server, 9000), port(client, 9000), 1, 104, 320, payloads)
		s.turn(2000, 3100, server, port(client, 41010), "driver")
		s.speak(2020, port(server, 9010), port(client, 9010), 1, 104, 320, protected)
		got := importBytes(t, s.pcap())
		if bursts := got.bursts(); !bytes.Equal(got.recording(bursts[0]), want) || got.recording(bursts[1]) != nil {
			t.Errorf("%s: the recordings are not the clear frames alone", codec)
		}
		got.wantWarnings("No speech was kept for 1 burst")
	}
}

func TestSpeechPortsThatTheNextCallReusesGiveItNoneOfTheLast(t *testing.T) {
	for _, c := range []struct {
		earlier int
		want    []string
	}{
		{1, []string{"engine:", "driver:d"}},
		{5, append(slices.Repeat([]string{"engine:e"}, 5), "driver:")},
	} {
		s := &script{}
		for turn := range c.earlier {
			s.turn(3000*turn, 3000*turn+1000, server, client, "engine")
			s.hum(3000*turn+20, 3000*turn+1000, port(server, 9000), port(client, 9000), 1, 'e')
		}
		s.turn(60_000, 61_000, port(server, 42010), port(client, 41010), "driver")
		s.hum(60_020, 61_000, port(server, 9000), port(client, 9000), 2, 'd')
		got := importBytes(t, s.pcap())
		got.wantHums(c.want...)
		got.wantWarnings("49 RTP packets from before or after")
	}
}

func TestSpeechThatFitsNoGroupIsLeftOutWithAWarning(t *testing.T) {
	s := conversation(server, client)
	s.hum(20, 3000, port(server, 9000), port(client, 9000), 1, 'e')
	s.hum(20, 3000, radio(1), client, 2, 't')
	importBytes(t, s.pcap()).wantWarnings("1 RTP flow between a server and its client that followed no group's turns")
}

func TestRecordingWithPacketsCutShortIsWarnedOf(t *testing.T) {
	s := conversation(server, client)
	s.hum(20, 1000, port(server, 9000), port(client, 9000), 1, 'e')
	s.packets[20].data = s.packets[20].data[:100]
	importBytes(t, s.pcap()).wantWarnings("Lost the end of 1 packet: the capture kept only the start", "Only part of the speech was kept for 1 burst")
}
