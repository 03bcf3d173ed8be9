package servers

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"html"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	xcapRoot          = "/xcap-root"
	serviceConfigPath = "org.3gpp.mcptt.service-config/global/service-config.xml"
	groupsPath        = "org.openmobilealliance.groups/global/byGroupID/"
)

// Group is what a group's document says. The zero of each field is the standard's default: a protected chat group.
type Group struct {
	URI, Name              string
	Prearranged            bool
	ClearFloor, ClearMedia bool
	// Priority is the account's own in the group, and Encoding the name of the codec; each is left out if zero.
	Priority uint8
	Encoding string
}

type group struct {
	Group
	keys []*groupKey
}

// SetGroup changes a group's document, or adds the group to the profile with a first GMK.
func (s *Servers) SetGroup(document Group) {
	s.change(func() {
		g := s.group(document.URI)
		if g == nil {
			g = &group{Group: document}
			s.issue(g, time.Now().Add(-time.Hour))
			s.groups = append(s.groups, g)
		}
		g.Group = document
	})
}

// RemoveGroup takes a group out of the profile, and deletes its document and keys.
func (s *Servers) RemoveGroup(uri string) {
	s.change(func() { s.groups = slices.DeleteFunc(s.groups, func(g *group) bool { return g.URI == uri }) })
}

// Group returns a group's document, or the zero Group.
func (s *Servers) Group(uri string) Group {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.group(uri), &group{}).Group
}

func (s *Servers) group(uri string) *group {
	if i := slices.IndexFunc(s.groups, func(g *group) bool { return g.URI == uri }); i >= 0 {
		return s.groups[i]
	}
	return nil
}

// SetClearXML switches the encryption and signing of XML off in the service configuration, or on again.
func (s *Servers) SetClearXML(inClear bool) { s.change(func() { s.clearXML = inClear }) }

// ClearXML reports whether they are off.
func (s *Servers) ClearXML() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clearXML
}

// document is empty where there is none.
type document struct{ kind, text string }

func (d document) tag() string {
	if d.text == "" {
		return ""
	}
	return fmt.Sprintf("%.8x", sha256.Sum256([]byte(d.text)))
}

// xcap serves whole documents (RFC 4825). It calls find with the servers locked.
func (s *Servers) xcap(find func(path string) document) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+xcapRoot+"/{path...}", func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		d := find(r.PathValue("path"))
		s.mu.Unlock()
		if d.text == "" {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", d.kind)
		w.Header().Set("ETag", `"`+d.tag()+`"`)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(d.text))
	})
	return routes
}

func (s *Servers) configuration(path string) document {
	switch path {
	case serviceConfigPath:
		return document{"application/vnd.3gpp.mcptt-service-config+xml", fmt.Sprintf(
			`<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0"><service-configuration-params domain="training.example">`+
				`<on-network><num-levels-priority-hierarchy>256</num-levels-priority-hierarchy><signalling-protection>`+
				`<confidentiality-protection>%t</confidentiality-protection><integrity-protection>%[1]t</integrity-protection>`+
				`</signalling-protection></on-network></service-configuration-params></service-configuration-info>`, !s.clearXML)}
	case "org.3gpp.mcptt.user-profile/users/" + s.options.MCPTTID + "/mcptt-user-profile-1.xml":
		return document{"application/vnd.3gpp.mcptt-user-profile+xml", s.profile()}
	}
	return document{}
}

func (s *Servers) profile() string {
	var groups strings.Builder
	for _, g := range s.groups {
		fmt.Fprintf(&groups, "<entry><uri-entry>%s</uri-entry></entry>", html.EscapeString(g.URI))
	}
	return fmt.Sprintf(`<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy" XUI-URI="%s" user-profile-index="1">`+
		`<Status>true</Status><Common index="1"><MCPTTUserID><uri-entry>%[1]s</uri-entry></MCPTTUserID><ParticipantType>dispatcher</ParticipantType>`+
		`<MCPTT-group-call><MaxSimultaneousCallsN6>1000</MaxSimultaneousCallsN6></MCPTT-group-call></Common>`+
		`<OnNetwork index="1"><MCPTTGroupInfo>%s</MCPTTGroupInfo><MaxAffiliationsN2>1000</MaxAffiliationsN2></OnNetwork>`+
		`<cp:ruleset><cp:rule id="dispatcher"><cp:actions>%s</cp:actions></cp:rule></cp:ruleset></mcptt-user-profile>`,
		html.EscapeString(s.options.MCPTTID), groups.String(), allowed("allow-emergency-group-call", "allow-cancel-group-emergency",
			"allow-imminent-peril-call", "allow-cancel-imminent-peril", "allow-activate-emergency-alert", "allow-cancel-emergency-alert",
			"allow-override-of-transmission", "allow-revoke-transmit", "allow-force-auto-answer", "allow-request-affiliated-groups", "allow-regroup"))
}

func (s *Servers) groupDocument(path string) document {
	uri, ok := strings.CutPrefix(path, groupsPath)
	g := s.group(uri)
	if !ok || g == nil {
		return document{}
	}
	var priority, encoding string
	if g.Priority != 0 {
		priority = fmt.Sprintf("<g:user-priority>%d</g:user-priority>", g.Priority)
	}
	if g.Encoding != "" {
		encoding = `<g:preferred-voice-encodings><g:encoding name="` + html.EscapeString(g.Encoding) + `"/></g:preferred-voice-encodings>`
	}
	return document{"application/vnd.oma.poc.groups+xml", fmt.Sprintf(
		`<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">`+
			`<list-service uri="%s"><display-name xml:lang="en">%s</display-name>`+
			`<list><entry uri="%s">%s<g:participant-type>dispatcher</g:participant-type></entry></list>`+
			`<cp:ruleset><cp:rule id="members"><cp:actions>%s</cp:actions></cp:rule></cp:ruleset>`+
			`<g:on-network-invite-members>%t</g:on-network-invite-members><g:protect-media>%t</g:protect-media>`+
			`<g:protect-floor-control-signalling>%t</g:protect-floor-control-signalling>%s</list-service></group>`,
		html.EscapeString(g.URI), html.EscapeString(g.Name), html.EscapeString(s.options.MCPTTID), priority,
		allowed("g:allow-MCPTT-emergency-call", "g:allow-imminent-peril-call", "g:allow-MCPTT-emergency-alert", "g:on-network-allow-conference-state"),
		g.Prearranged, !g.ClearMedia, !g.ClearFloor, encoding)}
}

func allowed(rights ...string) (elements string) {
	for _, right := range rights {
		elements += "<" + right + ">true</" + right + ">"
	}
	return elements
}
