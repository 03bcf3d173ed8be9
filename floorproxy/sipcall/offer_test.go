package sipcall

import (
	"fmt"
	"strings"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

const speechAlone = "v=0\no=- 0 0 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 50000 RTP/AVP 96 0\na=sendonly\n"

func (s *server) answerWith(sdp string) {
	s.on("INVITE", func(m *message) { m.accept(body(sipbody.TypeSDP, sdp)) })
}

func TestAnswerWithoutRtpmapKeepsTheOffersMapping(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.answerWith(serverSDP("m=audio 50000 RTP/AVP 96\n", ""))
	g := groupConfig("fire-1", config.JoinChat)
	g.Codec = string(audio.AMRWBOctetAligned)
	if up := await[CallUp](add(t, s.start(), g)); !up.Media.IsValid() || up.Format != (audio.Format{Codec: audio.AMRWBOctetAligned, PayloadType: 96}) {
		t.Errorf("got %+v", up)
	}
}

func TestRenumberedCodecIsSentUnderTheAnswersNumberAndHeardUnderBoth(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.answerWith(strings.ReplaceAll(plainSDP, "96", "104"))
	m := s.join(config.JoinChat)
	if up := await[CallUp](m); up.Format.PayloadType != 104 || !up.Carries(96) || !up.Carries(104) || up.Carries(0) {
		t.Errorf("got %+v", up)
	}
	s.next("INVITE")
	m.Request(floor.LevelEmergency)
	s.next("INVITE").want("RTP/AVP 96\r", " 1 IN IP4")
}

func TestHoldAndOneWaySpeech(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	for _, c := range []struct {
		sdp, answer string
		harm        floor.Harm
	}{
		{serverSDP(amrAudio+"a=sendonly\n", ""), "a=recvonly", floor.Mute},
		{serverSDP(amrAudio+"a=recvonly\n", ""), "a=sendonly", floor.Deaf},
		{serverSDP("a=inactive\n"+amrAudio, ""), "a=inactive", floor.Deaf | floor.Mute},
		{serverSDP(amrAudio+"c=IN IP4 0.0.0.0\n", ""), "a=recvonly", floor.Mute},
	} {
		call.ask(200, "INVITE", body(sipbody.TypeSDP, c.sdp)).want(c.answer, "!m=audio 0 ")
		concern, changed := await[Concerned](m), await[CallChanged](m)
		if concern.Harm != c.harm || concern.Remedy == "" || changed.Mute != (c.harm&floor.Mute != 0) || !changed.Media.IsValid() {
			t.Errorf("%s: %+v with harm %d, %+v", c.answer, concern, concern.Harm, changed)
		}
	}
	// Asked for an offer, the console does not prolong the hold.
	s.write(call.compose("INVITE"))
	call.await(200, "INVITE").want("!a=recvonly")
	s.write(call.compose("ACK", body(sipbody.TypeSDP, plainSDP)))
	await[Resolved](m, causeNoSpeech)
	await[CallChanged](m, "Mute:false Deaf:false")
}

func TestStreamsThatAreNotUnderstoodGetPortZero(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	others := "m=message 7394 TCP/MSRP *\nm=image 6000 udptl t38\nm=audio 6002 UDP/TLS/RTP/SAVPF 8\n"
	s.newDialog().ask(200, "INVITE", "Require: 100rel, resource-priority", invitationBody(serverSDP(others+amrAudio, ""), "")).
		want("m=message 0 TCP/MSRP *\r\nm=image 0 udptl t38\r\nm=audio 0 UDP/TLS/RTP/SAVPF 8\r\nm=audio ", "Recv-Info: g.3gpp.mcptt-info")
	await[CallUp](m, "Floor:127.0.0.1:50002 Media:127.0.0.1:50000")
}

func TestRefreshIsAnsweredWithOnlyWhatItOffers(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	modest := serverSDP(amrAudio, "mc_priority=5")
	s.answerWith(modest)
	_, call := s.inCall()
	call.ask(200, "INVITE", body(sipbody.TypeSDP, modest)).want("a=fmtp:MCPTT mc_priority=5\r")
	call.ask(200, "UPDATE", body(sipbody.TypeSDP, serverSDP(amrAudio, "mc_floor_ssrc=9"))).want("a=fmtp:MCPTT mc_floor_ssrc=")
}

func TestRefusedOfferIsMadeSmallerAndRemembered(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) {
		if strings.Contains(m.text, "mc_priority=200") || strings.Contains(m.text, "mc_queueing") {
			m.reply("488 Not Acceptable Here")
		} else {
			m.accept(body(sipbody.TypeSDP, plainSDP))
		}
	})
	g := groupConfig("fire-1", config.JoinChat)
	g.PreemptPriority = 200
	m := add(t, s.start(), g)
	await[Concerned](m, "with priority 99 at most and without queueing", "queueing = false")
	await[CallUp](m)
	tries := s.count("INVITE")
	s.next("INVITE", "MCPTT mc_priority=99;mc_floor_ssrc").dialog().ask(200, "BYE")
	await[CallUp](m)
	if got := s.count("INVITE"); got != tries+1 {
		t.Errorf("the second join took %d tries", got-tries)
	}

	s.refuse("INVITE", "488 Not Acceptable Here")
	s.next("INVITE", "MCPTT mc_priority=99;mc_floor_ssrc").dialog().ask(200, "BYE")
	await[Progress](m, "State:offline", "488", "check codec")
	s.next("INVITE", "octet-align=1")
}

