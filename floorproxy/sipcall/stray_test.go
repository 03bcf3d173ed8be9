package sipcall

import (
	"strings"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	engineID  = "sip:engine7@example.org"
	emergency = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>"
)

func TestDeclinedEmergencyRaisesAnAlarmOnItsGroup(t *testing.T) {
	t.Parallel()
	urgent := invitationBody(plainSDP, emergency)
	inRegroup := strings.Replace(invitationBody(plainSDP, emergency+"<associated-group-id>FIRE</associated-group-id>"), fireURI, "sip:temp@example.org", 1)
	for name, c := range map[string]struct {
		status              int
		content, who, words string
	}{
		"codec":      {488, strings.Replace(urgent, "AMR-WB", "EVS", 1), engineID, "offer AMR-WB"},
		"broken SDP": {400, invitationBody("v=0\nm=x", emergency), engineID, "broken SDP"},
		"extension":  {420, "Require: precondition\n" + urgent, engineID, "precondition"},
		"bad header": {400, "No colon\n" + urgent, engineID, "Bad Request"},
		"one value":  {400, invitationBody(plainSDP, emergency+"<broadcast-ind>?</broadcast-ind>"), engineID, "broadcast-ind"},
		"broken XML": {400, strings.Replace(urgent, "</mcpttinfo>", "", 1), "", "broken XML"},
		"cut short":  {400, strings.TrimSuffix(urgent, "--b1--\n"), "", "multipart"},
		"no ports":   {480, strings.Replace(inRegroup, "FIRE", fireURI, 1), engineID, "no port is free"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newServer(t, "tcp")
			m := s.standingBy()
			s.newDialog().ask(c.status, "INVITE", c.content)
			await[Distress](m, "Group:fire-1 Kind:emergency Active:true", "UserID:"+c.who+" ")
			if concern := await[Concerned](m, "had to decline", c.words); concern.Harm != floor.Deaf {
				t.Errorf("harm %d", concern.Harm)
			}
		})
	}
}

func TestDistressOutsideTheGroupsIsNotPutOnOne(t *testing.T) {
	t.Parallel()
	other := strings.Replace(fromEngine, "fire-1", "other", 1)
	encrypted := strings.ReplaceAll(fromEngine+`<emergency-ind type="Normal"><x>AAAA</x></emergency-ind>`, "Normal", "Encrypted")
	for name, c := range map[string]struct {
		status                               int
		method, header, params, alarm, words string
	}{
		"unknown group": {480, "INVITE", "", other + emergency, "sip:other@example.org|emergency|true|" + engineID, "sip:other@example.org, which is none"},
		"its alert":     {200, "MESSAGE", "", other + "<alert-ind>1</alert-ind>", "sip:other@example.org|alert|true|" + engineID, "sip:other@example.org"},
		"private":       {480, "INVITE", "", "<session-type>private</session-type>" + fromEngine + emergency, "private call|emergency|true|" + engineID, "only group calls"},
		"encrypted":     {403, "INVITE", "", encrypted, "unknown group|emergency|true|", "Set network.kms"},
		"too large":     {513, "INVITE", "Resource-Priority: mcpttp.15\n", strings.Repeat("x", 300<<10), "unknown group|emergency|true|", "Too Large"},
		"priority":      {400, "INVITE", "Resource-Priority: mcpttp.15\n", "<", "unknown group|emergency|true|", "could not read"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newServer(t, "tcp")
			m := s.standingBy()
			s.newDialog().ask(c.status, c.method, c.header+body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, mcpttInfo(c.params)))
			await[Concerned](m, c.words)
			if got := s.host.alarms.String(); got != floor.Outside(c.alarm)+"\n" || had[Distress](m) > 0 {
				t.Errorf("alarms: %q, and %d on the group", got, had[Distress](m))
			}
		})
	}
}

func TestEmergencyThatFindsTheGroupBusyOrTheCallGone(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	gone := s.newDialog()
	gone.to += ";tag=gone"
	gone.ask(481, "INVITE", invitationBody(plainSDP, emergency))
	await[Distress](m, "Kind:emergency Active:true", engineID)

	resume := make(chan struct{})
	for range maxWaitingRequests + 1 {
		m.post(func() { <-resume })
	}
	s.newDialog().ask(503, "INVITE", invitationBody(plainSDP, emergency))
	close(resume)
	await[Concerned](m, "turned away")
	if got := s.host.alarms.String(); got != "fire-1|emergency|true|"+engineID+"\n" {
		t.Errorf("alarms: %q", got)
	}
}

func TestOtherSpellingsOfAGroup(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	invite := func(status int, id string) {
		t.Helper()
		s.newDialog().ask(status, "INVITE", strings.Replace(invitationBody(plainSDP, ""), fireURI, id, 1))
	}
	invite(480, "sip:fire-1@elsewhere.example.org")
	if concern := await[Concerned](m, "sip:fire-1@elsewhere.example.org", "set it as uri"); concern.Harm != floor.Deaf {
		t.Errorf("harm %d", concern.Harm)
	}
	invite(200, "tel:fire-1")
	await[Concerned](m, "calls this group tel:fire-1")
	await[Resolved](m, causeNamesake)

	twin := groupConfig("twin", config.JoinPrearranged)
	twin.URI = "sip:fire-1@south.example.org"
	add(t, m.client, twin)
	invite(480, "tel:fire-1")
}

func TestRegroupThatCannotBeFollowedIsSaid(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	notice := func(status int, list string) {
		t.Helper()
		s.newDialog().ask(status, "MESSAGE", body(sipbody.TypeRegroup, "<r><mcptt-regroup-uri>sip:temp@example.org</mcptt-regroup-uri>"+list+"</r>"))
	}
	notice(400, "")
	await[Concerned](m, "neither create nor remove")
	notice(200, "<regroup-action>create</regroup-action><users-for-regroup><user>"+consoleID+"</user></users-for-regroup>")
	await[Concerned](m, "sip:temp@example.org, which holds none")
	notice(200, "<regroup-action>create</regroup-action><groups-for-regroup><group>"+fireURI+"</group></groups-for-regroup>")
	if concern := await[Concerned](m, "regrouped into sip:temp@example.org", "no port is free"); concern.Harm != floor.Deaf {
		t.Errorf("harm %d", concern.Harm)
	}
	notice(200, "<regroup-action>remove</regroup-action>")
	await[Resolved](m, causeRegroup)
}
