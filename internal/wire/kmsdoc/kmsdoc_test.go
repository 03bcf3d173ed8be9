package kmsdoc

import (
	"bytes"
	"crypto/aes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/xmlsec"
)

const (
	user = "sip:control@example.org"
	// The transport key's ID, and its name.
	keyID, named = 0x01020304, "AQIDBA=="
)

var (
	transportKey = bytes.Repeat([]byte{7}, 32)
	extension    = Extension{Transport: []xmlsec.Key{xmlsec.NewKey(transportKey, keyID, user)}}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestVendorsAnswers(t *testing.T) {
	for vendor, want := range map[string]struct {
		kms, user, uid string
		period         uint64
		refusal        error
	}{
		"openmcx":    {"https://kms:8443", "sip:bob.mcvideo@mcx.test", "837cd936eda50f1782dae6b2d136b63530b382b442b6d4ba0e8e2485a2620766", 1543, nil},
		"streamwide": {"localhost:8080", "alice@org.com", "060c5cddd13b87be1e37d3ff091101684b88aadef26c409a8b49c8da9dd81a05", 625, mikey.ErrKeySet},
	} {
		read := func(kind string) Response {
			return must(ParseResponse(must(os.ReadFile(testenv.Traffic(t, "keys/kms-"+kind+"-"+vendor+".xml"))), want.user, Extension{}))
		}
		certificate, set := read("init").Certificate, read("keyprov").KeySets[0]
		if certificate.KMSURI != want.kms || set.KMSURI != want.kms || set.URI != want.user || set.PeriodNo != want.period || certificate.Check() != nil {
			t.Errorf("%s: got %+v and %+v", vendor, certificate, set)
		}
		if uid := hex.EncodeToString(certificate.UID(set.URI, set.PeriodNo)); uid != want.uid {
			t.Errorf("%s: the UID is %s", vendor, uid)
		}
		if _, err := mikey.NewIdentity(certificate.Certificate, set.KeySet); !errors.Is(err, want.refusal) {
			t.Errorf("%s: validation gave %v, want %v", vendor, err, want.refusal)
		}
	}
}

func answer(message string) string {
	return `<KmsResponse xmlns="` + namespace + `" Id="xmldoc"><KmsMessage>` + message + `</KmsMessage></KmsResponse>`
}

func keySetOf(rsk, ssk, pvt, more string) string {
	return answer(`<KmsKeyProv><KmsKeySet><KmsUri>kms</KmsUri><UserUri>` + user + `</UserUri><KeyPeriodNo>9</KeyPeriodNo><UserDecryptKey>` + rsk +
		`</UserDecryptKey><UserSigningKeySSK>` + ssk + `</UserSigningKeySSK><UserPubTokenPVT>` + pvt + `</UserPubTokenPVT></KmsKeySet>` + more + `</KmsKeyProv>`)
}

func TestRefusals(t *testing.T) {
	for document, want := range map[string]string{
		`<KmsResponse><KmsError><ErrorCode>403</ErrorCode><ErrorMsg>SECRET</ErrorMsg></KmsError></KmsResponse>`: "error 403",
		answer(`<KmsInit><KmsCertificate><UserIdFormat>1</UserIdFormat></KmsCertificate></KmsInit>`):            "UserIdFormat",
		keySetOf("00", "SECRET", "00", ""):                   "hexadecimal",
		keySetOf(wrap([]byte("SECRET"), ""), "00", "00", ""): "security extension",
		`<html/>`: "not KmsResponse",
	} {
		if _, err := ParseResponse([]byte(document), user, Extension{}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	revoked := strings.Replace(keySetOf("00", "00", "00", ""), "</KeyPeriodNo>", "</KeyPeriodNo><Revoked>true</Revoked>", 1)
	if got := must(ParseResponse([]byte(revoked), user, Extension{})); len(got.KeySets) > 0 {
		t.Error("a revoked key set was taken")
	}
}

// wrap pads a value, and wraps it by RFC 3394 2.2.1.
func wrap(value []byte, carried string) string {
	n := 8 - len(value)%8
	data := slices.Concat(bytes.Repeat([]byte{0xa6}, 8), value, make([]byte, n-1), []byte{byte(n)})
	key, _ := mikey.XMLKeys(transportKey, keyID, user)
	cipher, count := must(aes.NewCipher(key)), len(data)/8-1
	for step := range 6 * count {
		register := data[8+step%count*8:][:8]
		block := slices.Concat(data[:8], register)
		cipher.Encrypt(block, block)
		binary.BigEndian.PutUint64(data, binary.BigEndian.Uint64(block)^uint64(step+1))
		copy(register, block[8:])
	}
	return `<EncryptedKey xmlns="http://www.w3.org/2001/04/xmlenc#"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>` + named +
		`</KeyName></KeyInfo><CipherData><CipherValue>` + base64.StdEncoding.EncodeToString(data) + `</CipherValue></CipherData><CarriedKeyName>` +
		carried + `</CarriedKeyName></EncryptedKey>`
}

func xmlsec1(t *testing.T, verb string, document []byte) []byte {
	t.Helper()
	_, key := mikey.XMLKeys(transportKey, keyID, user)
	folder := t.TempDir()
	if err := errors.Join(os.WriteFile(filepath.Join(folder, "key"), key, 0o600), os.WriteFile(filepath.Join(folder, "in.xml"), document, 0o600)); err != nil {
		t.Fatal(err)
	}
	var complaints bytes.Buffer
	command := exec.Command(testenv.Tool(t, "xmlsec1"), verb, "--hmackey:"+named, "key", "--id-attr:Id", "KmsResponse", "in.xml")
	command.Dir, command.Stderr = folder, &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("xmlsec1 %s: %v\n%s", verb, err, &complaints)
	}
	return output
}

func TestXMLSec1VerifiesASignedRequest(t *testing.T) {
	request := must(Request{UserURI: user, KMSURI: "kms", URL: "https://kms/a?b&c", Time: time.Unix(0, 0)}.Marshal(extension))
	xmlsec1(t, "--verify", request)
	if !bytes.Contains(request, []byte("<TrK-ID>"+named+"</TrK-ID>")) || !bytes.Contains(request, []byte("<Time>1970-01-01T00:00:00Z</Time>")) {
		t.Errorf("%s", request)
	}
}

func TestAnswersThatXMLSec1SignedAreOpened(t *testing.T) {
	rsk, ssk, pvt := bytes.Repeat([]byte{1}, 257), bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{3}, 65)
	content := keySetOf(wrap(rsk, ""), wrap(ssk, ""), wrap(pvt, ""), "<NewTransportKey>"+wrap(ssk, "AAAACQ==")+"</NewTransportKey>")
	const inclusive, exclusive = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315", "http://www.w3.org/2001/10/xml-exc-c14n#"
	for _, form := range [][2]string{{"", inclusive}, {"", exclusive}, {"#xmldoc", inclusive}, {"#xmldoc", exclusive}} {
		signed := xmlsec1(t, "--sign", fmt.Appendf(nil, `<SignedKmsResponse xmlns="%s" xmlns:unused="urn:x">
%s <Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo><CanonicalizationMethod Algorithm="%s"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"/><Reference URI="%s"><Transforms>
<Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/><Transform Algorithm="%[3]s"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference></SignedInfo><SignatureValue/>
<KeyInfo><KeyName>%[5]s</KeyName></KeyInfo></Signature>
</SignedKmsResponse>`, namespace, content, form[1], form[0], named))
		got, err := ParseResponse(signed, user, extension)
		if err != nil {
			t.Fatalf("%q: %v", form, err)
		}
		if set := got.KeySets[0]; !bytes.Equal(set.RSK, rsk) || !bytes.Equal(set.SSK, ssk) || !bytes.Equal(set.PVT, pvt) || got.NewTransportKey.ID() != 9 {
			t.Errorf("%q: the keys differ", form)
		}
		if _, err := ParseResponse(bytes.Replace(signed, []byte(">9<"), []byte(">8<"), 1), user, extension); !errors.Is(err, xmlsec.ErrSignature) {
			t.Errorf("%q: a changed answer gave %v", form, err)
		}
		unsigned := bytes.Replace(signed, []byte("<KmsResponse"), []byte(keySetOf("00", "00", "00", "")+"<KmsResponse"), 1)
		if got, err := ParseResponse(unsigned, user, extension); err == nil && !bytes.Equal(got.KeySets[0].RSK, rsk) {
			t.Errorf("%q: keys beside the signed ones were taken", form)
		}
	}
	if _, err := ParseResponse([]byte(content), user, extension); !errors.Is(err, xmlsec.ErrSignature) {
		t.Errorf("an unsigned answer gave %v", err)
	}
}

func FuzzParseResponse(f *testing.F) {
	f.Add([]byte(keySetOf("04", "05", "06", "")))
	f.Add([]byte(keySetOf(wrap([]byte("0123456789"), ""), "05", "06", "")))
	f.Add([]byte(answer(`<KmsInit><KmsCertificate><UserIdFormat>2</UserIdFormat><PubEncKey>04</PubEncKey><PubAuthKey>04</PubAuthKey></KmsCertificate></KmsInit>`)))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, _ := ParseResponse(data, user, Extension{})
		for _, set := range got.KeySets {
			if len(set.RSK) == 0 || len(set.SSK) == 0 || len(set.PVT) == 0 {
				t.Error("accepted a key set that lacks a key")
			}
		}
		if _, err := ParseResponse(data, user, extension); err == nil && !bytes.Contains(data, []byte("SignatureValue")) {
			t.Error("accepted an answer that nobody signed")
		}
		if signed, err := xmlsec.SignEnveloped(extension.Transport[0], data); err == nil {
			_, _ = ParseResponse(signed, user, extension)
		}
	})
}
