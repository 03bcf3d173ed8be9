package probe

import (
	"net/http"
	"strings"
	"testing"
)

var withSecrets = []string{
	"REGISTER sip:a SIP/2.0\r\nAuthorization: Digest username=\"kept\", nonce=\"n\", response=\"SECRET\", qop=auth\r\n\r\n",
	"SIP/2.0 200 OK\r\nAuthentication-Info: nextnonce=\"kept\", rspauth=\"SECRET\"\r\nproxy-authorization: Bearer SECRET\r\n\r\n",
	"<kept/><m:mcptt-access-token type=\"Normal\">\n<m:mcpttString>SECRET</m:mcpttString></m:mcptt-access-token>",
	"<kept/><UserDecryptKey xsi:type=\"KeyContentType\">SECRET</UserDecryptKey><k:UserSigningKeySSK>SECRET, cut short",
	"a=rtpmap:96 kept\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET|2^20\r\n",
}

func TestSecretsAreBlankedByTheirPlace(t *testing.T) {
	for _, text := range withSecrets {
		if got := blankByPlace(text); strings.Contains(got, "SECRET") || !strings.Contains(got, "kept") || len(got) != len(text) {
			t.Errorf("got %q", got)
		}
	}
}

func TestOnlyHarmlessPartsOfHTTPAreKept(t *testing.T) {
	for kind, body := range map[string]string{
		"application/x-www-form-urlencoded": "client_id=kept&anything=SECRET",
		"application/json":                  `{"token_type": "kept", "new_kind_of_token": "SECRET", "nested": {"a": "SECRET"}}`,
		"text/html":                         `<input type=hidden value=SECRET>`,
		"application/xhtml+xml":             `<input type="hidden" value="SECRET"/>`,
		"application/xml":                   "<\x00UserDecryptKey>SECRET",
	} {
		header := http.Header{"Content-Type": {kind}, "Set-Cookie": {"a=SECRET"}, "Location": {"/done?state=kept&code=SECRET#SECRET"}}
		if got := httpText("HTTP/1.1 302 Found", header, []byte(body)); strings.Contains(got, "SECRET") || strings.Count(got, "kept") != 1+strings.Count(body, "kept") {
			t.Errorf("got %q", got)
		}
	}
}

func FuzzBlankByPlace(f *testing.F) {
	for _, text := range withSecrets {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got := blankByPlace(text); len(got) != len(text) {
			t.Errorf("%q became %q", text, got)
		}
	})
}
