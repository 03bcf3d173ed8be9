package config

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const (
	loginTable = "[login]\nissuer = \"https://idms.example.org\"\nclient_id = \"floorwatch\"\nredirect_uri = \"http://127.0.0.1/done\"\n" +
		"username = \"control\"\npassword_file = \"login.secret\"\n"
	networkTable = "[network]\nkms = \"https://kms.example.org/\"\ncms = \"https://cms.example.org/xcap-root\"\ngms = \"https://gms.example.org\"\n" +
		"gms_uri = \"sip:gms@example.org\"\ngroups = \"profile\"\n"
)

func TestAUserNameAPasswordAndAddressesAreEnough(t *testing.T) {
	c := mustLoad(t, account+loginTable+networkTable+"[[group]]\nuri = \"sip:ems@example.org\"\nname = \"Ambulance\"", "login.secret", "a")
	if err := c.SIP.Complete("sip:control@example.org"); err != nil || c.SIP.Username != "control" {
		t.Errorf("SIP is %+v, %v", c.SIP, err)
	}
	n, g := c.Network, c.Groups[0]
	got := fmt.Sprintln(n.KMS, n.ServerIdentity, n.CMSURI, n.GMSIdentities[:2], g.ID, g.Protection, g.Unstated)
	if want := "https://kms.example.org sip:mcptt@example.org sip:mcptt@example.org [sip:gms@example.org https://gms.example.org] " +
		"ems.example.org {true false false} {false true true true true}\n"; got != want {
		t.Errorf("got %s", got)
	}
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "token travels in SIP without TLS") {
		t.Errorf("warnings %q", c.Warnings)
	}
}

func TestMistakesInLoginAndNetwork(t *testing.T) {
	whole := account + loginTable + networkTable
	for text, want := range map[string]string{
		strings.Replace(whole, "https://idms", "http://idms", 1):        "login.issuer: cannot use",
		strings.Replace(whole, "https://cms", "http://cms", 1):          "http is for this machine alone",
		strings.Replace(whole, "issuer", "auth_url", 1):                 "needs token_url",
		strings.Replace(whole, "password_file", "password", 1):          "name that in password_file",
		strings.Replace(whole, "cms = ", "#", 1):                        "network.cms: missing",
		identity + account + networkTable:                               "need an access token",
		account + "access_token_file = \"login.secret\"\n" + loginTable: "remove one of the two",
		whole + "transport_key_file = \"login.secret\"":                 "is not a key",
	} {
		if _, err := load(t, text, "login.secret", "SECRET"); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDifferentURIsGetDifferentIDs(t *testing.T) {
	// History is kept under these, so they must never change.
	for uri, want := range map[string]string{"sip:fire-1@example.org": "fire-1.example.org", "tel:+15550100": "tel-15550100_wjqz3lpx4257p4qb"} {
		if got := GroupID(uri); got != want {
			t.Errorf("%s has the id %s, want %s", uri, got, want)
		}
	}
	pieces := rapid.SampledFrom([]string{"a", "A", ".", "-", "_", "@", "%61", ":1", strings.Repeat("b", 31)})
	taken := map[string]string{}
	rapid.Check(t, func(t *rapid.T) {
		user, host := strings.Join(rapid.SliceOfN(pieces, 1, 3).Draw(t, "user"), ""), strings.Join(rapid.SliceOfN(pieces, 1, 3).Draw(t, "host"), "")
		for _, uri := range []string{"sip:" + user + "@a." + host, "sip:" + user + ".a@" + host, "sips:" + user + "@a." + host, "sip:" + user + "@A." + host} {
			id := GroupID(uri)
			if _, err := groupID(id); err != nil || id != strings.ToLower(id) || taken[id] != "" && taken[id] != uri {
				t.Fatalf("%s has the id %s, and %q has that", uri, id, taken[id])
			}
			taken[id] = uri
		}
	})
}
