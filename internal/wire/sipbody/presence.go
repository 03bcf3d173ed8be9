package sipbody

import (
	"crypto/rand"
	"slices"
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

// Wanted is an affiliation (TS 24.379 9.2.1.2) or the activation of a functional alias (9A.2.1.2).
// Both at once is for servers that cannot tell the two apart.
type Wanted struct {
	// Groups are all that are wanted: one left out is de-affiliated.
	Groups []string
	Alias  string
	// WithStatus calls each group affiliated, which by the standard is for the server to say.
	WithStatus bool
}

// Part writes the document.
func (w Wanted) Part(mcpttID, clientID string) Part {
	var namespaces, ids, status markup
	var wanted strings.Builder
	if len(w.Groups) > 0 || w.Alias == "" {
		namespaces, ids = ` xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0"`, fill(`<mcpttPI10:p-id>%s</mcpttPI10:p-id>`, rand.Text())
	}
	if w.WithStatus {
		status = ` status="affiliated"`
	}
	for _, group := range w.Groups {
		wanted.WriteString(string(fill(`<mcpttPI10:affiliation group="%s"%s/>`, group, status)))
	}
	if w.Alias != "" {
		namespaces += ` xmlns:mcpttPIFA10="urn:3gpp:ns:mcpttPresInfoFA:1.0"`
		ids += fill(`<mcpttPIFA10:p-id-fa>%s</mcpttPIFA10:p-id-fa>`, rand.Text())
		wanted.WriteString(string(fill(`<mcpttPIFA10:functionalAlias functionalAliasID="%s"/>`, w.Alias)))
	}
	return xmlPart(TypePresence,
		`<presence xmlns="urn:ietf:params:xml:ns:pidf"%s entity="%s"><tuple id="%s"><status>%s</status></tuple>%s</presence>`,
		namespaces, mcpttID, clientID, markup(wanted.String()), ids)
}

// Presence gives the status of each of the console's groups and aliases, by canonical URI.
type Presence struct {
	Groups, Aliases map[string]string
}

// ParsePresence reads only the console's own tuple: the user's other clients have theirs. Where there is
// none under the client ID, one under any of the user's identities will do.
func ParsePresence(data []byte, clientID string, identities ...string) (Presence, error) {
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
	bare := func(id string) string { return strings.TrimPrefix(strings.ToLower(strings.TrimSpace(id)), "urn:uuid:") }
	own := func(id string) bool { return bare(id) == bare(clientID) }
	byClient := false
	for _, tuple := range document.Tuples {
		byClient = byClient || own(tuple.ID)
	}
	for _, tuple := range document.Tuples {
		ofUser := slices.ContainsFunc(identities, func(id string) bool { return Canonical(id) == Canonical(tuple.ID) })
		if !own(tuple.ID) && (byClient || !ofUser) {
			continue
		}
		for _, group := range tuple.Groups {
			p.Groups[Canonical(group.URI)] = strings.ToLower(strings.TrimSpace(group.Status))
		}
		for _, alias := range tuple.Aliases {
			p.Aliases[Canonical(alias.URI)] = strings.ToLower(strings.TrimSpace(alias.Status))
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
