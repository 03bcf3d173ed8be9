package sipcall

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	// affiliationPatience is how long a group waits for a NOTIFY that may never come.
	affiliationPatience = 1500 * time.Millisecond
	maxWaitingRequests  = 256
)

var (
	errRemoved  = errors.New("the console has left the group")
	errLinkLost = errors.New("the link to the server was lost")
)

// Group is one chat or pre-arranged group. It outlives its calls.
type Group struct {
	client               *Client
	config               config.Group
	floorPort, mediaPort uint16
	handle               func(Event)
	removed              atomic.Bool
	// regroup is nil unless this is a temporary group.
	regroup *regroup
	// private is nil unless this is a private call, and invitedPrivately unless the server began that.
	private          *Private
	invitedPrivately *siplink.Incoming
	// called is set once the server has named the group in a request, and overrun when one was turned away.
	called, overrun atomic.Bool

	wake   bell
	mu     sync.Mutex
	inbox  []func()
	closed bool

	// The rest belongs to the group's goroutine.
	standing
	patientWith  *service
	patientUntil time.Time
	reported     Progress
	// outstanding counts requests whose outcome is still to be posted.
	outstanding int

	// join is the configured way, or in a temporary group what the server has shown it to be.
	join   config.Join
	offers offers
	// Broken is a call that ended in a fault, and may still be running. Spare is one without floor control.
	call, broken, spare *call
	// invitation is set only while there is no call, or none with floor control.
	invitation *invitation
	// refusedAsRegrouped says why the group's own call was last refused, and superseded that the regroup is followed.
	refusedAsRegrouped, superseded bool
	// unfollowed is a temporary group that holds this one, but could not be begun.
	unfollowed string
	keys       groupKeys
	// concerns are those that stand, by their cause.
	concerns map[string]floor.Concern
	joinAt   time.Time
	retry    backoff
	// joinProblem is why the last call failed, until another succeeds.
	joinProblem string
	// distress is what was last reported of the group's emergency and peril.
	distress map[floor.AlarmKind]bool
}

func (c *Client) newGroup(cfg config.Group, floorSocket, mediaSocket *net.UDPConn, handle func(Event)) *Group {
	return &Group{
		client:    c,
		config:    cfg,
		floorPort: portOf(floorSocket),
		mediaPort: portOf(mediaSocket),
		handle:    handle,
		wake:      newBell(),
		distress:  map[floor.AlarmKind]bool{},
		join:      cfg.Join,
		offers:    offersFor(cfg),
		concerns:  map[string]floor.Concern{},
		keys:      groupKeys{own: c.ring.Group(cfg.URI)},
	}
}

// Add joins a group whose packets will use the two sockets. Events come in order, from one goroutine.
func (c *Client) Add(cfg config.Group, floorSocket, mediaSocket *net.UDPConn, handle func(Event)) *Group {
	g := c.newGroup(cfg, floorSocket, mediaSocket, handle)
	if c.probing {
		g.join = config.JoinPrearranged // It is ready once it could be invited.
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.adopt(g) {
		c.groups[sipbody.Canonical(cfg.URI)] = g
		if c.service != nil {
			c.service.affiliation.changed()
		}
	}
	c.running.Go(g.run)
	return g
}

// Remove leaves the call and de-affiliates, without waiting. No further event is begun.
func (g *Group) Remove() {
	g.end()
	c, uri := g.client, sipbody.Canonical(g.config.URI)
	c.mu.Lock()
	defer c.mu.Unlock()
	if g.regroup != nil || g.private != nil {
		c.forget(g)
		return
	}
	if c.groups[uri] == g {
		delete(c.groups, uri)
	}
	if c.service != nil {
		c.service.affiliation.changed()
	}
}

func (g *Group) end() {
	g.removed.Store(true)
	g.wake.ring()
}

// Request tells call control of a dispatcher's press, and does not wait. Without a call it starts one,
// which ends in CallUp or StartFailed. At emergency level it makes the call an emergency call.
func (g *Group) Request(level floor.Level) {
	g.post(func() { g.press(level == floor.LevelEmergency) })
}

func (g *Group) press(emergency bool) {
	switch {
	case g.removed.Load():
	case g.call != nil && !g.call.listensOnly():
		if emergency {
			g.upgrade(g.call)
		}
	case g.private != nil:
	case g.invitation != nil:
		g.invitation.pressed = true
		g.invitation.emergency = g.invitation.emergency || emergency
	case g.barred() != nil:
		g.emit(StartFailed{Reason: g.barred().Error()})
	case !g.registered:
		g.emit(StartFailed{Reason: g.outOfService().Error()})
	default:
		g.invite(&invitation{pressed: true, emergency: emergency}, g.client.account.ServiceURI)
	}
}

// barred says why the group may be in no call, or returns nil.
func (g *Group) barred() error {
	switch {
	case g.client.probing:
		return errors.New("it is only probing the network")
	case g.config.Protection.Unknown:
		return errors.New("the group's document, which says how its calls are protected, has not been read")
	}
	return nil
}

func (g *Group) outOfService() error {
	return errors.New(cmp.Or(g.Problem, "the console is not yet in service with the MCPTT server"))
}

// post reports whether the work will be done.
func (g *Group) post(work func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.inbox = append(g.inbox, work)
		g.wake.ring()
	}
	return !g.closed
}

