package sipbody

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/testenv"
)

const operations = "sip:operations@mcx.test"

func changesOf(elements string) []byte {
	return []byte(`<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff">` + elements + `</xcap-diff>`)
}

func TestPublishedGroupKeys(t *testing.T) {
	data, err := os.ReadFile(testenv.Traffic(t, "keys/gktp-openmcx.xml"))
	if err != nil {
		t.Fatal(err)
	}
	_, whole, _ := strings.Cut(string(data), "?>")
	inner := whole[strings.Index(whole, "<mgktp:GKTPs"):strings.Index(whole, "</list-service>")]
	for _, content := range []string{whole, inner} {
		document := changesOf(`<element sel="` + strings.ReplaceAll(KeysPath(operations), "@", "%40") + `">` + content + `</element>`)
		got, err := ParseChanges(document, operations)
		if err != nil || len(got.Keys) != 1 || !strings.HasPrefix(string(got.Keys[0].Message), "\x01\x1a") ||
			!got.Keys[0].Activation.Equal(time.Date(2026, 9, 28, 5, 3, 38, 0, time.UTC)) {
			t.Errorf("%+v: %v", got, err)
		}
		if got, _ := ParseChanges(document, "sip:other@mcx.test"); got.OfKeys {
			t.Errorf("another group took %+v", got)
		}
	}
}

func TestChanges(t *testing.T) {
	got, err := ParseChanges(changesOf(`<document sel="a/b" new-etag="1"/><document sel="c"/><element sel="x"/>`), operations)
	if err != nil || got.OfKeys || !slices.Equal(got.Documents, []string{"a/b", "c"}) {
		t.Errorf("%+v: %v", got, err)
	}
	if got, _ := ParseChanges(changesOf(`<element sel="`+KeysPath(operations)+`" exists="false"/>`), operations); !got.OfKeys || got.Keys != nil {
		t.Errorf("%+v", got)
	}
	many := `<element><GKTPs><GMK-GKTPs>` + strings.Repeat("<GKTP>01</GKTP>", maxGroupKeys+1) + `</GMK-GKTPs></GKTPs></element>`
	if _, err := ParseChanges(changesOf(many), operations); err == nil {
		t.Error("too many keys were taken")
	}
}

func FuzzChanges(f *testing.F) {
	f.Add(changesOf(`<document sel="a"/><element sel="` + KeysPath(operations) + `"><GKTPs><GMK-GKTPs><GKTP activationtime="2027-01-01T00:00:00">01</GKTP></GMK-GKTPs></GKTPs></element>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, _ := ParseChanges(data, operations); len(got.Keys) > maxGroupKeys || len(got.Keys) > 0 && !got.OfKeys {
			t.Errorf("%+v", got)
		}
	})
}
