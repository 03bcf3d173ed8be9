package sipcall

import (
	"fmt"
	"strings"
	"testing"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sipbody"
)

type testUnits struct{ told lockedBuffer }

func (u *testUnits) Affiliates(a floor.Affiliates) {
	fmt.Fprintln(&u.told, a.Group, len(a.Users), a.Unknown)
}

func (u *testUnits) Located(r floor.Report) {
	fmt.Fprintln(&u.told, "report", r.UserID, r.Location != nil)
}

func (u *testUnits) await(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		testenv.Eventually(t, "the units to be told "+text, func() bool { return strings.Contains(u.told.String(), text) })
	}
}

// withTwoGroups answers each subscription to a group's affiliates as told, and counts them.
func withTwoGroups(t *testing.T, answer func(*message)) (s *server, units *testUnits, asked *lockedBuffer) {
	s, units, asked = newServer(t, "tcp"), &testUnits{}, &lockedBuffer{}
	s.units = units
	s.on("SUBSCRIBE presence", func(m *message) {
		if strings.Contains(m.text, consoleID) || m.Get("Expires") == "0" {
			m.accept()
			return
		}
		fmt.Fprint(asked, "x")
		answer(m)
	})
	m := s.join(config.JoinPrearranged)
	add(t, m.client, groupConfig("ems", config.JoinPrearranged))
	return s, units, asked
}

func notifyAffiliates(d *peerDialog, status int, entity, tuples string) {
	d.server.t.Helper()
	d.ask(status, "NOTIFY", "Event: presence", "Subscription-State: active", body(sipbody.TypePresence, `<presence entity="`+entity+`">`+tuples+`</presence>`))
}

func TestAffiliatesAreFollowedForEachGroupByItself(t *testing.T) {
	t.Parallel()
	s, units, _ := withTwoGroups(t, func(m *message) {
		if strings.Contains(m.text, fireURI) {
			m.accept()
		} else {
			m.reply("403 Forbidden")
		}
	})
	d := s.next("SUBSCRIBE presence", fireURI).want("Expires: 4294967295").dialog()
	notifyAffiliates(d, 200, fireURI, `<tuple id="sip:a@example.org"><status><affiliation/></status></tuple>`)
	units.await(t, "fire-1 1 \n", "ems 0 the server will not tell (403")
	notifyAffiliates(d, 400, fireURI, "<")
	units.await(t, "fire-1 0 the server will not tell (broken XML")
	s.dropConnection()
	units.await(t, "fire-1 0 the console is out of touch")
}

func TestAServerWithoutListsIsAskedOnce(t *testing.T) {
	t.Parallel()
	for why, answer := range map[string]func(*message){
		"the server will not tell (489": func(m *message) { m.reply("489 Bad Event") },
		"the server's answer is not a list": func(m *message) {
			m.accept()
			m.send(m.dialog().compose("NOTIFY", "Event: presence", "Subscription-State: active", body(sipbody.TypePresence, `<presence entity="`+consoleID+`"/>`)))
		},
	} {
		_, units, asked := withTwoGroups(t, answer)
		if units.await(t, "fire-1 0 "+why, "ems 0 "+why); asked.String() != "x" {
			t.Errorf("%s: asked %d times", why, len(asked.String()))
		}
	}
}

func TestALocationReportIsNoAlertAndAnAlertNoReport(t *testing.T) {
	t.Parallel()
	s, units := newServer(t, "tcp"), &testUnits{}
	s.units = units
	m := s.standingBy()
	const report = `<location-info><Report><CurrentCoordinate><longitude>1</longitude><latitude>2</latitude></CurrentCoordinate></Report></location-info>`
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine+"<alert-ind>true</alert-ind>"), sipbody.TypeLocation, report))
	await[Distress](m)
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeLocation, "<location-info><Configuration/></location-info>"))
	s.newDialog().ask(400, "MESSAGE", body(sipbody.TypeLocation, "<"))
	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeInfo, mcpttInfo(fromEngine), sipbody.TypeLocation, report))
	if told := units.told.String(); strings.Count(told, "report") != 1 || !strings.Contains(told, "report sip:engine7@example.org true") {
		t.Errorf("the units were told:\n%s", told)
	}
}
