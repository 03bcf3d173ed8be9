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
)

// invitation is the console's own INVITE while it is unanswered.
type invitation struct {
	// pressed and emergency are what dispatchers have asked for, which can be more than was sent.
	pressed, emergency bool
	sent               bool
	// former is the pre-arranged call that this joins again, or nil.
	former *call
	cancel context.CancelFunc
}

// invite joins a chat group's call or starts a pre-arranged one (TS 24.379 10.1.2.2.1.1, 10.1.1.2.1.1).
// After a press it is a floor request too.
func (g *Group) invite(i *invitation, target string) {
	c := g.newCall(g.service.dialog(target))
	implicit, emergency := i.pressed, i.emergency
	about, headers := g.aboutCall(), mcpttService
	if emergency {
		about.Emergency, about.Alert = new(true), new(false)
		headers = headers.With("Resource-Priority", g.client.account.EmergencyResourcePriority)
	}
	request := content(headers, c.media.render(implicit), about.Part())

	ctx, cancel := context.WithCancel(c.ctx)
	i.cancel, i.sent, g.invitation = cancel, true, i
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
	return sipbody.Info{
		SessionType: string(g.config.Join),
		RequestURI:  g.config.URI,
		ClientID:    g.client.account.ClientID,
		Alias:       g.client.identity.FunctionalAlias,
	}
}

func (g *Group) invited(i *invitation, c *call, response *siplink.Response, err error, implicit, emergency bool) {
	wanted := g.invitation == i
	if wanted {
		g.invitation = nil
	}
	var answer sipbody.Description
	var about sipbody.Info
	if err == nil {
		c.service.link.Acknowledge(c.dialog, response)
		answer, about, err = readAnswer(response.Response)
		if err == nil && (!wanted || g.removed.Load() || c.service != g.service) {
			err = errLinkLost
		}
		if err != nil {
			g.bye(c.service, c.dialog, func() {})
		}
	}
	if err != nil {
		c.close()
		if wanted {
			g.notJoined(i, c.service, err)
		}
		return
	}

	c.media.takeAnswer(answer)
	c.timeByResponse(response.Response)
	up := CallUp{Channel: c.media.channel, Broadcast: about.Broadcast}
	up.Granted = implicit && answer.FloorParams.Has("mc_granted")
	up.Implicit = up.Granted || implicit && answer.FloorParams.Has("mc_implicit_request")
	if ssrc, ok := answer.FloorParams.Number("mc_ssrc"); ok && up.Implicit {
		up.AudioSSRC = &ssrc
	}
	g.beginCall(c, up)
	g.followParticipants(c)
	if emergency {
		g.upgraded(c, response.Response, about)
		return
	}
	g.reportCallDistress(about)
	if i.emergency {
		g.upgrade(c)
	}
}

// readAnswer lets a call stand on its SDP, whatever is wrong with the mcptt-info beside it.
func readAnswer(response *sip.Response) (sipbody.Description, sipbody.Info, error) {
	body, about, err := read(response)
	if body == nil {
		return sipbody.Description{}, sipbody.Info{}, fmt.Errorf("the server's answer is unusable: %w", err)
	}
	if err != nil {
		about = sipbody.Info{}
	}
	answer, err := sipbody.ParseSDP(body[sipbody.TypeSDP])
	if err != nil {
		return sipbody.Description{}, sipbody.Info{}, fmt.Errorf("the server's answer is unusable: %w", err)
	}
	return answer, about, nil
}

func (g *Group) notJoined(i *invitation, s *service, err error) {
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
		// The call is over, which is no fault.
		g.joinProblem = ""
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
	if sameService {
		g.joinProblem, g.joinAt = err.Error(), time.Now().Add(g.retry.next(err, limit))
		s.mend(refusalIn(err))
	}
}

// refusesTheCall reports a refusal that neither waiting nor mending the service would change.
func refusesTheCall(err error) bool {
	r := refusalIn(err)
	mendable := r.warning == warnNotAffiliated || r.warning == warnNotAuthorised || r.warning == warnUserUnknown
	return r.status != 0 && r.status != sip.StatusInternalServerError && !mendable && !unreachable(err)
}

// rejoin follows a fault. The server may still hold the old dialog, so that is ended first. A
// pre-arranged call is joined again by its session identity, which calls nobody (TS 24.379 10.1.1.2.4.1).
func (g *Group) rejoin() {
	old, s := g.broken, g.service
	i, target := &invitation{cancel: func() {}}, g.client.account.ServiceURI
	if g.config.Join == config.JoinPrearranged {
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
