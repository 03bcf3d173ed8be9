package sipcall

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

func invitationBody(sdp, params string) string {
	return body(sipbody.TypeSDP, sdp, sipbody.TypeInfo, mcpttInfo("<session-type>prearranged</session-type>"+fromEngine+params))
}

func (s *server) standingBy() *member {
	s.t.Helper()
	m := s.join(config.JoinPrearranged)
	await[Progress](m, ready)
	return m
}

func TestChatGroupIsJoinedAndJoinedAgain(t *testing.T) {
	t.Parallel()
	s := newServer(t, "udp")
	s.on("INVITE", nil)
	m := s.join(config.JoinChat)
	invite := s.next("INVITE").want("INVITE sip:mcptt@example.org ", "<session-type>chat</session-type>", "<mcpttURI>"+fireURI,
		"Accept-Contact: *;+g.3gpp.mcptt;require;explicit", "Session-Expires: 1800", "a=rtpmap:96 AMR-WB/16000/1",
		"a=fmtp:MCPTT mc_queueing;mc_priority=90;mc_floor_ssrc=", "!mc_implicit_request")
	answer := []string{"Record-Route: <sip:far;lr>, <sip:near;lr>", body(sipbody.TypeSDP, serverSDP(amrAudio, "mc_priority=7;mc_floor_ssrc=4000000000;mc_granted"))}
	invite.accept(answer...)
	want := CallUp{Channel: Channel{
		Floor: netip.MustParseAddrPort("127.0.0.1:50002"), Media: netip.MustParseAddrPort("127.0.0.1:50000"),
		Format: audio.Format{Codec: audio.AMRWB, PayloadType: 96}, PriorityCap: 7, FloorSSRC: 4000000000, HasFloorSSRC: true,
	}, FloorRequest: FloorRequest{Implicit: true, Granted: true}}
	if got := await[CallUp](m); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	s.next("ACK").want("ACK "+focus+" ", "Route: <sip:near;lr>\r\nRoute: <sip:far;lr>")
	invite.accept(answer...)
	s.next("ACK")

	call := invite.dialog()
	call.ask(200, "BYE")
	await[CallDown](m, "Fault:false")
	await[Progress](m, "State:unknown Step:Joining the call Problem:}")
	s.next("INVITE").want("!" + call.callID).accept(body(sipbody.TypeSDP, plainSDP))
	await[CallUp](m)
	call.ask(481, "BYE")
}

func TestRefusedJoinIsExplainedAndMended(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	accept := s.handlers["INVITE"]
	s.refuse("INVITE", "403 Forbidden", `Warning: 399 mcptt.example.org "120 user is not affiliated to this group"`)
	m := s.join(config.JoinChat)
	await[Progress](m, "State:offline Step:Joining the call Problem:403, warning 120: not affiliated to this group}")
	s.next("PUBLISH presence", fireURI)
	s.next("PUBLISH presence", fireURI)

	s.on("INVITE", func(m *message) { m.accept(body(sipbody.TypeSDP, "v=0\nrubbish")) })
	await[Progress](m, "State:offline", "the server's answer is unusable: broken SDP")
	s.next("BYE")
	s.on("INVITE", accept)
	await[CallUp](m)
	await[Progress](m, "Step:In the call Problem:}")
}

