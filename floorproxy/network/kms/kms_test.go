package kms

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/xmlsec"
)

// vendor plays back a vendor's answers. It knows only the plainest paths, and edit may change or refuse an answer.
func vendor(t *testing.T, name string, edit func(request, answer []byte) []byte) config.Network {
	answers := map[string][]byte{}
	for _, kind := range []string{"init", "keyprov"} {
		answer, err := os.ReadFile(testenv.Traffic(t, fmt.Sprintf("keys/kms-%s-%s.xml", kind, name)))
		if answers[root+"/"+kind] = answer; err != nil {
			t.Fatal(err)
		}
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		if answer, known := answers[r.URL.Path]; !known {
			http.NotFound(w, r)
		} else if answer = edit(request, answer); answer == nil {
			w.WriteHeader(http.StatusBadRequest)
		} else {
			_, _ = w.Write(answer)
		}
	}))
	t.Cleanup(server.Close)
	return config.Network{KMS: server.URL}
}

const bob, bobsPeriod = "sip:bob.mcvideo@mcx.test", 1543

func fetchKeys(t *testing.T, network config.Network, user string, period uint64) error {
	client := New(network, user, fetch.New(network, config.SIP{}, nil), func() (string, error) { return "token", nil }, time.Now)
	if err := client.Init(t.Context()); err != nil {
		return err
	}
	_, err := client.Keys(t.Context(), period)
	return err
}

func TestVendorsServers(t *testing.T) {
	asItIs := func(_, answer []byte) []byte { return answer }
	wantsBody := func(request, answer []byte) []byte {
		if !bytes.Contains(request, []byte("<UserUri>"+bob)) {
			return nil
		}
		return answer
	}
	adds := func(element string) func(_, answer []byte) []byte {
		return func(_, answer []byte) []byte {
			return bytes.Replace(answer, []byte("<UserIdFormat>"), []byte(element+"<UserIdFormat>"), 1)
		}
	}
	for _, c := range []struct {
		vendor, user string
		period       uint64
		edit         func(request, answer []byte) []byte
		want         string
	}{
		{"openmcx", bob, bobsPeriod, wantsBody, "<nil>"},
		{"openmcx", bob, bobsPeriod + 1, asItIs, "no keys for"},
		{"openmcx", "sip:another@mcx.test", bobsPeriod, asItIs, "no keys for"},
		{"openmcx", bob, bobsPeriod, adds("<Revoked>true</Revoked>"), "revoked"},
		{"openmcx", bob, bobsPeriod, adds("<ValidTo>2020-01-02T03:04:05</ValidTo>"), "expired on 2020-01-02"},
		{"streamwide", "alice@org.com", 625, asItIs, "not valid under"},
	} {
		if err := fetchKeys(t, vendor(t, c.vendor, c.edit), c.user, c.period); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.vendor, err, c.want)
		}
	}
}

func TestWithTheSecurityExtensionBothSidesSign(t *testing.T) {
	secret := bytes.Repeat([]byte{9}, 32)
	integrity := xmlsec.NewKey(secret, 2, bob)
	network := vendor(t, "openmcx", func(request, answer []byte) []byte {
		if _, err := xmlsec.VerifyEnveloped(request, integrity); err != nil {
			return nil
		}
		_, response, _ := bytes.Cut(answer, []byte("?>"))
		signed, _ := xmlsec.SignEnveloped(integrity, fmt.Appendf(nil, "<SignedKmsResponse>%s</SignedKmsResponse>", response))
		return signed
	})
	network.TransportKey = new(config.NewKey(1, bytes.Repeat([]byte{8}, 32), nil))
	if fetchKeys(t, network, bob, bobsPeriod) == nil {
		t.Error("keys came without the integrity key")
	}
	network.IntegrityKey = new(config.NewKey(2, secret, nil))
	if err := fetchKeys(t, network, bob, bobsPeriod); err != nil {
		t.Error(err)
	}
}