// postRequest posts the handling of a request, or else answers it.
func (g *Group) postRequest(request *siplink.Incoming, work func()) {
	if request.IsAck() {
		g.post(work) // There is only one for each INVITE that was accepted.
	} else if g.busy() || !g.post(work) {
		g.overrun.Store(true)
		g.client.raiseElsewhere(g.alarmGroups(), raisedIn(g.client.open(request).about))
		respond(request, sip.StatusServiceUnavailable)
	}
}

func (g *Group) busy() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.inbox) >= maxWaitingRequests
}

// next returns waiting work, or nil. Once a removed group has none left, it takes no more.
func (g *Group) next() (work func(), closed bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.inbox) == 0 {
		g.inbox = nil
		g.closed = g.removed.Load() && g.outstanding == 0 && g.call == nil && g.broken == nil
		return nil, g.closed
	}
	work, g.inbox = g.inbox[0], g.inbox[1:]
	return work, false
}

func (g *Group) run() {
	timer := time.NewTimer(foreverTime)
	defer timer.Stop()
	for {
		work, closed := g.next()
		if closed {
			g.tendFeeds()
			return
		}
		g.followService()
		if work != nil {
			work()
		}
		timer.Reset(g.advance(time.Now()))
		g.reportProgress()
		if finished := g.removed.Load() && g.outstanding == 0; work == nil && !finished {
			select {
			case <-g.wake:
			case <-timer.C:
			}
		}
	}
}

// followService ends the call when its link is lost: the server may be gone, so nothing is known of the floor.
func (g *Group) followService() {
	before := g.standing
	g.standing = g.client.standingOf(sipbody.Canonical(cmp.Or(g.constituent(), g.config.URI)), func(s *service) bool {
		if s != g.patientWith {
			g.patientWith, g.patientUntil = s, time.Now().Add(affiliationPatience)
		}
		return time.Now().Before(g.patientUntil)
	})
	if g.regroup == nil && g.private == nil { // The configured groups have them already.
		g.resolveOthers(before.serviceConcerns, g.serviceConcerns)
		g.raiseAll(g.serviceConcerns)
	}
	if g.service != before.service {
		if g.call != nil {
			g.endCall(CallDown{Reason: cmp.Or(g.Problem, errLinkLost.Error()), Fault: true})
		}
		g.retry, g.joinAt = backoff{}, time.Time{}
	}
	if g.renewals != before.renewals && g.joinProblem != "" {
		g.joinAt = time.Time{}
	}
	g.followKeys()
}

// advance does what is due, and returns the time until something else is.
func (g *Group) advance(now time.Time) time.Duration {
	wait := foreverTime
	due := func(at time.Time) bool {
		if at.After(now) {
			wait = min(wait, at.Sub(now))
		}
		return !at.After(now)
	}
	if g.waiting {
		// The standing was judged before this moment, so look again even if patience has only just run out.
		wait = max(g.patientUntil.Sub(now), 0)
	}
	if !g.keys.until.IsZero() {
		wait = min(wait, max(g.keys.until.Sub(now), 0))
	}
	if g.overrun.Swap(false) {
		g.emit(Concerned{overrun})
	}
	g.followRegroup(due)
	switch {
	case g.removed.Load():
		g.leave()
	case g.call != nil:
		g.tend(g.call, due)
	case g.private != nil:
		g.private.advance(due)
	case g.invitation != nil || !g.ready || g.client.probing || !due(g.joinAt):
	case g.broken != nil:
		g.rejoin()
	case g.join == config.JoinChat:
		g.invite(&invitation{}, g.client.account.ServiceURI)
	}
	return wait
}

func (g *Group) leave() {
	if g.invitation != nil {
		g.invitation.cancel()
	}
	if g.call != nil {
		g.hangUp(errRemoved.Error())
	}
	g.dropBroken()
	g.dropSpare()
}

func (g *Group) emit(event Event) {
	if !g.removed.Load() {
		g.handle(event)
	}
}

// background does slow work elsewhere, and then what that returns on the group's goroutine.
func (g *Group) background(work func() (then func())) {
	g.outstanding++
	go func() {
		then := work()
		g.post(func() {
			g.outstanding--
			then()
		})
	}()
}

// send makes a request, and gives its outcome to then on the group's goroutine.
func (g *Group) send(ctx context.Context, s *service, d *siplink.Dialog, method sip.RequestMethod, c outgoing, then func(*siplink.Response, error)) {
	g.background(func() func() {
		response, err := s.do(ctx, d, method, c)
		return func() { then(response, err) }
	})
}
