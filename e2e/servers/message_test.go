package servers

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
)

const (
	typeSDP      = "application/sdp"
	typeInfo     = "application/vnd.3gpp.mcptt-info+xml"
	typePresence = "application/pidf+xml"
	typeSettings = "application/poc-settings+xml"
)

// message is a SIP request or response from the console.
type message struct {
	line        string
	method, uri string
	status      int
	header      textproto.MIMEHeader
	// parts are the bodies by their type.
	parts map[string]string
	flow  flow
}

var errMalformed = errors.New("malformed SIP")

// readMessage follows RFC 3261 7 to the letter.
func readMessage(r *bufio.Reader) (*message, error) {
	text, m := textproto.NewReader(r), &message{parts: map[string]string{}}
	var err error
	for m.line == "" {
		if m.line, err = text.ReadLine(); err != nil {
			return nil, err
		}
	}
	switch words := strings.SplitN(m.line, " ", 3); {
	case len(words) == 3 && words[0] == "SIP/2.0":
		m.status, _ = strconv.Atoi(words[1])
	case len(words) == 3 && words[2] == "SIP/2.0":
		m.method, m.uri = words[0], words[1]
	default:
		return nil, fmt.Errorf("%w: the line %q", errMalformed, m.line)
	}
	if m.header, err = text.ReadMIMEHeader(); err != nil {
		return nil, err
	}
	length, err := strconv.ParseUint(m.get("Content-Length"), 10, 16)
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", errMalformed, m.line, err)
	}
	body := make([]byte, length)
	if _, err := io.ReadFull(r, body); err != nil || length == 0 {
		return m, err
	}
	if err := m.split(string(body)); err != nil {
		return nil, fmt.Errorf("%w: %s: %w", errMalformed, m.line, err)
	}
	return m, nil
}

func (m *message) split(body string) error {
	kind, params, err := mime.ParseMediaType(m.get("Content-Type"))
	if kind != "multipart/mixed" {
		m.parts[kind] = body
		return err
	}
	for parts := multipart.NewReader(strings.NewReader(body), params["boundary"]); ; {
		part, err := parts.NextRawPart()
		if errors.Is(err, io.EOF) && len(m.parts) > 0 {
			return nil
		} else if err != nil {
			return err
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return err
		}
		m.parts[part.Header.Get("Content-Type")] = string(content)
	}
}

func (m *message) get(name string) string { return strings.Join(m.header.Values(name), ", ") }

func (m *message) sequence() (number int, method string) {
	_, _ = fmt.Sscan(m.get("CSeq"), &number, &method) // Zero values fail the judge.
	return number, method
}

// transaction tells a request and its responses from all others.
func (m *message) transaction() string {
	_, method := m.sequence()
	return param(m.get("Via"), "branch") + " " + method
}

func uriIn(address string) string {
	_, uri, _ := strings.Cut(address, "<")
	uri, _, _ = strings.Cut(uri, ">")
	return uri
}

var parameter = regexp.MustCompile(`[;,\s]\s*([^;,=\s]+)\s*=\s*(?:"([^"]*)"|([^;,\s>]*))`)

func param(value, name string) string {
	for _, found := range parameter.FindAllStringSubmatch(value, -1) {
		if found[1] == name {
			return found[2] + found[3]
		}
	}
	return ""
}

// part is a body that the mock sends.
type part struct{ kind, text string }

// compose takes headers as names and values in turn.
func compose(line string, headers []string, parts ...part) []byte {
	var body string
	switch len(parts) {
	case 0:
	case 1:
		headers, body = append(headers, "Content-Type", parts[0].kind), parts[0].text
	default:
		headers = append(headers, "Content-Type", `multipart/mixed;boundary="b"`)
		for _, p := range parts {
			body += fmt.Sprintf("--b\r\nContent-Type: %s\r\n\r\n%s\r\n", p.kind, p.text)
		}
		body += "--b--\r\n"
	}
	text := []byte(line + "\r\n")
	for i := 0; i < len(headers); i += 2 {
		text = fmt.Appendf(text, "%s: %s\r\n", headers[i], headers[i+1])
	}
	return fmt.Appendf(text, "Content-Length: %d\r\n\r\n%s", len(body), body)
}

// info is what the mock reads of TS 24.379 F.1.
type info struct {
	XMLName      xml.Name `xml:"urn:3gpp:ns:mcpttInfo:1.0 mcpttinfo"`
	Token        string   `xml:"mcptt-Params>mcptt-access-token>mcpttString"`
	SessionType  string   `xml:"mcptt-Params>session-type"`
	RequestURI   string   `xml:"mcptt-Params>mcptt-request-uri>mcpttURI"`
	CallingGroup string   `xml:"mcptt-Params>mcptt-calling-group-id>mcpttURI"`
	Emergency    bool     `xml:"mcptt-Params>emergency-ind>mcpttBoolean"`
	ClientID     string   `xml:"mcptt-Params>mcptt-client-id>mcpttString"`
	RequestType  string   `xml:"mcptt-Params>anyExt>request-type"`
}

func infoPart(elements ...string) part {
	return part{typeInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(elements, "") + `</mcptt-Params></mcpttinfo>`}
}

func uriElement(name, uri string) string {
	return fmt.Sprintf("<%s><mcpttURI>%s</mcpttURI></%[1]s>", name, uri)
}

// presence is what the mock reads of TS 24.379 9.3.1 and 9A.3.1.
type presence struct {
	XMLName xml.Name `xml:"urn:ietf:params:xml:ns:pidf presence"`
	Entity  string   `xml:"entity,attr"`
	Tuple   struct {
		ID     string `xml:"id,attr"`
		Status struct {
			Groups []struct {
				URI string `xml:"group,attr"`
			} `xml:"urn:3gpp:ns:mcpttPresInfo:1.0 affiliation"`
			Aliases []struct {
				URI string `xml:"functionalAliasID,attr"`
			} `xml:"urn:3gpp:ns:mcpttPresInfoFA:1.0 functionalAlias"`
		} `xml:"status"`
	} `xml:"tuple"`
	GroupsID  string `xml:"urn:3gpp:ns:mcpttPresInfo:1.0 p-id"`
	AliasesID string `xml:"urn:3gpp:ns:mcpttPresInfoFA:1.0 p-id-fa"`
}
