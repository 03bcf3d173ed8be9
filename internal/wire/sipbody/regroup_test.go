package sipbody

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	standardNotice = `<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params>
<preconfig-group-id><preconfigured-group>sip:t@x</preconfigured-group></preconfig-group-id>
<mcptt-regroup-uri><mcptt-regroup-uri>sip:r@x</mcptt-regroup-uri></mcptt-regroup-uri>
<groups-for-regroup><group>sip:a@x</group><group>sip:b@x</group></groups-for-regroup>
<regroup-action>create</regroup-action></mcpttregroup-Params></mcpttregroup>`
	wrappedNotice = `<mcpttregroupinfo><regroup-action>remove</regroup-action><mcptt-regroup-uri><mcpttURI>sip:r@x</mcpttURI></mcptt-regroup-uri></mcpttregroupinfo>`
)

func TestRegroupNotices(t *testing.T) {
	for document, want := range map[string]string{
		standardNotice: "{sip:r@x sip:t@x [sip:a@x sip:b@x] false} <nil>",
		wrappedNotice:  "{sip:r@x  [] true} <nil>",
		strings.Replace(wrappedNotice, "sip:r@x", "", 1):                 "names no temporary group",
		strings.Replace(wrappedNotice, "sip:r@x", "<EncryptedData/>", 1): ErrEncrypted.Error(),
	} {
		if got := fmt.Sprint(ParseRegroup([]byte(document))); !strings.HasSuffix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestSpellingsOfAGroup(t *testing.T) {
	for given, same := range map[string]bool{
		"tel:g001": true, "g001": true, "<sips:G001@Example.org:5061;user=phone>": true, "sip:g%3001@example.org": true, "tel:g001;phone-context=x": true,
		"sip:g001@example.com": false, "sip:g0011@example.org": false, "sip:g001@example.org:5070": false, "tel:": false, "": false,
	} {
		if SameGroup("sip:g001@example.org", given) != same {
			t.Errorf("%q: want %t", given, same)
		}
	}
	if !SameGroup("sip:+441632960001@example.org", "tel:+44-1632-960001") {
		t.Error("a number's separators counted")
	}
}

func FuzzRegroup(f *testing.F) {
	f.Add([]byte(standardNotice))
	f.Add([]byte(wrappedNotice))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := ParseRegroup(data)
		if err != nil {
			return
		}
		plain := fill("<r><regroup-action>create</regroup-action><mcptt-regroup-uri>%s</mcptt-regroup-uri></r>", r.URI)
		if again, err := ParseRegroup([]byte(plain)); err != nil || again.URI != r.URI {
			t.Errorf("%q came back as %q: %v", r.URI, again.URI, err)
		}
		for _, id := range slices.Concat(r.Groups, []string{r.Template}) {
			if len(id) > maxIdentity || SameGroup(id, r.URI) != SameGroup(r.URI, id) {
				t.Errorf("%q and %q", id, r.URI)
			}
		}
	})
}

// FuzzSalvage checks that a broken body names nobody and ends no alarm.
func FuzzSalvage(f *testing.F) {
	f.Add([]byte(`<a:emergency-ind type="Normal"><b>true</b><mcptt-calling-group-id><u>sip:g@x</u><alert-ind>0<`))
	f.Fuzz(func(t *testing.T, data []byte) {
		i := Salvage(data)
		lowered := slices.ContainsFunc([]*bool{i.Emergency, i.Alert, i.Peril}, func(b *bool) bool { return b != nil && !*b })
		if lowered || i.CallingUser != "" || len(i.CallingGroup) > maxIdentity || !utf8.ValidString(i.CallingGroup) {
			t.Errorf("%+v", i)
		}
	})
}
