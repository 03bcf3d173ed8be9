package sipfront

import (
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"strings"

	"floorwatch/internal/wire/mcpt"
	"floorwatch/internal/wire/sipbody"
)

const (
	typeSDP      = "application/sdp"
	typeInfo     = "application/vnd.3gpp.mcptt-info+xml"
	typePresence = "application/pidf+xml"
	typeList     = "application/resource-lists+xml"
	typeDiff     = "application/xcap-diff+xml"
)

// content is a body that the front sends.
type content struct{ kind, text string }

func mixed(all ...content) content {
	const boundary = "training-part"
	var text strings.Builder
	for _, part := range all {
		fmt.Fprintf(&text, "--%s\r\nContent-Type: %s\r\n\r\n%s\r\n", boundary, part.kind, part.text)
	}
	return content{"multipart/mixed;boundary=" + boundary, text.String() + "--" + boundary + "--\r\n"}
}

// parts is what the front reads in a body.
type parts struct {
	info     info
	presence *presence
	media    *description
	list     resourceList
	location locationRequest
}

// info is an mcptt-info document (TS 24.379 F.1).
type info struct {
	SessionType  string  `xml:"mcptt-Params>session-type"`
	Token        wrapped `xml:"mcptt-Params>mcptt-access-token"`
	RequestURI   wrapped `xml:"mcptt-Params>mcptt-request-uri"`
	Emergency    wrapped `xml:"mcptt-Params>emergency-ind"`
	Alert        wrapped `xml:"mcptt-Params>alert-ind"`
	Peril        wrapped `xml:"mcptt-Params>imminentperil-ind"`
	Broadcast    bool    `xml:"mcptt-Params>broadcast-ind"`
	OriginatedBy wrapped `xml:"mcptt-Params>originated-by"`
	ClientID     wrapped `xml:"mcptt-Params>mcptt-client-id"`
	Alias        wrapped `xml:"mcptt-Params>anyExt>functional-alias-URI"`
	ResponseType string  `xml:"mcptt-Params>anyExt>response-type"`
	ToAlias      string  `xml:"mcptt-Params>anyExt>call-to-functional-alias-ind"`
	RequestType  string  `xml:"mcptt-Params>anyExt>request-type"`
}

type wrapped struct {
	Inner string `xml:",any"`
}

func (w wrapped) value() string { return strings.TrimSpace(w.Inner) }

type resourceList struct {
	Entries []struct {
		URI string `xml:"uri,attr"`
	} `xml:"list>entry"`
}

type presence struct {
	Groups []struct {
		URI string `xml:"group,attr"`
	} `xml:"tuple>status>affiliation"`
	Aliases []struct {
		URI string `xml:"functionalAliasID,attr"`
	} `xml:"tuple>status>functionalAlias"`
}

func (p *presence) groups() (uris []string) {
	for _, group := range p.Groups {
		uris = append(uris, group.URI)
	}
	return uris
}

func (p *presence) aliases() (uris []string) {
	for _, alias := range p.Aliases {
		uris = append(uris, alias.URI)
	}
	return uris
}

func readParts(p sipbody.Protection, contentType string, body []byte) (found parts, err error) {
	all, err := p.Split(contentType, body)
	if err != nil {
		return found, err
	}
	err = found.readAll(all)
	return found, err
}

func (p *parts) readAll(all sipbody.Parts) (err error) {
	for kind, text := range all {
		err = errors.Join(err, p.read(kind, text))
	}
	return err
}

func (p *parts) read(kind string, text []byte) (err error) {
	switch kind {
	case typeInfo:
		err = xml.Unmarshal(text, &p.info)
	case typePresence:
		p.presence = &presence{}
		err = xml.Unmarshal(text, p.presence)
	case typeLocation:
		err = xml.Unmarshal(text, &p.location)
	case typeList:
		err = xml.Unmarshal(text, &p.list)
	case typeSDP:
		p.media, err = readDescription(string(text))
	}
	return err
}

// document fills in a piece of XML, escaping the values.
func document(format string, values ...string) string {
	escaped := make([]any, len(values))
	for i, value := range values {
		escaped[i] = html.EscapeString(value)
	}
	return fmt.Sprintf(format, escaped...)
}

func uriElement(name, uri string) string {
	return document(`<%s type="Normal"><mcpttURI>%s</mcpttURI></%[1]s>`, name, uri)
}

func flagElement(name string, set bool) string {
	return fmt.Sprintf(`<%s type="Normal"><mcpttBoolean>%t</mcpttBoolean></%[1]s>`, name, set)
}

// callInfo is the mcptt-info of a request to a user. The indications are elements, in the schema's order.
func callInfo(g *Group, to *user, by caller, indications ...string) content {
	text := `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>` + g.sessionType + `</session-type>` +
		uriElement("mcptt-request-uri", to.mcpttID) + uriElement("mcptt-calling-user-id", by.UserID) +
		uriElement("mcptt-calling-group-id", g.uri) + strings.Join(indications, "")
	if by.Alias != "" {
		text += "<anyExt>" + uriElement("functional-alias-URI", by.Alias) + "</anyExt>"
	}
	return content{typeInfo, text + "</mcptt-Params></mcpttinfo>"}
}

// withLocation adds a location report to a body's parts, if the location is a point.
func withLocation(at mcpt.Location, all ...content) content {
	if place := coordinate(at); place != "" {
		all = append(all, content{typeLocation, `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">` +
			"<CurrentLocation>" + place + "</CurrentLocation></Report></location-info>"})
	}
	return mixed(all...)
}

func affiliationStatus(u *user) content {
	return status(u, "urn:3gpp:ns:mcpttPresInfo:1.0", `<m:affiliation group="%s" status="affiliated"/>`, u.groups)
}

func aliasStatus(u *user) content {
	return status(u, "urn:3gpp:ns:mcpttPresInfoFA:1.0", `<m:functionalAlias functionalAliasID="%s" status="activated"/>`, u.aliases)
}

func status(u *user, namespace, element string, uris []string) content {
	var text strings.Builder
	text.WriteString(document(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="%s" entity="%s"><tuple id="%s"><status>`,
		namespace, u.mcpttID, u.clientID))
	for _, uri := range uris {
		text.WriteString(document(element, uri))
	}
	return content{typePresence, text.String() + "</status></tuple></presence>"}
}

// conferenceInfo lists who is in a call (RFC 4575).
func conferenceInfo(g *Group, version uint32) content {
	var text strings.Builder
	text.WriteString(document(`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="%s" state="full" version="%s"><users>`,
		g.uri, fmt.Sprint(version)))
	for _, id := range g.call.Participants() {
		text.WriteString(document(`<user entity="%s"><endpoint entity="%[1]s"><status>connected</status></endpoint></user>`, id))
	}
	return content{"application/conference-info+xml", text.String() + "</users></conference-info>"}
}
