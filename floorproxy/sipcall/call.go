package sipcall

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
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

	broadcast, ownBroadcast, private bool
	// ownEmergency is set from when the console asks for an emergency call until that is refused, in doubt or over.
	ownEmergency bool
	// reinviting is set while a re-INVITE is out. Further ones wait for that, and for any ACK (RFC 3261 14.1).
	reinviting bool
	waiting    []func()
	// afterAck has what waits for the ACK of each accepted INVITE, by its CSeq.
	afterAck map[uint32]func(ack *siplink.Incoming)
	// offering is set while the answer to the console's offer is to come in an ACK.
	offering bool
	// up is set once the leg has been told of the call.
	up bool
	// early holds the server's requests that overtook its answer to the console's INVITE.
	early []*siplink.Incoming
	// givingWay is set once the server has ended it while the console's own invitation is unanswered.
	givingWay bool
	ended     time.Time
}

func (g *Group) newCall(d *siplink.Dialog) *call {
	s := g.service
	ctx, cancel := context.WithCancel(s.ctx)
	c := &call{
		service:  s,
		dialog:   d,
		media:    newNegotiator(&g.config, g.offers.present(), s.link.Address().Addr(), g.floorPort, g.mediaPort),
		ctx:      ctx,
		afterAck: map[uint32]func(*siplink.Incoming){},
	}
	if c.private = g.private != nil; c.private {
		g.private.shape(c.media)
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

// enter makes this the group's call. The leg is told once there is a channel.
func (g *Group) enter(c *call) {
	c.began = time.Now()
	c.probeAt = c.began.Add(g.client.account.KeepAlive)
	g.call, g.joinProblem, g.refusedAsRegrouped, g.superseded = c, "", false, false
	g.dropBroken()
	if g.regroup != nil {
		g.confirmRegroup()
	}
}

// beginCall reports the concerns first, so that no press goes on air in a call that takes no speech.
func (g *Group) beginCall(c *call, request FloorRequest) {
	c.up = true
	g.judgeCall()
	answering := c.refreshed.IsZero() // The session timer starts with the 200.
	g.emit(CallUp{Channel: c.media.channel, FloorRequest: request, Broadcast: c.broadcast, OwnBroadcast: c.ownBroadcast, Answering: answering})
	g.resolve(causeDeclined, causeLostCall, causeUnplaced, causeNamesake, causeRegroup)
}

// changeCall tells the leg of the terms that now hold.
func (g *Group) changeCall(request FloorRequest) {
	g.judgeCall()
	g.emit(CallChanged{Channel: g.call.media.channel, FloorRequest: request})
}

// keepSpare holds on to a call without floor control, beside one that has it. A server that invites with
// speech alone does so even to a member who has joined, and may end the call for everyone at a BYE.
func (g *Group) keepSpare(c *call) {
	g.dropSpare()
	g.spare = c
}

func (g *Group) dropSpare() {
	if c := g.spare; c != nil {
		g.spare = nil
		c.close()
		g.bye(c.service, c.dialog, func() {})
	}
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
	if c.ended = time.Now(); c.ended.Sub(c.began) > steadyCall {
		g.retry = backoff{}
	}
	g.call, g.joinAt = nil, c.ended.Add(g.retry.next(nil, maxReconnectPause))
	if down.Fault {
		g.broken, g.joinProblem = c, down.Reason
	}
	if down.Standby = g.join == config.JoinPrearranged; c.up {
		g.emit(down)
	}
	if c.private {
		g.private.finish(down.Reason)
	}
	g.judgeCall()
	c.resume()
	if spare := g.spare; spare != nil && spare.service == g.service && !g.removed.Load() {
		g.spare = nil
		g.enter(spare)
		g.beginCall(spare, FloorRequest{})
	}
	g.dropSpare()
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
	g.send(s.ctx, s, d, sip.BYE, outgoing{}, func(*siplink.Response, error) { then() })
}

// followParticipants subscribes to the conference event package (TS 24.379 10.1.3).
func (g *Group) followParticipants(c *call) {
	if c.broadcast || c.ownBroadcast || c.private {
		return
	}
	var present sipbody.Roster
	again := newBell()
	u := &subscription{
		service:   c.service,
		target:    c.dialog.Target(),
		event:     "conference",
		accept:    sipbody.TypeConference,
		body:      justInfo(sipbody.Info{RequestURI: g.config.URI}),
		concerned: g.tell,
		again:     again,
		notify: func(document []byte) error {
			complete := !present.Incomplete
			if err := present.Apply(document); err != nil {
				return err
			}
			if complete && present.Incomplete {
				again.ring() // A refresh brings the whole list (RFC 4575 4.6).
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
