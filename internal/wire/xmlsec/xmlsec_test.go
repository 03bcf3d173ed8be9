package xmlsec

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"floorwatch/internal/testenv"
)

var (
	csk      = []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	key      = NewKey(csk, 0x20000001, "sip:alice@example.org")
	impostor = NewKey(csk, 0x20000001, "sip:mallory@example.org")
	other    = NewKey(csk, 0x20000002, "sip:alice@example.org")
)

const sample = `<i xmlns="urn:i"><who type="Normal"><uri>sip:a&amp;b@example.org</uri></who><kind>chat</kind><entry uri="sip:c@example.org"/></i>`

func published(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Traffic(t, "keys/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func rows(t *testing.T, name string) (all [][]string) {
	for _, line := range strings.Split(strings.TrimSpace(string(published(t, name))), "\n")[1:] {
		all = append(all, strings.Split(line, "\t"))
	}
	return all
}

func sameXML(t *testing.T, got, want []byte) {
	t.Helper()
	a, errA := parse(got)
	b, errB := parse(want)
	if errA != nil || errB != nil || !bytes.Equal(written("", a), written("", b)) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestPublishedKeys(t *testing.T) {
	for _, row := range rows(t, "derived-keys.tsv") {
		from, _ := hex.DecodeString(row[1])
		id, _ := strconv.ParseUint(row[2], 16, 32)
		derived := NewKey(from, uint32(id), row[3]).secret
		if got, ours := map[string][]byte{"51": derived.encryption, "52": derived.signing}[row[0]]; ours && hex.EncodeToString(got) != row[4] {
			t.Errorf("%v gave %x", row, got)
		}
	}
}

func TestPublishedEncryption(t *testing.T) {
	got, err := Decrypt(published(t, "xml-info-encrypted.xml"), other, key)
	if err != nil {
		t.Fatal(err)
	}
	sameXML(t, got, published(t, "xml-info.xml"))
	for _, row := range rows(t, "xml-uri.tsv") {
		loose := strings.NewReplacer("=;", ";", "==;", "%3D%3D;", "/", "_").Replace(row[0])
		for _, uri := range []string{row[0], loose} {
			got, err := Decrypt([]byte(`<any where="`+uri+`"/>`), key)
			if err != nil {
				t.Fatal(err)
			}
			sameXML(t, got, []byte(`<any where="`+row[1]+`"/>`))
		}
	}
}

func TestPublishedSignatures(t *testing.T) {
	signed, err := Verify(published(t, "xml-signatures.xml"), other, key)
	if err != nil {
		t.Fatal(err)
	}
	info, list := published(t, "xml-info.xml"), published(t, "xml-list.xml")
	if !signed.Covers(Document{"<mcptt-info@example.org>", info}) || !signed.Covers(Document{"resource-lists@example.org", list}) {
		t.Error("a signed document is not covered")
	}
	if signed.Covers(Document{"mcptt-info@example.org", list}) || signed.Covers(Document{"mcptt-info@example.org", append(info, ' ')}) || signed.Covers(Document{"", info}) {
		t.Error("another document is covered")
	}
}

func TestBadSignaturesAreRefused(t *testing.T) {
	good := string(Sign(key, Document{"a@b", []byte(sample)}))
	root, _ := parse([]byte(good))
	value := at(root, "Signature", "SignatureValue").Text()
	for why, bad := range map[string]string{
		"made with another key":  string(Sign(impostor, Document{"a@b", []byte(sample)})),
		"20000002, which is not": string(Sign(other, Document{"a@b", []byte(sample)})),
		"it was changed":         strings.Replace(good, "cid:a@b", "cid:c@d", 1),
		"was changed":            strings.Replace(good, value, value[:16], 1),
		"not HMAC-SHA-256":       strings.Replace(good, "hmac-sha256", "hmac-md5", 1),
		"canonical form":         strings.Replace(good, "REC-xml-c14n", "other", 1),
		"more than 32":           string(Sign(key, make([]Document, 33)...)),
		"longer than":            good + strings.Repeat(" ", maxSignatureLength),
	} {
		if _, err := Verify([]byte(bad), key); !errors.Is(err, ErrSignature) || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", why, err)
		}
	}
}

func TestBadDocumentsAreRefused(t *testing.T) {
	sealed := func(k Key) string {
		data, _ := Encrypt([]byte(sample), k)
		return strings.TrimPrefix(string(data), declaration)
	}
	for why, bad := range map[string]string{
		"with another key":       sealed(impostor),
		"20000002, which is not": sealed(other),
		"not AES-128-GCM":        strings.Replace(sealed(key), "aes128-gcm", "aes128-cbc", 1),
		"URI is broken":          strings.Replace(sealed(key), ";iv=", ";iv=AAAA", 1),
		"type declaration":       `<!DOCTYPE a [<!ENTITY e "e">]>` + sealed(key),
		"broken XML":             `<!DOCTYPE a [<!ENTITY e "e">]><a>&e;` + sealed(key) + "</a>",
		"elements deep":          strings.Repeat("<a>", maxDepth) + sealed(key) + strings.Repeat("</a>", maxDepth),
		"longer than":            sealed(key) + strings.Repeat(" ", maxDocument),
	} {
		if _, err := Decrypt([]byte(bad), key); !errors.Is(err, ErrDecryption) || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", why, err)
		}
	}
}

