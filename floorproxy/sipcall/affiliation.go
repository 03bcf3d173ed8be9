package sipcall

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/internal/wire/sipbody"
)

const (
	groupsSettle = 50 * time.Millisecond
	// notifyPatience is how long the NOTIFY that follows a PUBLISH is waited for.
	notifyPatience = 500 * time.Millisecond
)

func (s *service) aboutSelf() sipbody.Info {
	return sipbody.Info{RequestURI: s.client.identity.MCPTTID, ClientID: s.client.account.ClientID}
}

func (s *service) preparePresence() {
	c := s.client
	s.authorised, s.missing, s.aliasNews = newBell(), newBell(), newBell()
	s.settings = &publication{
		service: s, name: "service authorisation", event: "poc-settings", again: newBell(),
		document: s.settingsDocument, ended: s.settingsEnded, forgotten: s.settingsForgotten,
		// Without a tag each refresh could count as a new login.
		watches: func() bool { return s.settings.etag != "" },
	}
	s.affiliation = &publication{
		service: s, name: "affiliation", event: "presence", again: newBell(),
		document: s.affiliationDocument, ended: s.affiliationEnded, forgotten: s.affiliationForgotten,
		watches: func() bool { return !locked(c, func() bool { return s.confirming }) },
	}
	s.groupStatus = s.subscribeToPresence(s.aboutSelf(), s.takeGroups)
	// Its refresh shows that the server still has the affiliations, and would tell of their end.
	s.groupStatus.longestPause = c.account.KeepAlive
	s.groupStatus.refused = func() {
		c.update(func() {
			// The server's last word stands only if it was a no.
			if s.unconfirmable, s.confirming = true, false; len(s.missingAmong(c.groupKeys())) == 0 {
				s.groups = nil
			}
		})
		s.affiliation.changed()
	}
	s.groupStatus.restarted = func() { c.update(func() { s.notified = time.Time{} }) }
	s.prepareAlias()
}

func (s *service) subscribeToPresence(about sipbody.Info, take func(sipbody.Presence)) *subscription {
	c := s.client
	return &subscription{
		service: s, target: c.account.ServiceURI, event: "presence", accept: sipbody.TypePresence, body: justInfo(about), again: newBell(),
		notify: func(document []byte) error {
			p, err := sipbody.ParsePresence(document, c.account.ClientID, c.identity.MCPTTID, c.account.URI)
			if err == nil {
				c.update(func() { take(p) })
			}
			return err
		},
	}
}

// settingsDocument authorises the console too, TS 24.379 7.2.2.
func (s *service) settingsDocument() ([]sipbody.Part, string, error) {
	account := s.client.account
	token, err := s.client.token()
	about := sipbody.Info{AccessToken: token, ClientID: account.ClientID}
	if token == "" {
		about = s.aboutSelf()
	}
	return []sipbody.Part{about.Part(), sipbody.Settings(account.ClientID, account.ProfileIndex)}, s.client.authority(token), err
}

// settingsEnded repeats all that follows an authorisation, since the server may have lost it.
func (s *service) settingsEnded(supported bool) {
	if !supported && s.tryTokenInRegister() {
		s.tokenHelped(true)
	}
	if s.following.Load() {
		if supported {
			s.alias.redo()
		}
		s.affiliation.redo()
		s.groupStatus.renew()
		s.aliasStatus.renew()
	}
	s.client.update(func() { s.authorisations++ })
	s.authorised.ring()
}

func (s *service) settingsForgotten() {
	s.client.ring.Forget()
	s.startOver()
}

// startOver follows a sign that the server has restarted.
func (s *service) startOver() {
	s.refreshRegistration()
	s.unaffiliatedNow.Store(true)
	// What is missing from now on was lost in the restart, and says nothing of the server's habits.
	s.client.update(func() { s.aliases, s.notified = nil, time.Time{} })
}

func (s *service) affiliationForgotten() {
	// A server with one publication for each client has only replaced the tag.
	if !s.aliasWentLast {
		s.startOver()
		s.alias.redo()
		s.groupStatus.renew()
		s.aliasStatus.renew()
	}
}

// wantedGroups waits for the list to settle: groups are added one by one, and a list that lacked some
// would de-affiliate them.
func (s *service) wantedGroups() []string {
	uris := s.client.groupURIs()
	for settled := len(uris) > 0 && slices.Equal(uris, s.wanted); !settled && s.ctx.Err() == nil; {
		time.Sleep(groupsSettle)
		before := uris
		uris = s.client.groupURIs()
		settled = slices.Equal(uris, before) && (len(uris) > 0 || s.affiliation.dialog != nil)
	}
	s.wanted = uris
	return slices.Clone(uris)
}

func (s *service) affiliationDocument() ([]sipbody.Part, string, error) {
	c := s.client
	uris, alias := s.wantedGroups(), ""
	version := strings.Join(uris, " ")
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.habits.onePublication {
		alias = c.identity.FunctionalAlias
	}
	// One server reads only the first group of each list, so those that are missing take turns to lead.
	if missing := s.missingAmong(uris); len(missing) > 0 {
		first := slices.Index(uris, missing[s.turn%len(missing)])
		uris[0], uris[first] = uris[first], uris[0]
	}
	wanted := sipbody.Wanted{Groups: uris, Alias: alias, WithStatus: c.habits.wantsStatus}
	return []sipbody.Part{s.aboutSelf().Part(), wanted.Part(c.identity.MCPTTID, c.account.ClientID)}, version + alias, nil
}

