package sipcall

import (
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

const maxEarlyRequests = 16

var (
	errDeclined   = errors.New("the console cannot take it")
	endedByServer = CallDown{Reason: "the server ended the call"}
)

// answer accepts an invitation automatically (TS 24.379 6.2.3.1).
func (g *Group) answer(in opened) {
	if g.service == nil || g.service.link != in.Link() {
		g.turnDown(in, fmt.Errorf("%w: %w", errDeclined, errLinkLost))
		return
	}
	if err := g.barred(); err != nil {
		g.turnDown(in, fmt.Errorf("%w: %w", errDeclined, err))
		return
	}
	if g.call != nil && in.Copies(g.call.invitedBy) || g.spare != nil && in.Copies(g.spare.invitedBy) {
		respond(in.Incoming, sip.StatusLoopDetected)
		return
	}
	offer, err := sipbody.ParseOffer(in.body[sipbody.TypeSDP], audio.Codec(g.config.Codec))
	offerless := errors.Is(err, sipbody.ErrNoSDP)
	if err != nil && !offerless {
		g.turnDown(in, err)
		return
	}
	if g.regroup != nil && in.about.SessionType == string(config.JoinPrearranged) {
		g.join = config.JoinPrearranged
	}
	if g.call != nil && g.call.dialog.CallID() == in.CallID().Value() {
		g.endCall(CallDown{Reason: "the server began the call afresh"})
	}

	c := g.newCall(in.NewDialog())
	c.invitedBy, c.broadcast = in.Incoming, in.about.Broadcast
	if offerless {
		g.acceptCall(c, in, c.media.offer(false), true)
		return
	}
	answer := c.media.takeOffer(offer)
	if g.call == nil || !c.listensOnly() || !g.call.hears(c.media.channel) {
		g.acceptCall(c, in, answer, false)
		return
	}
	g.keepSpare(c)
	g.reportCallDistress(in.about, floor.DeclaredAnew)
	g.accept(c, in.Incoming, answer, func(*siplink.Incoming) {})
}

// listensOnly reports an invitation to speech alone. To talk, the console has to join by its own.
func (c *call) listensOnly() bool {
	return c.invitedBy != nil && !c.private && !c.offering && !c.media.channel.Floor.IsValid()
}

// hears reports whether the call has floor control, and would take the other channel's speech as its own.
func (c *call) hears(other Channel) bool {
	own := c.media.channel
	return own.Floor.IsValid() && !own.Deaf && own.Media == other.Media && own.Format.Codec == other.Format.Codec && own.Carries(other.Format.PayloadType)
}

// acceptCall makes an invitation the group's call. If the SDP is an offer, the answer comes in the ACK (RFC 3261 13.2.1).
func (g *Group) acceptCall(c *call, in opened, sdp sipbody.Part, isOffer bool) {
	if g.dropSpare(); g.call != nil {
		// A group has one call, so the server has lost the one that the console is in.
		g.hangUp("the server began a new call")
	}
	crossed := g.invitation
	// A press needs the floor channel that only the console's own invitation will bring.
	if c.offering = isOffer; crossed != nil && c.listensOnly() && crossed.sent {
		crossed = nil
	} else if crossed != nil {
		crossed.cancel()
		g.invitation = nil
	}
	if g.enter(c); !isOffer {
		// The leg hears of the call first, since the server may send the moment that it has the answer.
		g.beginCall(c, FloorRequest{})
	}
	g.reportCallDistress(in.about, floor.DeclaredAnew)
	g.accept(c, in.Incoming, sdp, func(ack *siplink.Incoming) {
		if isOffer {
			c.offering = false
			if err := g.takeLaterAnswer(c, ack.Request); err != nil {
				g.hangUp(err.Error())
				g.raise(declined(err))
				return
			}
		}
		g.followParticipants(c)
		if crossed != nil && crossed.emergency {
			g.upgrade(c)
		}
	})
}

func (g *Group) turnDown(in opened, why error) {
	g.reportRefusal(in, why)
	g.client.refuse(in.Incoming, why)
}

// reportRefusal lets the room learn of an emergency, even one that it cannot hear.
func (g *Group) reportRefusal(in opened, why error) {
	g.reportDistress(raisedIn(in.about), floor.DeclaredAnew)
	if in.IsInvite() && g.call == nil {
		g.raise(declined(why))
	} else {
		g.raise(refused(in, why))
	}
}

func (g *Group) accept(c *call, invite *siplink.Incoming, sdp sipbody.Part, then func(ack *siplink.Incoming)) {
	sequence := invite.CSeq().SeqNo
	c.afterAck[sequence] = then
	invite.Accept(withSDP(c.timeByRequest(invite), sdp), func() {
		g.post(func() {
			if g.spare == c {
				g.dropSpare()
			}
			g.fail(c, "the server did not acknowledge the console's answer")
		})
	})
}

// receive takes a request within a call's dialog.
func (g *Group) receive(c *call, request *siplink.Incoming) {
	if request.IsAck() {
		then := c.afterAck[request.CSeq().SeqNo]
		if delete(c.afterAck, request.CSeq().SeqNo); g.call == c && then != nil {
			then(request)
		}
		c.resume()
		return
	}
	if i := g.invitation; i != nil && i.call == c && len(c.early) < maxEarlyRequests {
		if c.early = append(c.early, request); len(c.early) == 1 {
			time.AfterFunc(stepPatience, func() { g.post(func() { g.receiveEarly(c) }) })
		}
		return
	}
	g.receiveInTurn(c, request)
}

func (g *Group) receiveEarly(c *call) {
	early := c.early
	c.early = nil
	for _, request := range early {
		g.receiveInTurn(c, request)
	}
}

func (g *Group) receiveInTurn(c *call, request *siplink.Incoming) {
	in, status := g.client.open(request), sip.StatusCallTransactionDoesNotExists
	if g.call == c || g.spare == c {
		status = c.dialog.Admit(request)
	}
	switch {
	case status != 0:
		g.reportDistress(raisedIn(in.about), floor.DeclaredAnew)
		respond(request, status)
	case request.Method == sip.BYE && c.private:
		respond(request, sip.StatusOK)
		g.endCall(g.private.endedBy(in))
	case request.Method == sip.BYE && g.spare == c:
		g.spare = nil
		c.close()
		respond(request, sip.StatusOK)
	case request.Method == sip.BYE && g.invitation != nil && g.invitation.pressed:
		// The press must outlast it.
		c.givingWay = true
		respond(request, sip.StatusOK)
	case request.Method == sip.BYE:
		respond(request, sip.StatusOK)
		g.endCall(endedByServer)
	case request.Method == sip.OPTIONS:
		request.Respond(sip.StatusOK, capabilities)
	case request.Method == sip.NOTIFY:
		respond(request, sip.StatusCallTransactionDoesNotExists)
	case in.fault != nil:
		g.turnDown(in, in.fault)
	case request.Method == sip.INFO || request.Method == sip.MESSAGE:
		g.reportNews(in.about)
		respond(request, sip.StatusOK)
	default:
		g.receiveChange(c, in)
	}
}

// receiveChange takes a re-INVITE or UPDATE. One that is refused leaves the call as it was.
func (g *Group) receiveChange(c *call, in opened) {
	about, request := in.about, in.Incoming
	if sipbody.IsTrue(about.Emergency) && about.OriginatedBy == "" && !sipbody.IsTrue(about.Alert) {
		about.Alert = nil // Here false only says that the upgrade came without an alert.
	}
	g.reportDistress(about, floor.Declared)

	offered := in.body[sipbody.TypeSDP] != nil
	switch {
	case !offered && !request.IsInvite():
		request.Respond(sip.StatusOK, siplink.Content{Headers: c.timeByRequest(request)})
		return
	case c.reinviting || c.offering:
		respond(request, sip.StatusRequestPending) // RFC 3261 14.2, RFC 3311 5.2
		return
	case !offered:
		c.offering = g.call == c
		g.accept(c, request, c.media.offer(false), func(ack *siplink.Incoming) {
			c.offering = false
			_ = g.takeLaterAnswer(c, ack.Request) // The call goes on as it was.
		})
		return
	}
	offer, err := sipbody.ParseOffer(in.body[sipbody.TypeSDP], c.media.format.Codec)
	if err == nil && c.media.underPCK && !offer.Protected {
		err = fmt.Errorf("%w, and protected", sipbody.ErrNoCodec)
	}
	if err != nil {
		g.raise(refused(in, err))
		g.client.refuse(request, err)
		return
	}
	before := c.media.channel
	answer := c.media.takeOffer(offer)
	if g.call == c && c.media.channel != before {
		g.changeCall(FloorRequest{})
	}
	if request.IsInvite() {
		g.accept(c, request, answer, func(*siplink.Incoming) {})
	} else {
		request.Respond(sip.StatusOK, withSDP(c.timeByRequest(request), answer))
	}
}

// takeLaterAnswer takes one that comes in an ACK, or to a re-INVITE.
func (g *Group) takeLaterAnswer(c *call, message sip.Message) error {
	answer, _, err := g.readAnswer(c, message)
	if err != nil {
		return err
	}
	before, request := c.media.channel, floorRequestIn(answer, false)
	switch c.media.takeAnswer(answer); {
	case !c.up:
		g.beginCall(c, request)
	case c.media.channel != before || request.Granted:
		g.changeCall(request)
	}
	return nil
}
