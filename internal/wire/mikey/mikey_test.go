package mikey

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sakke"
)

const (
	desk = "sip:disp1@example.org"
	gms  = "sip:gms@example.org"
)

type network struct {
	kms       *KMS
	desk, gms *Identity
}

var ours = sync.OnceValue(func() network {
	kms := NewKMS("kms.example.org", 30*24*time.Hour)
	return network{kms, kms.Identity(desk, today), kms.Identity(gms, today)}
})

func describedGMK() Key {
	key := NewKey(GMK)
	key.Revoked, key.Activation, key.Expiry = true, today.Add(time.Hour), today.AddDate(200, 0, 0)
	key.Text, key.Groups = "spring", []string{"sip:fire1@example.org", "tel:+441632960001"}
	return key
}

func TestKeysArriveAsTheyWereSealed(t *testing.T) {
	n := ours()
	for _, want := range []Key{describedGMK(), NewKey(GMK), NewKey(CSK), NewKey(PCK)} {
		m := must(Parse(must(n.gms.Seal(want, desk, today))))
		want.Issued, want.Signer = today, gms
		if want.Activation.IsZero() {
			want.Activation = today
		}
		if diff := cmp.Diff(want, must(n.desk.Open(m, want.Purpose(), today, gms))); diff != "" || m.Initiator() != gms {
			t.Errorf("from %q: %s", m.Initiator(), diff)
		}
	}
}

