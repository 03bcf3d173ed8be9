package sipcall

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

// steadyCall is how long a call must last for the next join to come without back-off.
const steadyCall = 5 * time.Second

// call is one dialog with the group's session on the server.
type call struct {
	service *service
	dialog  *siplink.Dialog
	media   *negotiator
	// ctx ends with the call.
	ctx   context.Context
	close func()
	began time.Time
	sessionTimer
	outage outage
	// probed is set once a probe has succeeded. Some servers answer every one with 404.
	probed bool
	// rejoins counts the tries to get back in after a fault that failed although the console was in service.
	rejoins int
	// invitedBy is the server's INVITE, or nil in a call that the console asked for.
	invitedBy *siplink.Incoming

	broadcast bool
	// ownEmergency is set from when the console asks for an emergency call until that is refused, in doubt or over.
	ownEmergency bool
	// reinviting is set while a re-INVITE is out; further ones wait their turn (RFC 3261 14.1).
	reinviting bool
	waiting    []func()
	// afterAck is what has to wait for the server's ACK.
	afterAck func(ack *siplink.Incoming)
}

func (g *Group) newCall(d *siplink.Dialog) *call {
	s := g.service
	ctx, cancel := context.WithCancel(s.ctx)
	c := &call{
		service: s,
		dialog:  d,
		media:   newNegotiator(&g.config, s.link.Address().Addr(), g.floorPort, g.mediaPort),
		ctx:     ctx,
	}
	unroute := g.client.route(d, func(request *siplink.Incoming) {
		g.postRequest(request, func() { g.receive(c, request) })
	})
	c.close = func() {
		cancel()
		unroute()
	}
	return c
}

func (g *Group) beginCall(c *call, up CallUp) {
	c.began, c.broadcast = time.Now(), up.Broadcast
	c.probeAt = c.began.Add(g.client.account.KeepAlive)
	g.call, g.joinProblem = c, ""
	g.dropBroken()
	g.emit(up)
}

func (g *Group) dropBroken() {
	if g.broken != nil && g.service != nil {
		g.bye(g.service, g.broken.dialog, func() {})
	}
	g.broken = nil
}

func (g *Group) endCall(down CallDown) {
	c := g.call
	c.close()
	if time.Since(c.began) > steadyCall {
		g.retry = backoff{}
	}
	g.call, g.joinAt = nil, time.Now().Add(g.retry.next(nil, maxReconnectPause))
	if down.Fault {
		g.broken, g.joinProblem = c, down.Reason
	}
	g.emit(down)
}

func (g *Group) hangUp(reason string) {
	g.bye(g.call.service, g.call.dialog, func() {})
	g.endCall(CallDown{Reason: reason})
}

// fail ends a call that the server no longer has, or no longer answers for.
func (g *Group) fail(c *call, format string, args ...any) {
	if g.call == c {
		g.endCall(CallDown{Reason: fmt.Sprintf(format, args...), Fault: true})
		// The server may have lost more than this call.
		c.service.mending.Do(c.service.settings.redo)
	}
}

func (g *Group) bye(s *service, d *siplink.Dialog, then func()) {
	g.send(s.ctx, s, d, sip.BYE, siplink.Content{}, func(*siplink.Response, error) { then() })
}

// followParticipants subscribes to the conference event package (TS 24.379 10.1.3).
func (g *Group) followParticipants(c *call) {
	if c.broadcast {
		return
	}
	present := sipbody.Roster{}
	u := &subscription{
		service: c.service,
		target:  c.dialog.Target(),
		event:   "conference",
		accept:  sipbody.TypeConference,
		about:   sipbody.Info{RequestURI: g.config.URI},
		again:   newBell(),
		notify: func(document []byte) error {
			if err := present.Apply(document); err != nil {
				return err
			}
			list := present.Participants()
			g.post(func() {
				if g.call == c {
					g.emit(Participants(list))
				}
			})
			return nil
		},
	}
	go u.keep(c.ctx)
}
