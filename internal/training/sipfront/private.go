package sipfront

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mikey"
)

const (
	private = "private"
	// privatePriority is the highest floor priority in a private call.
	privatePriority = 99
)

// Subscriber is a radio that takes private calls.
type Subscriber struct {
	groupcall.Station
	// Rings is how long its user takes to answer.
	Rings time.Duration
	// Talk is run for each call that connects, and need not end it.
	Talk func(PrivateCall)
}

// PrivateCall is a connected call between a radio and a console.
type PrivateCall struct {
	*groupcall.Call
	Radio *groupcall.Radio
	Link  *groupcall.Link
	// Over ends with the call.
	Over    context.Context
	control *Group
}

// HangUp ends the call from the radio's side.
func (p PrivateCall) HangUp() { p.control.End(p.control.front.ctx) }

// Subscribe lets consoles call a radio, by its user ID or its alias.
func (f *Front) Subscribe(s Subscriber) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribers = append(f.subscribers, s)
}

// newPrivateCall is a group of one radio, which is closed when its one console leaves.
func (f *Front) newPrivateCall(with groupcall.Station, format audio.Format, duplex bool) PrivateCall {
	call := groupcall.New(arbiter.Rules{}, format, rand.Uint64())
	if duplex {
		call.SetDuplex()
	}
	over, end := context.WithCancel(f.ctx)
	context.AfterFunc(over, call.Close)
	g := &Group{front: f, sessionType: private, call: call, priorityCap: privatePriority, duplex: duplex, ended: end}
	g.begin(with)
	return PrivateCall{Call: call, Radio: call.AddRadio(with), Over: over, control: g}
}

// callPrivately takes a console's INVITE (TS 24.379 11.1.1.3).
func (f *Front) callPrivately(r *request) {
	byAlias := r.info.ToAlias == "true"
	i := slices.IndexFunc(f.subscribers, func(s Subscriber) bool {
		return len(r.list.Entries) == 1 && r.list.Entries[0].URI == map[bool]string{false: s.UserID, true: s.Alias}[byAlias]
	})
	switch {
	case i < 0:
		r.refuse(sip.StatusForbidden, "145 unable to determine called party")
		return
	case byAlias:
		r.answer(statusMultipleChoices, infoOf(uriElement("mcptt-request-uri", f.subscribers[i].UserID)))
		return
	case r.media == nil || len(r.media.formats) == 0:
		r.answer(sip.StatusNotAcceptableHere, content{})
		return
	}
	callee := f.subscribers[i]
	pck, err := f.openPCK(r, callee.UserID)
	if err != nil {
		r.refuse(sip.StatusNotAcceptableHere, "136 authentication of the MIKEY-SAKKE I_MESSAGE failed")
		return
	}
	if header(r.Request, "Answer-Mode") != "Auto" && !f.ring(r, callee.Rings) {
		return
	}
	p := f.newPrivateCall(callee.Station, r.media.formats[0], !r.media.ends.Floor.IsValid())
	g := p.control
	g.pck = pck
	l, err := g.connect(r.user, r.media, groupcall.Ends{})
	if err != nil {
		g.ended()
		r.refuse(sip.StatusNotAcceptableHere, err.Error())
		return
	}
	l.dialog = f.accepted(r, r.answer(sip.StatusOK, l.description(r.media), g.answerHeaders(r)...), g.contact())
	l.enter()
	l.link.Join()
	p.Link = l.link
	f.later(func() { callee.Talk(p) })
}

// ring lets go of the front's lock meanwhile, and reports whether the caller is still there.
func (f *Front) ring(r *request, length time.Duration) bool {
	cancelled, cancel := context.WithCancel(f.ctx)
	defer cancel()
	r.To().Params.Add("tag", sip.GenerateTagN(16))
	if !r.tx.OnCancel(func(*sip.Request) { cancel() }) {
		return false
	}
	r.answer(sip.StatusRinging, content{})
	f.mu.Unlock()
	select {
	case <-time.After(length):
	case <-cancelled.Done():
	}
	f.mu.Lock()
	return cancelled.Err() == nil
}

// openPCK stands in for the called radio. A protected network takes no private call in clear.
func (f *Front) openPCK(r *request, callee string) (*groupcall.PCK, error) {
	operator := f.protection.Servers
	if operator == nil {
		return nil, nil
	}
	m, err := mikey.Parse([]byte(r.media.key))
	if err != nil {
		return nil, err
	}
	key, err := operator.Identity(callee, time.Now()).Open(m, mikey.PCK, time.Now(), r.user.mcpttID)
	return &groupcall.PCK{Key: key}, err
}

func infoOf(elements ...string) content {
	return content{typeInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(elements, "") + "</mcptt-Params></mcpttinfo>"}
}

func (f *Front) console() (*user, error) {
	for _, u := range f.users {
		if u.hasSettings {
			return u, nil
		}
	}
	return nil, errors.New("no console is in service")
}

func fromRadio(to *user, by caller, indication, extensions string) string {
	if by.Alias != "" {
		extensions += uriElement("functional-alias-URI", by.Alias)
	}
	return uriElement("mcptt-request-uri", to.mcpttID) + uriElement("mcptt-calling-user-id", by.UserID) + indication + "<anyExt>" + extensions + "</anyExt>"
}