func TestPrearrangedCallIsAnswered(t *testing.T) {
	t.Parallel()
	s := newServer(t, "udp")
	m := s.standingBy()
	offer := serverSDP("m=video 9 RTP/AVP 31\nm=audio 50000 RTP/AVP 97 99\na=rtpmap:97 EVS/16000\na=rtpmap:99 AMR-WB/16000\na=fmtp:99 mode-set=0,1; octet-align=1\n", "mc_priority=12")
	call := s.newDialog()
	invite := call.compose("INVITE", "Supported: timer", "Session-Expires: 1800", "Record-Route: <sip:near;lr>", invitationBody(offer, ""))
	s.write(invite)
	s.write(invite)
	answer := call.await(200, "INVITE").want("m=video 0 RTP/AVP 31\r\nm=audio ", "RTP/AVP 99\r", "a=fmtp:99 octet-align=1;mode-set=0,1",
		"a=fmtp:MCPTT mc_priority=12\r", "Require: timer", "Session-Expires: 1800;refresher=uas", "+g.3gpp.mcptt", "Record-Route: <sip:near;lr>")
	up := await[CallUp](m)
	if want := (audio.Format{Codec: audio.AMRWBOctetAligned, PayloadType: 99, ModeSet: 0b11}); up.Format != want || up.Queueing || up.PriorityCap != 12 {
		t.Errorf("got %+v", up)
	}
	call.await(200, "INVITE") // Repeated for want of an ACK.
	call.to = answer.Get("To")
	s.write(call.compose("ACK"))

	_, sdp, _ := strings.Cut(answer.text, "\r\n\r\n")
	call.ask(200, "INVITE", body(sipbody.TypeSDP, offer)).want(sdp)
	call.ask(200, "INVITE").want(sdp)
	call.ask(200, "UPDATE", body(sipbody.TypeSDP, strings.Replace(offer, "50002", "50004", 1)))
	await[CallChanged](m, "Floor:127.0.0.1:50004")

	m.Remove()
	s.next("BYE").want("BYE "+focus+" ", "Route: <sip:near;lr>", "To: "+call.from, "From: "+call.to)
	if had[CallUp](m) != 1 || had[CallChanged](m) != 1 {
		t.Error("a repeat or a refresh was reported as news")
	}
}

func TestPressStartsPrearrangedCall(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	s.refuse("INVITE", "403 Forbidden", `Warning: 399 x "119 no"`)
	m.Request(floor.LevelNormal)
	await[StartFailed](m, "403, warning 119: not allowed to start a call")
	await[Progress](m, ready, "warning 119")
	s.next("INVITE")

	s.on("INVITE", nil)
	m.Request(floor.LevelPriority)
	m.Request(floor.LevelNormal)
	invite := s.next("INVITE").want("<session-type>prearranged<", "mc_granted;mc_implicit_request", "!emergency-ind")
	invite.accept(body(sipbody.TypeSDP, serverSDP(amrAudio, "mc_implicit_request;mc_granted;mc_ssrc=77")))
	if up := await[CallUp](m); !up.Implicit || !up.Granted || up.AudioSSRC == nil || *up.AudioSSRC != 77 || up.PriorityCap != 255 {
		t.Errorf("got %+v", up)
	}
	invite.dialog().ask(200, "BYE")
	await[Progress](m, ready+" Problem:}")

	m.Request(floor.LevelEmergency)
	s.next("INVITE").want("Resource-Priority: mcpttp.15", "<mcpttBoolean>true</mcpttBoolean></emergency-ind>").accept(body(sipbody.TypeSDP, plainSDP))
	await[Distress](m, "Kind:emergency Active:true", consoleID)
}

func TestInvitationsThatCross(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	s.on("INVITE", nil)
	m.Request(floor.LevelEmergency)
	own := s.next("INVITE")
	theirs := s.newDialog()
	theirs.ask(200, "INVITE", invitationBody(plainSDP, ""))
	if up := await[CallUp](m); up.Implicit {
		t.Error("the server's call was taken for a floor request")
	}
	s.next("INVITE", theirs.callID).want("Resource-Priority: mcpttp.15")
	own.accept(body(sipbody.TypeSDP, plainSDP))
	theirs.ask(200, "OPTIONS")
	if had[CallUp](m) != 1 || had[CallDown](m) != 0 || had[StartFailed](m) != 0 {
		t.Error("the console's own invitation disturbed the server's call")
	}
}

func TestRemovalCancelsAnInvitation(t *testing.T) {
	t.Parallel()
	s := newServer(t, "udp")
	s.on("INVITE", nil)
	m := s.join(config.JoinChat)
	invite := s.next("INVITE")
	m.Remove()
	// The CANCEL has to wait for a provisional response, and the 200 can cross it.
	invite.reply("100 Trying")
	s.next("CANCEL").want("Via: "+invite.Get("Via"), "CSeq: 1 CANCEL")
	invite.accept(body(sipbody.TypeSDP, plainSDP))
	s.next("ACK")
	s.next("BYE")
}

