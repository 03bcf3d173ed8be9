package sipcall

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	statusIntervalTooSmall = 422
	// maxRejoins ends the search for a session whose host has gone for good, as after a failover.
	maxRejoins = 5
	// recentCall is how long after losing a call the console takes it to be running still.
	recentCall = 2 * time.Minute
)

// invitation is the console's own INVITE while it is unanswered.
type invitation struct {
	// pressed and emergency are what dispatchers have asked for, which can be more than was sent.
	pressed, emergency bool
	broadcast, sent    bool
	// former is the pre-arranged call that this joins again, or nil.
	former *call
	// call is the dialog that the answer will establish, and target where the INVITE went.
	call   *call
	target string
	// offersRefused counts the earlier tries.
	offersRefused int
	// turned is set once the other session type has been tried.
	turned bool
	cancel context.CancelFunc
}

// invite joins a chat group's call or starts a pre-arranged one (TS 24.379 10.1.2.2.1.1, 10.1.1.2.1.1).
// After a press it is a floor request too.
func (g *Group) invite(i *invitation, target string) {
	c := g.newCall(g.service.dialog(target))
	implicit, emergency := i.pressed, i.emergency
	about, headers := g.aboutCall(), mcpttService
	about.Broadcast = i.broadcast
	if emergency {
		about.Emergency, about.Alert = new(true), new(false)
		_, priority := g.client.priorities()
		headers = headers.With("Resource-Priority", priority)
	}
	request := content(headers, c.media.offer(implicit), about.Part())
	if c.private {
		request = g.private.address(request)
	}

	ctx, cancel := context.WithCancel(c.ctx)
	i.cancel, i.sent, i.call, i.target, g.invitation = cancel, true, c, target, i
	interval := g.client.account.SessionExpires
	g.background(func() func() {
		defer cancel()
		if !implicit {
			_ = g.client.joins.Wait(ctx) // If the context has ended, the request fails next.
		}
		response, err := c.negotiate(ctx, sip.INVITE, request, interval, "")
		return func() { g.invited(i, c, response, err, implicit, emergency) }
	})
}

func (g *Group) aboutCall() sipbody.Info {
	if g.private != nil {
		return g.private.about()
	}
	about := sipbody.Info{
		SessionType:     string(g.join),
		AssociatedGroup: g.constituent(),
		RequestURI:      g.config.URI,
		ClientID:        g.client.account.ClientID,
		Alias:           g.client.identity.FunctionalAlias,
	}
	if g.regroup != nil && g.regroup.namesCallingGroup {
		about.CallingGroup = about.AssociatedGroup
	}
	return about
}

func (g *Group) invited(i *invitation, c *call, response *siplink.Response, err error, implicit, emergency bool) {
	defer g.receiveEarly(c)
	wanted := g.invitation == i
	if wanted {
		g.invitation = nil
	}
	current := wanted && !g.over() && c.service == g.service
	var answer sipbody.Description
	var about sipbody.Info
	if err == nil {
		c.service.link.Acknowledge(c.dialog, response)
		if answer, about, err = g.readAnswer(c, response.Response); err != nil {
			g.reportDistress(raisedIn(about), floor.Recalled)
		} else if !current {
			err = errLinkLost
		}
		if err != nil {
			g.bye(c.service, c.dialog, func() {})
		}
	}
	if err != nil {
		c.close()
		if current && c.private && g.private.redirected(response) {
			return
		}
		if wanted && (!current || !g.tryOtherwise(i, err)) {
			g.notJoined(i, c.service, err)
		}
		if g.invitation == nil && g.call != nil && g.call.givingWay {
			g.endCall(endedByServer)
		}
		return
	}

	c.media.takeAnswer(answer)
	c.timeByResponse(response.Response)
	warning, _ := warningOf(response.Response)
	c.broadcast, c.ownBroadcast = about.Broadcast, i.broadcast && warning != warnSessionExists
	g.judgeOffers()
	listening := g.call
	g.enter(c)
	if !emergency {
		// Before the floor messages that overtook this answer, which alone could not tell it from a new emergency.
		g.reportCallDistress(about, floor.Recalled)
	}
	if request := floorRequestIn(answer, implicit); listening != nil && listening.up {
		c.up = true
		g.changeCall(request)
	} else {
		g.beginCall(c, request)
	}
	if listening != nil && listening.givingWay {
		listening.close()
	} else if listening != nil {
		g.keepSpare(listening)
	}
	g.followParticipants(c)
	if emergency {
		g.upgraded(c, response.Response, about)
	} else if i.emergency {
		g.upgrade(c)
	}
}

