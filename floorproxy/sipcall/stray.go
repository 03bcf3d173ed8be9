package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// maxStrayGroups bounds the unknown groups that alarms are listed under by name.
const maxStrayGroups = 32

// Host is the client's user, for what belongs to no one group. Its methods are called from several goroutines.
type Host interface {
	// Distress reports what no group could take. Its Group is a group's ID or from floor.Outside.
	Distress(floor.Distress)
	// Regroup is called when a temporary group begins or changes. The first time it must Add one with that URI, or fail.
	Regroup(Regroup) error
	// Ungroup says that the temporary group has ended, and its notice with it. It must not wait for the group.
	Ungroup(uri string)
	// Keep stores a notice in place of any with its URI, and Notices returns them all, an earlier run's too.
	Keep(Notice)
	Notices() []Notice
}

func (in opened) private() bool {
	return !slices.Contains([]string{"", string(config.JoinChat), string(config.JoinPrearranged), "adhoc", "broadcast"}, in.about.SessionType)
}

// calledGroup is the ID that the server gives the group. A received mcptt-request-uri should be the console's own.
func (c *Client) calledGroup(about sipbody.Info) string {
	if about.CallingGroup != "" || sipbody.Canonical(about.RequestURI) == sipbody.Canonical(c.identity.MCPTTID) {
		return about.CallingGroup
	}
	return about.RequestURI
}

// configured returns the one group that an ID names, however it is spelt, or nil.
func (c *Client) configured(id string) *Group {
	c.mu.Lock()
	g := c.groups[sipbody.Canonical(id)]
	c.mu.Unlock()
	if g != nil || id == "" {
		return g
	}
	alike := slices.DeleteFunc(c.allGroups(), func(g *Group) bool { return !sipbody.SameGroup(g.config.URI, id) })
	if len(alike) != 1 {
		return nil
	}
	alike[0].tell(floor.Concern{Cause: causeSpelling, Informs: true, Words: "The server calls this group " + printable(id, nil)})
	return alike[0]
}

// groupOf returns the group that is to take a request, or nil. With an error, that group is to turn it down.
func (c *Client) groupOf(in opened) (*Group, error) {
	if in.private() {
		return nil, nil
	}
	called := c.calledGroup(in.about)
	own, associated := c.configured(called), c.configured(in.about.AssociatedGroup)
	temporary := c.temporaryGroup(called)
	switch {
	case own != nil:
		own.called.Store(true)
		return cmp.Or(c.temporaryGroup(in.about.AssociatedGroup), own), nil
	case associated == nil:
		return temporary, nil
	case called == "" || temporary == nil && (!in.IsInvite() || in.fault != nil):
		return associated, in.fault
	}
	temporary, err := c.regroup(called, []*Group{associated}, nil, "")
	return cmp.Or(temporary, associated), err
}

// reportStray tells the room of a request that is for none of the groups.
func (c *Client) reportStray(in opened) {
	id, about := printable(cmp.Or(c.calledGroup(in.about), in.about.AssociatedGroup), nil), in.about
	if in.IsInvite() || in.fault != nil {
		about = raisedIn(about)
	}
	if about.Emergency != nil || about.Peril != nil || about.Alert != nil {
		c.raiseElsewhere([]string{c.strayName(in, id)}, about)
	}
	if in.IsInvite() || in.fault != nil || about.InDistress() {
		c.tellOfStray(in, id)
	}
}

func (c *Client) answerStray(in opened) {
	c.reportStray(in)
	switch {
	case in.fault != nil:
		c.refuse(in.Incoming, in.fault)
	case in.IsInvite():
		c.refuse(in.Incoming, fmt.Errorf("%w: it is in none of its groups, but in %.200q", errDeclined, cmp.Or(c.calledGroup(in.about), in.about.SessionType)))
	case in.body[sipbody.TypeInfo] == nil && in.body[sipbody.TypeLocation] == nil:
		in.Respond(sip.StatusUnsupportedMediaType, capabilities)
	default:
		respond(in.Incoming, sip.StatusOK)
	}
}

