package sipcall

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"floorwatch/internal/wire/sipbody"
)

const groupsSettle = 50 * time.Millisecond

func (s *service) aboutSelf() sipbody.Info {
	return sipbody.Info{RequestURI: s.client.identity.MCPTTID, ClientID: s.client.account.ClientID}
}

func (s *service) preparePresence() {
	c := s.client
	publish := func(name, event string, document func() ([]sipbody.Part, string, error)) *publication {
		return &publication{
			service: s, name: name, event: event, document: document,
			accepted: func() {}, longestPause: foreverTime, again: newBell(),
		}
	}
	subscribe := func(about sipbody.Info, take func(sipbody.Presence)) *subscription {
		return &subscription{
			service: s, target: c.account.ServiceURI, event: "presence", accept: sipbody.TypePresence, about: about, again: newBell(),
			notify: func(document []byte) error {
				p, err := sipbody.ParsePresence(document, c.account.ClientID)
				if err == nil {
					c.update(func() { take(p) })
				}
				return err
			},
		}
	}

	s.settings = publish("service authorisation", "poc-settings", s.settingsDocument)
	// Its refresh is what shows that the MCPTT server behind the SIP core has gone or restarted.
	s.settings.longestPause = c.account.KeepAlive
	s.affiliation = publish("affiliation", "presence", s.affiliationDocument)
	s.affiliation.accepted = func() { c.update(func() { s.renewals++ }) }
	s.alias = publish("activating the functional alias", "presence", func() ([]sipbody.Part, string, error) {
		return []sipbody.Part{s.aboutSelf().Part(), sipbody.Alias(c.identity.MCPTTID, c.account.ClientID, c.identity.FunctionalAlias)}, "", nil
	})

	s.groupStatus = subscribe(s.aboutSelf(), func(p sipbody.Presence) { s.groups = p.Groups })
	s.groupStatus.refused = func() { c.update(func() { s.unconfirmable = true }) }
	aboutAlias := s.aboutSelf()
	aboutAlias.RequestType = "functional-alias-status-determination"
	s.aliasStatus = subscribe(aboutAlias, func(p sipbody.Presence) { s.aliases = p.Aliases })
}

// settingsDocument authorises the console too, TS 24.379 7.2.2.
func (s *service) settingsDocument() ([]sipbody.Part, string, error) {
	account := s.client.account
	token, err := s.client.token()
	about := sipbody.Info{AccessToken: token, ClientID: account.ClientID}
	if token == "" {
		about = s.aboutSelf()
	}
	return []sipbody.Part{about.Part(), sipbody.Settings(account.ClientID, account.ProfileIndex)}, token, err
}

func (s *service) affiliationDocument() ([]sipbody.Part, string, error) {
	c := s.client
	// Groups are added one by one, and a list that lacked some would de-affiliate them.
	uris := c.groupURIs()
	for settled := false; !settled && s.ctx.Err() == nil; {
		time.Sleep(groupsSettle)
		before := uris
		uris = c.groupURIs()
		settled = slices.Equal(uris, before) && (len(uris) > 0 || s.affiliation.dialog != nil)
	}
	return []sipbody.Part{s.aboutSelf().Part(), sipbody.Affiliation(c.identity.MCPTTID, c.account.ClientID, uris)}, strings.Join(uris, " "), nil
}

func (c *Client) groupURIs() (uris []string) {
	for _, g := range c.allGroups() {
		uris = append(uris, g.config.URI)
	}
	slices.Sort(uris)
	return uris
}

// keepPresence takes the steps of TS 24.379 clauses 7, 9 and 9A in order, but waits for none for long.
func (s *service) keepPresence() {
	var following sync.Once
	follow := func() (first bool) {
		following.Do(func() {
			first = true
			s.followAuthorisation()
		})
		return first
	}
	s.settings.accepted = func() {
		if !follow() {
			// A new authorisation can mean that the server has lost all that followed the last.
			s.affiliation.redo()
			s.alias.redo()
			s.groupStatus.again.ring()
			s.aliasStatus.again.ring()
		}
	}
	s.keepers.Go(s.settings.keep)
	select {
	case <-time.After(stepPatience):
		follow()
	case <-s.ctx.Done():
	}
	var retry backoff
	repeat(s.ctx, maxReconnectPause, nil, func() time.Duration {
		if !s.askAgainForMissing() {
			retry = backoff{}
		}
		return maxReconnectPause + retry.next(nil, maxResubscribePause)
	})
}

func (s *service) followAuthorisation() {
	if s.client.identity.FunctionalAlias != "" {
		s.keepers.Go(func() { s.aliasStatus.keep(s.ctx) })
		s.keepers.Go(s.alias.keep)
	}
	s.keepers.Go(func() { s.groupStatus.keep(s.ctx) })
	s.keepers.Go(s.affiliation.keep)
}

// askAgainForMissing reports whether the server has dropped a group or the alias.
func (s *service) askAgainForMissing() bool {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	groupMissing := slices.ContainsFunc(slices.Collect(maps.Keys(c.groups)), s.unaffiliated)
	if groupMissing {
		s.affiliation.redo()
	}
	aliasMissing := s.aliasProblem() != ""
	if aliasMissing {
		s.alias.redo()
	}
	return groupMissing || aliasMissing
}

// unaffiliated and aliasProblem go by what the server has notified, and need the client's lock.
func (s *service) unaffiliated(uri string) bool {
	return s.groups != nil && s.affiliation.result.ended && s.groups[uri] != "affiliated" && s.groups[uri] != "affiliating"
}

func (s *service) aliasProblem() string {
	switch status := s.aliases[sipbody.Canonical(s.client.identity.FunctionalAlias)]; {
	case s.aliases == nil || !s.alias.result.ended || status == "activated" || status == "activating":
		return ""
	case status == "take-over-possible":
		return "another user has the console's functional alias"
	}
	return "the server has not activated the console's functional alias"
}
