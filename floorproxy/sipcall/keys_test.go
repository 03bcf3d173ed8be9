package sipcall

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xmlsec"
)

// One period lasts for as long as any test runs, and one identity is both the server's and the GMS's.
var identities = sync.OnceValues(func() (console, server *mikey.Identity) {
	kms := mikey.NewKMS("kms.example.org", 90*365*24*time.Hour)
	return kms.Identity(consoleID, time.Now()), kms.Identity("sip:mcptt@example.org", time.Now())
})

// guarded is a server of a protected network. It stands for the login and document servers too.
type guarded struct {
	*server
	options Options
	told    lockedBuffer

	lock    sync.Mutex
	facts   access.Facts
	token   string
	changed chan struct{}
	csk     mikey.Key
}

func (s *guarded) Facts() (access.Facts, <-chan struct{}) {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.facts, s.changed
}

func (s *guarded) Token() (string, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.token, nil
}

func (s *guarded) TokenRefused(token string)   { fmt.Fprintln(&s.told, "refused", token) }
func (s *guarded) DocumentChanged(path string) { fmt.Fprintln(&s.told, "changed", path) }
func (s *guarded) Keys(context.Context, uint64) (*mikey.Identity, error) {
	return nil, errors.New("no other period")
}

func (s *guarded) change(do func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	do()
	close(s.changed)
	s.changed = make(chan struct{})
}

func newGuarded(t *testing.T) *guarded {
	t.Parallel()
	own, servers := identities()
	s := &guarded{server: newServer(t, "tcp"), token: "token-one", changed: make(chan struct{})}
	s.facts = access.Facts{Keys: own, Signalling: access.Signalling{Encrypt: true, Sign: true}}
	s.options.Network = config.Network{KMS: "https://kms.invalid", GMSURI: "sip:gms@example.org", GMSIdentities: []string{servers.URI()}, ServerIdentity: servers.URI()}
	s.on("SUBSCRIBE xcap-diff", func(m *message) { m.accept("Expires: 3600") })
	s.account.KeepAlive = time.Hour
	return s
}

func (s *guarded) start() *Client {
	o := s.options
	o.SIP, o.Identity, o.Access, o.Log = s.account, s.identity, s, slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	if o.Host == nil {
		o.Host = &s.host
	}
	c := must(Start(o))
	s.t.Cleanup(func() {
		c.Close()
		if log := s.log.String(); s.t.Failed() || strings.Contains(log, "token-") || s.csk.Secret != nil && strings.Contains(log, hex.EncodeToString(s.csk.Secret)) {
			s.t.Error(log)
		}
	})
	return c
}

func (s *guarded) join(join config.Join, protection config.Protection) *member {
	g := groupConfig("fire-1", join)
	g.Protection = protection
	return add(s.t, s.start(), g)
}

var both = config.Protection{Floor: true, Media: true}

func (m *message) parts(p sipbody.Protection) sipbody.Parts {
	_, content, _ := strings.Cut(m.text, "\r\n\r\n")
	return must(p.Split(m.Get("Content-Type"), []byte(content)))
}

func under(csk mikey.Key) sipbody.Protection {
	return sipbody.Protection{Keys: []xmlsec.Key{xmlsec.NewKey(csk.Secret, csk.ID, consoleID)}, Encrypt: true, Sign: true}
}

// uploaded takes the CSK from the next request of a kind, and returns its mcptt-info.
func (s *guarded) uploaded(kind string) (part []byte, info string) {
	s.t.Helper()
	m := s.next(kind, sipbody.TypeMikey).want("!token-")
	_, servers := identities()
	part = m.parts(sipbody.Protection{})[sipbody.TypeMikey]
	s.csk = must(servers.Open(must(mikey.Parse(part)), mikey.CSK, time.Now(), consoleID))
	return part, string(m.parts(under(s.csk))[sipbody.TypeInfo])
}

