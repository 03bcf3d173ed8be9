package sipcall

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	maxRegroups = 64
	// maxListed is how many of the groups in a notice are looked for.
	maxListed = 2000
	// regroupLinger is how long a temporary group that is known only by its call outlives that.
	regroupLinger = 5 * time.Second
)

// Regroup is a temporary group that holds some of the console's groups: a regroup (TS 24.379 clause 16)
// or a broadcast group. It has calls of its own, beside any that those groups are still in.
type Regroup struct {
	// Group has the temporary group's URI, and the settings of its template or of a constituent.
	Group config.Group
	// Constituents are the IDs of the console's groups in it.
	Constituents []string
	// Announced is set if a notice told of it, and not just an invitation.
	Announced bool
	// Recalled is set while only an earlier run has heard of it, so that talk had better try the constituents' own calls.
	Recalled bool
}

// regroup is what a temporary group knows of itself.
type regroup struct {
	// These are guarded by the client's lock. The URIs are as configured.
	uris      []string
	announced bool
	// lender is the preconfigured group whose keys it takes, if a notice named one.
	lender string
	// join is the way to try first.
	join config.Join
	// recalledAt is set while nothing in this run has shown that it still stands.
	recalledAt time.Time
	// unknownTemplate is set while nothing has shown that the server would invite to its calls.
	unknownTemplate string

	// The rest belongs to the group's goroutine.
	idleSince time.Time
	// namesCallingGroup is set once a call was forbidden: some servers want the constituent in mcptt-calling-group-id.
	namesCallingGroup bool
}

// outside is what the client knows of groups that are not configured. The client's lock guards it.
type outside struct {
	// changing is held, before that lock, while the host is told of a temporary group.
	changing sync.Mutex
	// noticing is held, before both, while notices are read or kept.
	noticing  sync.Mutex
	temporary []*Group
	// expected is the temporary group that the host is about to Add.
	expected    *regroup
	expectedURI string
	closed      bool
	// named are the unknown groups that have had alarms.
	named []string
}

func (c *Client) temporaryGroup(id string) *Group {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.outside.temporary, func(g *Group) bool { return sipbody.SameGroup(g.config.URI, id) }); i >= 0 {
		return c.outside.temporary[i]
	}
	return nil
}

// regroup begins a temporary group, or adds to it. The template is nil unless a notice told of it.
func (c *Client) regroup(uri string, constituents []*Group, template *template, lender string) (*Group, error) {
	c.outside.changing.Lock()
	defer c.outside.changing.Unlock()
	g, r := c.temporaryGroup(uri), &regroup{}
	settings := constituents[0].config
	if r.join = config.JoinPrearranged; template != nil {
		settings, r.join, r.unknownTemplate = template.Group, template.Join, template.unknown
	}
	// To its host it is pre-arranged, since a press may have to start the call.
	settings.URI, settings.Join = uri, config.JoinPrearranged
	if settings.Protection.Unknown {
		settings.Protection = config.Protection{Floor: true, Media: true} // The default of TS 24.481 7.2.8.
	}
	if g != nil {
		r, settings = g.regroup, g.config
	}

	var full, newlyAnnounced, recalled bool
	c.update(func() {
		for _, member := range constituents {
			if !slices.Contains(r.uris, member.config.URI) {
				r.uris = append(r.uris, member.config.URI)
			}
		}
		newlyAnnounced = !r.announced && template != nil
		r.announced, r.lender = r.announced || newlyAnnounced, cmp.Or(r.lender, lender)
		if template == nil || !template.recalled {
			r.recalledAt = time.Time{}
		} else if g == nil {
			r.recalledAt = time.Now()
		}
		// Where the kind is unknown, a press has to go to the temporary group to find it out.
		recalled = !r.recalledAt.IsZero() && r.unknownTemplate == ""
		if g == nil {
			full = c.host == nil || c.outside.closed || len(c.outside.temporary) >= maxRegroups
			c.outside.expected, c.outside.expectedURI = r, uri
		}
	})
	defer c.update(func() { c.outside.expected = nil })
	if full {
		return nil, fmt.Errorf("%w: it follows at most %d temporary groups", errDeclined, maxRegroups)
	}
	ids, announced := c.constituents(r)
	if err := c.host.Regroup(Regroup{Group: settings, Constituents: ids, Announced: announced, Recalled: recalled}); err != nil {
		return nil, fmt.Errorf("%w: %w", errDeclined, err)
	}
	if g != nil && newlyAnnounced {
		g.post(func() { g.join = template.Join })
	}
	for _, member := range constituents {
		member.post(func() { member.resolve(causeRegroup) })
	}
	return c.temporaryGroup(uri), nil
}

func (c *Client) constituents(r *regroup) (ids []string, announced bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, uri := range r.uris {
		if g := c.groups[sipbody.Canonical(uri)]; g != nil {
			ids = append(ids, g.config.ID)
		}
	}
	return ids, r.announced
}

// adopt reports whether a new group is the temporary one that was expected. It needs the client's lock, as does forget.
func (c *Client) adopt(g *Group) bool {
	if c.outside.expected == nil || c.outside.expectedURI != g.config.URI {
		return false
	}
	g.regroup, g.join, c.outside.expected = c.outside.expected, c.outside.expected.join, nil
	c.outside.temporary = append(c.outside.temporary, g)
	return true
}

