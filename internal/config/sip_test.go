package config

import (
	"strings"
	"testing"

	"floorwatch/internal/testenv"
)

func TestClientCertificate(t *testing.T) {
	certificate, key := testenv.Certificate(t, "console")
	_, otherKey := testenv.Certificate(t, "other")
	const both = "cert_file = \"c.crt\"\nkey_file = \"c.key\"\n"
	sip := mustLoad(t, identity+account+both+chatGroup, "c.crt", certificate, "c.key", key).SIP
	if sip.Transport != "tls" || sip.Server != "sip.example.org:5061" || !sip.PortImplied || sip.TransportImplied {
		t.Errorf("%+v", sip)
	}
	for want, c := range map[string]struct{ keys, key string }{
		"sip.key_file: missing":     {"cert_file = \"c.crt\"\n", key},
		"sip.cert_file: missing":    {"transport = \"tls\"\nkey_file = \"c.key\"\n", key},
		"does not match":            {both, otherKey},
		"a certificate and its key": {both, certificate},
		"has a passphrase":          {both, strings.ReplaceAll(key, "PRIVATE", "ENCRYPTED PRIVATE")},
		"elsewhere.key":             {strings.Replace(both, "c.key", "elsewhere.key", 1), key},
	} {
		if _, err := load(t, identity+account+c.keys+chatGroup, "c.crt", certificate, "c.key", c.key); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}
