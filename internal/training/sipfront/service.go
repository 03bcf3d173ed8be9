package sipfront

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/wire/mikey"
)

// longestExpiry is the most seconds granted to a registration, publication or subscription.
// Nothing is timed out here: a user stays until it leaves.
const longestExpiry = 3600

const eventDiff = "xcap-diff"

// user is a console, as far as it has come into service (TS 24.379 7, 9 and 9A).
type user struct {
	identity, contact sip.Uri
	// connection is where its latest request came from.
	connection        string
	mcpttID, clientID string
	hasSettings       bool
	groups, aliases   []string
	// tags are the entity tags of its publications.
	tags []string
	// authorised says that it has shown a token, and csks are its keys, the one to send under first.
	authorised bool
	csks       []mikey.Key
}

func (f *Front) userOf(message *sip.Request) *user {
	from := message.From().Address
	identity := "sip:" + from.User + "@" + from.Host
	u := f.users[identity]
	if u == nil {
		u = &user{identity: from, mcpttID: identity}
		f.users[identity] = u
	}
	u.connection = message.Source()
	return u
}

func (r *request) expiry() int {
	seconds, err := strconv.ParseUint(header(r.Request, "Expires"), 10, 32)
	if err != nil {
		return longestExpiry
	}
	return int(min(seconds, longestExpiry))
}

func (r *request) expires() sip.Header { return sip.NewHeader("Expires", strconv.Itoa(r.expiry())) }

func (r *request) event() string {
	name, _, _ := strings.Cut(header(r.Request, "Event"), ";")
	return name
}

// register logs the user off unless the Contact has both feature tags (7.1).
func (f *Front) register(r *request) {
	contact := r.Contact()
	if contact == nil {
		r.answer(sip.StatusBadRequest, content{})
		return
	}
	r.user.contact = contact.Address
	if r.expiry() == 0 || !contact.Params.Has("+g.3gpp.mcptt") || !contact.Params.Has("+g.3gpp.icsi-ref") {
		r.user.hasSettings, r.user.groups, r.user.aliases = false, nil, nil
	}
	granted := contact.Clone()
	granted.Params.Add("expires", strconv.Itoa(r.expiry()))
	r.answer(sip.StatusOK, content{}, granted, r.expires())
}

// publish takes settings (7.2.2), affiliation (9.2.1.2) or functional aliases (9A.2.1.2).
func (f *Front) publish(r *request) {
	u, tag, live := r.user, header(r.Request, "SIP-If-Match"), r.expiry() > 0
	if tag != "" && !slices.Contains(u.tags, tag) {
		r.answer(statusConditionFailed, content{})
		return
	}
	// The tag begins with what was published, so that a request without a body can be told apart.
	subject, _, _ := strings.Cut(tag, ".")
	switch {
	case r.event() == "poc-settings":
		subject, u.hasSettings = "settings", live
	case r.event() != "presence":
		r.answer(statusBadEvent, content{})
		return
	case !u.hasSettings && live:
		r.refuse(sip.StatusNotFound, "141 user unknown to the participating function")
		return
	case r.presence != nil && (subject == "aliases" || len(r.presence.Aliases) > 0):
		subject, u.aliases = "aliases", r.presence.aliases()
	case r.presence != nil:
		subject, u.groups = "groups", slices.DeleteFunc(r.presence.groups(), func(uri string) bool { return f.groups[uri] == nil })
	}
	if !live && subject == "aliases" {
		u.aliases = nil
	} else if !live {
		u.groups = nil
	}
	r.introduce()
	tag = subject + "." + sip.GenerateTagN(12)
	u.tags = append(slices.DeleteFunc(u.tags, func(old string) bool { return strings.HasPrefix(old, subject+".") }), tag)
	r.answer(sip.StatusOK, content{}, sip.NewHeader("SIP-ETag", tag), r.expires())
	f.notifyAll(func(s *subscription) bool { return s.user == u && s.subject == subject })
	if subject == "groups" {
		for _, uri := range u.groups {
			f.groups[uri].inviteLatecomers()
		}
	}
}

// introduce notes the MCPTT ID that a presence request is about, unless an access token has given it.
func (r *request) introduce() {
	if r.event() == "presence" && !r.user.authorised {
		r.user.mcpttID = cmp.Or(r.info.RequestURI.value(), r.user.mcpttID)
	}
	r.user.clientID = cmp.Or(r.info.ClientID.value(), r.user.clientID)
}