// refusedByLink has the room told of a request that was too large, too broken or one too many.
func (c *Client) refusedByLink(request *siplink.Incoming, why string) {
	if request.IsInvite() || slices.Contains([]sip.RequestMethod{sip.MESSAGE, sip.INFO, sip.UPDATE}, request.Method) {
		in := c.open(request)
		in.fault = errors.New("SIP's own answer to it was " + why)
		c.reportUnanswerable(in)
	}
}

// reportUnanswerable raises the alarms of a request that is refused elsewhere, and says why it was.
func (c *Client) reportUnanswerable(in opened) {
	id := c.calledGroup(in.about)
	g := cmp.Or(c.configured(id), c.temporaryGroup(id), c.configured(in.about.AssociatedGroup))
	switch {
	case g == nil || in.private():
		c.reportStray(in)
	case g.busy() || !g.post(func() { g.reportRefusal(in, in.fault) }):
		c.raiseElsewhere(g.alarmGroups(), raisedIn(in.about))
	}
}

// raiseElsewhere reports distress past the groups' own goroutines.
func (c *Client) raiseElsewhere(groups []string, about sipbody.Info) {
	eachDistress(about, func(kind floor.AlarmKind, active bool, who floor.Talker) {
		c.log.Warn("distress was reported that no group could take", "group", groups, "kind", kind, "active", active, "user", who.UserID)
		for _, group := range groups {
			if c.host != nil {
				c.host.Distress(floor.Distress{At: time.Now(), Group: group, Kind: kind, Active: active, Talker: who, Grounds: floor.DeclaredAnew})
			}
		}
	})
}

// strayName is what an alarm is listed under, in place of a group.
func (c *Client) strayName(in opened, id string) string {
	if in.private() {
		return floor.PrivateAlarms
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	named := &c.outside.named
	if id != "" && !slices.Contains(*named, id) && len(*named) < maxStrayGroups {
		*named = append(*named, id)
	}
	if !slices.Contains(*named, id) {
		return floor.Outside("unknown group")
	}
	return floor.Outside(id)
}

// tellOfStray says so on the groups that could have been meant, or else on the first.
func (c *Client) tellOfStray(in opened, id string) {
	what := "The console declined a call"
	if !in.IsInvite() {
		what = "The console had an alert or other message"
	}
	concern := floor.Concern{Cause: causeStray, Lasts: passingConcern}
	switch {
	case in.private():
		concern.Words = fmt.Sprintf("%s of the type %q", what, printable(in.about.SessionType, nil)) // A wall must not learn who from.
		concern.Remedy = "It takes only group calls and private calls that it can read; show this to the server's operator"
	case in.fault != nil:
		concern.Words, concern.Remedy = fmt.Sprintf("%s that it could not read, which may be for this group: %v", what, in.fault), remedyFor(in.fault)
	case id == "":
		concern.Words, concern.Remedy = what+" that names no group", remedyFor(nil)
	default:
		concern.Words = fmt.Sprintf("%s for %s, which is none of its groups", what, id)
		concern.Remedy = "If that is this group, set it as uri; if it is another, add it to the configuration"
	}
	if mcptt := in.fault != nil || in.body[sipbody.TypeInfo] != nil; mcptt && in.IsInvite() && !in.InDialog() && !in.private() && id == "" {
		// Any of the groups may be in a call now.
		concern.Cause, concern.Harm = causeUnplaced, floor.Deaf
	}
	suspects := slices.DeleteFunc(c.allGroups(), func(g *Group) bool { return in.private() || id != "" && g.called.Load() })
	if alike := slices.DeleteFunc(slices.Clone(suspects), func(g *Group) bool { return id == "" || !sipbody.Namesakes(g.config.URI, id) }); len(alike) > 0 {
		suspects, concern.Cause, concern.Harm, concern.Lasts = alike, causeNamesake, floor.Deaf, 0
	}
	c.tellOneOf(suspects, concern)
}

// tellOneOf shows a concern on these groups, or with none on the first of all.
func (c *Client) tellOneOf(groups []*Group, concern floor.Concern) {
	if all := c.allGroups(); len(groups) == 0 && len(all) > 0 {
		groups = append(groups, slices.MinFunc(all, func(a, b *Group) int { return cmp.Compare(a.config.ID, b.config.ID) }))
	}
	for _, g := range groups {
		g.tell(concern)
	}
}
