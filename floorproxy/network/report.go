package network

import (
	"fmt"
	"strings"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/xcapdoc"
)

// The causes of the concerns about these servers, as metrics give them.
const (
	CauseLogin         = "login"
	CauseKeys          = "key_server"
	CauseServiceConfig = "service_configuration"
	CauseProfile       = "user_profile"
	CauseGroupDocument = "group_document"
)

func (s *Session) facts(groups []config.Group) access.Facts {
	n := &s.Config.Network
	facts := access.Facts{MCPTTID: s.mcpttID, Keys: s.keys, Concerns: s.concerns(), GroupConcerns: map[string][]floor.Concern{}}
	switch service := s.service.value; {
	case n.CMS == "":
		facts.Signalling = access.Signalling{Encrypt: n.ProtectXML, Sign: n.ProtectXML}
	case service == nil:
		facts.Signalling.Unknown = true
	default:
		facts.Signalling = access.Signalling{Encrypt: service.Encrypt, Sign: service.Sign}
		facts.NormalPriority, facts.EmergencyPriority, facts.ImminentPerilPriority = service.NormalPriority, service.EmergencyPriority, service.ImminentPerilPriority
	}
	if n.CMS != "" && s.mcpttID != "" {
		facts.CMSDocuments = []string{s.profilePath(), s.servicePath()}
	}
	for _, g := range groups {
		if d := s.documents[g.URI]; d != nil && g.Join.BySIP() {
			facts.GMSDocuments = append(facts.GMSDocuments, xcapdoc.GroupPath(g.URI))
			if concern, has := d.concern(); has {
				facts.GroupConcerns[g.URI] = []floor.Concern{concern}
			}
		}
	}
	return facts
}

// concern is harmless while the console has what it last got from the server.
func concern(cause string, problem *fetch.Error, has bool, stale, missing string) floor.Concern {
	if has {
		return floor.Concern{Cause: cause, Words: stale + ": " + problem.Words, Remedy: problem.Remedy}
	}
	return floor.Concern{Cause: cause, Harm: floor.Deaf, Words: missing + ": " + problem.Words, Remedy: problem.Remedy}
}

func (s *Session) concerns() (all []floor.Concern) {
	add := func(k *keeper, cause string, has bool, stale, missing string) {
		if k != nil && k.problem != nil {
			all = append(all, concern(cause, k.problem, has, stale, missing))
		}
	}
	unrenewed := "The login cannot be renewed"
	if !s.token.expires.IsZero() && s.Now().After(s.token.expires) {
		unrenewed = "The login has expired, and cannot be renewed"
	}
	add(s.login, CauseLogin, s.token.value != nil, unrenewed, "The console cannot log in")
	// Whether a group can do without keys is for call control to say.
	add(s.keying, CauseKeys, true, "Keys cannot be fetched from the key server", "")
	add(s.servicing, CauseServiceConfig, s.service.value != nil,
		"Changes to the service configuration cannot be followed", "The service configuration cannot be read, so how to protect signalling is not known")
	add(s.profiling, CauseProfile, true, "The user profile cannot be followed", "")
	return all
}

func (d *groupDocument) concern() (floor.Concern, bool) {
	switch {
	case d.problem != nil:
		return concern(CauseGroupDocument, d.problem, d.value != nil,
			"Changes to the group's document cannot be followed", "The group's document cannot be read, so whether it is protected is not known"), true
	case d.value != nil && d.value.Disabled:
		return floor.Concern{Cause: CauseGroupDocument, Words: "The group's document says that it takes no calls", Remedy: "Ask the operator whether that is meant"}, true
	case d.value != nil && d.value.ReceiveOnly:
		return floor.Concern{Cause: CauseGroupDocument, Words: "The group's document lets the console only listen", Remedy: "To talk, have the operator change that"}, true
	}
	return floor.Concern{}, false
}

// Checks returns how each step stands that serves all groups. The slice is shared.
func (s *Session) Checks() []floor.Check {
	return locked(s, func() []floor.Check { return s.told.checks })
}

func (s *Session) checks(groups []config.Group) (all []floor.Check) {
	add := func(k *keeper, success func(*floor.Check)) *floor.Check {
		if k == nil {
			return &floor.Check{}
		}
		check := floor.Check{Step: k.step, Passed: k.tried && k.problem == nil, Failed: k.problem != nil}
		switch {
		case check.Passed:
			success(&check)
		case check.Failed:
			check.Detail, check.Remedy = sentence(k.problem.Words), k.problem.Remedy
		case k != s.login && s.token.value == nil:
			check.Detail = "Waits for the login"
		default:
			check.Detail = "Waits for the server's answer"
		}
		all = append(all, check)
		return &all[len(all)-1]
	}
	add(s.login, s.describeLogin).Expires = s.token.expires
	if keying := add(s.keying, s.describeKeys); s.keys != nil {
		keying.Expires = s.keys.Expires()
	}
	add(s.servicing, s.describeService)
	add(s.profiling, func(c *floor.Check) { s.describeProfile(c, groups) })
	add(s.grouping, s.describeDocuments)
	return all
}

