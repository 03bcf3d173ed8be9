package probe

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"floorwatch/floorproxy/network/fetch"
)

const blanked = "********"

// Of HTTP, only what is known to be harmless is kept.
var (
	openHeaders = []string{"Accept", "Cache-Control", "Content-Type", "Date", "Etag", "If-None-Match", "Retry-After", "Server"}
	openFields  = []string{
		"acr_values", "client_id", "code_challenge", "code_challenge_method", "error", "grant_type", "iss", "nonce",
		"redirect_uri", "response_type", "scope", "state", "token_type", "issuer", "authorization_endpoint", "token_endpoint", "jwks_uri",
	}
)

// secretPlaces match a secret by where it stands, as their first group. One that is cut short runs to the end.
var secretPlaces = []*regexp.Regexp{
	// A digest lets a password be guessed at leisure.
	regexp.MustCompile(`(?im)^(?:proxy-)?authorization\s*:[^\r\n]*?\bresponse\s*=\s*"?([^",\s]*)`),
	regexp.MustCompile(`(?im)^(?:proxy-)?authorization\s*:\s*(?:bearer|basic)\s+(\S+)`),
	regexp.MustCompile(`(?i)\brspauth\s*=\s*"?([^",\s]*)`),
	regexp.MustCompile(`(?m)^a=crypto:.*?inline:(\S+)`),
	element("mcptt-access-token"), element("UserDecryptKey"), element("UserSigningKeySSK"), element("NewTransportKey"), element("NewIntegrityKey"),
}

func element(name string) *regexp.Regexp {
	tag := `(?:[^\s<>:/]+:)?` + name
	return regexp.MustCompile(`(?is)<` + tag + `(?:\s[^>]*)?>(.*?)(?:</` + tag + `\s*>|$)`)
}

// blankByPlace keeps the length, and so Content-Length true.
func blankByPlace(text string) string {
	out := []byte(text)
	for _, place := range secretPlaces {
		for _, match := range place.FindAllStringSubmatchIndex(text, -1) {
			copy(out[match[2]:], bytes.Repeat([]byte("*"), match[3]-match[2]))
		}
	}
	return string(out)
}

func blankQuery(query string) string {
	values, _ := url.ParseQuery(query) // What cannot be read is left out.
	for name := range values {
		if !slices.Contains(openFields, name) {
			values.Set(name, blanked)
		}
	}
	return strings.ReplaceAll(values.Encode(), "%2A", "*")
}

func blankAddress(address string) string {
	address, _, _ = strings.Cut(address, "#")
	address, query, hasQuery := strings.Cut(address, "?")
	// Some servers put their session's ID after a semicolon.
	if address, _, _ = strings.Cut(address, ";"); hasQuery {
		address += "?" + blankQuery(query)
	}
	return address
}

// blankBody keeps forms and JSON by their fields, and XML, whose secrets have their places. A page could hold anything.
func blankBody(header http.Header, body []byte) string {
	kind, fields := strings.ToLower(header.Get("Content-Type")), map[string]any{}
	switch {
	case len(body) == 0:
		return ""
	case strings.Contains(kind, "x-www-form-urlencoded"):
		return blankQuery(string(body))
	case json.Unmarshal(body, &fields) == nil:
		for name, value := range fields {
			if _, isNumber := value.(float64); !isNumber && !slices.Contains(openFields, name) {
				fields[name] = blanked
			}
		}
		text, _ := json.Marshal(fields) // It was JSON.
		return string(text)
	case strings.Contains(kind, "xml") && !strings.Contains(kind, "html") && !bytes.Contains(body, []byte{0}):
		return string(body)
	}
	return fmt.Sprintf("(%d bytes left out)", len(body))
}

func httpText(start string, header http.Header, body []byte) string {
	lines := []string{start}
	for _, name := range slices.Sorted(maps.Keys(header)) {
		switch value := header.Get(name); {
		case name == "Content-Length":
		case name == "Location":
			lines = append(lines, name+": "+blankAddress(value))
		case slices.Contains(openHeaders, name):
			lines = append(lines, name+": "+value)
		default:
			lines = append(lines, name+": "+blanked)
		}
	}
	content := blankBody(header, body)
	return fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(content), content)
}

func requestText(e fetch.Exchange) string {
	r := e.Request
	return httpText(r.Method+" "+blankAddress(r.URL.RequestURI())+" HTTP/1.1\r\nHost: "+r.URL.Host, r.Header, e.Sent)
}

func responseText(e fetch.Exchange) string {
	status := e.Response.StatusCode
	return httpText(fmt.Sprintf("HTTP/1.1 %d %s", status, http.StatusText(status)), e.Response.Header, e.Received)
}
