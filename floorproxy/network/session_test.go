package network

import (
	"bytes"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/xcapdoc"
)

const (
	control   = "sip:control@example.org"
	fire, ems = "sip:fire-1@example.org", "sip:ems@example.org"
	theToken  = "the-access-token"
	period    = 30 * 24 * time.Hour
)

var domain = sync.OnceValue(func() *mikey.KMS { return mikey.NewKMS("kms.example.org", period) })

// operator is one server for documents and keys, and a console's files.
type operator struct {
	*testing.T
	*httptest.Server
	folder string
	// answers hold a body or a handler, by path.
	answers          sync.Map
	down             atomic.Bool
	unchanged, ahead atomic.Int64
	log              bytes.Buffer
}

func newOperator(t *testing.T) *operator {
	t.Parallel()
	o := &operator{T: t, folder: t.TempDir()}
	o.Server = httptest.NewUnstartedServer(o)
	o.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	o.StartTLS()
	t.Cleanup(o.Close)
	o.write("token", theToken)
	o.write("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: o.Certificate().Raw})))
	o.answers.Store(xcapdoc.ServiceConfigPath, `<service-configuration-info/>`)
	o.profile(fire, ems)
	o.group(fire, `<display-name>Fire 1</display-name><on-network-invite-members>true</on-network-invite-members>
		<list><entry uri="`+control+`"><user-priority>200</user-priority></entry></list>`)
	o.group(ems, `<protect-media>false</protect-media><list><entry uri="`+control+`"><user-priority>3</user-priority></entry></list>`)
	return o
}

func (o *operator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	stored, _ := o.answers.Load(r.URL.Path[1:])
	if o.down.Load() {
		panic(http.ErrAbortHandler)
	}
	if r.Header.Get("Authorization") != "Bearer "+theToken {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	switch answer := stored.(type) {
	case http.Handler:
		answer.ServeHTTP(w, r)
	case string:
		tag := fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(answer)))
		if w.Header().Set("ETag", tag); r.Header.Get("If-None-Match") == tag {
			o.unchanged.Add(1)
			w.WriteHeader(http.StatusNotModified)
			return
		}
		fmt.Fprint(w, answer)
	default:
		o.serveKeys(w, r)
	}
}

func (o *operator) now() time.Time { return time.Now().Add(time.Duration(o.ahead.Load())) }

func (o *operator) serveKeys(w http.ResponseWriter, r *http.Request) {
	certificate, at := domain().Certificate(), o.now()
	stamp, isKeyProv := strings.CutPrefix(r.URL.EscapedPath(), "/keymanagement/identity/v1/keyprov/sip%3Acontrol%40example.org")
	if ntp, err := strconv.ParseUint(strings.TrimPrefix(stamp, "/"), 16, 64); err == nil {
		at = mikey.FromNTP(ntp, at)
	}
	switch {
	case strings.HasSuffix(r.URL.Path, "/v1/init"):
		fmt.Fprintf(w, `<KmsResponse><KmsMessage><KmsInit><KmsCertificate><KmsUri>%s</KmsUri><UserIdFormat>2</UserIdFormat><UserKeyPeriod>%d</UserKeyPeriod>
			<PubEncKey>%x</PubEncKey><PubAuthKey>%x</PubAuthKey></KmsCertificate></KmsInit></KmsMessage></KmsResponse>`,
			certificate.KMSURI, certificate.Period, certificate.PubEncKey, certificate.PubAuthKey)
	case isKeyProv:
		fmt.Fprint(w, keyProv(domain().Issue(control, certificate.PeriodAt(at))))
	default:
		http.NotFound(w, r)
	}
}

func keyProv(set mikey.KeySet) string {
	return fmt.Sprintf(`<KmsResponse><KmsMessage><KmsKeyProv><KmsKeySet><KmsUri>kms.example.org</KmsUri><UserUri>%s</UserUri><KeyPeriodNo>%d</KeyPeriodNo>
		<UserDecryptKey>%x</UserDecryptKey><UserSigningKeySSK>%x</UserSigningKeySSK><UserPubTokenPVT>%x</UserPubTokenPVT></KmsKeySet></KmsKeyProv></KmsMessage></KmsResponse>`,
		control, set.PeriodNo, set.RSK, set.SSK, set.PVT)
}

func (o *operator) write(name, text string) string {
	path := filepath.Join(o.folder, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		o.Fatal(err)
	}
	return path
}

func (o *operator) profile(uris ...string) {
	entries := "<entry><uri-entry>" + strings.Join(uris, "</uri-entry></entry><entry><uri-entry>") + "</uri-entry></entry>"
	o.answers.Store(xcapdoc.ProfilePath(control, 1), `<mcptt-user-profile><OnNetwork><MCPTTGroupInfo>`+entries+`</MCPTTGroupInfo></OnNetwork></mcptt-user-profile>`)
}