// floorRequestIn follows TS 24.380 14.3.4 and 14.3.5, but takes an unasked grant too, which has to be released.
func floorRequestIn(answer sipbody.Description, asked bool) (r FloorRequest) {
	r.Granted = answer.FloorParams.Has("mc_granted")
	r.Implicit = r.Granted || asked && answer.FloorParams.Has("mc_implicit_request")
	if ssrc, ok := answer.FloorParams.Number("mc_ssrc"); ok && r.Implicit {
		r.AudioSSRC = &ssrc
	}
	return r
}

// readAnswer lets a call stand on its SDP, whatever is wrong with the mcptt-info beside it.
func (g *Group) readAnswer(c *call, message sip.Message) (answer sipbody.Description, about sipbody.Info, err error) {
	body, about, err := g.client.read(message)
	if unproven(err) {
		g.raise(distrusted("the XML in the server's answer", err))
	}
	if body != nil {
		answer, err = sipbody.ParseAnswer(body[sipbody.TypeSDP], c.media.format)
	}
	if err == nil && c.private {
		err = g.private.takeAnswer(answer, body)
	}
	if err != nil {
		err = fmt.Errorf("the server's answer is unusable: %w", err)
	}
	return answer, about, err
}

// tryOtherwise sends the invitation again at once, if its refusal shows another way, and reports whether it did.
func (g *Group) tryOtherwise(i *invitation, err error) bool {
	r, target := refusalIn(err), i.target
	switch {
	case r.unacceptable():
		if i.offersRefused++; i.offersRefused == len(g.offers.all) {
			g.offers.chosen = 0
			return false
		}
		g.offers.chosen = (g.offers.chosen + 1) % len(g.offers.all)
	case g.regroup != nil && !i.turned && (r.warning == warnPrearranged || r.warning == warnChat):
		i.turned, g.join = true, config.JoinChat
		if r.warning == warnPrearranged {
			if g.join = config.JoinPrearranged; !i.pressed {
				return true // Nobody is called just to listen.
			}
		}
	case g.regroup != nil && !g.regroup.namesCallingGroup && r.status == sip.StatusForbidden:
		g.regroup.namesCallingGroup = true
	case i.former != nil && target != g.client.account.ServiceURI && refusesTheCall(err) && !r.noSuchCall() && time.Since(i.former.ended) < recentCall:
		// Some servers take no session identity, though the call is running.
		target = g.client.account.ServiceURI
	default:
		return false
	}
	g.invite(i, target)
	return true
}

func (g *Group) notJoined(i *invitation, s *service, err error) {
	if g.private != nil {
		g.private.refused(s, err)
		return
	}
	limit, sameService := maxRefusedPause, s == g.service
	if unreachable(err) {
		limit = maxReconnectPause
	}
	if i.former != nil && sameService && g.State == floor.StateIdle {
		i.former.rejoins++
	}
	switch {
	case i.former == nil:
	case sameService && (refusesTheCall(err) || i.former.rejoins >= maxRejoins):
		if g.joinProblem = ""; !refusalIn(err).noSuchCall() {
			g.raise(lostCall(err))
		}
		if i.pressed {
			g.press(i.emergency)
		}
		return
	default:
		g.broken = i.former
	}
	if i.pressed {
		g.emit(StartFailed{Reason: err.Error()})
	}
	if !sameService {
		return
	}
	g.joinProblem, g.joinAt = err.Error(), time.Now().Add(g.retry.next(err, limit))
	if refusalIn(err).unacceptable() {
		g.joinProblem += "; the server takes none of the console's offers, so check codec, payload_type and media_key_file"
	}
	s.mend(refusalIn(err))
	g.refusedInRegroup(s, err)
}

// refusesTheCall reports a refusal that neither waiting nor mending the service would change.
func refusesTheCall(err error) bool {
	r := refusalIn(err)
	mendable := r.warning == warnNotAffiliated || r.unauthorised()
	return r.status != 0 && r.status != sip.StatusInternalServerError && !mendable && !unreachable(err)
}

// rejoin follows a fault. The server may still hold the old dialog, so that is ended first. A
// pre-arranged call is joined again by its session identity, which calls nobody (TS 24.379 10.1.1.2.4.1).
func (g *Group) rejoin() {
	old, s := g.broken, g.service
	i, target := &invitation{cancel: func() {}}, g.client.account.ServiceURI
	if g.join == config.JoinPrearranged {
		i.former, target = old, old.dialog.Target()
	}
	g.broken, g.invitation = nil, i
	proceed := func() {
		switch {
		case g.invitation != i || i.sent:
		case g.service == s && !g.removed.Load():
			g.invite(i, target)
		default:
			g.invitation = nil
			g.notJoined(i, s, errLinkLost)
		}
	}
	g.bye(s, old.dialog, proceed)
	time.AfterFunc(stepPatience, func() { g.post(proceed) })
}