// sealed is a body as the server's functions take it.
func sealed(p sipbody.Protection, typed ...string) string {
	var parts []sipbody.Part
	for i := 0; i < len(typed); i += 2 {
		parts = append(parts, sipbody.Part{Type: typed[i], Data: []byte(strings.ReplaceAll(typed[i+1], "\n", "\r\n"))})
	}
	joined := must(p.Join(parts...))
	return body(joined.Type, strings.ReplaceAll(string(joined.Data), "\r\n", "\n"))
}

func notifyKeys(d *peerDialog, group string, from *mikey.Identity, keys ...mikey.Key) {
	d.server.t.Helper()
	listed := ""
	for _, key := range keys {
		listed += "<k:GKTP>" + hex.EncodeToString(must(from.Seal(key, consoleID, time.Now()))) + "</k:GKTP>"
	}
	d.ask(200, "NOTIFY", "Event: xcap-diff", "Subscription-State: active", body(sipbody.TypeChanges,
		`<xcap-diff><element sel="org.3gpp.MCPTT-GKTP/global/byGroupID/`+group+`/~~/group"><k:GKTPs xmlns:k="urn:k"><k:GMK-GKTPs>`+listed+`</k:GMK-GKTPs></k:GKTPs></element></xcap-diff>`))
}

func awaitKeys(m *member, holds func(Keys) bool) {
	m.t.Helper()
	for !holds(await[Keys](m)) {
		continue
	}
}

func sendsUnder(gmk mikey.Key) func(Keys) bool {
	return func(k Keys) bool {
		key, ok := k.Media.Sending()
		return ok && key.ID == gmk.ID
	}
}

func TestAProtectedGroupIsJoinedAndFollowsItsKeys(t *testing.T) {
	s := newGuarded(t)
	own, servers := identities()
	s.facts.EmergencyPriority = "mcpttq.9"
	m := s.join(config.JoinChat, both)
	if part, info := s.uploaded("PUBLISH poc-settings"); part[0] != 1 || !strings.Contains(info, "token-one") {
		t.Errorf("authorised with %.8x and %s", part, info)
	}
	if presence := s.next("PUBLISH presence").want("!fire-1", "!control@").parts(under(s.csk))[sipbody.TypePresence]; !strings.Contains(string(presence), fireURI) {
		t.Errorf("affiliated with %s", presence)
	}
	first, second := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	keys := s.next("SUBSCRIBE xcap-diff", "SUBSCRIBE sip:gms@example.org").want("token-one", "byGroupID/"+fireURI+"/~~/group/list-service/mgktp:GKTPs").dialog()
	notifyKeys(keys, fireURI, servers, first)
	awaitKeys(m, func(k Keys) bool { return sendsUnder(first)(k) && k.Floor.All[0].ID == s.csk.ID })
	s.next("INVITE").want("RTP/SAVP", "!fire-1").parts(under(s.csk))
	s.next("ACK")
	m.Request(floor.LevelEmergency)
	s.next("INVITE").want("Resource-Priority: mcpttq.9", "!>true<").parts(under(s.csk))

	notifyKeys(keys, fireURI, own, second)
	await[Concerned](m, "refused a key", consoleID, "network.gms_identity")
	notifyKeys(keys, fireURI, servers, first, second)
	awaitKeys(m, func(k Keys) bool { return sendsUnder(second)(k) && len(k.Media.All) == 2 })
	await[Resolved](m, causeGMKRefused)

	first.Revoked, second.Revoked = true, true
	notifyKeys(keys, fireURI, servers, first, second)
	if concern := await[Concerned](m, second.String()+" has been revoked", "ignore_key_status"); concern.Harm != floor.Deaf|floor.Mute {
		t.Errorf("harm %d", concern.Harm)
	}
	awaitKeys(m, func(k Keys) bool { return len(k.Media.All) == 0 })

	// Neither a new token nor an outage of the servers behind it ends the call or changes its CSK.
	before := s.csk.ID
	s.change(func() { s.token = "token-two" })
	if _, info := s.uploaded("PUBLISH poc-settings"); s.csk.ID != before || !strings.Contains(info, "token-two") {
		t.Errorf("authorised again with %v and %s", s.csk, info)
	}
	s.next("SUBSCRIBE xcap-diff", "token-two")
	s.change(func() {
		s.facts.Keys, s.facts.Concerns = nil, []floor.Concern{{Cause: "kms", Words: "The KMS is down"}}
	})
	await[Concerned](m, "The KMS is down")
	s.change(func() { s.facts.Concerns = nil })
	if await[Resolved](m, "kms"); had[CallUp](m) != 1 || had[CallDown](m) != 0 {
		t.Error("the call did not go on")
	}
}