func TestEveryEncodingGivesTheSameMessage(t *testing.T) {
	raw := must(ours().gms.Seal(NewKey(CSK), desk, today))
	copy(raw[len(raw)-2:], "\r\n")
	text := string(Base64(raw))
	for _, part := range []string{string(raw), string(raw) + "\r\n", text, "mikey " + text + "\r\n", text[:64] + "\r\n " + strings.TrimRight(text[64:], "=")} {
		if m, err := Parse([]byte(part)); err != nil || !bytes.Equal(m.Raw(), raw) {
			t.Errorf("%.20q: %v", part, err)
		}
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	raw := must(ours().gms.Seal(describedGMK(), desk, today))
	const timeAt, randAt = 10, 20
	parts := [][]byte{
		append(slices.Clone(raw), 0), []byte("not base64!"), bytes.Repeat([]byte{' '}, 2*MaxSize+1), Base64(bytes.Repeat([]byte{1}, MaxSize+1)),
		slices.Concat(raw[:timeAt], []byte{payloadTime}, raw[timeAt+1:randAt], raw[timeAt:]),
		slices.Concat(raw[:2], []byte{payloadRand}, raw[3:timeAt], raw[randAt:]),
		slices.Concat(raw[:2], []byte{99}, raw[3:]),
	}
	for size := range raw {
		parts = append(parts, raw[:size])
	}
	for i, part := range parts {
		if _, err := Parse(part); !errors.Is(err, ErrMalformed) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

func TestOpenSaysWhyItRefuses(t *testing.T) {
	n := ours()
	good := must(n.gms.Seal(describedGMK(), desk, today))
	// changed is a message that its sender has signed after the change.
	changed := func(by *Identity, change func(*Message)) []byte {
		m := must(Parse(good))
		change(m)
		return append(m.unsigned(), by.signer.Sign(m.unsigned())...)
	}
	aesCM := slices.Concat(good[:2], []byte{payloadPolicy}, good[3:10], []byte{payloadTime, 0, 0, 0, 3, 0, 1, 1}, good[10:len(good)-sakke.SignatureSize])
	for name, c := range map[string]struct {
		message []byte
		want    error
	}{
		"a CSK":                  {must(n.gms.Seal(NewKey(CSK), desk, today)), ErrPurpose},
		"to another":             {must(n.desk.Seal(NewKey(GMK), gms, today)), ErrRecipient},
		"to another UID":         {changed(n.gms, func(m *Message) { m.parties[roleResponder] = make([]byte, 32) }), ErrRecipient},
		"of another period":      {changed(n.gms, func(m *Message) { m.stamp = NTP(today.AddDate(1, 0, 0)) }), ErrRecipient},
		"of another KMS":         {changed(n.gms, func(m *Message) { m.parties[roleInitiatorKMS] = []byte("other") }), ErrKMS},
		"from a user":            {must(n.desk.Seal(NewKey(GMK), desk, today)), ErrSigner},
		"from nobody":            {changed(n.gms, func(m *Message) { m.parties[roleInitiator] = nil }), ErrSigner},
		"from a user as the GMS": {changed(n.desk, func(*Message) {}), ErrSignature},
		"with another RAND":      {slices.Concat(good[:22], []byte{^good[22]}, good[23:]), ErrSignature},
		"under AES-CM":           {append(aesCM, n.gms.signer.Sign(aesCM)...), ErrProfile},
		"with another mask":      {changed(n.gms, func(m *Message) { m.sealed[sakke.SealedSize-1] ^= 1 }), ErrSealed},
		"with broken parameters": {changed(n.gms, func(m *Message) { m.parameters[associatedSize+4] ^= 1 }), ErrMalformed},
	} {
		if key, err := n.desk.Open(must(Parse(c.message)), GMK, today, "", gms); !errors.Is(err, c.want) || key.Secret != nil {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
}

func TestSealRefusesWhatNobodyCouldOpen(t *testing.T) {
	long := NewKey(GMK)
	long.Text = strings.Repeat("x", MaxSize)
	for key, when := range map[*Key]time.Time{{}: today, &long: today, new(NewKey(CSK)): ours().gms.Expires()} {
		if _, err := ours().gms.Seal(*key, desk, when); err == nil {
			t.Errorf("%v was sealed at %v", key, when)
		}
	}
}

func TestPeriodsAndTheWrapOf2036(t *testing.T) {
	c := Certificate{Period: 2592000, Offset: 100}
	start := c.PeriodStart(1546)
	if got := []uint64{c.PeriodAt(start.Add(-time.Second)), c.PeriodAt(start)}; !slices.Equal(got, []uint64{1545, 1546}) {
		t.Errorf("around %v the periods are %d", start, got)
	}
	if stamp := NTP(today); stamp != 0xEEE16B0000000000 {
		t.Errorf("2027 starts at %X", stamp)
	}
	before, after := time.Date(2036, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2036, 3, 1, 0, 0, 0, 0, time.UTC)
	if !FromNTP(NTP(after), before).Equal(after) || !FromNTP(NTP(before), after).Equal(before) {
		t.Error("a time across the wrap is read in the wrong era")
	}
	if c = ours().kms.Certificate(); c.Check() != nil {
		t.Fatal(c.Check())
	}
	if c.Period = 0; c.Check() == nil {
		t.Error("a period of 0 passed")
	}
}

func TestSecretsAreNeverPrinted(t *testing.T) {
	key, set := NewKey(CSK), ours().kms.Issue(desk, 1)
	var shown bytes.Buffer
	for _, value := range []any{key, &key, set, []Key{key}} {
		fmt.Fprintf(&shown, "%v %+v %#v %s %x %s", value, value, value, value, value, must(json.Marshal(value)))
		slog.New(slog.NewTextHandler(&shown, nil)).Info("", "value", value)
	}
	for _, secret := range [][]byte{key.Secret, set.SSK, set.RSK} {
		for _, form := range []string{hex.EncodeToString(secret), string(Base64(secret)), fmt.Sprintf("%d", secret), fmt.Sprintf("%#v", secret)[6:]} {
			if strings.Contains(shown.String(), form) {
				t.Errorf("%s is in %s", form, &shown)
			}
		}
	}
}

func TestTsharkReadsOurMessages(t *testing.T) {
	csk, gmk := NewKey(CSK), describedGMK()
	capture := filepath.Join(t.TempDir(), "sent.pcap")
	wrap := exec.Command(testenv.Tool(t, "text2pcap"), "-q", "-u", "2269,2269", "-", capture)
	wrap.Stdin = strings.NewReader(fmt.Sprintf("0000 % x\n0000 % x\n", must(ours().desk.Seal(csk, gms, today)), must(ours().gms.Seal(gmk, desk, today))))
	if out, err := wrap.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	args := []string{"-n", "-r", capture, "-T", "fields"}
	for _, field := range []string{"csb_id", "next_payload", "rand.data", "id.role", "id.data", "sakke.len", "sign.type", "sign.len"} {
		args = append(args, "-e", "mikey."+field)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark"), append(args, "-e", "_ws.expert")...).Output()
	const line = "0x%08x\t5,11,14,14,14,14,26,%s\t%x\t1,2,6,7\t%s,%s,kms.example.org,kms.example.org\t273\t2\t129\t\n"
	want := fmt.Sprintf(line, csk.ID, "4", csk.Rand, desk, gms) + fmt.Sprintf(line, GUKID(gmk.Secret, gmk.ID, desk), "21,4", gmk.Rand, gms, desk)
	if diff := cmp.Diff(want, string(out)); err != nil || diff != "" {
		t.Errorf("%v: %s", err, diff)
	}
}

// Whatever parses is the same message in base64, and is written again with the same content.
func FuzzParse(f *testing.F) {
	raw := must(ours().gms.Seal(describedGMK(), desk, today))
	f.Add(raw)
	f.Add(Base64(raw))
	f.Add(slices.Concat(raw[:8], []byte{1, mapGeneric, 4, 0, 1, 0, 0, 0, 1, 7}, raw[10:]))
	f.Fuzz(func(t *testing.T, part []byte) {
		m, err := Parse(part)
		if err != nil {
			return
		}
		if again, err := Parse(Base64(m.Raw())); err != nil || !bytes.Equal(again.Raw(), m.Raw()) {
			t.Fatalf("in base64: %v", err)
		}
		written := append(m.unsigned(), make([]byte, sakke.SignatureSize)...)
		again, err := Parse(written)
		if len(written) <= MaxSize && (err != nil || !bytes.Equal(again.unsigned(), m.unsigned())) {
			t.Errorf("written again: %v", err)
		}
	})
}

func FuzzKeyParameters(f *testing.F) {
	gmk := describedGMK()
	f.Add(gmk.plainParameters())
	f.Add(append([]byte{0x79}, withLength(gmk.plainParameters())...))
	f.Add(gmk.sealParameters(1, today))
	f.Fuzz(func(t *testing.T, b []byte) {
		if other := NewKey(GMK); len(b) >= leastProtected && other.openParameters(b) == nil {
			t.Error("parameters opened under a key that was drawn after them")
		}
		var read, again Key
		if len(b) <= MaxSize && read.readParameters(b) && (!again.readParameters(read.plainParameters()) || !cmp.Equal(read, again)) {
			t.Error(cmp.Diff(read, again))
		}
	})
}
