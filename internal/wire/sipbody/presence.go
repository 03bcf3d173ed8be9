package sipbody

import (
	"crypto/rand"
	"strings"
)

// Settings publishes automatic answering, without which a server invites no client (TS 24.379 7.2.2).
func Settings(clientID string, profileIndex int) Part {
	return xmlPart(typeSettings,
		`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">`+
			`<entity id="%s"><am-settings><answer-mode>automatic</answer-mode></am-settings>`+
			`<mcs10Set:selected-user-profile-index><mcs10Set:user-profile-index>%d</mcs10Set:user-profile-index>`+
			`</mcs10Set:selected-user-profile-index></entity></poc-settings>`,
		clientID, profileIndex)
}

// Affiliation lists every group wanted: one left out is de-affiliated (TS 24.379 9.2.1.2).
func Affiliation(mcpttID, clientID string, groups []string) Part {
	var wanted strings.Builder
	for _, group := range groups {
		wanted.WriteString(string(fill(`<mcpttPI10:affiliation group="%s"/>`, group)))
	}
	return xmlPart(TypePresence,
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s">`+
			`<tuple id="%s"><status>%s</status></tuple><mcpttPI10:p-id>%s</mcpttPI10:p-id></presence>`,
		mcpttID, clientID, markup(wanted.String()), rand.Text())
}

// Alias activates a functional alias (TS 24.379 9A.2.1.2).
func Alias(mcpttID, clientID, alias string) Part {
	return xmlPart(TypePresence,
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPIFA10="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="%s">`+
			`<tuple id="%s"><status><mcpttPIFA10:functionalAlias functionalAliasID="%s"/></status></tuple>`+
			`<mcpttPIFA10:p-id-fa>%s</mcpttPIFA10:p-id-fa></presence>`,
		mcpttID, clientID, alias, rand.Text())
}

// Presence gives the status of each of the console's groups and aliases, by canonical URI.
type Presence struct {
	Groups, Aliases map[string]string
}

// ParsePresence reads only the console's own tuple: the user's other clients have theirs.
func ParsePresence(data []byte, clientID string) (Presence, error) {
	var document struct {
		Tuples []struct {
			ID     string `xml:"id,attr"`
			Groups []struct {
				URI    string `xml:"group,attr"`
				Status string `xml:"status,attr"`
			} `xml:"status>affiliation"`
			Aliases []struct {
				URI    string `xml:"functionalAliasID,attr"`
				Status string `xml:"status,attr"`
			} `xml:"status>functionalAlias"`
		} `xml:"tuple"`
	}
	if err := decodeXML("presence", data, &document); err != nil {
		return Presence{}, err
	}
	p := Presence{Groups: map[string]string{}, Aliases: map[string]string{}}
	for _, tuple := range document.Tuples {
		if !strings.EqualFold(tuple.ID, clientID) {
			continue
		}
		for _, group := range tuple.Groups {
			p.Groups[Canonical(group.URI)] = group.Status
		}
		for _, alias := range tuple.Aliases {
			p.Aliases[Canonical(alias.URI)] = alias.Status
		}
	}
	return p, nil
}

// Canonical folds the case of a URI's scheme and host, and leaves the user part (RFC 3261 19.1.4).
func Canonical(uri string) string {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(uri), ":")
	at := strings.LastIndexByte(rest, '@') + 1
	return strings.ToLower(scheme) + ":" + rest[:at] + strings.ToLower(rest[at:])
}