func TestAnUnprovenEmergencySoundsButNamesNobodyAndEndsNothing(t *testing.T) {
	s := newGuarded(t)
	m := s.join(config.JoinPrearranged, config.Protection{Floor: true})
	s.uploaded("PUBLISH poc-settings")
	await[Progress](m, floor.StepWaiting)
	alert := func(raised bool) string {
		return mcpttInfo(fromEngine + fmt.Sprintf(`<alert-ind type="Normal"><mcpttBoolean>%t</mcpttBoolean></alert-ind>`, raised))
	}
	good := sealed(under(s.csk), sipbody.TypeInfo, alert(true))
	s.newDialog().ask(200, "MESSAGE", good)
	await[Distress](m, "engine7")

	for _, bad := range []string{strings.Replace(good, "<mcptt-Params>", "<mcptt-Params> ", 1), body(sipbody.TypeInfo, alert(true))} {
		s.newDialog().ask(403, "MESSAGE", bad).want("139 integrity")
		if d := await[Distress](m); !d.Active || d.Kind != floor.AlarmAlert || d.Talker.UserID != "" {
			t.Errorf("%+v", d)
		}
		await[Concerned](m, "refused the server's MESSAGE", "signature is not valid")
	}
	s.newDialog().ask(403, "MESSAGE", body(sipbody.TypeInfo, alert(false)))
	if await[Concerned](m, "not signed (3 so far)"); had[Distress](m) != 3 {
		t.Error("an unsigned request ended an alert")
	}

	// Under an unknown key not even the group can be read.
	s.newDialog().ask(403, "MESSAGE", sealed(under(mikey.NewKey(mikey.CSK)), sipbody.TypeInfo, alert(true)))
	if alarms := s.host.alarms.String(); !strings.HasSuffix(alarms, "unknown group|"+string(floor.AlarmAlert)+"|true|\n") {
		t.Errorf("alarms %q", alarms)
	}
	s.newDialog().ask(403, "INVITE", body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, alert(true)))
	if concern := await[Concerned](m, "had to decline"); concern.Harm != floor.Deaf {
		t.Errorf("harm %d", concern.Harm)
	}
	s.newDialog().ask(200, "INVITE", sealed(under(s.csk), sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, mcpttInfo(fromEngine)))
}

func TestUnsignedAnswersAndNoticesAreNotBelieved(t *testing.T) {
	s := newGuarded(t)
	s.on("SUBSCRIBE conference", func(m *message) { m.accept("Expires: 3600") })
	s.on("INVITE", func(m *message) {
		m.accept(body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, mcpttInfo(fromEngine+"<emergency-ind>true</emergency-ind>")))
	})
	m := s.join(config.JoinChat, config.Protection{})
	s.uploaded("PUBLISH poc-settings")
	await[Concerned](m, "refused the XML in the server's answer")
	if d := await[Distress](m); !d.Active || d.Talker.UserID != "" {
		t.Errorf("%+v", d)
	}
	d, roster := s.next("SUBSCRIBE conference").dialog(), `<conference-info><users><user entity="sip:a@example.org"/></users></conference-info>`
	d.ask(403, "NOTIFY", "Event: conference", body(sipbody.TypeConference, roster))
	if await[Concerned](m, "NOTIFY of conference"); had[Participants](m) > 0 {
		t.Error("an unsigned list was taken")
	}
	d.ask(200, "NOTIFY", "Event: conference", sealed(under(s.csk), sipbody.TypeConference, roster))
	await[Participants](m, "[sip:a@example.org]")
}

