package servers

import (
	"crypto/md5"
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"floorwatch/e2e/rig"
)

const forever = "4294967295"

// service is what the server knows of the console outside its calls.
type service struct {
	nonce string
	// bindings are the registered Contacts, oldest first.
	bindings   []binding
	authorised bool
	clientID   string
	// tags holds what each entity tag stands for: settings, groups or aliases.
	tags                map[string]string
	affiliated, aliases []string
	subscriptions       map[string]*subscription
	putOff              bool
}

type binding struct {
	contact string
	flow    flow
}

type subscription struct {
	*dialog
	toAliases bool
	refreshes int
}

var (
	contacts         = regexp.MustCompile(`<[^>]*>(?:"[^"]*"|[^,"])*`)
	expiresParameter = regexp.MustCompile(`;expires=\d+`)
)

// register follows RFC 3261 10.3.
func (s *server) register(m *message) {
	if s.has(challenges) && !s.authentic(m) {
		s.respond(m, 401, []string{"WWW-Authenticate", fmt.Sprintf(`Digest realm=%q, nonce=%q, qop="auth", algorithm=MD5`, domain, s.nonce)})
		return
	}
	s.require(m.get("Contact") != "*", "REGISTER removes the bindings of other devices too")
	about := s.infoOf(m)
	for _, contact := range contacts.FindAllString(m.get("Contact"), -1) {
		known := slices.IndexFunc(s.bindings, func(b binding) bool { return uriIn(b.contact) == uriIn(contact) })
		expires := param(contact, "expires")
		removes := expires == "0" || expires == "" && m.get("Expires") == "0"
		if s.has(authorisesInRegister) && known < 0 && !removes && about.Token != token {
			s.respond(m, 403, nil)
			return
		}
		if known >= 0 {
			s.bindings = slices.Delete(s.bindings, known, known+1)
		}
		if !removes {
			s.bindings = append(s.bindings, binding{expiresParameter.ReplaceAllString(contact, ""), m.flow})
		}
	}
	if s.has(authorisesInRegister) && about.Token == token {
		s.authorised, s.clientID = true, about.ClientID
	}
	if len(s.bindings) == 0 {
		s.authorised, s.affiliated = false, nil
	}
	var listed []string
	for _, b := range s.bindings {
		listed = append(listed, "Contact", b.contact+";expires=3600")
	}
	s.respond(m, 200, listed)
}

// authentic follows RFC 2617 3.2.2.
func (s *server) authentic(m *message) bool {
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	given := func(name string) string { return param(m.get("Authorization"), name) }
	return given("response") == hash(hash("console1", domain, password), s.nonce, given("nc"), given("cnonce"), "auth", hash(m.method, m.uri))
}

// publish follows RFC 3903 6.
func (s *server) publish(m *message) {
	event, tag, about := m.get("Event"), m.get("SIP-If-Match"), s.infoOf(m)
	subject, known := s.tags[tag]
	s.require(m.uri == serviceURI, "%s is not sent to the service", m.line)
	s.require(m.get("Expires") == forever || m.get("Expires") == "0", "PUBLISH asks for %q seconds", m.get("Expires"))
	s.require(tag != "" || len(m.parts) > 0, "PUBLISH has neither a tag nor a body")
	var status int
	switch {
	case event != "presence" && (event != "poc-settings" || s.has(knowsOnlyPresence)):
		status = 489
	case s.has(knowsOnlyPresence) && about.RequestURI == "":
		status = 400
	case event == "poc-settings" && s.has(takesSettingsForLogin) && about.Token != token && m.get("Expires") != "0":
		status = 403
	case tag != "" && !known:
		status = 412
	case m.get("Expires") == "0":
		s.withdraw(subject)
	case event == "poc-settings":
		subject, status = "settings", s.takeSettings(m, about)
	case !s.authorised:
		status = 403
	case m.parts[typePresence] != "":
		subject = s.takePresence(m, about)
	}
	if status != 0 {
		s.respond(m, status, nil)
		return
	}
	delete(s.tags, tag)
	tag = rand.Text()
	s.tags[tag] = subject
	s.respond(m, 200, []string{"SIP-ETag", tag, "Expires", m.get("Expires")})
	if m.parts[typePresence] != "" {
		for _, sub := range s.subscriptions {
			s.notify(sub)
		}
	}
}

func (s *server) takeSettings(m *message, about info) (refusal int) {
	var settings struct {
		AnswerMode string `xml:"entity>am-settings>answer-mode"`
	}
	if !s.decode(m, typeSettings, &settings) {
		return 0
	}
	s.require(settings.AnswerMode == "automatic" && about.ClientID != "", "the settings are incomplete: %v", m.parts)
	if s.has(authorisesInRegister) {
		return 0
	}
	if about.Token != token {
		return 403
	}
	if s.has(takesSettingsForLogin) && s.authorised && m.get("SIP-If-Match") == "" {
		s.lapses = append(s.lapses, "a new login ended its calls")
		s.affiliated, s.aliases = nil, nil
		for _, g := range s.groups {
			g.dropLeg()
		}
	}
	s.authorised, s.clientID = true, about.ClientID
	return 0
}