// subscription is a user's wish to hear of its groups, its aliases, who is in a call, or documents and keys.
type subscription struct {
	*dialog
	event, subject string
	// call is set for the conference event.
	call *Group
	// affiliates is the group whose radios are asked about.
	affiliates *Group
	over       bool
	// entries are what an xcap-diff subscription selects, and told has the version of each that was last sent.
	entries []string
	told    map[string]string
}

func (f *Front) subscribe(r *request) {
	s := f.subscriptions[r.CallID().Value()]
	if s == nil {
		if s = f.newSubscription(r); s == nil {
			return
		}
	}
	contact := "<sip:mcptt@" + f.Address.String() + ";transport=" + f.Transport + ">"
	response := r.answer(sip.StatusOK, content{}, r.expires(), sip.NewHeader("Contact", contact))
	if s.dialog == nil {
		s.dialog = f.accepted(r, response, contact)
		f.subscriptions[s.callID] = s
	}
	s.over, s.told = r.expiry() == 0, map[string]string{}
	if s.event == eventDiff && r.list.Entries != nil {
		s.entries = nil
		for _, entry := range r.list.Entries {
			s.entries = append(s.entries, entry.URI)
		}
	}
	f.notifyAll(func(other *subscription) bool { return other == s })
}

// newSubscription returns nil if it has refused the request.
func (f *Front) newSubscription(r *request) *subscription {
	switch {
	case r.To().Params.Has("tag"):
		r.answer(sip.StatusCallTransactionDoesNotExists, content{})
	case r.Contact() == nil:
		r.answer(sip.StatusBadRequest, content{})
	case r.event() == "presence" && r.info.RequestType == "functional-alias-status-determination":
		return &subscription{event: "presence", subject: "aliases"}
	case r.event() == "presence" && f.groups[r.info.RequestURI.value()] != nil:
		return &subscription{event: "presence", affiliates: f.groups[r.info.RequestURI.value()]}
	case r.event() == "presence" && r.user.groups != nil && cmp.Or(r.info.RequestURI.value(), r.user.mcpttID) != r.user.mcpttID:
		r.refuse(sip.StatusNotFound, noSuchGroup)
	case r.event() == "presence":
		r.introduce()
		return &subscription{event: "presence", subject: "groups"}
	case r.event() == eventDiff && f.protection.Servers != nil:
		if r.info.Token.value() != "" {
			return &subscription{event: eventDiff}
		}
		r.refuse(sip.StatusForbidden, string(errNotAuthorised))
	case r.event() != "conference":
		r.answer(statusBadEvent, content{})
	default:
		for _, g := range f.groups {
			if g.session != "" && g.session == r.Recipient.User {
				return &subscription{event: "conference", call: g}
			}
		}
		r.refuse(sip.StatusNotFound, "137 the indicated group call does not exist")
	}
	return nil
}

func (f *Front) notifyAll(concerned func(*subscription) bool) {
	for id, s := range f.subscriptions {
		if !concerned(s) {
			continue
		}
		if s.over {
			delete(f.subscriptions, id)
		}
		f.later(s.notify)
	}
}

// notify sends the state as it is when the subscription's turn comes, so that the last word is the newest.
func (s *subscription) notify() {
	s.turn.Lock()
	defer s.turn.Unlock()
	f := s.front
	f.mu.Lock()
	state, body := "active;expires="+strconv.Itoa(longestExpiry), affiliationStatus(s.user)
	if s.over {
		state = "terminated;reason=noresource"
	}
	switch {
	case s.call != nil:
		body = conferenceInfo(s.call, s.sequence+1)
	case s.affiliates != nil:
		body = s.affiliates.affiliates()
	case s.subject == "aliases":
		body = aliasStatus(s.user)
	}
	f.mu.Unlock()
	var err error
	if s.event == eventDiff {
		body, err = s.diff()
	}
	if err == nil {
		_, err = s.send(f.ctx, sip.NOTIFY, body, sip.NewHeader("Event", s.event), sip.NewHeader("Subscription-State", state))
	}
	if err != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.subscriptions, s.callID)
	}
}