func (o *operator) group(uri, content string) {
	o.answers.Store(xcapdoc.GroupPath(uri), `<group><list-service uri="`+uri+`">`+content+`</list-service></group>`)
}

const (
	documents = "cms = \"URL\"\ngms = \"URL\"\ngroups = \"profile\"\n"
	keys      = "kms = \"URL\"\n"
)

// start polls every so often.
func (o *operator) start(network string, often time.Duration) *Session {
	cfg, err := config.Load(o.write("console.toml", `identity.mcptt_id = "`+control+`"
sip = {server = "127.0.0.1:9", service_uri = "sip:mcptt@example.org", access_token_file = "token"}
[network]
ca_file = "ca.pem"
`+strings.ReplaceAll(network, "URL", o.URL)))
	if err != nil {
		o.Fatal(err)
	}
	cfg.SIP.KeepAlive = often
	s := Start(Options{Config: cfg, Folder: filepath.Join(o.folder, "live"), Now: o.now, Log: slog.New(slog.NewTextHandler(&o.log, nil))})
	o.Cleanup(func() {
		if s.Close(); strings.Contains(o.log.String()+fmt.Sprint(s.Checks(), s.GroupChecks(), factsOf(s)), theToken) {
			o.Errorf("the token shows: %s", &o.log)
		}
	})
	s.Settle(o.Context())
	return s
}

func factsOf(s *Session) access.Facts {
	facts, _ := s.Facts()
	return facts
}

func described(s *Session) (text string) {
	for _, g := range s.Groups() {
		text += fmt.Sprintf("%s %q %s %d-%d %v; ", g.ID, g.Name, g.Join, g.NormalPriority, g.PreemptPriority, g.Protection)
	}
	return text
}

func (o *operator) awaitGroups(s *Session, want string) {
	o.Helper()
	defer func() {
		if o.Failed() {
			o.Log("got", described(s))
		}
	}()
	testenv.Eventually(o, want, func() bool { return described(s) == want })
}

func (o *operator) wantFailure(s *Session, step, words string) {
	o.Helper()
	checks := slices.Concat(s.Checks(), s.GroupChecks())
	if !slices.ContainsFunc(checks, func(c floor.Check) bool {
		return c.Failed && c.Step == step && strings.Contains(c.Detail+c.Remedy, words)
	}) {
		o.Errorf("%s has not failed with %q: %+v", step, words, checks)
	}
}

const (
	asFire = `fire-1.example.org "Fire 1" prearranged 5-200 {false true true}; `
	asEMS  = `ems.example.org "ems.example.org" chat 3-3 {false true false}; `
)

func TestGroupsComeFromTheNetworkAndFollowItsNotifications(t *testing.T) {
	o := newOperator(t)
	s := o.start(documents, time.Hour)
	if got, facts := described(s), factsOf(s); got != asFire+asEMS || facts.Signalling != (access.Signalling{Encrypt: true, Sign: true}) || len(facts.GMSDocuments) != 2 {
		t.Fatalf("got %s and %+v", got, facts)
	}
	o.wantFailure(s, floor.StepServiceConfig, "network.kms")

	o.group(ems, `<display-name>Ambulance</display-name>`)
	s.DocumentChanged("https://other.example.org/org.openmobilealliance.groups/global/byGroupID/sip%3Aems%40example.org")
	o.awaitGroups(s, asFire+`ems.example.org "Ambulance" chat 5-90 {false true true}; `)

	o.profile("sip:new@example.org", fire, "sip:fire-1@EXAMPLE.org", "no URI")
	s.DocumentChanged(xcapdoc.ProfilePath(control, 1))
	o.awaitGroups(s, `new.example.org "new.example.org" chat 5-90 {true false false}; `+asFire)
	o.wantFailure(s, floor.StepProfile, "1 are left out")
	if concerns := factsOf(s).GroupConcerns; len(concerns) != 1 || concerns["sip:new@example.org"][0].Harm != floor.Deaf {
		t.Errorf("a group without a document has the concerns %+v", concerns)
	}
}

func TestTheFileOverridesWhatItStates(t *testing.T) {
	o := newOperator(t)
	s := o.start(documents+`[[group]]
uri = "`+ems+`"
id = "fire-1.example.org"
name = "Mine"
join = "prearranged"
preempt_priority = 50`, time.Hour)
	o.awaitGroups(s, `fire-1.example.org "Mine" prearranged 3-50 {false true false}; `+strings.Replace(asFire, "fire-1.example.org", config.GroupID("#"+fire), 1))
	s.SetListed(nil)
	o.awaitGroups(s, asFire+asEMS)
}