func TestInvitationWithoutAnOffer(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	invite := func(ack ...string) *peerDialog {
		call := s.newDialog()
		s.write(call.compose("INVITE", body(sipbody.TypeInfo, mcpttInfo(fromEngine))))
		call.to = call.await(200, "INVITE").want("AMR-WB", "udp MCPTT").Get("To")
		s.write(call.compose("ACK", ack...))
		return call
	}
	s.next("BYE", invite().callID)
	await[Concerned](m, "had to decline", "no SDP")
	invite(body(sipbody.TypeSDP, plainSDP))
	await[CallUp](m, "Floor:127.0.0.1:50002")
	await[Resolved](m, causeDeclined)
	if had[CallDown](m) > 0 {
		t.Error("a call that never began was ended")
	}
}

func TestSpeechAloneIsHeardAndAPressJoinsWithFloorControl(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	heard := s.newDialog()
	heard.ask(200, "INVITE", invitationBody(speechAlone, "")).want("RTP/AVP 96\r", "a=recvonly", "!m=application")
	await[Concerned](m, "no floor control")
	await[Concerned](m, "takes it for amr-wb")
	await[CallUp](m, "Floor:invalid", "Media:127.0.0.1:50000")

	s.on("INVITE", nil)
	m.Request(floor.LevelPriority)
	own := s.next("INVITE").want("mc_implicit_request", "udp MCPTT")
	heard.ask(200, "BYE")
	own.accept(body(sipbody.TypeSDP, serverSDP(amrAudio, "mc_granted")))
	await[Resolved](m, causeNoFloor)
	await[CallChanged](m, "Floor:127.0.0.1:50002", "Granted:true")

	// The next radio's call is taken beside the console's own, and outlives it.
	s.newDialog().ask(200, "INVITE", invitationBody(speechAlone, ""))
	if had[CallDown](m) > 0 || s.count("BYE") > 0 {
		t.Error("the call with floor control was given up")
	}
	own.dialog().ask(200, "BYE")
	await[CallUp](m, "Floor:invalid")
}

func TestGrantInTheAnswerToARefreshIsReported(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) {
		m.accept("Session-Expires: 1;refresher=uac", body(sipbody.TypeSDP, serverSDP(amrAudio, "mc_granted")))
	})
	await[CallChanged](s.join(config.JoinChat), "Granted:true")
}