func TestADownloadedCSKReplacesTheUploadedOne(t *testing.T) {
	s := newGuarded(t)
	own, servers := identities()
	s.options.Network.MIKEYBase64, s.account.TokenInRegister = true, true
	m := s.join(config.JoinPrearranged, config.Protection{Floor: true})
	if part, info := s.uploaded("REGISTER"); !strings.HasPrefix(string(part), "AR") || !strings.Contains(info, "token-one") {
		t.Errorf("registered with %.8q and %s", part, info)
	}
	await[Progress](m, floor.StepWaiting)
	next := mikey.NewKey(mikey.CSK)
	download := func(status int, from *mikey.Identity, key mikey.Key) {
		t.Helper()
		s.newDialog().ask(status, "MESSAGE", body(sipbody.TypeMikey, string(mikey.Base64(must(from.Seal(key, consoleID, time.Now()))))))
	}
	download(403, own, next)
	await[Concerned](m, "refused a new client-server key", "may not send")
	download(200, servers, mikey.NewKey(mikey.MuSiK))
	download(200, servers, next)
	awaitKeys(m, func(k Keys) bool { return len(k.Floor.All) == 2 && k.Floor.All[0].ID == next.ID })
	s.newDialog().ask(200, "MESSAGE", sealed(under(s.csk), sipbody.TypeInfo, mcpttInfo(fromEngine)))
	m.Request(floor.LevelNormal)
	s.next("INVITE").parts(under(next))

	s.dropConnection()
	awaitKeys(m, func(k Keys) bool { return k.Floor.All[0].ID != next.ID })
}

func TestAMissingKeyIsNamedAndNothingGoesInClear(t *testing.T) {
	s := newGuarded(t)
	own, _ := identities()
	s.facts, s.account.TokenInRegister = access.Facts{Signalling: access.Signalling{Unknown: true}}, true
	s.refuse("SUBSCRIBE xcap-diff", "403 Forbidden")
	m := s.join(config.JoinChat, both)
	s.next("REGISTER").want("Content-Length: 0")
	await[Progress](m, floor.StepAuthorising)
	m.Request(floor.LevelNormal)
	await[StartFailed](m, "service configuration")
	s.change(func() { s.facts.Signalling = access.Signalling{Encrypt: true, Sign: true} })
	await[Concerned](m, "(CSK) is missing", "no key set from the KMS")
	m.Request(floor.LevelNormal)
	if await[StartFailed](m, "CSK"); s.count("PUBLISH poc-settings")+s.count("PUBLISH presence")+s.count("INVITE")+s.count("SUBSCRIBE xcap-diff") > 0 {
		t.Error("a request went without a key")
	}

	s.change(func() { s.facts.Keys = own })
	s.uploaded("REGISTER")
	await[Concerned](m, "(GMK) is missing", "subscription to it failed: 403")
	// Floor control and emergencies are worth having without speech.
	s.next("INVITE").want("RTP/SAVP")
}

func TestWithoutAKMSTheGroupSaysWhatToSet(t *testing.T) {
	s := newGuarded(t)
	s.facts, s.options.Network = access.Facts{}, config.Network{}
	m := s.join(config.JoinPrearranged, both)
	await[Concerned](m, "(CSK)", "Set network.kms")
	await[Concerned](m, "(GMK)", "Set network.kms")
}

