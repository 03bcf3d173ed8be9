package sakke

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"testing"

	"floorwatch/internal/testenv"
)

// example returns the values of one appendix of RFC 6507, 6508 or 6509, by name.
func example(t testing.TB, appendix string) map[string][]byte {
	t.Helper()
	var all map[string]map[string]string
	if err := json.Unmarshal(must(os.ReadFile(testenv.Traffic(t, "keys/rfc6507-6509.json"))), &all); err != nil {
		t.Fatal(err)
	}
	values := map[string][]byte{}
	for name, text := range all[appendix] {
		values[name] = must(hex.DecodeString(text))
	}
	return values
}

func same(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if len(want) == 0 || !bytes.Equal(got, want) {
		t.Errorf("%s is\n%x, want\n%x", name, got, want)
	}
}

func flipped(b []byte, at int) []byte {
	b = slices.Clone(b)
	b[at] ^= 1
	return b
}

func TestParameterSetOfRFC6509(t *testing.T) {
	v := example(t, "parameter_set_1")
	base := must(parsePoint(slices.Concat([]byte{4}, v["Px"], v["Py"])))
	same(t, "P", multiplesOfP()[1].bytes(), base.bytes())
	same(t, "⟨P, P⟩", newPairing(base).with(base).bytes(), v["g"])
	if last := multiplesOfP().repeat(v["q"]); last.z != (element{}) || last.y == (element{}) {
		t.Error("[q]P is not infinity")
	}
}

func TestExamplesOfRFC6507And6508(t *testing.T) {
	e, s := example(t, "eccsi"), example(t, "sakke")
	master := &Master{q.reduce(s["z"]), n.reduce(e["KSAK"])}
	z, kpak := master.Public()
	rsk, ssk, pvt := master.issueWith(n.reduce(e["v"]), e["id"])
	same(t, "Z", z, s["Z"])
	same(t, "KPAK", kpak, e["KPAK"])
	same(t, "RSK", rsk, s["RSK"])
	same(t, "SSK", ssk, e["SSK"])
	same(t, "PVT", pvt, e["PVT"])

	authentication := must(ParseAuthenticationKey(kpak))
	signer := must(authentication.Signer(e["id"], ssk, pvt))
	same(t, "the signature", signer.signWith(n.reduce(e["j"]), e["message"]), e["signature"])
	if err := authentication.Verify(e["id"], e["message"], e["signature"]); err != nil {
		t.Error(err)
	}

	receiver := must(must(ParseEncryptionKey(z)).Receiver(s["id"], rsk))
	same(t, "the sealed key", receiver.self.Seal([KeySize]byte(s["SSV"])), s["encapsulated"])
	opened := must(receiver.Open(s["encapsulated"]))
	same(t, "the opened key", opened[:], s["SSV"])
}

func TestAnyChangeSpoilsASignature(t *testing.T) {
	e := example(t, "eccsi")
	key := must(ParseAuthenticationKey(e["KPAK"]))
	cases := [][3][]byte{
		{flipped(e["id"], 0), e["message"], e["signature"]},
		{e["id"], flipped(e["message"], 0), e["signature"]},
		{e["id"], e["message"], e["signature"][1:]},
		{e["id"], e["message"], append(make([]byte, 2*scalarSize), e["PVT"]...)},
	}
	for at := range SignatureSize {
		cases = append(cases, [3][]byte{e["id"], e["message"], flipped(e["signature"], at)})
	}
	for i, c := range cases {
		if err := key.Verify(c[0], c[1], c[2]); !errors.Is(err, ErrSignature) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

func TestWhatWasNotSealedToUsDoesNotOpen(t *testing.T) {
	s := example(t, "sakke")
	key := must(ParseEncryptionKey(s["Z"]))
	receiver := must(key.Receiver(s["id"], s["RSK"]))
	ofOrderTwo := point{z: one}
	hint, masked := must(parsePoint(s["encapsulated"][:pointSize])), s["encapsulated"][pointSize:]
	for name, sealed := range map[string][]byte{
		"another recipient":   must(key.Recipient([]byte("other"))).Seal([KeySize]byte{1}),
		"another mask":        flipped(s["encapsulated"], SealedSize-1),
		"off the curve":       flipped(s["encapsulated"], 9),
		"short":               s["encapsulated"][:SealedSize-1],
		"of order two":        append(ofOrderTwo.bytes(), masked...),
		"outside of P's span": append(hint.combine(ofOrderTwo).bytes(), masked...),
	} {
		if opened, err := receiver.Open(sealed); !errors.Is(err, ErrSealed) || opened != [KeySize]byte{} {
			t.Errorf("%s: %x, %v", name, opened, err)
		}
	}
}

func TestKeysOfAnotherIdentityAreRefused(t *testing.T) {
	e, s := example(t, "eccsi"), example(t, "sakke")
	for _, id := range [][]byte{flipped(s["id"], 0), make([]byte, elementSize+1)} {
		if _, err := must(ParseEncryptionKey(s["Z"])).Receiver(id, s["RSK"]); err == nil {
			t.Errorf("the receiver key passed for %x", id)
		}
		if _, err := must(ParseAuthenticationKey(e["KPAK"])).Signer(id, e["SSK"], e["PVT"]); err == nil {
			t.Errorf("the signing pair passed for %x", id)
		}
	}
}

func FuzzPoints(f *testing.F) {
	z, kpak := NewMaster().Public()
	f.Add(z)
	f.Add(kpak)
	f.Add(append(make([]byte, 2*scalarSize), kpak...))
	authentication := must(ParseAuthenticationKey(kpak))
	f.Fuzz(func(t *testing.T, b []byte) {
		if key, err := ParseEncryptionKey(b); err == nil {
			same(t, "Z written again", key.z.bytes(), b)
		}
		if key, err := ParseAuthenticationKey(b); err == nil {
			same(t, "KPAK written again", key.kpak.Bytes(), b)
		}
		if authentication.Verify([]byte("id"), []byte("message"), b) == nil {
			t.Error("a signature passed that nobody made")
		}
	})
}

func BenchmarkSAKKE(b *testing.B) {
	master, id := NewMaster(), hash([]byte("a user"))
	z, _ := master.Public()
	rsk, _, _ := master.Issue(id)
	key := must(ParseEncryptionKey(z))
	receiver := must(key.Receiver(id, rsk))
	sealed := receiver.self.Seal([KeySize]byte{1})
	for name, work := range map[string]func(){
		"validate": func() { must(key.Receiver(id, rsk)) },
		"seal":     func() { receiver.self.Seal([KeySize]byte{1}) },
		"open":     func() { must(receiver.Open(sealed)) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				work()
			}
		})
	}
}