func TestStrictRouterAndTargetRefresh(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) {
		m.accept("Record-Route: <sip:far;lr>, <sip:strict>", body(sipbody.TypeSDP, plainSDP))
	})
	m := s.join(config.JoinChat)
	s.next("ACK").want("ACK sip:strict ", "Route: <sip:far;lr>\r\nRoute: <"+focus+">")
	call := s.next("INVITE").dialog()
	s.write(strings.Replace(call.compose("UPDATE"), focus, "sip:moved@example.org?Subject=x", 1))
	call.await(200, "UPDATE")
	m.Remove()
	s.next("BYE").want("BYE sip:strict ", "Route: <sip:moved@example.org>")
}

func TestSecondAnswerOfAForkIsAcknowledgedAndEnded(t *testing.T) {
	t.Parallel()
	s := newServer(t, "udp")
	m := s.join(config.JoinChat)
	await[CallUp](m)
	invite := s.next("INVITE")
	call := invite.dialog()
	invite.Set("To", invite.Get("To")+";tag=fork")
	invite.reply("200 OK", "Contact: <sip:other@example.org>", body(sipbody.TypeSDP, plainSDP))
	s.next("ACK", "tag=fork").want("ACK sip:other@example.org ", "CSeq: 1 ACK")
	s.next("BYE", "tag=fork").want("BYE sip:other@example.org ", "CSeq: 2 BYE")
	call.ask(200, "OPTIONS")
}

func TestRequestThatOvertakesTheAnswerWaitsForIt(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) {
		s.write(m.dialog().compose("INFO", body(sipbody.TypeInfo, mcpttInfo(fromEngine+"<emergency-ind>true</emergency-ind>"))))
		m.accept(body(sipbody.TypeSDP, plainSDP))
	})
	m := s.join(config.JoinChat)
	s.next("200 INFO")
	await[Distress](m, "Kind:emergency Active:true")
}

func TestReinviteWaitsForTheServersAck(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	call := s.newDialog()
	s.write(call.compose("INVITE", "Min-SE: 2000", invitationBody(plainSDP, "")))
	call.to = call.await(200, "INVITE").Get("To")
	ack := call.compose("ACK")
	m.Request(floor.LevelEmergency)
	if call.ask(200, "OPTIONS"); s.count("INVITE") > 0 {
		t.Error("a re-INVITE crossed the unacknowledged answer")
	}
	s.write(ack)
	s.next("INVITE", call.callID).want("Session-Expires: 2000", "Min-SE: 2000")
}

func TestRefusedRejoin(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		refusals []string
		want     string
	}{{[]string{"403 Forbidden"}, "joined"}, {[]string{"403 Forbidden", "403 Forbidden"}, "unknown"}, {[]string{"404 Not Found"}, "over"}} {
		t.Run(c.want, func(t *testing.T) {
			t.Parallel()
			s := newServer(t, "tcp")
			m := s.interrupted(func(try int32) []string {
				if int(try) <= len(c.refusals) {
					return c.refusals[try-1 : try]
				}
				return nil
			})
			s.next("INVITE").want("INVITE " + focus)
			switch c.want {
			case "joined":
				await[CallUp](m)
				s.next("INVITE").want("INVITE sip:mcptt@example.org ", fireURI, "!mc_implicit_request")
			case "unknown":
				if concern := await[Concerned](m, "may still be running"); concern.Harm != floor.Deaf {
					t.Errorf("harm %d", concern.Harm)
				}
				s.newDialog().ask(200, "INVITE", invitationBody(plainSDP, ""))
				await[Resolved](m, causeLostCall)
			default:
				await[Progress](m, ready)
				if m.lock.Lock(); strings.Contains(fmt.Sprint(m.events), "still be running") || s.count("INVITE") != 1 {
					t.Error("a call that is over was pursued")
				}
				m.lock.Unlock()
			}
		})
	}
}