func TestDocumentChangesAndRefusedTokensArePassedOn(t *testing.T) {
	s := newGuarded(t)
	s.options.Network.CMSURI, s.facts.CMSDocuments = "sip:cms@example.org", []string{"profile.xml"}
	s.refuse("PUBLISH poc-settings", "403 Forbidden", `Warning: 399 x "101 service authorisation failed"`)
	s.on("SUBSCRIBE xcap-diff", func(m *message) {
		if strings.Contains(m.text, "token-one") {
			m.reply("403 Forbidden", `Warning: 399 x "139 integrity protection check failed"`)
		} else {
			m.accept("Expires: 3600")
		}
	})
	s.start()
	s.uploaded("PUBLISH poc-settings")
	s.next("SUBSCRIBE xcap-diff", "SUBSCRIBE sip:cms@example.org", `uri="profile.xml"`)
	d := s.next("SUBSCRIBE xcap-diff", sipbody.TypeSignatures).dialog()
	d.ask(200, "NOTIFY", "Event: xcap-diff", sealed(under(s.csk), sipbody.TypeChanges, `<xcap-diff><document sel="profile.xml"/></xcap-diff>`))
	testenv.Eventually(t, "the source to be told", func() bool {
		return strings.Contains(s.told.String(), "changed profile.xml") && strings.Contains(s.told.String(), "refused token-one")
	})
}

func TestNoCallIsHadWhileProbingOrBeforeTheGroupsDocument(t *testing.T) {
	for name, probing := range map[string]bool{"probing": true, "document": false} {
		t.Run(name, func(t *testing.T) {
			s := newGuarded(t)
			s.facts.Signalling, s.options.Probing = access.Signalling{}, probing
			m := s.join(config.JoinChat, config.Protection{Unknown: !probing})
			if s.next("PUBLISH presence", fireURI); probing {
				await[Progress](m, floor.StepWaiting)
			}
			s.newDialog().ask(480, "INVITE", body(sipbody.TypeSDP, plainSDP, sipbody.TypeInfo, mcpttInfo(fromEngine+"<emergency-ind>true</emergency-ind>")))
			await[Distress](m, "engine7")
			m.Request(floor.LevelNormal)
			if await[StartFailed](m, name); s.count("INVITE") > 0 {
				t.Error("it called")
			}
		})
	}
}

// regrouper begins temporary groups.
type regrouper struct {
	testHost
	begin func(config.Group)
}

func (h *regrouper) Regroup(r Regroup) error {
	h.begin(r.Group)
	return nil
}

func TestATemporaryGroupSendsUnderTheKeyOfItsPreconfiguredGroup(t *testing.T) {
	const lender, temporary = "sip:spare@example.org", "sip:temp@example.org"
	s := newGuarded(t)
	_, servers := identities()
	begun := make(chan *member, 1)
	var client *Client
	s.options.Host = &regrouper{begin: func(g config.Group) { begun <- add(t, client, g) }}
	s.facts.Signalling = access.Signalling{}
	s.lock.Lock()
	client = s.start()
	s.lock.Unlock()
	fire := groupConfig("fire-1", config.JoinPrearranged)
	fire.Protection = both
	m := add(t, client, fire)
	own, lent := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	notifyKeys(s.next("SUBSCRIBE xcap-diff", fireURI).dialog(), fireURI, servers, own)
	awaitKeys(m, sendsUnder(own))

	s.newDialog().ask(200, "MESSAGE", body(sipbody.TypeRegroup, "<r><mcptt-regroup-uri>"+temporary+"</mcptt-regroup-uri><regroup-action>create</regroup-action>"+
		"<preconfigured-group>"+lender+"</preconfigured-group><groups-for-regroup><group>"+fireURI+"</group></groups-for-regroup></r>"))
	m = <-begun
	lending := s.next("SUBSCRIBE xcap-diff", lender).dialog()
	notifyKeys(lending, lender, servers)
	notifyKeys(s.next("SUBSCRIBE xcap-diff", temporary).dialog(), temporary, servers)
	await[Concerned](m, "other groups may not hear it")
	awaitKeys(m, sendsUnder(own))
	notifyKeys(lending, lender, servers, lent)
	awaitKeys(m, func(k Keys) bool { return sendsUnder(lent)(k) && len(k.Media.All) == 2 && len(k.Floor.All) == 1 })
	await[Resolved](m, causeGMKDoubt)
}