func (c *Client) forget(g *Group) {
	c.private = slices.DeleteFunc(c.private, func(other *Group) bool { return other == g })
	c.outside.temporary = slices.DeleteFunc(c.outside.temporary, func(other *Group) bool { return other == g })
}

// ungroup ends a temporary group. Its constituents notice, and go back to their own calls.
func (c *Client) ungroup(g *Group) {
	c.outside.changing.Lock()
	defer c.outside.changing.Unlock()
	var known bool
	c.update(func() {
		known = slices.Contains(c.outside.temporary, g)
		c.forget(g)
	})
	if known {
		c.host.Ungroup(g.config.URI)
	}
}

// closeRegroups returns the temporary groups, and lets no other begin.
func (c *Client) closeRegroups() []*Group {
	c.outside.changing.Lock()
	defer c.outside.changing.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.outside.closed = true
	return slices.Clone(c.outside.temporary)
}

// constituent is the group through which the console belongs to this one, or empty if it is not temporary.
func (g *Group) constituent() string {
	if g.regroup == nil {
		return ""
	}
	c := g.client
	c.mu.Lock()
	defer c.mu.Unlock()
	return g.regroup.uris[max(0, slices.IndexFunc(g.regroup.uris, func(uri string) bool { return c.groups[sipbody.Canonical(uri)] != nil }))]
}

func (g *Group) lender() string {
	if g.regroup == nil {
		return ""
	}
	return locked(g.client, func() string { return g.regroup.lender })
}

// members are the console's groups in a temporary one.
func (g *Group) members() (found []*Group) {
	if g.regroup == nil {
		return nil
	}
	c := g.client
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, uri := range g.regroup.uris {
		if member := c.groups[sipbody.Canonical(uri)]; member != nil {
			found = append(found, member)
		}
	}
	return found
}

func (c *Client) wakeTemporaryGroups() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, g := range c.outside.temporary {
		g.wake.ring()
	}
}

// alarmGroups are the IDs that the group's alarms are listed under.
func (g *Group) alarmGroups() []string {
	if g.private != nil {
		return []string{floor.PrivateAlarms}
	}
	if g.regroup == nil {
		return []string{g.config.ID}
	}
	ids, _ := g.client.constituents(g.regroup)
	return ids
}

func (g *Group) regrouped() bool {
	c := g.client
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.outside.temporary, func(t *Group) bool {
		return t.regroup.announced && slices.Contains(t.regroup.uris, g.config.URI)
	})
}

// followRegroup takes a constituent back to its own calls, and ends a temporary group that has nothing left to do.
func (g *Group) followRegroup(due func(time.Time) bool) {
	r := g.regroup
	if r == nil {
		if g.refusedAsRegrouped && g.superseded != g.regrouped() {
			if g.superseded = !g.superseded; !g.superseded {
				g.refusedAsRegrouped, g.joinProblem, g.retry, g.joinAt = false, "", backoff{}, time.Time{}
			}
			g.resolve(causeRegroup)
		}
		return
	}
	constituents, announced := g.client.constituents(r)
	if recalledAt := g.recalledAt(); !recalledAt.IsZero() && due(recalledAt.Add(recalledFor)) {
		announced = false
	}
	if unknown := locked(g.client, func() string { return r.unknownTemplate }); unknown != "" {
		g.raise(kindUnknown(unknown))
	} else {
		g.resolve(causeKindUnknown)
	}
	_, unheard := g.concerns[causeDeclined]
	linger := regroupLinger
	if unheard {
		linger = passingConcern
	}
	inUse := announced || g.call != nil || g.invitation != nil || g.broken != nil || g.distress[floor.AlarmEmergency] || g.distress[floor.AlarmImminentPeril]
	switch {
	case g.removed.Load():
	case inUse && len(constituents) > 0:
		r.idleSince = time.Time{}
	default:
		if r.idleSince = cmp.Or(r.idleSince, time.Now()); due(r.idleSince.Add(linger)) {
			g.client.ungroup(g)
		}
	}
}

func (g *Group) recalledAt() time.Time {
	return locked(g.client, func() time.Time { return g.regroup.recalledAt })
}

// refusedInRegroup learns from a refused call of a regroup whose notice, or whose removal, was missed.
func (g *Group) refusedInRegroup(s *service, err error) {
	switch r := refusalIn(err); {
	case g.regroup == nil:
		regrouped := g.regrouped()
		g.refusedAsRegrouped = r.warning == warnRegrouped || regrouped && refusesTheCall(err)
		g.superseded = g.refusedAsRegrouped && regrouped
		if r.warning == warnRegrouped && !regrouped {
			// Whoever affiliates is told of the regroups (TS 24.379 16.2.2.4).
			s.mending.Do(s.affiliation.redo)
			g.raise(unknownRegroup)
		}
	case r.warning == warnNoSuchRegroup || r.warning == warnNoSuchGroup || r.warning == 0 && r.noSuchCall(),
		r.status == sip.StatusForbidden && refusesTheCall(err) && !g.recalledAt().IsZero():
		g.client.ungroup(g)
	}
}
