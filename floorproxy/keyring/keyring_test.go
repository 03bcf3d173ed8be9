package keyring

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
)

const (
	console = "sip:control@example.org"
	fire    = "sip:fire@example.org"
	period  = 30 * 24 * time.Hour
)

var (
	kms   = mikey.NewKMS("kms.example.org", period)
	noon  = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)
	own   = kms.Identity(console, noon)
	issue = kms.Identity("sip:server@example.org", noon)
)

// bench is a ring on a clock of its own, with a KMS that has one more period.
type bench struct {
	*testing.T
	*Ring
	access.Source
	now     time.Time
	present *mikey.Identity
	other   *mikey.Identity
}

func (b *bench) Facts() (access.Facts, <-chan struct{}) { return access.Facts{Keys: b.present}, nil }

func (b *bench) Keys(_ context.Context, periodNo uint64) (*mikey.Identity, error) {
	if b.other == nil || b.other.PeriodNo() != periodNo {
		return nil, errors.New("it does not answer")
	}
	return b.other, nil
}

func newBench(t *testing.T) *bench {
	t.Parallel()
	b := &bench{T: t, now: noon, present: own}
	b.Ring = New(Options{
		Network: config.Network{GMSIdentities: []string{issue.URI()}, ServerIdentity: issue.URI()}, MCPTTID: console,
		Source: b, Ledger: protect.NewLedger(""), Changed: func() {}, Now: func() time.Time { return b.now },
	})
	return b
}

func (b *bench) seal(k mikey.Key) sipbody.GroupKey {
	message, err := issue.Seal(k, console, b.now)
	if err != nil {
		b.Fatal(err)
	}
	return sipbody.GroupKey{Message: message}
}

func (b *bench) take(g *Group, listed ...sipbody.GroupKey) {
	b.Helper()
	if err := g.Take(b.Context(), listed); err != nil {
		b.Fatal(err)
	}
}

// want takes why nothing may be sent, if so, and the keys that are accepted, the one sent under first.
func (b *bench) want(g *Group, lack string, accepted ...mikey.Key) {
	b.Helper()
	in := g.GMKs()
	if in.ReceiveOnly != (lack != "") || !strings.Contains(in.Lack, lack) {
		b.Errorf("%+v, want the lack %q", in, lack)
	}
	b.wantKeys(in.Keys, accepted...)
}

func (b *bench) wantKeys(got protect.Keys, want ...mikey.Key) {
	b.Helper()
	var ids []mikey.Key
	for _, k := range got.All {
		ids = append(ids, mikey.Key{ID: k.ID})
	}
	if fmt.Sprint(ids) != fmt.Sprint(want) {
		b.Errorf("keys %v, want %v", ids, want)
	}
}

func TestKeysComeAndGoByTheirTimes(t *testing.T) {
	b := newBench(t)
	g, first, second := b.Group(fire), mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	first.Expiry, second.Activation, second.Expiry = noon.Add(2*time.Hour), noon.Add(time.Hour), noon.Add(3*time.Hour)
	b.take(g, b.seal(second))
	b.want(g, "not active until 2027-01-01 13:00:00", second)
	b.take(g, b.seal(first), b.seal(second))
	b.want(g, "", first, second)
	if in := g.GMKs(); !in.Until.Equal(second.Activation) || !in.Expires.Equal(first.Expiry) {
		t.Errorf("%+v", in)
	}
	b.now = second.Activation
	b.want(g, "", second, first)
	b.now = second.Expiry
	b.want(g, second.String()+" expired", second)
	b.now = b.now.Add(grace)
	b.want(g, "expired")
}

func TestAWithdrawnKeyIsHeardAWhileButAFailureWithdrawsNone(t *testing.T) {
	b := newBench(t)
	g, k, foreign := b.Group(fire), mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	b.take(g, b.seal(k))
	foreign.Groups = []string{"sip:police@example.org"}
	forged, _ := own.Seal(mikey.NewKey(mikey.GMK), console, noon)
	for why, bad := range map[string]sipbody.GroupKey{
		"another group": b.seal(foreign), "may not send": {Message: forged}, "malformed": {}, "another kind": b.seal(mikey.NewKey(mikey.CSK)),
	} {
		if err := g.Take(t.Context(), []sipbody.GroupKey{bad}); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", why, err)
		}
		b.want(g, "", k)
	}
	b.take(g)
	b.want(g, "withdrawn", k)
	b.now = noon.Add(grace)
	b.want(g, "withdrawn")
}

func TestNoOlderMessageUndoesARevocation(t *testing.T) {
	b := newBench(t)
	g, sharer, k := b.Group(fire), b.Group("sip:ems@example.org"), mikey.NewKey(mikey.GMK)
	live := b.seal(k)
	b.take(g, live)
	b.take(sharer, live)
	b.now, k.Revoked = noon.Add(time.Second), true
	revocation := b.seal(k)
	b.take(g, revocation)
	b.want(sharer, k.String()+" has been revoked")
	for _, again := range []*Group{g, b.Group(fire)} {
		b.take(again, live)
		b.want(again, "revoked")
	}

	lenient := New(b.Options)
	lenient.Network.IgnoreKeyStatus = true
	g = lenient.Group(fire)
	b.take(g, revocation)
	b.want(g, "", k)
}

func TestAKeyOfAnotherPeriodWaitsForTheKMSAndIsOpenedOnce(t *testing.T) {
	b := newBench(t)
	g, k := b.Group(fire), mikey.NewKey(mikey.GMK)
	listed := b.seal(k)
	b.now = noon.Add(period)
	b.present = kms.Identity(console, b.now)
	if err := g.Take(t.Context(), []sipbody.GroupKey{listed}); !errors.Is(err, ErrNoKeySet) {
		t.Errorf("without the KMS: %v", err)
	}
	b.other = own
	b.take(g, listed)
	b.present, b.other = nil, nil
	b.take(g, listed)
	b.want(g, "", k)
}

func TestTheCSKIsReplacedOnlyByAFreshMessageOfTheServer(t *testing.T) {
	b := newBench(t)
	upload := func() mikey.Key {
		part, _ := b.Upload()
		m, err := mikey.Parse(part)
		if err != nil {
			t.Fatal(err)
		}
		k, err := issue.Open(m, mikey.CSK, b.now, console)
		if err != nil {
			t.Fatal(err)
		}
		return k
	}
	uploaded, first, second := upload(), mikey.NewKey(mikey.CSK), mikey.NewKey(mikey.CSK)
	early := b.seal(first).Message
	if err := b.Download(t.Context(), early, func() { b.wantKeys(b.CSKs().Floor, uploaded, first) }); err != nil {
		t.Fatal(err)
	}
	b.wantKeys(b.CSKs().Floor, first, uploaded)
	b.now = noon.Add(grace)
	if err := b.Download(t.Context(), b.seal(second).Message, func() {}); err != nil {
		t.Fatal(err)
	}
	forged, _ := own.Seal(mikey.NewKey(mikey.CSK), console, b.now)
	stale, _ := issue.Seal(mikey.NewKey(mikey.CSK), console, noon.Add(-freshness))
	for why, bad := range map[string][]byte{"since been replaced": early, "may not send": forged, "6m0s from the console's clock": stale} {
		if err := b.Download(t.Context(), bad, func() { t.Error("acknowledged") }); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", why, err)
		}
	}
	b.wantKeys(b.CSKs().Floor, second, first)
	if again := upload(); again.ID != second.ID {
		t.Errorf("authorising again brought %v", again)
	}
	b.Forget()
	fresh := upload()
	b.wantKeys(b.CSKs().Floor, fresh, second, first)
}