func (s *service) affiliationEnded(bool) {
	s.aliasWentLast = false
	s.unaffiliatedNow.Store(false)
	s.client.update(func() { s.renewals++ })
	// Not every server notifies a change, but each must answer a refresh with the state (RFC 6665 4.2.1.2).
	time.AfterFunc(notifyPatience, func() {
		if locked(s.client, func() bool { return s.confirming && s.notified.Before(s.affiliation.sentAt) }) {
			s.groupStatus.renew()
		}
	})
	time.AfterFunc(affiliationPatience, func() { s.client.update(func() { s.overdue = true }) })
}

func (c *Client) groupURIs() []string { return locked(c, c.groupKeys) }

// groupKeys needs the client's lock.
func (c *Client) groupKeys() (uris []string) {
	for _, g := range c.groups {
		uris = append(uris, g.config.URI)
	}
	slices.Sort(uris)
	return uris
}

// takeGroups needs the client's lock.
func (s *service) takeGroups(p sipbody.Presence) {
	c := s.client
	if len(p.Groups) > 0 && !c.habits.knowsGroups {
		c.habits.knowsGroups, c.habits.onePublication = true, false
	}
	if c.habits.onePublication && !c.habits.knowsGroups {
		// This server has no affiliations to tell of.
		s.groups, s.confirming, s.unconfirmable = nil, false, true
		return
	}
	if len(s.groups) > 0 && len(p.Groups) == 0 && !s.notified.IsZero() && time.Since(s.alias.sentAt) < aliasPatience {
		// The alias has undone the affiliation.
		c.habits.noAliases, c.habits.onePublication = !c.habits.knowsAliases, c.habits.knowsAliases
	}
	before := len(s.missingAmong(c.groupKeys()))
	s.groups, s.confirming, s.notified = c.asConfigured(p.Groups), true, time.Now()
	for uri, state := range s.groups {
		if !c.habits.wantsStatus && !slices.Contains([]string{"affiliating", "affiliated", "deaffiliating", "deaffiliated"}, state) {
			// TS 24.379 9.3.1 has no such status: the server has made one up for a list that gave none.
			c.habits.wantsStatus, s.groups[uri] = true, "affiliating"
			s.affiliation.redo()
		}
	}
	if now := len(s.missingAmong(c.groupKeys())); now > 0 && now != before && s.affiliation.result.ended {
		s.missing.ring()
	}
}

// asConfigured adds the configured spelling of each group that the server spells otherwise.
func (c *Client) asConfigured(states map[string]string) map[string]string {
	others := slices.DeleteFunc(slices.Collect(maps.Keys(states)), func(given string) bool { return c.groups[given] != nil })
	for uri := range c.groups {
		if _, listed := states[uri]; listed {
			continue
		}
		if i := slices.IndexFunc(others, func(given string) bool { return sipbody.SameGroup(uri, given) }); i >= 0 {
			states[uri] = states[others[i]]
		}
	}
	return states
}

// keepPresence takes the steps of TS 24.379 clauses 7, 9 and 9A in order, but waits for none for long.
func (s *service) keepPresence() {
	c := s.client
	gagged, speak := context.WithCancel(s.ctx)
	defer speak()
	c.onFacts(gagged, foreverTime, func(access.Facts) {
		if c.gagged() == nil {
			speak()
		}
	})
	s.keepers.Go(func() { repeat(s.ctx, 0, s.settings.again, s.settings.attempt) })
	s.await(s.authorised, stepPatience)
	s.following.Store(true)
	s.keepers.Go(func() { s.followDocuments(c.network.CMSURI, func(f access.Facts) []string { return f.CMSDocuments }) })
	s.keepers.Go(func() { s.followDocuments(c.network.GMSURI, func(f access.Facts) []string { return f.GMSDocuments }) })
	if s.client.identity.FunctionalAlias != "" {
		s.keepers.Go(func() { s.aliasStatus.keep(s.ctx) })
	}
	s.keepers.Go(func() { s.groupStatus.keep(s.ctx) })
	s.keepers.Go(func() { repeat(s.ctx, 0, s.affiliation.again, s.publishPresence) })

	var retry backoff
	repeat(s.ctx, maxReconnectPause, s.missing, func() time.Duration {
		if !s.askAgainForMissing() {
			retry = backoff{}
		}
		// However often the server changes its word, it is asked no faster than this.
		s.await(nil, notifyPatience)
		return maxReconnectPause + retry.next(nil, maxResubscribePause)
	})
}

func (s *service) await(b bell, patience time.Duration) {
	select {
	case <-b:
	case <-time.After(patience):
	case <-s.ctx.Done():
	}
}

// askAgainForMissing reports whether the server has dropped a group or the alias.
func (s *service) askAgainForMissing() bool {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	s.turn++
	groupMissing := s.affiliation.result.accepted() && len(s.missingAmong(c.groupKeys())) > 0
	if groupMissing {
		s.affiliation.redo()
	}
	aliasMissing := s.aliasMissing()
	if aliasMissing {
		s.alias.redo()
	}
	return groupMissing || aliasMissing
}

// missingAmong and unaffiliated go by what the server has notified, and need the client's lock.
func (s *service) missingAmong(uris []string) []string {
	return slices.DeleteFunc(slices.Clone(uris), func(uri string) bool { return s.groups == nil || s.groups[sipbody.Canonical(uri)] == "affiliated" })
}

func (s *service) unaffiliated(uri string) bool {
	state := s.groups[uri]
	return s.groups != nil && s.affiliation.result.ended && state != "affiliated" && state != "affiliating"
}
