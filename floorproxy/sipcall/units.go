package sipcall

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	// The groups are asked about one after another, so that a server that cannot tell is asked only once.
	affiliatesPause, affiliatesPatience = 10 * time.Millisecond, 2 * time.Second
	affiliatesReview                    = time.Second
	// unsupportedFor is how long a server is believed that says it lacks location requests.
	unsupportedFor = 5 * time.Minute
)

// Units is told what the server says of other users. Its methods must not block.
type Units interface {
	Affiliates(floor.Affiliates)
	Located(floor.Report)
}

// lack is a server's word that it has no such service.
type lack struct {
	words string
	until time.Time
}

// affiliates follows who is affiliated to each group (TS 24.379 9.2.1.6). No group's health depends on it.
type affiliates struct {
	*service
	followed map[*Group]context.CancelFunc
	// lacked is why the server is asked no more on this link. Once it has given a list, proven is set and it never is.
	lacked atomic.Pointer[string]
	proven atomic.Bool
}

func (s *service) keepAffiliates() {
	if s.client.units == nil {
		return
	}
	a := &affiliates{service: s, followed: map[*Group]context.CancelFunc{}}
	told := map[*Group]bool{}
	repeat(s.ctx, affiliatesReview, nil, func() time.Duration {
		maps.DeleteFunc(told, func(g *Group, _ bool) bool { return g.removed.Load() })
		for g, stop := range a.followed {
			if g.removed.Load() || a.lacked.Load() != nil {
				stop()
				delete(a.followed, g)
			}
		}
		for _, g := range s.client.allGroups() {
			switch why := a.lacked.Load(); {
			case why != nil && !told[g]:
				told[g] = true
				a.unknown(g, *why)
			case why == nil && a.followed[g] == nil && a.settled():
				a.follow(g)
			}
		}
		return affiliatesReview
	})
	for _, g := range s.client.allGroups() {
		a.unknown(g, "the console is out of touch with the server")
	}
}

// settled holds once the console's own affiliation has been answered, which must not wait for anyone else's.
func (a *affiliates) settled() bool {
	return a.ctx.Err() == nil && locked(a.client, func() bool { return a.affiliation.result.ended && !a.settings.result.blocking })
}

func (a *affiliates) unknown(g *Group, why string) {
	if !g.removed.Load() {
		a.client.units.Affiliates(floor.Affiliates{Group: g.config.ID, Unknown: why})
	}
}

// follow subscribes, and waits a little for the first word.
func (a *affiliates) follow(g *Group) {
	ctx, stop := context.WithCancel(a.ctx)
	a.followed[g] = stop
	answered := newBell()
	u := &subscription{
		service: a.service, target: a.client.account.ServiceURI, event: "presence", accept: sipbody.TypePresence, again: newBell(),
		body: justInfo(sipbody.Info{RequestURI: g.config.URI, ClientID: a.client.account.ClientID}), concerned: func(floor.Concern) {},
	}
	u.failed = func(err error) {
		if err == nil || ctx.Err() != nil {
			return
		}
		why := fmt.Sprintf("the server will not tell (%v)", err)
		if refusalIn(err).unsupported() && !a.proven.Load() {
			a.lacked.Store(&why)
		}
		a.unknown(g, why)
		answered.ring()
	}
	u.notify = func(document []byte) error {
		defer answered.ring()
		if ctx.Err() != nil {
			return nil
		}
		err := a.take(g, document)
		if errors.Is(err, sipbody.ErrOtherPresence) && !a.proven.Load() {
			// The server may have taken it for the console's own subscription, and moved that here.
			a.lacked.Store(new(err.Error()))
			stop()
			time.AfterFunc(affiliatesReview, a.groupStatus.renew)
			return nil
		}
		return err
	}
	a.keepers.Go(func() { u.keep(ctx) })
	select {
	case <-answered:
		time.Sleep(affiliatesPause)
	case <-time.After(affiliatesPatience):
	case <-ctx.Done():
	}
}

func (a *affiliates) take(g *Group, document []byte) error {
	users, err := sipbody.ParseAffiliates(document, g.config.URI)
	if err != nil {
		return err
	}
	a.proven.Store(true)
	list, self := floor.Affiliates{Group: g.config.ID}, sipbody.Canonical(a.client.identity.MCPTTID)
	for _, user := range users {
		if sipbody.Canonical(user.UserID) != self {
			list.Users = append(list.Users, floor.Talker{UserID: user.UserID, Alias: user.Alias})
		}
	}
	a.client.units.Affiliates(list)
	return nil
}

// CannotLocate says in words why there is no use in asking for positions now, or gives "".
func (c *Client) CannotLocate() string {
	_, why := c.locating()
	return why
}

func (c *Client) locating() (_ *service, whyNot string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch s := c.service; {
	case s == nil || s.ctx.Err() != nil || !s.registered:
		return nil, "the console is not in service with the MCPTT server"
	case time.Now().Before(s.noLocation.until):
		return nil, s.noLocation.words
	}
	return c.service, ""
}

// Locate asks for the users' positions (TS 24.379 13.3.3.2), and does not wait. Each answer is a MESSAGE of its own.
func (c *Client) Locate(userIDs []string, refused func(error)) {
	s, whyNot := c.locating()
	if s == nil {
		refused(errors.New(whyNot))
		return
	}
	parts := slices.Insert(sipbody.LocationRequest(rand.Text(), userIDs), 0, sipbody.Info{ClientID: c.account.ClientID}.Part())
	go func() {
		_, err := s.do(s.ctx, s.dialog(c.account.ServiceURI), sip.MESSAGE, content(mcpttService, parts...))
		if refusalIn(err).unsupported() {
			c.mu.Lock()
			s.noLocation = lack{fmt.Sprintf("the server takes no location requests (%v)", err), time.Now().Add(unsupportedFor)}
			c.mu.Unlock()
		}
		if err != nil && s.ctx.Err() == nil {
			refused(err)
		}
	}()
}

// takeReports answers a MESSAGE that is only about location. An alert has a location too, and is not taken here.
func (c *Client) takeReports(in opened) (taken bool) {
	document, about := in.body[sipbody.TypeLocation], in.about
	if c.units == nil || in.IsInvite() || in.fault != nil || document == nil || about.Alert != nil || about.Emergency != nil || about.Peril != nil {
		return false
	}
	reports, err := sipbody.ParseReports(document)
	if err != nil {
		c.refuse(in.Incoming, err)
		return true
	}
	for _, report := range reports {
		if report.UserID == "" && len(reports) == 1 && sipbody.Canonical(about.CallingUser) != sipbody.Canonical(c.identity.MCPTTID) {
			report.UserID = about.CallingUser
		}
		c.units.Located(floor.Report{UserID: report.UserID, Location: (*floor.Location)(report.Location), At: report.At})
	}
	// Anything else in it is for whoever takes that.
	if in.body[sipbody.TypeRegroup] != nil || about.RequestType != "" {
		return false
	}
	respond(in.Incoming, sip.StatusOK)
	return true
}