// Ringing is how a radio calls the console.
type Ringing struct {
	Format            audio.Format
	Duplex, Emergency bool
}

// Ring calls the console, and returns once it has answered. When the context ends first, the radio gives up.
func (f *Front) Ring(ctx context.Context, by groupcall.Station, how Ringing) (PrivateCall, error) {
	local, unreserve, err := groupcall.ReserveEnds()
	if err != nil {
		return PrivateCall{}, err
	}
	f.mu.Lock()
	p := f.newPrivateCall(by, how.Format, how.Duplex)
	g := p.control
	context.AfterFunc(p.Over, unreserve)
	d, invitation, err := g.invitePrivately(by, how, local)
	f.mu.Unlock()
	var response *sip.Response
	if err == nil {
		d.turn.Lock()
		defer d.turn.Unlock()
		response, err = d.ring(ctx, invitation)
	}
	if err != nil {
		g.ended()
		return p, err
	}
	f.mu.Lock()
	d.confirm(response)
	answer, _ := readParts(f.xmlProtection(d.user.mcpttID, d.user.csks), header(response, "Content-Type"), response.Body())
	l, err := g.connect(d.user, answer.media, local)
	if err == nil {
		l.dialog, l.version, p.Link = d, 1, l.link
		l.enter()
		l.link.Join()
	}
	f.mu.Unlock()
	if d.acknowledge(); err != nil {
		g.ended()
		_, _ = d.send(f.ctx, sip.BYE, content{}) // Nothing is left to undo if it fails.
	}
	return p, err
}

func (g *Group) invitePrivately(by caller, how Ringing, local groupcall.Ends) (*dialog, content, error) {
	u, err := g.front.console()
	if err != nil {
		return nil, content{}, err
	}
	if how.Duplex {
		local.Floor = groupcall.Ends{}.Floor
	}
	operator := g.front.protection.Servers
	offer := describe(local, how.Format, operator != nil, 1, []string{"mc_queueing", "mc_priority=99"})
	if operator != nil {
		g.pck = &groupcall.PCK{Key: mikey.NewKey(mikey.PCK), RadioCalls: true}
		sealed, err := operator.Identity(by.UserID, time.Now()).Seal(g.pck.Key, u.mcpttID, time.Now())
		if err != nil {
			return nil, content{}, err
		}
		offer.text = strings.Replace(offer.text, "m=audio", "a=key-mgmt:mikey "+base64.StdEncoding.EncodeToString(sealed)+"\r\nm=audio", 1)
	}
	var indication string
	if how.Emergency {
		indication = flagElement("emergency-ind", true) + flagElement("alert-ind", false)
	}
	return g.front.approach(u, g.contact()), mixed(offer, infoOf("<session-type>private</session-type>", fromRadio(u, by, indication, ""))), nil
}

// ring sends an INVITE, and cancels it when the context ends.
func (d *dialog) ring(ctx context.Context, body content) (*sip.Response, error) {
	invite, err := d.build(sip.INVITE, body, sip.NewHeader("Answer-Mode", "Manual"), allow())
	if err != nil {
		return nil, err
	}
	f := d.front
	tx, err := f.client.TransactionRequest(f.ctx, invite)
	if err != nil {
		return nil, err
	}
	defer tx.Terminate()
	for givenUp := ctx.Done(); ; {
		select {
		case response := <-tx.Responses():
			if response.IsSuccess() {
				return response, nil
			} else if !response.IsProvisional() {
				return nil, errors.New(response.StartLine())
			}
		case <-givenUp:
			givenUp = nil
			cancel := sip.NewRequest(sip.CANCEL, invite.Recipient)
			cancel.SetTransport(invite.Transport())
			cancel.SetDestination(invite.Destination())
			fill(cancel, content{}, []sip.Header{
				sip.HeaderClone(invite.Via()), sip.HeaderClone(invite.From()), sip.HeaderClone(invite.To()), sip.HeaderClone(invite.CallID()),
				&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL},
			})
			if _, err := f.client.Do(f.ctx, cancel); err != nil {
				return nil, err
			}
		case <-tx.Done():
			return nil, cmp.Or(tx.Err(), context.Canceled)
		case <-f.ctx.Done():
			return nil, f.ctx.Err()
		}
	}
}

// AskToBeCalled sends a radio's call-back request, whose urgency is low, normal or high (TS 24.379 11.1.5).
func (f *Front) AskToBeCalled(ctx context.Context, by groupcall.Station, urgency string) error {
	f.mu.Lock()
	u, err := f.console()
	if err != nil {
		f.mu.Unlock()
		return err
	}
	envelope, body := f.approach(u, ""), infoOf(fromRadio(u, by, "", document(
		"<request-type>private-call-call-back-request</request-type><urgency-ind>%s</urgency-ind><time-of-request>%s</time-of-request>",
		urgency, time.Now().UTC().Format("2006-01-02T15:04:05"))))
	f.mu.Unlock()
	_, err = envelope.send(ctx, sip.MESSAGE, body)
	return err
}
