package sipcall

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"strings"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/text/encoding/ianaindex"

	"floorwatch/floorproxy/sipcall/siplink"
)

const (
	typeSDP        = "application/sdp"
	typeInfo       = "application/vnd.3gpp.mcptt-info+xml"
	typeLocation   = "application/vnd.3gpp.mcptt-location-info+xml"
	typeSettings   = "application/poc-settings+xml"
	typePresence   = "application/pidf+xml"
	typeConference = "application/conference-info+xml"
	typeMultipart  = "multipart/mixed"

	maxParts = 32
)

type part struct {
	contentType string
	data        []byte
}

// content makes a multipart body of several parts, and a plain one of one.
func content(headers siplink.Headers, parts ...part) siplink.Content {
	if len(parts) == 1 {
		return siplink.Content{Headers: headers, Type: parts[0].contentType, Body: parts[0].data}
	}
	// Writing to memory cannot fail.
	var body bytes.Buffer
	writer := multipart.NewWriter(&body)
	_ = writer.SetBoundary(sip.GenerateTagN(16))
	for _, p := range parts {
		w, _ := writer.CreatePart(textproto.MIMEHeader{"Content-Type": {p.contentType}})
		_, _ = w.Write(p.data)
	}
	_ = writer.Close()
	return siplink.Content{Headers: headers, Type: typeMultipart + ";boundary=" + writer.Boundary(), Body: body.Bytes()}
}

// parts holds the first part of each type.
type parts map[string][]byte

func partsOf(message sip.Message) (parts, error) {
	return splitBody(siplink.Header(message, "Content-Type"), message.Body())
}

func splitBody(contentType string, body []byte) (parts, error) {
	found := parts{}
	if len(bytes.TrimSpace(body)) == 0 {
		return found, nil
	}
	mediaType, params, err := mime.ParseMediaType(contentType)
	if err != nil {
		return nil, fmt.Errorf("unreadable Content-Type: %w", err)
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		return parts{mediaType: body}, nil
	}
	reader := multipart.NewReader(bytes.NewReader(body), params["boundary"])
	for range maxParts + 1 {
		p, err := reader.NextPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF means a body that was cut short.
			return found, nil
		}
		if err != nil {
			return nil, errors.New("broken multipart body")
		}
		data, err := io.ReadAll(p)
		if err != nil {
			return nil, errors.New("broken multipart body: its last boundary is missing")
		}
		if partType, _, _ := mime.ParseMediaType(p.Header.Get("Content-Type")); found[partType] == nil {
			found[partType] = data
		}
	}
	return nil, fmt.Errorf("more than %d body parts", maxParts)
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
func xmlPart(contentType, template string, args ...any) part {
	return part{contentType, []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + fill(template, args...))}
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