func TestSessionTimers(t *testing.T) {
	t.Parallel()
	timed := func(t *testing.T, headers ...string) (*server, *member, *peerDialog) {
		t.Parallel()
		s := newServer(t, "tcp")
		s.on("INVITE", func(m *message) { m.accept(append(headers, body(sipbody.TypeSDP, plainSDP))...) })
		s.refuse("UPDATE", "481 Gone")
		m, call := s.inCall()
		return s, m, call
	}
	t.Run("by UPDATE", func(t *testing.T) {
		s, m, call := timed(t, "Session-Expires: 4;refresher=uac", "Allow: INVITE, UPDATE")
		s.next("UPDATE", call.callID).want("Session-Expires: 4;refresher=uac", "Content-Length: 0")
		await[CallDown](m, "Fault:true")
	})
	t.Run("by re-INVITE", func(t *testing.T) {
		s, _, call := timed(t, "x: 4;refresher=uac")
		s.next("INVITE", call.callID).want("m=application", "!mcpttinfo", " 1 IN IP4")
		s.next("ACK", "CSeq: 2 ACK")
	})
	t.Run("by the server, which stops", func(t *testing.T) {
		s, m, call := timed(t, "Session-Expires: 1800;refresher=uas")
		call.ask(200, "UPDATE", "Supported: timer", "Session-Expires: 1;refresher=uac").want("Session-Expires: 1;refresher=uac")
		await[CallDown](m, "Fault:true", "session timer")
		s.next("BYE", call.callID)
	})
}

func cancel(m *member, kind floor.AlarmKind, userID string) func() error {
	result := make(chan error, 1)
	m.Cancel(kind, userID, func(err error) { result <- err })
	return func() error {
		select {
		case err := <-result:
			return err
		case <-time.After(testenv.Patience):
			return errors.New("no outcome")
		}
	}
}

func TestOwnEmergency(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.EmergencyResourcePriority, s.account.NormalResourcePriority = "mcpttq.14", "mcpttq.1"
	m, call := s.inCall()
	s.on("INVITE", nil)

	m.Request(floor.LevelEmergency)
	s.next("INVITE", call.callID).reply("403 Forbidden")
	await[UpgradeFailed](m, "403: Forbidden")

	m.Request(floor.LevelEmergency)
	m.Request(floor.LevelEmergency)
	upgrade := s.next("INVITE").want("Resource-Priority: mcpttq.14", "true</mcpttBoolean></emergency-ind>", "false</mcpttBoolean></alert-ind>", "m=audio")
	call.ask(491, "INVITE", body(sipbody.TypeSDP, plainSDP))
	upgrade.reply("491 Request Pending")
	s.next("INVITE").want("mcpttq.14").accept(body(sipbody.TypeSDP, plainSDP))
	await[Distress](m, "Kind:emergency Active:true", consoleID)

	refused := cancel(m, floor.AlarmEmergency, "")
	s.next("INVITE").want("Resource-Priority: mcpttq.1\r", "false</mcpttBoolean></emergency-ind>").reply("403 Forbidden")
	if err := refused(); err == nil || had[Distress](m) != 1 {
		t.Errorf("a refused cancellation gave %v", err)
	}
	accepted := cancel(m, floor.AlarmEmergency, "")
	s.next("INVITE").accept(body(sipbody.TypeSDP, plainSDP))
	if err := accepted(); err != nil {
		t.Error(err)
	}
	await[Distress](m, "Kind:emergency Active:false")

	m.Request(floor.LevelEmergency)
	s.next("INVITE").accept(`Warning: 399 x "149 SIP INFO request pending"`, body(sipbody.TypeSDP, plainSDP))
	s.next("ACK", "CSeq: 7 ACK")
	call.ask(200, "INFO", body(sipbody.TypeInfo, mcpttInfo("<imminentperil-ind>true</imminentperil-ind>")))
	if got := await[Distress](m); got.Kind != floor.AlarmImminentPeril || had[CallDown](m) > 0 {
		t.Errorf("after a partial acceptance: %+v", got)
	}
}