func TestAnOutageIsShownAndChangesNothing(t *testing.T) {
	o := newOperator(t)
	s := o.start(documents+keys, 50*time.Millisecond)
	testenv.Eventually(t, "a poll that finds no change", func() bool { return o.unchanged.Load() > 0 })
	held := factsOf(s).Keys
	o.down.Store(true)
	testenv.Eventually(t, "the concerns", func() bool { return len(factsOf(s).Concerns) == 3 && len(factsOf(s).GroupConcerns) == 2 })
	facts := factsOf(s)
	if _, deaf := floor.Concerns(slices.Concat(facts.Concerns, facts.GroupConcerns[fire])).Causing(floor.Deaf); deaf || described(s) != asFire+asEMS || held == nil || facts.Keys != held {
		t.Errorf("in an outage: %s and %+v", described(s), facts)
	}

	s.Close()
	s = o.start(documents+keys, 50*time.Millisecond)
	o.awaitGroups(s, `fire-1.example.org "Fire 1" chat 5-90 {true false false}; ems.example.org "ems.example.org" chat 5-90 {true false false}; `)
	if facts := factsOf(s); !facts.Signalling.Unknown || facts.Keys != nil || !strings.Contains(s.Obstacle(), "annot reach") {
		t.Errorf("after a start in an outage: %+v and %q", facts, s.Obstacle())
	}

	o.profile(fire)
	o.down.Store(false)
	o.awaitGroups(s, asFire)
	testenv.Eventually(t, "the end of the concerns", func() bool { return len(factsOf(s).Concerns)+len(factsOf(s).GroupConcerns)+len(s.Obstacle()) == 0 })
}

func TestTheNextPeriodsKeysAreThereBeforeTheTurn(t *testing.T) {
	o := newOperator(t)
	certificate := domain().Certificate()
	next := certificate.PeriodAt(time.Now()) + 1
	o.ahead.Store(int64(time.Until(certificate.PeriodStart(next).Add(-time.Hour))))
	s := o.start(keys, 50*time.Millisecond)
	if got := factsOf(s).Keys.PeriodNo(); got != next-1 {
		t.Fatalf("the keys are of period %d, want %d", got, next-1)
	}
	if old, err := s.Keys(t.Context(), next-5); err != nil || old.PeriodNo() != next-5 {
		t.Errorf("an old period gave %v", err)
	}
	o.down.Store(true)
	o.ahead.Add(int64(2 * time.Hour))
	testenv.Eventually(t, "the next period's keys", func() bool { return factsOf(s).Keys.PeriodNo() == next })
}

func TestAKeySetThatIsNotValidIsNeverUsed(t *testing.T) {
	o := newOperator(t)
	o.answers.Store("keymanagement/identity/v1/keyprov/"+control, keyProv(domain().Issue("sip:other@example.org", domain().Certificate().PeriodAt(time.Now()))))
	s := o.start(keys, time.Hour)
	if o.wantFailure(s, floor.StepKeys, "not valid"); factsOf(s).Keys != nil {
		t.Error("the keys are in use")
	}
}

func TestBadAnswersAreExplained(t *testing.T) {
	o := newOperator(t)
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the token went to another server") }))
	defer other.Close()
	o.answers.Store(xcapdoc.ServiceConfigPath, http.RedirectHandler(other.URL, http.StatusTemporaryRedirect))
	o.answers.Store("keymanagement/identity/v1/init", http.RedirectHandler(other.URL+"/"+theToken, http.StatusTemporaryRedirect))
	o.answers.Store(xcapdoc.GroupPath(fire), strings.Repeat(" ", 8<<20+1))
	o.answers.Store(xcapdoc.GroupPath(ems), `<!DOCTYPE group [<!ENTITY e "`+theToken+`">]><group>&e;</group>`)
	s := o.start(documents+keys, time.Hour)
	o.wantFailure(s, floor.StepServiceConfig, "does not follow")
	o.wantFailure(s, floor.StepKeys, "does not follow")
	o.wantFailure(s, floor.StepGroupDocuments, "limit of 8 MiB")
	o.wantFailure(s, floor.StepGroupDocuments, "document type declaration")
	s.Close()

	certificate, _ := testenv.Certificate(t, "another authority")
	o.write("ca.pem", certificate)
	o.wantFailure(o.start(keys, time.Hour), floor.StepKeys, "network.ca_file")
}

func TestARefusedTokenIsReplacedAndTriedAtOnce(t *testing.T) {
	o := newOperator(t)
	o.write("token", "a-stale-token")
	s := o.start(documents, time.Hour)
	o.wantFailure(s, floor.StepProfile, "401")
	o.write("token", theToken)
	o.awaitGroups(s, asFire+asEMS)
}
