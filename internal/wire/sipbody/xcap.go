package sipbody

import (
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"
	"time"
)

const (
	// TypeChanges is the body of a NOTIFY about documents (RFC 5874).
	TypeChanges   = "application/xcap-diff+xml"
	typeResources = "application/resource-lists+xml"

	keysPrefix = "org.3gpp.MCPTT-GKTP/global/byGroupID/"
	// maxGroupKeys bounds the pairings that one notice can ask for.
	maxGroupKeys = 64
)

// Resources lists the documents that a subscription follows, by their paths (RFC 5875 4.4).
func Resources(paths ...string) Part {
	var entries strings.Builder
	for _, path := range paths {
		entries.WriteString(string(fill(`<entry uri="%s"/>`, path)))
	}
	return xmlPart(typeResources, `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>%s</list></resource-lists>`, markup(entries.String()))
}

// KeysPath is where a group's keys are kept (TS 24.481 6.3.13, 7.7).
func KeysPath(group string) string {
	return keysPrefix + url.PathEscape(group) + "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)"
}

// Changes is what a notice says of documents.
type Changes struct {
	// Documents are the paths of those that have changed or gone.
	Documents []string
	// Keys are all that the group has, if OfKeys is set.
	Keys   []GroupKey
	OfKeys bool
}

// GroupKey is a GMK as it is delivered.
type GroupKey struct {
	// Message is MIKEY's, or nil if its hexadecimal is broken.
	Message []byte
	// Activation is zero if it is not stated.
	Activation time.Time
}

type keysElement struct {
	Keys []struct {
		Activation string `xml:"activationtime,attr"`
		Text       string `xml:",chardata"`
	} `xml:"GMK-GKTPs>GKTP"`
}

// ParseChanges reads an xcap-diff document, and takes from it the keys of one group only.
func ParseChanges(data []byte, group string) (Changes, error) {
	var document struct {
		Documents []struct {
			Path string `xml:"sel,attr"`
		} `xml:"document"`
		Elements []struct {
			Path   string       `xml:"sel,attr"`
			Exists string       `xml:"exists,attr"`
			Keys   *keysElement `xml:"GKTPs"`
			Whole  *keysElement `xml:"group>list-service>GKTPs"`
		} `xml:"element"`
	}
	if err := decodeXML("xcap-diff", data, &document); err != nil {
		return Changes{}, err
	}
	var changes Changes
	for _, changed := range document.Documents {
		changes.Documents = append(changes.Documents, changed.Path)
	}
	for _, e := range document.Elements {
		if e.Keys == nil {
			e.Keys = e.Whole
		}
		if gone := e.Exists == "false" || e.Exists == "0"; !gone && e.Keys == nil || !isAbout(e.Path, group) {
			continue
		}
		if changes.OfKeys = true; e.Keys == nil {
			continue
		}
		for _, key := range e.Keys.Keys {
			message, err := hex.DecodeString(strings.Join(strings.Fields(key.Text), ""))
			if err != nil {
				message = nil
			}
			changes.Keys = append(changes.Keys, GroupKey{message, timeOf(key.Activation)})
		}
	}
	if len(changes.Keys) > maxGroupKeys {
		return Changes{}, fmt.Errorf("more than %d keys for one group", maxGroupKeys)
	}
	return changes, nil
}

// isAbout takes a path that names no group to be about the one that was subscribed to.
func isAbout(path, group string) bool {
	if plain, err := url.PathUnescape(path); err == nil {
		path = plain
	}
	_, named, found := strings.Cut(path, "/byGroupID/")
	named, _, _ = strings.Cut(named, "/~~")
	return !found || SameGroup(group, named)
}

// timeOf reads an xs:dateTime, as UTC if it has no zone.
func timeOf(text string) time.Time {
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		at, _ = time.Parse(time.RFC3339, text+"Z")
	}
	return at
}