// sentence leaves alone a first word that is a name or a path.
func sentence(words string) string {
	if first, _, _ := strings.Cut(words, " "); first == "" || strings.Trim(first, "abcdefghijklmnopqrstuvwxyz") != "" {
		return words
	}
	return strings.ToUpper(words[:1]) + words[1:]
}

func (s *Session) describeLogin(c *floor.Check) {
	if c.Detail = "As " + s.mcpttID; !s.Config.Login.Configured() {
		c.Detail += ", with the token in sip.access_token_file"
	}
	if s.Config.UsesSIP() && s.Config.SIP.Transport != "tls" {
		c.Remedy = `The access token travels in SIP without TLS: set sip.transport = "tls" if the server offers that`
	}
}

func (s *Session) describeKeys(c *floor.Check) {
	if s.keys == nil {
		return
	}
	c.Detail = fmt.Sprintf("Valid keys for period %d, from %.255s", s.keys.PeriodNo(), floor.Printable(s.keys.Certificate().KMSURI))
	if s.kms.Held(s.keys.PeriodNo()+1) != nil {
		c.Detail += "; the next period's are held"
	}
}

func (s *Session) describeService(c *floor.Check) {
	service := s.service.value
	c.Detail = "Signalling is " + which(service.Encrypt, service.Sign, "encrypted and signed", "encrypted", "signed", "not protected")
	if (service.Encrypt || service.Sign) && s.keying == nil {
		c.Passed, c.Failed, c.Remedy = false, true, "Set network.kms"
	}
}

func which(a, b bool, both, first, second, neither string) string {
	switch {
	case a && b:
		return both
	case a:
		return first
	case b:
		return second
	}
	return neither
}

func (s *Session) describeProfile(c *floor.Check, groups []config.Group) {
	profile, joined := s.profile.value, 0
	for _, g := range groups {
		if g.Join.BySIP() {
			joined++
		}
	}
	c.Detail = fmt.Sprintf("Groups in it: %d", len(profile.Groups))
	var wanting []string
	if _, unusable := s.wanted(); unusable > 0 {
		c.Passed, c.Failed = false, true
		c.Detail += fmt.Sprintf(", of which %d are left out for having no URI, or being over the limit of %d", unusable, config.MaxGroups)
		wanting = append(wanting, "a corrected list of groups")
	} else if s.Config.Network.ProfileGroups && len(profile.Groups) == 0 {
		c.Passed, c.Failed = joined > 0, joined == 0
		wanting = append(wanting, "membership of the groups")
	}
	if n := profile.MaxAffiliations; n > 0 && n < joined {
		wanting = append(wanting, fmt.Sprintf("%d affiliations (N2 is %d)", joined, n))
	}
	if n := profile.MaxCalls; n > 0 && n < joined {
		wanting = append(wanting, fmt.Sprintf("%d simultaneous calls (N6 is %d)", joined, n))
	}
	if wanting = append(wanting, profile.Withheld...); len(wanting) > 0 {
		c.Remedy = "Ask the operator for " + strings.Join(wanting, ", ")
	}
}

// describeDocuments names no group, since not every reader may see all.
func (s *Session) describeDocuments(c *floor.Check) {
	var failed, untried int
	for _, d := range s.documents {
		if d.problem != nil {
			failed++
		} else if !d.tried {
			untried++
		}
	}
	c.Detail = fmt.Sprintf("%d of %d read", len(s.documents)-failed-untried, len(s.documents))
	if c.Passed, c.Failed = failed+untried == 0, failed > 0 && untried == 0; c.Failed {
		c.Remedy = "Each of the other groups says why"
	}
}

// GroupChecks returns how the document of each group stands.
func (s *Session) GroupChecks() (all []floor.Check) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.told.groups {
		d := s.documents[g.URI]
		if d == nil || !d.tried || !g.Join.BySIP() {
			continue
		}
		check := floor.Check{Step: floor.StepGroupDocuments, Group: g.ID, Passed: d.problem == nil, Failed: d.problem != nil}
		if check.Failed {
			check.Detail, check.Remedy = sentence(d.problem.Words), d.problem.Remedy
		} else {
			check.Detail = fmt.Sprintf("%s: %s, priority up to %d, %s protected", g.Name, g.Join, g.PreemptPriority,
				which(g.Protection.Floor, g.Protection.Media, "floor control and speech", "floor control", "speech", "not"))
			if concern, has := d.concern(); has {
				check.Remedy = concern.String()
			}
		}
		all = append(all, check)
	}
	return all
}

// Obstacle says why there is no group to join, or no identity to join with. It is "" if there are both, or may soon be.
func (s *Session) Obstacle() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.mcpttID != "" && (len(s.told.groups) > 0 && s.profile.value != nil || !s.Config.Network.ProfileGroups) {
		return ""
	}
	for _, check := range s.told.checks {
		if check.Failed && (check.Step == floor.StepLogin || check.Step == floor.StepProfile) {
			return floor.Concern{Words: check.Step + " failed. " + check.Detail, Remedy: check.Remedy}.String()
		}
	}
	return ""
}