func TestOthersEmergencies(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	for _, step := range []struct {
		params string
		want   []string
	}{
		{"<imminentperil-ind><mcpttBoolean>true</mcpttBoolean></imminentperil-ind>", []string{"imminent_peril Active:true"}},
		{"<emergency-ind>1</emergency-ind><alert-ind>0</alert-ind>", []string{"emergency Active:true", "imminent_peril Active:false"}},
		{"", nil},
		{"<emergency-ind>false</emergency-ind>", []string{"emergency Active:false"}},
	} {
		before := had[Distress](m)
		call.ask(200, "INVITE", invitationBody(plainSDP, step.params)).want("m=application")
		for _, want := range step.want {
			await[Distress](m, want, "sip:engine7@example.org")
		}
		if got := had[Distress](m) - before; got != len(step.want) {
			t.Errorf("%q gave %d events", step.params, got)
		}
	}
}

const alertPlace = `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
	`<longitude type="Normal"><threebytes>13483787</threebytes></longitude><latitude>11506271</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`

func TestAlerts(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	alert := mcpttInfo(fromEngine + `<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>` +
		`<anyExt><functional-alias-URI><mcpttURI>sip:pump@example.org</mcpttURI></functional-alias-URI></anyExt>`)
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, alert, sipbody.TypeLocation, alertPlace))
	place := await[Distress](m, "Group:fire-1 Kind:alert Active:true", "UserID:sip:engine7@example.org Alias:sip:pump@").Talker.Location
	if place == nil || math.Abs(place.Lat+33.44890) > 2e-5 || math.Abs(place.Lon+70.66932) > 2e-5 {
		t.Errorf("place %v", place)
	}
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, alert, sipbody.TypeLocation, "<broken"))
	await[Distress](m, "Active:true", "Location:<nil>")

	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeLocation, `<location-info><Request RequestId="1"/></location-info>`))
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, strings.Replace(alert, "fire-1", "other", 1)))
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine+"<alert-ind>false</alert-ind><originated-by>sip:ladder2@example.org</originated-by>")))
	if got := await[Distress](m); got.Active || got.Talker.UserID != "sip:ladder2@example.org" {
		t.Errorf("got %+v", got)
	}

	if err := cancel(m, floor.AlarmAlert, "sip:engine7@example.org")(); err != nil {
		t.Error(err)
	}
	s.next("MESSAGE").want("MESSAGE sip:mcptt@example.org ", "false</mcpttBoolean></alert-ind>", "sip:engine7@example.org</mcpttURI></originated-by>")
	await[Distress](m, "Kind:alert Active:false", "engine7")
}

func TestParticipants(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("SUBSCRIBE conference", nil)
	m, call := s.inCall()
	subscribe := s.next("SUBSCRIBE conference").want("SUBSCRIBE "+focus+" ", "!"+call.callID, fireURI)
	list := subscribe.dialog()
	notify := func(state, users, want string) {
		t.Helper()
		list.ask(200, "NOTIFY", "o: conference", body(sipbody.TypeConference, `<conference-info state="`+state+`"><users>`+users+`</users></conference-info>`))
		if got := fmt.Sprint(await[Participants](m)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	user := func(id, state, endpoint, status string) string {
		return fmt.Sprintf(`<user entity=%q state=%q><endpoint entity=%q><status>%s</status></endpoint></user>`, id, state, endpoint, status)
	}
	// The first NOTIFY can overtake the 200.
	notify("full", user("b", "full", "1", "connected")+user("a", "full", "1", "connected")+user("c", "full", "1", "alerting"), "[a b]")
	subscribe.accept()
	notify("partial", user("a", "partial", "2", "connected"), "[a b]")
	notify("partial", user("a", "partial", "1", "disconnected")+user("b", "deleted", "1", ""), "[a]")
	notify("full", user("d", "full", "1", "connected"), "[d]")
	call.ask(200, "BYE")
	s.next("SUBSCRIBE conference", "Expires: 0").accept()
}

func TestBadRequestsHarmNoCall(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	huge := strings.Repeat("x", 300<<10)
	plain := mcpttInfo(fromEngine)
	for _, c := range []struct {
		status  int
		method  string
		content string
	}{
		{513, "MESSAGE", body(sipbody.TypeInfo, huge)},
		{513, "MESSAGE", "Subject: " + huge},
		{513, "INVITE", strings.Repeat("Subject: x\n", 40000) + body(sipbody.TypeSDP, plainSDP)},
		{400, "MESSAGE", "A header without a colon"},
		{400, "MESSAGE", body(sipbody.TypeInfo, "<mcpttinfo><mcptt-Params>")},
		{400, "MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine+"<alert-ind>perhaps</alert-ind>"))},
		{400, "MESSAGE", body(sipbody.TypeInfo, `<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo>&b;</mcpttinfo>`)},
		{400, "MESSAGE", body(sipbody.TypeInfo, strings.Repeat("<a>", 50000))},
		{400, "INVITE", strings.TrimSuffix(invitationBody(plainSDP, ""), "--b1--\n")},
		{400, "INVITE", invitationBody("v=0\nm=rubbish", "")},
		{488, "INVITE", invitationBody(strings.ReplaceAll(plainSDP, "127.0.0.1", "mcptt.invalid"), "")},
		{488, "INVITE", invitationBody(serverSDP(amrAudio+"a=fmtp:96 crc=1\n", ""), "")},
		{403, "MESSAGE", body(sipbody.TypeInfo, strings.ReplaceAll(plain, "Normal", "Encrypted"))},
		{420, "INVITE", "Require: precondition\n" + invitationBody(plainSDP, "")},
		{405, "REFER", "Subject: x"},
	} {
		s.newDialog().ask(c.status, c.method, c.content)
		call.ask(c.status, c.method, c.content)
	}
	s.newDialog().ask(415, "MESSAGE", body("text/plain", "hello"))
	s.newDialog().ask(480, "INVITE", body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, strings.Replace(plain, "fire-1", "other", 1))).want(`"110 user declined`)
	s.write("\r\n\r\nnot SIP at all\r\n\r\n")
	impostor := *call
	impostor.from += "-not"
	impostor.ask(481, "BYE")
	call.ask(200, "OPTIONS")
	call.sequence = 1
	call.ask(500, "BYE")

	if had[CallDown](m)+had[CallChanged](m)+had[Distress](m) > 0 || s.count("REGISTER") != 1 {
		t.Error("a bad request disturbed the call")
	}
}