func (s *server) takePresence(m *message, about info) (subject string) {
	var document presence
	s.decode(m, typePresence, &document)
	s.require(about.RequestURI == rig.ConsoleID && document.Entity == rig.ConsoleID && document.Tuple.ID == s.clientID,
		"PUBLISH does not name the user and its client: %v", m.parts)
	s.require(document.GroupsID != "" || document.AliasesID != "", "PUBLISH has no p-id: %v", m.parts)
	var groups, aliases []string
	for _, g := range document.Tuple.Status.Groups {
		groups = append(groups, g.URI)
	}
	for _, alias := range document.Tuple.Status.Aliases {
		aliases = append(aliases, alias.URI)
	}
	if s.has(hasNoAffiliation) || document.AliasesID != "" && !s.has(hasNoAliases) {
		s.replace(&s.aliases, aliases)
		return "aliases"
	}
	s.replace(&s.affiliated, groups)
	return "groups"
}

func (s *server) withdraw(subject string) {
	switch subject {
	case "settings":
		s.authorised = false
	case "groups":
		s.replace(&s.affiliated, nil)
	case "aliases":
		s.replace(&s.aliases, nil)
	}
}

func (s *server) replace(held *[]string, wanted []string) {
	s.note("%q gives way to %q", *held, wanted)
	for _, uri := range *held {
		if !slices.Contains(wanted, uri) {
			s.lapses = append(s.lapses, "it gave up "+uri)
		}
	}
	*held = wanted
}

func (s *server) isMember(g *group) bool {
	return s.authorised && (s.has(hasNoAffiliation) || slices.ContainsFunc(s.affiliated, g.goesBy))
}

// subscribe follows RFC 6665 4.2.1.
func (s *server) subscribe(m *message) {
	sub, about := s.subscriptions[m.get("Call-ID")], s.infoOf(m)
	toAliases := about.RequestType == "functional-alias-status-determination"
	headers := []string{"Contact", "<" + s.uri("presence") + ">", "Expires", "3600"}
	switch {
	case s.has(knowsOnlyPresence) || m.get("Event") != "presence":
		s.respond(m, 489, nil)
		return
	case sub != nil:
		s.judgeInDialog(sub.dialog, m)
		if m.get("Expires") == "0" {
			delete(s.subscriptions, sub.id)
			s.respond(m, 200, []string{"Expires", "0"})
			return
		}
		sub.refreshes++
		s.respond(m, 200, headers)
	case param(m.get("To"), "tag") != "":
		s.respond(m, 481, nil)
		return
	case s.has(putsOffSubscriptions) && !s.putOff && !toAliases:
		s.putOff = true
		s.respond(m, 480, []string{"Retry-After", "1"})
		return
	default:
		// It cannot list a group's users, and takes that request for one more about the console.
		ofGroup := slices.ContainsFunc(s.groups, func(g *group) bool { return g.goesBy(about.RequestURI) })
		s.require((about.RequestURI == rig.ConsoleID || ofGroup) && strings.Contains(m.get("Accept"), typePresence), "SUBSCRIBE is incomplete: %v %v", m.header, m.parts)
		sub = &subscription{dialog: s.accept(m, s.uri("presence"), headers), toAliases: toAliases}
		s.subscriptions[sub.id] = sub
	}
	s.notify(sub)
}

func (s *server) notify(sub *subscription) {
	tuple, state, listed := s.clientID, "active;expires=3600", ""
	if s.has(namesTupleByUser) {
		tuple = rig.ConsoleID
	}
	if s.has(shortensSubscriptions) {
		state = "active;expires=4"
	}
	if s.has(hasNoAffiliation) || sub.toAliases && !s.has(hasNoAliases) {
		for _, alias := range s.aliases {
			listed += fmt.Sprintf(`<fa:functionalAlias xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0" functionalAliasID=%q status="activated"/>`, alias)
		}
	} else {
		for _, g := range s.groups {
			if s.isMember(g) {
				listed += fmt.Sprintf(`<pi:affiliation xmlns:pi="urn:3gpp:ns:mcpttPresInfo:1.0" group=%q status="affiliated"/>`, g.ownName())
			}
		}
	}
	document := fmt.Sprintf(`<presence xmlns="urn:ietf:params:xml:ns:pidf" entity=%q><tuple id=%q><status>%s</status></tuple></presence>`, rig.ConsoleID, tuple, listed)
	headers := []string{"Contact", "<" + sub.contact + ">", "Record-Route", s.route(), "Event", "presence", "Subscription-State", state}
	s.ask(sub.dialog, "NOTIFY", headers, func(response *message) {
		if response.status == 481 {
			delete(s.subscriptions, sub.id)
		}
	}, part{typePresence, document})
}
