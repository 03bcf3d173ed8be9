package sipbody

import (
	"bytes"
	"errors"
	"testing"

	"floorwatch/internal/wire/xmlsec"
)

func TestProtection(t *testing.T) {
	keys := []xmlsec.Key{xmlsec.NewKey(make([]byte, 16), 0x20000001, "sip:a@example.org")}
	both := Protection{Keys: keys, Encrypt: true, Sign: true}
	info := Info{RequestURI: "sip:g@example.org", Alias: "sip:f@example.org", Alert: new(true)}.Part()
	parts := []Part{{TypeSDP, []byte("v=0")}, info, Wanted{Groups: []string{"sip:g@example.org"}, Alias: "sip:f@example.org"}.Part("sip:a@example.org", "c")}
	body, err := both.Join(parts...)
	if err != nil || bytes.Contains(body.Data, []byte("example.org")) {
		t.Fatalf("%s: %v", body.Data, err)
	}
	found, err := both.Split(body.Type, body.Data)
	for _, part := range parts {
		if err != nil || !bytes.Equal(found[part.Type], part.Data) {
			t.Errorf("%s came back as %s: %v", part.Data, found[part.Type], err)
		}
	}

	changed := bytes.Replace(body.Data, []byte("<mcptt-Params>"), []byte("<mcptt-Params> "), 1)
	for _, p := range []Protection{both, {Keys: keys}} {
		found, err = p.Split(body.Type, changed)
		if about, _ := InfoOf(found); !errors.Is(err, xmlsec.ErrSignature) || !about.InDistress() {
			t.Errorf("a changed body gave %+v: %v", about, err)
		}
	}
	// An unsigned part is put before the signed one of its type.
	wrapped := Join(Info{RequestURI: "sip:x@example.org"}.Part(), body)
	for _, unsigned := range []Part{info, wrapped} {
		if _, err := both.Split(unsigned.Type, unsigned.Data); !errors.Is(err, xmlsec.ErrSignature) {
			t.Errorf("an unsigned part gave %v", err)
		}
	}
	if _, err := (Protection{Encrypt: true}).Join(info); !errors.Is(err, ErrNoKey) {
		t.Errorf("without a key: %v", err)
	}
}
