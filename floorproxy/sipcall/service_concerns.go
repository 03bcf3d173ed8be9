package sipcall

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// strangerShown is how long the groups say that something was ignored.
const strangerShown = 5 * time.Minute

// habits are what the console has learnt of its server. They outlast a link.
type habits struct {
	// tokenInRegister is set for a server that authorises there.
	tokenInRegister bool
	// knowsAliases and knowsGroups are set once the server has notified one.
	knowsAliases, knowsGroups bool
	// noAliases is set for a server that takes an alias for a list of groups.
	noAliases bool
	// onePublication is set for a server that takes an affiliation for a list of aliases.
	onePublication bool
	// wantsStatus is set for a server that stores the status which a client publishes.
	wantsStatus bool
}

// concerns are what every group has to say of the service. It needs the client's lock.
func (s *service) concerns() (all []floor.Concern) {
	if s == nil || s.ctx.Err() != nil || !s.registered {
		return nil
	}
	c := s.client
	add := func(cause string, harm floor.Harm, words, remedy string) {
		all = append(all, floor.Concern{Cause: cause, Harm: harm, Words: words, Remedy: remedy})
	}
	inform := func(cause, words, remedy string) {
		all = append(all, floor.Concern{Cause: cause, Informs: true, Words: words, Remedy: remedy})
	}
	if s.rival != "" {
		add("second_registration", floor.Deaf, "Calls may go to "+s.rival+", which is registered with this console's client ID",
			"Give each console its own sip.client_id, or have that registration removed")
	}
	if s.seenAs.IsValid() {
		add("behind_nat", 0, fmt.Sprintf("The server sees the console at %s, which is not its own address, so speech may not arrive", s.seenAs),
			"Set sip.advertise")
	}
	if s.link.Transport() != c.account.Transport {
		inform("sip_over_udp", "The server took no TCP connection, so the console uses UDP", `Set sip.transport = "udp" to do so from the start`)
	}
	if c.habits.tokenInRegister {
		inform("token_in_register", "The server did not take the access token in PUBLISH alone, so the console sends it in REGISTER",
			"Set sip.token_in_register = true to do so from the start")
	}
	switch affiliation := s.affiliation.result; {
	case affiliation.unsupported:
		add("affiliation_unconfirmed", 0, "The server does not support affiliation, so it alone decides which calls reach the console",
			"Check with a test call that the server has the console as a member")
	case affiliation.accepted() && !s.confirming && (s.unconfirmable || s.overdue):
		add("affiliation_unconfirmed", 0, fmt.Sprintf("The server does not confirm affiliations, so the console renews its own every %s", c.account.KeepAlive),
			"Check with a test call that the server has the console as a member")
	}
	if words, remedy := s.aliasConcern(); words != "" {
		add("functional_alias", 0, words, remedy)
	}
	return all
}

func (s *service) aliasConcern() (words, remedy string) {
	const remove = "Remove identity.functional_alias if the server has no aliases"
	c, result := s.client, s.alias.result
	switch status := s.aliasState(); {
	case c.identity.FunctionalAlias == "" || status == "activated":
	case c.habits.noAliases || result.unsupported:
		return "The functional alias is not supported by the server, so radios do not see it", remove
	case result.problem != "":
		return "The server reports that " + result.problem, "Check identity.functional_alias, and that this user may have it"
	case status == "take-over-possible":
		return "Another user has the console's functional alias", "Have that user give it up, or change identity.functional_alias"
	case !result.ended || !s.overdue || status == "activating":
	case s.aliases == nil:
		return "The functional alias is not supported or not confirmed by the server, so radios may not see it", remove
	case !c.habits.knowsAliases:
		return "The server has not activated the console's functional alias: it is not supported, or not allowed", "Check that this user may have it. " + remove
	default:
		return "The server has not activated the console's functional alias", "Check identity.functional_alias, and that this user may have it"
	}
	return "", ""
}

func (g *Group) raiseAll(concerns []floor.Concern) {
	for _, concern := range concerns {
		g.raise(concern)
	}
}

// resolveOthers ends the concerns that stood before, and are not among those of now.
func (g *Group) resolveOthers(before, now []floor.Concern) {
	for _, old := range before {
		if !slices.ContainsFunc(now, func(c floor.Concern) bool { return c.Cause == old.Cause }) {
			g.resolve(old.Cause)
		}
	}
}

// expects reports whether a request is in one of the console's dialogs, or to the Contact that it registered.
func (c *Client) expects(request *sip.Request) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.dialogs[request.CallID().Value()] != nil || c.marks(request.Recipient)
}

// ignored tells the groups of what may have been meant for them. Scanners get no further than the log.
func (c *Client) ignored(stranger siplink.Stranger) {
	concern := floor.Concern{
		Cause:  "sip_stranger",
		Words:  fmt.Sprintf("The console ignored a SIP connection from %s, which is not its server", stranger.From.Addr()),
		Remedy: fmt.Sprintf("If %s is part of the SIP core, add it to sip.trusted_peers", stranger.From.Addr()),
		Lasts:  strangerShown,
	}
	limit := &c.strangers
	if request := stranger.Request; request != nil {
		body, _ := c.partsOf(request, sipbody.Protection{})
		isMCPTT := body[sipbody.TypeInfo] != nil
		if !stranger.Plausible && !isMCPTT || request.Method == sip.OPTIONS || !slices.Contains(strings.Split(allowedMethods, ", "), string(request.Method)) {
			return
		}
		concern.Words = fmt.Sprintf("The console ignored a SIP %s from %s, which it cannot tell to be from its server", request.Method, stranger.From)
		if stranger.Plausible && isMCPTT {
			concern.Cause, concern.Harm, limit = "sip_ignored", floor.Deaf, &c.ignoredCalls
		}
	}
	limit.Do(func() {
		for _, g := range c.allGroups() {
			g.tell(concern)
		}
	})
}
