package sipcall

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// recalledFor is how long a regroup from an earlier run is followed with no further sign of it.
const recalledFor = 24 * time.Hour

// Notice is what the server has told of a regroup. It is kept, since not every server tells again.
type Notice struct {
	URI      string   `json:"uri"`
	Template string   `json:"template"`
	Groups   []string `json:"groups"`
	// Join is empty until the server has said, or shown, what kind of group it is.
	Join config.Join `json:"join"`
	Told time.Time   `json:"told"`
}

// template is how a notice would have its temporary group begin.
type template struct {
	config.Group
	// recalled is set if the notice is not new.
	recalled bool
	// unknown is the preconfigured group, if only that could tell whether the server invites to the calls.
	unknown string
}

// takeNotice follows TS 24.379 16.2.1.3 and 16.2.1.4. Some servers list no groups, and name one in the mcptt-info.
func (c *Client) takeNotice(document []byte, about sipbody.Info) error {
	told, err := sipbody.ParseRegroup(document)
	if err != nil {
		return err
	}
	c.outside.noticing.Lock()
	defer c.outside.noticing.Unlock()
	if told.Removed {
		c.takeRemoval(told.URI)
		return nil
	}
	notice, kept := c.keptNotice(told.URI)
	notice.Template, notice.Told = cmp.Or(told.Template, notice.Template), time.Now()
	if join := config.Join(about.SessionType); join.BySIP() {
		notice.Join = join
	}
	listed := slices.Concat([]string{about.CallingGroup, about.AssociatedGroup}, told.Groups, notice.Groups)
	notice.Groups = nil
	for _, id := range listed {
		if id != "" && len(notice.Groups) < maxListed && !slices.Contains(notice.Groups, id) {
			notice.Groups = append(notice.Groups, id)
		}
	}
	if !c.follow(notice, false) {
		c.tellOneOf(nil, floor.Concern{
			Cause: causeRegroup, Lasts: passingConcern, Remedy: "To hear it, add it to the configuration",
			Words: fmt.Sprintf("The console was put in the temporary group %s, which holds none of its groups", printable(notice.URI, nil)),
		})
	} else if c.host != nil && (kept || len(c.host.Notices()) < maxRegroups) {
		c.host.Keep(notice)
	}
	return nil
}

func (c *Client) keptNotice(uri string) (notice Notice, kept bool) {
	if c.host != nil {
		for _, notice := range c.host.Notices() {
			if sipbody.SameGroup(notice.URI, uri) {
				return notice, true
			}
		}
	}
	return Notice{URI: uri}, false
}

func (c *Client) takeRemoval(uri string) {
	if g := c.temporaryGroup(uri); g != nil {
		c.ungroup(g)
	} else if notice, kept := c.keptNotice(uri); kept {
		c.host.Ungroup(notice.URI)
	}
	for _, g := range slices.DeleteFunc(c.allGroups(), (*Group).busy) {
		g.post(func() { g.unfollowedRegroupEnded(uri) })
	}
}

// RecallRegroups applies the host's notices to the groups as they are now. Call it after adding any.
func (c *Client) RecallRegroups() {
	c.outside.noticing.Lock()
	defer c.outside.noticing.Unlock()
	for _, notice := range c.host.Notices() {
		// Its groups may be yet to come from the network.
		if !c.follow(notice, true) && c.temporaryGroup(notice.URI) == nil && time.Since(notice.Told) > recalledFor {
			c.host.Ungroup(notice.URI)
		}
	}
}

// follow reports whether the regroup concerns any of the console's groups.
func (c *Client) follow(notice Notice, recalled bool) bool {
	if c.configured(notice.URI) != nil {
		return true
	}
	var ours []*Group
	for _, id := range notice.Groups {
		if g := c.configured(id); g != nil && !slices.Contains(ours, g) {
			ours = append(ours, g)
		}
	}
	if len(ours) == 0 {
		return false
	}
	preconfigured := c.configured(notice.Template)
	t := template{Group: cmp.Or(preconfigured, likeliestTemplate(ours)).config, recalled: recalled}
	if t.Join = cmp.Or(notice.Join, t.Join); preconfigured == nil && notice.Join == "" && t.Join == config.JoinPrearranged {
		t.unknown = notice.Template
	}
	if _, err := c.regroup(notice.URI, ours, &t, notice.Template); err != nil {
		concern := floor.Concern{
			Cause: causeRegroup, Harm: floor.Deaf, Remedy: remedyFor(err),
			Words: fmt.Sprintf("This group is regrouped into %s, and %v", printable(notice.URI, nil), err),
		}
		for _, g := range slices.DeleteFunc(ours, (*Group).busy) {
			g.post(func() {
				g.unfollowed = notice.URI
				g.raise(concern)
			})
		}
	}
	return true
}

// kindUnknown stands in place of a trial join, which would call every radio if the server overlooked its session type.
func kindUnknown(preconfigured string) floor.Concern {
	return floor.Concern{
		Cause: causeKindUnknown, Harm: floor.Deaf, Words: "If it is a chat group, the console will not be invited to its call",
		Remedy: "Press to talk to find out, and add " + printable(preconfigured, nil) + " to the configuration",
	}
}

// confirmRegroup takes a call in a temporary group as proof that it stands, and of its kind.
func (g *Group) confirmRegroup() {
	c := g.client
	c.outside.noticing.Lock()
	defer c.outside.noticing.Unlock()
	c.mu.Lock()
	g.regroup.recalledAt, g.regroup.unknownTemplate = time.Time{}, ""
	c.mu.Unlock()
	if notice, kept := c.keptNotice(g.config.URI); kept && notice.Join != g.join {
		notice.Join = g.join
		c.host.Keep(notice)
	}
}

// unfollowedRegroupEnded lets a group that is regrouped into that one, or into one unknown, try its own call again.
func (g *Group) unfollowedRegroupEnded(uri string) {
	if g.concerns[causeRegroup] == unknownRegroup || g.unfollowed == uri {
		g.resolve(causeRegroup)
		g.unfollowed, g.joinAt = "", time.Time{}
	}
}

// likeliestTemplate never lets a clear group stand for a protected one. It prefers a chat group, since
// the server corrects a wrong join, and says nothing to a console that waits in vain to be invited.
func likeliestTemplate(groups []*Group) *Group {
	rank := func(g *Group) (n int) {
		if len(g.config.MediaKeys)+len(g.config.FloorKeys) > 0 || g.config.Protection != (config.Protection{}) {
			n += 2
		}
		if g.config.Join == config.JoinChat {
			n++
		}
		return n
	}
	return slices.MaxFunc(groups, func(a, b *Group) int { return cmp.Compare(rank(a), rank(b)) })
}
