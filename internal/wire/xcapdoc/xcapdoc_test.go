package xcapdoc

import (
	"os"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/testenv"
)

const (
	fire    = "sip:fire-1@example.org"
	control = "sip:control@example.org"

	profile = `<p:mcptt-user-profile xmlns:p="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy">
<p:OnNetwork><p:MCPTTGroupInfo><p:entry><p:uri-entry> sip:fire-1@example.org </p:uri-entry><p:display-name>Fire
 1&#x202E;</p:display-name><p:display-name>Tân 1</p:display-name></p:entry><p:entry/></p:MCPTTGroupInfo>
<p:ImplicitAffiliations><p:entry><p:uri-entry>sip:other@example.org</p:uri-entry></p:entry></p:ImplicitAffiliations></p:OnNetwork>
<p:Common><p:MCPTT-group-call><p:MaxSimultaneousCallsN6>3</p:MaxSimultaneousCallsN6></p:MCPTT-group-call></p:Common>
<p:OnNetwork><p:MaxAffiliationsN2>20</p:MaxAffiliationsN2><p:MCPTTGroupInfo><p:entry><p:uri-entry>tel:+15550100</p:uri-entry></p:entry></p:MCPTTGroupInfo></p:OnNetwork>
<cp:ruleset><cp:rule><cp:actions><p:allow-emergency-group-call>true</p:allow-emergency-group-call></cp:actions></cp:rule></cp:ruleset>
</p:mcptt-user-profile>`
)

func service(content string) []byte {
	return []byte(`<service-configuration-info><service-configuration-params><on-network>` + content + `</on-network></service-configuration-params></service-configuration-info>`)
}

func group(content string) []byte {
	return []byte(`<group xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"><list-service uri="sip:fire-1@EXAMPLE.org">` + content + `</list-service></group>`)
}

func TestProfile(t *testing.T) {
	got, err := ParseProfile([]byte(profile))
	want := Profile{Groups: []Entry{{fire, "Fire 1"}, {URI: "tel:+15550100"}}, MaxAffiliations: 20, MaxCalls: 3, Withheld: []string{"allow-cancel-group-emergency"}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Error(diff, err)
	}
	if got, _ := ParseProfile([]byte(`<mcptt-user-profile><Status>false</Status></mcptt-user-profile>`)); !got.Disabled {
		t.Error("the profile is not disabled")
	}
}

func TestAnErrorPageIsNoDocument(t *testing.T) {
	page := []byte(`<html><body>Down for maintenance</body></html>`)
	_, profileErr := ParseProfile(page)
	_, serviceErr := ParseServiceConfig(page)
	_, groupErr := ParseGroup(page, fire, control)
	_, otherErr := ParseGroup(group(""), "sip:fire-2@example.org", control)
	if profileErr == nil || serviceErr == nil || groupErr == nil || otherErr == nil {
		t.Error(profileErr, serviceErr, groupErr, otherErr)
	}
}

func TestServiceConfig(t *testing.T) {
	priority := func(kind, level string) string {
		return "<" + kind + "-resource-priority><resource-priority-namespace>mcpttq</resource-priority-namespace><resource-priority-priority>" +
			level + "</resource-priority-priority></" + kind + "-resource-priority>"
	}
	for content, want := range map[string]ServiceConfig{
		"": {Encrypt: true, Sign: true},
		`<signalling-protection><confidentiality-protection>false</confidentiality-protection></signalling-protection>`:                                              {Sign: true},
		`<signalling-protection><confidentiality-protection>no</confidentiality-protection><integrity-protection> 0 </integrity-protection></signalling-protection>`: {Encrypt: true},
		priority("emergency", "14") + priority("normal", "1&#13;&#10;To: x"):                                                                                         {Encrypt: true, Sign: true, EmergencyPriority: "mcpttq.14"},
	} {
		if got, err := ParseServiceConfig(service(content)); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", content, got, err)
		}
	}
}

func TestGroup(t *testing.T) {
	for content, want := range map[string]Group{
		"": {ProtectFloor: true, ProtectMedia: true},
		`<g:protect-media>false</g:protect-media><g:protect-floor-control-signalling/><g:on-network-disabled/>`: {ProtectFloor: true, Disabled: true},
		`<list><entry uri="` + control + `"><g:user-priority>200</g:user-priority><g:on-network-recvonly/></entry>` +
			`<entry uri="sip:engine7@example.org"><display-name>Engine 7</display-name><g:user-priority>9</g:user-priority></entry></list>`: {
			ProtectFloor: true, ProtectMedia: true, Priority: 200, HasPriority: true, ReceiveOnly: true,
		},
	} {
		if got, err := ParseGroup(group(content), fire, control); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", content, got, err)
		}
	}
}

func TestGroupOfCIMS(t *testing.T) {
	data, err := os.ReadFile(testenv.Traffic(t, "keys/group-cims.xml"))
	if err != nil {
		t.Fatal(err)
	}
	got, err := ParseGroup(data, "tel:g-0a1b2c3d", "tel:+82500000001")
	if want := (Group{Name: "관제채널", Prearranged: true, Codec: "amr-wb", Priority: 5, HasPriority: true}); got != want || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestPathsStayInTheirSegment(t *testing.T) {
	if got := GroupPath("sip:a/../b?c#d@example.org"); !strings.HasSuffix(got, "/byGroupID/sip:a%2F..%2Fb%3Fc%23d@example.org") {
		t.Error(got)
	}
	if got := ProfilePath(control, 2); got != "org.3gpp.mcptt.user-profile/users/sip:control@example.org/mcptt-user-profile-2.xml" {
		t.Error(got)
	}
}

func checkName(t *testing.T, name string) {
	if len(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		t.Errorf("accepted the name %q", name)
	}
}

func FuzzParseProfile(f *testing.F) {
	f.Add([]byte(profile))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, _ := ParseProfile(data)
		for _, g := range p.Groups {
			checkName(t, g.Name)
		}
	})
}

func FuzzParseServiceConfig(f *testing.F) {
	f.Add(service(`<signalling-protection><integrity-protection>false</integrity-protection></signalling-protection>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := ParseServiceConfig(data)
		if err == nil && !s.Sign && !strings.Contains(string(data), "integrity-protection") || strings.ContainsAny(s.EmergencyPriority, "\r\n") {
			t.Errorf("accepted %+v", s)
		}
	})
}

func FuzzParseGroup(f *testing.F) {
	f.Add(group(`<display-name>` + strings.Repeat("é", 101) + `</display-name><g:protect-media>false</g:protect-media>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		g, err := ParseGroup(data, fire, control)
		if checkName(t, g.Name); err == nil && !g.ProtectMedia && !strings.Contains(string(data), "protect-media") {
			t.Error("speech is unprotected without a word")
		}
	})
}
