// Package sipbody reads and writes the bodies of MCPTT's SIP messages (TS 24.379): multipart, SDP and
// the XML documents. It does no I/O.
package sipbody

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/textproto"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/ianaindex"
)

// The types of body.
const (
	TypeSDP        = "application/sdp"
	TypeInfo       = "application/vnd.3gpp.mcptt-info+xml"
	TypeLocation   = "application/vnd.3gpp.mcptt-location-info+xml"
	typeSettings   = "application/poc-settings+xml"
	TypePresence   = "application/pidf+xml"
	TypeConference = "application/conference-info+xml"
	TypeRegroup    = "application/vnd.3gpp.mcptt-regroup+xml"
	TypeSignatures = "application/vnd.3gpp.mcptt-signed+xml"
	TypeMikey      = "application/mikey"
	TypeMultipart  = "multipart/mixed"
)

// maxParts counts those of nested bodies too, and so bounds their depth.
const maxParts = 32

// Part is a body, or one part of it.
type Part struct {
	Type string
	Data []byte
}

// piece is a part with its Content-ID, by which a signature refers to it.
type piece struct {
	Part
	id string
}

// Join makes a multipart body of several parts, and a plain one of one.
func Join(several ...Part) Part {
	joined, _ := Protection{}.Join(several...) // Only protecting can fail.
	return joined
}

func join(pieces []piece) Part {
	if len(pieces) == 1 {
		return pieces[0].Part
	}
	// Writing to memory cannot fail.
	var body bytes.Buffer
	writer := multipart.NewWriter(&body)
	_ = writer.SetBoundary(rand.Text())
	for _, p := range pieces {
		header := textproto.MIMEHeader{"Content-Type": {p.Type}}
		if p.id != "" {
			header["Content-ID"] = []string{p.id}
		}
		if p.Type == typeResources && pieces[0].Type == TypeSDP {
			header["Content-Disposition"] = []string{"recipient-list"} // RFC 5366 4
		}
		w, _ := writer.CreatePart(header)
		_, _ = w.Write(p.Data)
	}
	_ = writer.Close()
	return Part{TypeMultipart + ";boundary=" + writer.Boundary(), body.Bytes()}
}

// Parts holds the first part of each type.
type Parts map[string][]byte

// Package mime refuses a boundary such as ----=_Part_1 without quotes, which servers do send.
var boundaryParam = regexp.MustCompile(`(?i);\s*boundary\s*=\s*(?:"([^"]+)"|([^\s;"]+))`)

func bareType(contentType string) string {
	bare, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(bare))
}

// Split takes a body apart, and any multipart bodies within it (RFC 5621 4.1). An empty one has no parts.
func Split(contentType string, body []byte) (Parts, error) {
	return Protection{}.Split(contentType, body)
}

// pieces holds the first part of each type.
type pieces map[string]piece

func (found pieces) add(contentType, id string, body []byte, room *int) error {
	bare := bareType(contentType)
	switch {
	case len(bytes.TrimSpace(body)) == 0 || found[bare].Data != nil:
		return nil
	case !strings.HasPrefix(bare, "multipart/"):
		found[bare] = piece{Part{bare, body}, id}
		return nil
	}
	boundary := boundaryParam.FindStringSubmatch(contentType)
	if boundary == nil {
		return errors.New("a multipart body has no boundary in its Content-Type")
	}
	reader := multipart.NewReader(bytes.NewReader(body), boundary[1]+boundary[2])
	for {
		p, err := reader.NextPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF means a body that was cut short.
			return nil
		}
		if err != nil {
			return errors.New("broken multipart body")
		}
		if *room--; *room < 0 {
			return fmt.Errorf("more than %d body parts", maxParts)
		}
		data, err := io.ReadAll(p)
		if err != nil {
			return errors.New("broken multipart body: its last boundary is missing")
		}
		if strings.EqualFold(p.Header.Get("Content-Transfer-Encoding"), "base64") {
			if data, err = base64.StdEncoding.AppendDecode(nil, data); err != nil {
				return errors.New("broken base64 in a body part")
			}
		}
		if err := found.add(p.Header.Get("Content-Type"), p.Header.Get("Content-ID"), data, room); err != nil {
			return err
		}
	}
}

// decodeXML matches elements by local name alone, since servers differ in namespaces and prefixes.
func decodeXML(what string, data []byte, into any) error {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		charset, err := ianaindex.IANA.Encoding(name)
		if err != nil || charset == nil {
			return nil, errors.New("unknown character set")
		}
		return charset.NewDecoder().Reader(input), nil
	}
	err := decoder.Decode(into)
	// The decoder's own words quote the document, which could hold a token.
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fmt.Errorf("broken XML in line %d of %s", syntax.Line, what)
	}
	if err != nil {
		return fmt.Errorf("broken XML in %s", what)
	}
	return nil
}

// xmlPart fills a template, escaping the arguments that are strings.
func xmlPart(contentType, template string, args ...any) Part {
	return Part{contentType, []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + fill(template, args...))}
}

// markup is XML that is already escaped.
type markup string

func fill(template string, args ...any) markup {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			var escaped strings.Builder
			_ = xml.EscapeText(&escaped, []byte(text))
			args[i] = escaped.String()
		}
	}
	return markup(fmt.Sprintf(template, args...))
}