func TestAKeyPrintsNoSecret(t *testing.T) {
	if text := fmt.Sprintf("%v %+v %#v", key, key, key); strings.Contains(text, "[") {
		t.Error(text)
	}
}

// xmlsec1 runs that program in a folder with the two keys and the files.
func xmlsec1(t *testing.T, files map[string][]byte, args ...string) []byte {
	t.Helper()
	command := exec.Command(testenv.Tool(t, "xmlsec1"), args...)
	command.Dir = t.TempDir()
	files["aes"], files["hmac"] = key.secret.encryption, key.secret.signing
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(command.Dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var complaint bytes.Buffer
	command.Stderr = &complaint
	output, err := command.Output()
	if err != nil {
		t.Fatalf("xmlsec1 %v: %v\n%s", args, err, &complaint)
	}
	return output
}

func TestXmlsec1OpensOurs(t *testing.T) {
	sealed, err := Encrypt([]byte(sample), key)
	if err != nil || bytes.Contains(sealed, []byte("example.org")) || !bytes.Contains(sealed, []byte("chat")) {
		t.Fatalf("%s: %v", sealed, err)
	}
	files := map[string][]byte{"a": sealed, "b": []byte(sample), "signatures": Sign(key, Document{"a@x", sealed}, Document{"<b@x>", []byte(sample)})}
	if got := xmlsec1(t, files, "--decrypt", "--aeskey:IAAAAQ==", "aes", "a"); !bytes.Contains(got, []byte("<uri>sip:a&amp;b@example.org</uri></who>")) {
		t.Errorf("it read %s", got)
	}
	for _, n := range []string{"1", "2"} {
		xmlsec1(t, files, "--verify", "--hmackey:IAAAAQ==", "hmac", "--url-map:cid:a@x", "a", "--url-map:cid:b@x", "b",
			"--node-xpath", "(//*[local-name()='Signature'])["+n+"]", "signatures")
	}
}

func TestWeOpenXmlsec1s(t *testing.T) {
	keyInfo := `<d:KeyInfo xmlns:d="` + signatureSpace + `"><d:KeyName>IAAAAQ==</d:KeyName></d:KeyInfo>`
	for _, kind := range []string{"Content", "Element"} {
		template := `<e:EncryptedData xmlns:e="` + encryptionSpace + `" Type="` + encryptionSpace + kind + `"><e:EncryptionMethod Algorithm="` + aes128GCM + `"/>` +
			keyInfo + `<e:CipherData><e:CipherValue/></e:CipherData></e:EncryptedData>`
		sealed := xmlsec1(t, map[string][]byte{"template": []byte(template), "a": []byte(sample)},
			"--encrypt", "--aeskey:IAAAAQ==", "aes", "--xml-data", "a", "--node-xpath", "//*[local-name()='who']", "template")
		got, err := Decrypt(sealed, key)
		if err != nil || bytes.Contains(sealed, []byte("b@example.org")) {
			t.Fatalf("%s: %v", sealed, err)
		}
		sameXML(t, got, []byte(sample))
	}
	for _, form := range []string{inclusive, exclusive} {
		template := `<signatures xmlns="urn:s" xmlns:unused="urn:u" xmlns:d="` + signatureSpace + `"><d:Signature>
			<d:SignedInfo> <!-- note --> <d:CanonicalizationMethod Algorithm='` + form + `'/><d:SignatureMethod Algorithm="` + hmacSHA256 + `"/>
			<d:Reference URI="cid:a@x" Id="r"><d:DigestMethod Algorithm="` + digestSHA256 + `"/><d:DigestValue/></d:Reference></d:SignedInfo>
			<d:SignatureValue/>` + keyInfo + `</d:Signature></signatures>`
		signatures := xmlsec1(t, map[string][]byte{"template": []byte(template), "a": []byte(sample)},
			"--sign", "--hmackey:IAAAAQ==", "hmac", "--url-map:cid:a@x", "a", "template")
		if signed, err := Verify(signatures, key); err != nil || !signed.Covers(Document{"<a@x>", []byte(sample)}) {
			t.Errorf("%s: %v", form, err)
		}
	}
}

func FuzzDecrypt(f *testing.F) {
	sealed, _ := Encrypt([]byte(sample), key)
	f.Add([]byte(sample))
	f.Add(sealed)
	f.Fuzz(func(t *testing.T, document []byte) {
		opened, err := Decrypt(document, key)
		if err != nil || !bytes.Equal(opened, document) || bytes.Contains(document, []byte("EncryptedData")) {
			return
		}
		root, err := parse(document)
		if err != nil {
			return
		}
		// Encrypting adds three levels, and etree writes some broken names that it cannot read.
		sealed, _ := Encrypt(document, key)
		if _, err := parse(sealed); err != nil {
			return
		}
		if opened, err = Decrypt(sealed, key); err != nil {
			t.Fatal(err)
		}
		sameXML(t, opened, written("", root))
	})
}

func FuzzVerify(f *testing.F) {
	document := Document{"a@x", []byte(sample)}
	f.Add(Sign(key, document))
	f.Fuzz(func(t *testing.T, signatures []byte) {
		if signed, err := Verify(signatures, key); err == nil && len(signed) > 0 && (len(signed) > 1 || !signed.Covers(document)) {
			t.Errorf("it vouches for %v", signed)
		}
	})
}
