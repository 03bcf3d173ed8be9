package sipcall

import (
	"time"

	"floorwatch/internal/wire/sipbody"
)

// The alias and the affiliation are published under the same event, and a server that has only one of
// the two takes the other for an empty list. So the alias goes first and the affiliation last, and
// wherever one could undo the other, the document carries both.

// aliasPatience limits how long the alias can hold up the affiliation, and how long after one of them
// a loss of the other is put down to it.
const aliasPatience = 3 * time.Second

func (s *service) prepareAlias() {
	s.unaffiliatedNow.Store(true)
	s.alias = &publication{
		service: s, name: "activating the functional alias", event: "presence", again: s.affiliation.again, patience: aliasPatience,
		document: s.aliasDocument, ended: func(bool) {}, forgotten: func() {}, watches: func() bool { return false },
	}
	about := s.aboutSelf()
	about.RequestType = "functional-alias-status-determination"
	s.aliasStatus = s.subscribeToPresence(about, s.takeAliases)
	s.aliasStatus.refused = s.aliasNews.ring
	s.aliasStatus.restarted = func() { s.client.update(func() { s.aliases = nil }) }
}

func (s *service) aliasDocument() ([]sipbody.Part, string, error) {
	c := s.client
	var groups []string
	if h := c.learnt(); h.onePublication || !h.knowsAliases && !s.unaffiliatedNow.Load() {
		groups = s.wantedGroups()
	}
	return []sipbody.Part{s.aboutSelf().Part(), sipbody.Wanted{Groups: groups, Alias: c.identity.FunctionalAlias}.Part(c.identity.MCPTTID, c.account.ClientID)}, "", nil
}

// publishPresence returns the time until either publication is due.
func (s *service) publishPresence() time.Duration {
	c, pause := s.client, foreverTime
	if c.identity.FunctionalAlias != "" && !c.learnt().noAliases {
		if pause = s.publishAlias(); pause <= 0 {
			return 0
		}
	}
	return min(pause, s.affiliation.attempt())
}

func (s *service) publishAlias() time.Duration {
	last := s.alias.sentAt
	pause := s.alias.attempt()
	if s.alias.sentAt.Equal(last) || !s.alias.held {
		return pause
	}
	s.aliasWentLast = true
	if !s.affiliation.held {
		// Only an alias that was seen to be active can be seen to go.
		s.await(s.aliasNews, notifyPatience)
	}
	if !s.client.learnt().knowsAliases {
		s.affiliation.undone.Store(true)
	}
	return pause
}

// takeAliases, aliasState and aliasMissing need the client's lock.
func (s *service) takeAliases(p sipbody.Presence) {
	h, was := &s.client.habits, s.aliasState()
	s.aliases = p.Aliases
	switch {
	case len(p.Aliases) > 0:
		h.knowsAliases, h.noAliases = true, false
		s.aliasNews.ring()
	case len(p.Groups) > 0 && !h.knowsAliases && !s.alias.sentAt.IsZero():
		// Asked about aliases, the server tells of groups.
		h.noAliases = true
	}
	if was == "activated" && s.aliasState() == "" && !h.onePublication && !h.knowsGroups && time.Since(s.affiliation.sentAt) < aliasPatience {
		s.client.log.Info("the server takes an affiliation for a list of aliases, so the two are now published together")
		h.onePublication = true
		s.takeGroups(sipbody.Presence{})
		s.affiliation.redo()
	}
}

func (s *service) aliasState() string {
	return s.aliases[sipbody.Canonical(s.client.identity.FunctionalAlias)]
}

func (s *service) aliasMissing() bool {
	state := s.aliasState()
	return s.aliases != nil && s.alias.result.accepted() && !s.client.habits.noAliases && state != "activated" && state != "activating"
}