func TestProtectedSpeech(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) { m.accept(body(sipbody.TypeSDP, strings.Replace(plainSDP, "AVP", "SAVP", 1))) })
	keyless := s.join(config.JoinChat)
	await[Concerned](keyless, "media_key_file")
	if up := await[CallUp](keyless); up.Media.IsValid() {
		t.Error("speech that cannot be decrypted would be played")
	}

	g := groupConfig("ems", config.JoinChat)
	g.MediaKeys = []config.Key{config.NewKey(1, make([]byte, 16), make([]byte, 16))}
	if up := await[CallUp](add(t, keyless.client, g)); !up.Media.IsValid() {
		t.Error("no speech in spite of a key")
	}
	s.next("INVITE", "sip:ems@").want("RTP/SAVP 96")
}

// Floor control can show an emergency of which call control has said nothing.
func TestEndOfAnEmergencyIsReportedThoughItsStartWasNot(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	const over = "<emergency-ind>false</emergency-ind>"
	call.ask(200, "INVITE", invitationBody(plainSDP, over))
	call.ask(200, "INVITE", invitationBody(plainSDP, over))
	if got := had[Distress](m); got != 1 {
		t.Errorf("an indication and its refresh gave %d events", got)
	}
	if err := cancel(m, floor.AlarmEmergency, "")(); err != nil || had[Distress](m) != 2 {
		t.Errorf("a cancellation gave no event, and %v", err)
	}
	for _, d := range []*peerDialog{s.newDialog(), call} {
		before := had[Distress](m)
		if d.ask(200, "MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine+over))); had[Distress](m) == before {
			t.Error("a MESSAGE gave no event")
		}
	}
}

func TestEmergencyIsAskedForAgainAfterAPartialAcceptance(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	s.on("INVITE", nil)
	m.Request(floor.LevelEmergency)
	s.next("INVITE").accept(`Warning: 399 x "149 SIP INFO request pending"`, body(sipbody.TypeSDP, plainSDP))
	s.next("ACK", "CSeq: 2 ACK")
	call.ask(200, "INFO", body(sipbody.TypeInfo, mcpttInfo("<imminentperil-ind>true</imminentperil-ind>")))
	m.Request(floor.LevelEmergency)
	s.next("INVITE", "true</mcpttBoolean></emergency-ind>").reply("403 Forbidden")
}
