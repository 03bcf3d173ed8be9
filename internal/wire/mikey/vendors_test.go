package mikey

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/sakke"
)

var today = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unhex(text string) []byte { return must(hex.DecodeString(text)) }

func number(text string, base int) uint64 { return must(strconv.ParseUint(text, base, 64)) }

func published(t testing.TB, file string) []byte {
	t.Helper()
	return must(os.ReadFile(testenv.Traffic(t, "keys/"+file)))
}

func rows(t *testing.T, file string) (table [][]string) {
	t.Helper()
	for _, line := range strings.Split(strings.TrimSpace(string(published(t, file))), "\n")[1:] {
		table = append(table, strings.Split(line, "\t"))
	}
	if len(table) == 0 {
		t.Fatalf("%s is empty", file)
	}
	return table
}

type vendorMessage struct {
	Name, Purpose, Initiator, Responder, Key, Rand, Message string

	PeriodNo uint64 `json:"period_no"`
	Seconds  uint64 `json:"ntp_seconds"`
	CSBID    string `json:"csb_id"`
	KeyID    string `json:"key_id"`
	Payloads []byte
}

func (v vendorMessage) parse(t *testing.T) *Message {
	t.Helper()
	m, err := Parse([]byte(v.Message))
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintf("%08x %x %d %d", m.CSBID, m.Rand, NTP(m.Time(today))>>32, append(m.payloads, payloadSign))
	if want := fmt.Sprintf("%s %s %d %d", v.CSBID, v.Rand, v.Seconds, v.Payloads); got != want {
		t.Errorf("read %s, want %s", got, want)
	}
	return m
}

type vendorFile struct {
	KMS struct {
		URI                   string `json:"kms_uri"`
		Period, Offset        uint64
		PubEncKey, PubAuthKey string
	}
	Sets []struct {
		URI, UID, RSK, SSK, PVT string
		PeriodNo                uint64 `json:"period_no"`
	} `json:"key_sets"`
	Messages []vendorMessage
}

func TestVendorsMessagesOpen(t *testing.T) {
	for _, vendor := range []string{"streamwide", "other-period", "alea", "openmcx"} {
		t.Run(vendor, func(t *testing.T) {
			t.Parallel()
			var file vendorFile
			if err := json.Unmarshal(published(t, "mikey-"+vendor+".json"), &file); err != nil || len(file.Messages) == 0 {
				t.Fatal("no messages: ", err)
			}
			c := Certificate{file.KMS.URI, file.KMS.Period, file.KMS.Offset, unhex(file.KMS.PubEncKey), unhex(file.KMS.PubAuthKey)}
			identities := map[string]*Identity{}
			for _, s := range file.Sets {
				identities[s.UID] = must(NewIdentity(c, KeySet{s.URI, s.PeriodNo, unhex(s.RSK), unhex(s.SSK), unhex(s.PVT)}))
			}
			for _, v := range file.Messages {
				m := v.parse(t)
				period, err := m.Period(c, v.Responder, today)
				if err != nil || period != v.PeriodNo {
					t.Fatalf("%s: period %d, %v", v.Name, period, err)
				}
				id := identities[hex.EncodeToString(c.UID(v.Responder, period))]
				if _, err := id.Open(m, m.Purpose(), today, v.Responder); !errors.Is(err, ErrSigner) {
					t.Errorf("%s from a stranger: %v", v.Name, err)
				}
				key, err := id.Open(m, m.Purpose(), today, "sip:other@example.org", v.Initiator)
				if err != nil {
					t.Fatalf("%s: %v", v.Name, err)
				}
				got := fmt.Sprintf("%v %x %x %s revoked=%v", key, key.Secret, key.Rand, key.Signer, key.Revoked)
				if want := fmt.Sprintf("%s %s %s %s %s revoked=false", v.Purpose, v.KeyID, v.Key, v.Rand, v.Initiator); got != want {
					t.Errorf("%s gave %s, want %s", v.Name, got, want)
				}
				if again := must(id.encryption.Recipient(id.nameOf(v.Responder))).Seal([sakke.KeySize]byte(key.Secret)); !bytes.Equal(again, m.sealed) {
					t.Errorf("%s: we seal its key to other bytes", v.Name)
				}
			}
		})
	}
}

