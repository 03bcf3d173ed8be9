package sipcall

import (
	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

// answer accepts an invitation automatically (TS 24.379 6.2.3.1).
func (g *Group) answer(request *siplink.Incoming, body sipbody.Parts, about sipbody.Info) {
	if g.removed.Load() || g.service == nil || g.service.link != request.Link() {
		decline(request)
		return
	}
	if g.call != nil && request.Copies(g.call.invitedBy) {
		respond(request, sip.StatusLoopDetected)
		return
	}
	offer, err := sipbody.ParseOffer(body[sipbody.TypeSDP])
	if err != nil {
		g.client.refuse(request, err)
		if g.call == nil {
			g.joinProblem = "refused the server's call: " + err.Error()
		}
		// The room must learn of an emergency, even one that it cannot hear.
		g.reportCallDistress(about)
		return
	}

	if g.call != nil {
		// A group has one call, so the server has lost the one that the console is in.
		g.hangUp("the server began a new call")
	}
	crossed := g.invitation
	if crossed != nil {
		crossed.cancel()
		g.invitation = nil
	}
	c := g.newCall(request.NewDialog())
	c.invitedBy = request
	c.media.takeOffer(offer)
	// The leg hears of the call first, since the server may send the moment that it has the answer.
	g.beginCall(c, CallUp{Channel: c.media.channel, Broadcast: about.Broadcast})
	g.reportCallDistress(about)
	g.accept(c, request)
	c.afterAck = func(*siplink.Incoming) {
		g.followParticipants(c)
		if crossed != nil && crossed.emergency {
			g.upgrade(c)
		}
	}
}

func (g *Group) accept(c *call, invite *siplink.Incoming) {
	invite.Accept(content(c.timeByRequest(invite), c.media.render(false)), func() {
		g.post(func() { g.fail(c, "the server did not acknowledge the console's answer") })
	})
}

// receive takes a request within a call's dialog.
func (g *Group) receive(c *call, request *siplink.Incoming) {
	if request.IsAck() {
		if then := c.afterAck; g.call == c && then != nil {
			c.afterAck = nil
			then(request)
		}
		return
	}
	status := sip.StatusCallTransactionDoesNotExists
	if g.call == c {
		status = c.dialog.Admit(request)
	}
	switch {
	case status != 0:
		respond(request, status)
	case request.Method == sip.BYE:
		respond(request, sip.StatusOK)
		g.endCall(CallDown{Reason: "the server ended the call"})
	case request.Method == sip.OPTIONS:
		request.Respond(sip.StatusOK, capabilities)
	case request.Method == sip.NOTIFY:
		respond(request, sip.StatusCallTransactionDoesNotExists)
	default:
		g.receiveChange(c, request)
	}
}

// receiveChange takes a re-INVITE, UPDATE, INFO or MESSAGE. One that is refused leaves the call as it was.
func (g *Group) receiveChange(c *call, request *siplink.Incoming) {
	body, about, err := read(request.Request)
	if err != nil {
		g.client.refuse(request, err)
		return
	}
	if request.Method == sip.INFO || request.Method == sip.MESSAGE {
		g.reportNews(about)
		respond(request, sip.StatusOK)
		return
	}
	if sipbody.IsTrue(about.Emergency) && about.OriginatedBy == "" && !sipbody.IsTrue(about.Alert) {
		about.Alert = nil // Here false only says that the upgrade came without an alert.
	}
	g.reportDistress(about)

	offered := body[sipbody.TypeSDP] != nil
	if c.reinviting && (request.IsInvite() || offered) {
		respond(request, sip.StatusRequestPending)
		return
	}
	if offered {
		offer, err := sipbody.ParseOffer(body[sipbody.TypeSDP])
		if err != nil {
			g.client.refuse(request, err)
			return
		}
		g.renegotiate(c, c.media.takeOffer, offer)
	}
	switch {
	case request.IsInvite():
		g.accept(c, request)
		if !offered {
			c.afterAck = func(ack *siplink.Incoming) { g.takeLateAnswer(c, ack.Request) }
		}
	case offered:
		request.Respond(sip.StatusOK, content(c.timeByRequest(request), c.media.render(false)))
	default:
		request.Respond(sip.StatusOK, siplink.Content{Headers: c.timeByRequest(request)})
	}
}

// takeLateAnswer keeps the channel as it is unless the message holds usable SDP.
func (g *Group) takeLateAnswer(c *call, message sip.Message) {
	body, _ := partsOf(message)
	if answer, err := sipbody.ParseSDP(body[sipbody.TypeSDP]); err == nil {
		g.renegotiate(c, c.media.takeAnswer, answer)
	}
}

func (g *Group) renegotiate(c *call, take func(sipbody.Description), d sipbody.Description) {
	before := c.media.channel
	if take(d); c.media.channel != before {
		g.emit(CallChanged{Channel: c.media.channel})
	}
}
