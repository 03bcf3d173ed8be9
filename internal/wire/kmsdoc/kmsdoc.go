// Package kmsdoc writes requests to a key management server and reads its answers (TS 33.180 annex D), with or
// without the security extension. It does no I/O, and its errors never quote a key.
package kmsdoc

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"time"

	"floorwatch/internal/wire/xmlsec"
)

const (
	// MaxSize is the limit of an answer.
	MaxSize   = 256 << 10
	namespace = "urn:3gpp:ns:mcsecKMSInterface:1.0"
)

// Extension holds the keys of the security extension (D.2.2), the newest of each kind first. The zero value does without.
type Extension struct {
	Transport, Integrity []xmlsec.Key
}

// On reports whether messages are signed, and private keys wrapped.
func (e Extension) On() bool { return len(e.Transport) > 0 }

func (e Extension) signing() []xmlsec.Key {
	if len(e.Integrity) > 0 {
		return e.Integrity
	}
	return e.Transport
}

// Request is the body of any request.
type Request struct {
	UserURI, KMSURI, URL string
	Time                 time.Time
}

// Marshal signs the request if the extension is on.
func (r Request) Marshal(extension Extension) ([]byte, error) {
	body := struct {
		XMLName      xml.Name
		Version      string `xml:",attr"`
		User         string `xml:"UserUri"`
		KMS          string `xml:"KmsUri"`
		Time         string
		URL          string `xml:"ClientReqUrl"`
		TransportKey string `xml:"TrK-ID,omitempty"`
		SigningKey   string `xml:"Signature-ID,omitempty"`
	}{
		XMLName: xml.Name{Space: namespace, Local: "KmsRequest"}, Version: "1.1.0",
		User: r.UserURI, KMS: r.KMSURI, Time: r.Time.UTC().Format(time.RFC3339), URL: r.URL,
	}
	if extension.On() {
		body.TransportKey, body.SigningKey = keyName(extension.Transport[0]), keyName(extension.signing()[0])
	}
	plain, err := xml.Marshal(body)
	if err != nil || !extension.On() {
		return append([]byte(xml.Header), plain...), err
	}
	return xmlsec.SignEnveloped(extension.signing()[0], []byte(`<SignedKmsRequest xmlns="`+namespace+`">`+string(plain)+`</SignedKmsRequest>`))
}

func keyName(key xmlsec.Key) string {
	return base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, key.ID()))
}