func TestMessagesWithoutKeysParse(t *testing.T) {
	var messages []vendorMessage
	if err := json.Unmarshal(published(t, "mikey-parse-only.json"), &messages); err != nil || len(messages) != 2 {
		t.Fatal(len(messages), err)
	}
	if softil := messages[0].parse(t); !bytes.HasPrefix(softil.Raw(), softil.unsigned()) {
		t.Errorf("Softil's upload is\n%x, but we would write\n%x", softil.Raw(), softil.unsigned())
	}
	if old := messages[1].parse(t); old.unsupported != "its cipher is [1], not 6" {
		t.Errorf("a policy of AES-CM gave %q", old.unsupported)
	}
}

// kmsFiles reads a vendor's certificate and key set, by the last element of each name.
func kmsFiles(t *testing.T, vendor string) (Certificate, KeySet) {
	t.Helper()
	text := slices.Concat(published(t, "kms-init-"+vendor+".xml"), published(t, "kms-keyprov-"+vendor+".xml"))
	v := map[string]string{}
	for _, element := range regexp.MustCompile(`<(\w+)[^>]*>([^<]+)</`).FindAllStringSubmatch(string(text), -1) {
		v[element[1]] = element[2]
	}
	return Certificate{v["KmsUri"], number(v["UserKeyPeriod"], 10), number(v["UserKeyOffset"], 10), unhex(v["PubEncKey"]), unhex(v["PubAuthKey"])},
		KeySet{v["UserUri"], number(v["KeyPeriodNo"], 10), unhex(v["UserDecryptKey"]), unhex(v["UserSigningKeySSK"]), unhex(v["UserPubTokenPVT"])}
}

func TestChainFromCertificateToGroupKey(t *testing.T) {
	id := must(NewIdentity(kmsFiles(t, "openmcx")))
	if want := time.Date(2026, 10, 27, 0, 0, 0, 0, time.UTC); !id.Expires().Equal(want) {
		t.Errorf("the keys expire at %v, but the KMS says %v", id.Expires(), want)
	}
	message := regexp.MustCompile(`>(011a\w+)<`).FindSubmatch(published(t, "gktp-openmcx.xml"))[1]
	key := must(id.Open(must(Parse(unhex(string(message)))), GMK, today, "sip:gms@mcx.test"))
	got := fmt.Sprintf("%d %v %x %x", key.ID, key.Groups, key.Activation.Unix(), key.Expiry.Unix())
	if want := "243646208 [sip:operations@mcx.test] 6ab9f4ee 6abb46aa"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAKeySetOfAnotherKMSIsRefused(t *testing.T) {
	c, set := kmsFiles(t, "streamwide")
	if err := c.Check(); err != nil {
		t.Fatal(err)
	}
	if _, err := NewIdentity(c, set); !errors.Is(err, ErrKeySet) {
		t.Errorf("Streamwide's mismatched files: %v", err)
	}
	c, good := kmsFiles(t, "openmcx")
	good.RSK = set.RSK
	if _, err := NewIdentity(c, good); !errors.Is(err, ErrKeySet) || !strings.Contains(err.Error(), "decryption key") {
		t.Errorf("a wrong RSK alone: %v", err)
	}
}

func TestPublishedDerivations(t *testing.T) {
	for _, r := range rows(t, "uid.tsv") {
		c := Certificate{KMSURI: r[1], Period: number(r[2], 10), Offset: number(r[3], 10)}
		if got := hex.EncodeToString(c.UID(r[0], number(r[4], 10))); got != r[5] {
			t.Errorf("%v: UID %s", r, got)
		}
	}
	for _, r := range rows(t, "derived-keys.tsv") {
		encryption, signing := XMLKeys(unhex(r[1]), uint32(number(r[2], 16)), r[3])
		keys := map[string][]byte{"51": encryption, "52": signing, "53": KDF(unhex(r[1]), fcParameters, unhex(r[2]))}
		if got := hex.EncodeToString(keys[r[0]]); got != r[4] {
			t.Errorf("%v: derived %s", r, got)
		}
	}
	for _, r := range rows(t, "srtp-keys.tsv") {
		bundle := uint32(number(r[2], 16))
		if r[4] != "-" {
			bundle = GUKID(unhex(r[1]), bundle, r[4])
		}
		key, salt := SRTPKeys(unhex(r[1]), unhex(r[3]), byte(number(r[0], 10)), bundle)
		if got := fmt.Sprintf("%08x %x %x", bundle, key, salt); got != strings.Join(r[5:], " ") {
			t.Errorf("%v: derived %s", r, got)
		}
	}
}
