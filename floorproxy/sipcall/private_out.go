package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

const (
	// callPatience is how long a called radio may ring.
	callPatience = time.Minute

	statusMultipleChoices = 300
	warnNoPrivateCalls    = 107
	warnDeclined          = 110
)

// privateRefusal is the server's word that it takes no private call from the console.
type privateRefusal struct {
	words string
	at    time.Time
}

// Call prepares a private call, which Attach places.
func (c *Client) Call(call floor.PrivateCall) (*Private, error) {
	if err := c.cannotCall(); err != nil {
		return nil, err
	}
	call.Protected = c.protectsPrivateCalls()
	return c.newPrivate(call)
}

// A private call has no document of its own, so it is protected wherever the network protects any group's speech.
func (c *Client) protectsPrivateCalls() bool {
	return c.network.KMS != "" && c.anyGroup(func(g *config.Group) bool { return g.Protection.Media || g.Protection.Unknown })
}

func (c *Client) cannotCall() error {
	if len(c.allGroups()) == 0 {
		return errNoSIPGroup
	}
	if !locked(c, func() bool { return c.service != nil && c.service.ctx.Err() == nil && c.service.registered }) {
		return errors.New("the console is not in service with the MCPTT server")
	}
	return c.gagged()
}

// WhyNoCalls says why a private call would fail at present, or returns "".
func (c *Client) WhyNoCalls() string {
	if err := c.cannotCall(); err != nil {
		return err.Error()
	}
	if r := c.refusedPrivately.Load(); r != nil && time.Since(r.at) < passingConcern {
		return r.words
	}
	return ""
}

func (p *Private) callee() string { return cmp.Or(p.call.Peer.UserID, p.call.Peer.Alias) }

func (p *Private) dial() {
	g, callee := p.group, p.callee()
	p.tell(floor.StageCalling)
	invite := func() {
		switch {
		case p.call.Stage == floor.StageEnded:
		case !g.registered:
			p.finish(g.outOfService().Error())
		default:
			g.invite(&invitation{emergency: p.call.Emergency}, p.client.account.ServiceURI)
		}
	}
	if !p.call.Protected {
		invite()
		return
	}
	g.background(func() func() {
		pck, sealed, err := p.client.ring.SealPCK(callee)
		return func() {
			if p.sealed = sealed; err != nil {
				p.finish(fmt.Sprintf("its key (PCK) could not be made: %v", err))
				return
			}
			g.emit(PrivateKey{pck})
			invite()
		}
	})
}

func (p *Private) about() sipbody.Info {
	about := sipbody.Info{SessionType: sipbody.SessionPrivate, ClientID: p.client.account.ClientID, Alias: p.client.identity.FunctionalAlias}
	switch {
	case p.call.Incoming:
	case p.call.Peer.UserID == "":
		about.Private.ToAlias = true
	default:
		about.Private.CalledAlias = p.call.Peer.Alias
	}
	return about
}

// address follows TS 24.379 11.1.1.2.1.1.
func (p *Private) address(invite outgoing) outgoing {
	mode := "Manual"
	if p.call.Automatic {
		mode = "Auto"
	}
	invite.Headers, invite.patience = invite.Headers.With("Answer-Mode", mode), callPatience
	invite.parts = append(invite.parts, sipbody.Resources(p.callee()))
	return invite
}

// redirected follows, once, the server's choice of who holds the alias that was called. Any Contact is ignored.
func (p *Private) redirected(response *siplink.Response) bool {
	if response == nil || response.StatusCode != statusMultipleChoices || p.call.Peer.UserID != "" {
		return false
	}
	_, about, err := p.client.read(response.Response)
	if err != nil || about.RequestURI == "" {
		return false
	}
	p.call.Peer.UserID = about.RequestURI
	p.dial()
	return true
}

// takeAnswer refuses a protected call that the callee would have in clear.
func (p *Private) takeAnswer(answer sipbody.Description, body sipbody.Parts) error {
	switch {
	case answer.AudioLine < 0:
		return sipbody.ErrNoCodec
	case p.call.Protected && !answer.Protected:
		return errors.New("it would have the speech in clear")
	case p.call.Peer.UserID == "" && !p.call.Incoming:
		p.call.Peer.UserID = sipbody.PrivateOf(body).CalledParty
	}
	p.client.refusedPrivately.Store(nil)
	return nil
}

func (p *Private) refused(s *service, err error) {
	r, reason := refusalIn(err), err.Error()
	switch {
	case r.warning == warnNoPrivateCalls || r.unsupported():
		reason = "the server takes no private calls from this console (" + reason + ")"
		p.client.refusedPrivately.Store(&privateRefusal{reason, time.Now()})
	case r.warning == warnDeclined || r.status == sip.StatusGlobalDecline:
		reason = "it was declined"
	case r.status == sip.StatusBusyHere:
		reason = "the radio is busy"
	case errors.Is(err, siplink.ErrNoAnswer):
		reason = "nobody answered"
	}
	s.mend(r)
	p.finish(reason)
}
