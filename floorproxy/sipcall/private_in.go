package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/sipbody"
)

// How long a call rings. A proxy gives up after three minutes (RFC 3261 16.6).
const ringTime, emergencyRingTime = 45 * time.Second, 170 * time.Second

const keyRefused = "136 authentication of the MIKEY-SAKKE I_MESSAGE failed"

var (
	errKeyless = errors.New("its speech is protected, but it brings no key (PCK)")
	errNoKMS   = errors.New("its speech is protected, and network.kms is not set")
)

type ringing struct {
	opened
	dialog *siplink.Dialog
	// offer is nil for an INVITE without SDP, and key for one in clear.
	offer   *sipbody.Description
	key     []byte
	until   time.Time
	unroute func()
}

// takePrivate reports whether a request was a private call or about a call-back. It runs on the link's reader.
func (c *Client) takePrivate(in opened) bool {
	if c.privateHost == nil || c.probing {
		return false
	}
	if !in.IsInvite() {
		return in.fault == nil && c.takeCallback(in)
	}
	if in.about.SessionType != sipbody.SessionPrivate && in.about.SessionType != sipbody.SessionFirstToAnswer {
		return false
	}
	if slices.ContainsFunc(c.privateCalls(), func(g *Group) bool { return in.Copies(g.invitedPrivately) }) {
		respond(in.Incoming, sip.StatusLoopDetected)
		return true
	}
	c.raiseElsewhere([]string{floor.PrivateAlarms}, raisedIn(in.about))
	call := floor.PrivateCall{
		Peer: floor.Talker{UserID: in.about.CallingUser, Alias: in.about.Alias}, Incoming: true,
		CalledAlias: sipbody.PrivateOf(in.body).CalledAlias, Emergency: sipbody.IsTrue(in.about.Emergency),
	}
	r, err := c.readInvitation(in)
	switch {
	case errors.Is(err, errKeyless), errors.Is(err, errNoKMS):
		respondWithWarning(in.Incoming, sip.StatusNotAcceptableHere, keyRefused)
	case err != nil:
		c.refuse(in.Incoming, err)
	default:
		if err = c.offerToHost(call, r); err != nil {
			respond(in.Incoming, sip.StatusBusyHere)
		}
	}
	if err != nil {
		call.Stage, call.Missed, call.Reason = floor.StageEnded, true, "the console could not take it: "+err.Error()
		c.privateHost.Missed(call)
	}
	return true
}

func (c *Client) privateCalls() []*Group {
	return locked(c, func() []*Group { return slices.Clone(c.private) })
}

func (c *Client) readInvitation(in opened) (*ringing, error) {
	r, sdp := &ringing{opened: in}, in.body[sipbody.TypeSDP]
	switch {
	case in.fault == nil && sdp == nil && c.protectsPrivateCalls():
		return nil, errKeyless // The console's own offer would be in clear.
	case in.fault != nil || sdp == nil:
		return r, in.fault
	}
	offer, err := sipbody.ParseOffer(sdp, audio.AMRWB)
	if err == nil {
		r.key, err = sipbody.KeyIn(sdp)
	}
	switch {
	case err != nil:
		return nil, err
	case offer.AudioLine < 0:
		return nil, sipbody.ErrNoCodec
	case offer.Protected && r.key == nil:
		return nil, errKeyless
	case r.key != nil && c.network.KMS == "":
		return nil, errNoKMS
	case offer.FloorParams.Has("mc_no_floor_ctrl"):
		offer.FloorLine, offer.Floor = -1, netip.AddrPort{}
	}
	r.offer = &offer
	return r, nil
}

func (c *Client) offerToHost(call floor.PrivateCall, r *ringing) error {
	call.Duplex, call.Protected = r.offer != nil && r.offer.FloorLine < 0, r.key != nil
	p, err := c.newPrivate(call)
	if err != nil {
		return err
	}
	if r.until = time.Now().Add(ringTime); call.Emergency {
		r.until = time.Now().Add(emergencyRingTime)
	}
	p.ringing = r
	return c.privateHost.Called(p)
}

// ring is done whatever Answer-Mode asks: an answer from an empty desk would tell the caller that somebody listens.
// It runs on the link's reader, so no CANCEL can come before it.
func (p *Private) ring() {
	r, g := p.ringing, p.group
	// A first-to-answer call that another has taken is cancelled just as one that was given up.
	missed := r.about.SessionType != sipbody.SessionFirstToAnswer || p.call.Emergency
	givenUp := func() {
		g.post(func() {
			if p.ringing != nil {
				p.stopRinging(sip.StatusRequestTerminated, "", "the caller gave up, or was answered elsewhere", missed)
			}
		})
	}
	g.invitedPrivately, r.dialog = r.Incoming, r.NewDialog()
	r.unroute = p.client.route(r.dialog, func(request *siplink.Incoming) {
		if request.Method == sip.BYE && r.dialog.Admit(request) == 0 { // RFC 3261 15
			respond(request, sip.StatusOK)
			givenUp()
		} else if !request.IsAck() {
			p.client.raiseElsewhere([]string{floor.PrivateAlarms}, raisedIn(p.client.open(request).about))
			respond(request, sip.StatusRequestPending)
		}
	})
	var headers siplink.Headers
	if s := locked(p.client, func() *service { return p.client.service }); s != nil {
		headers = s.sessionHeaders()
	}
	r.Ring(siplink.Content{Headers: headers}, givenUp)
}

// openKey comes before any desk is rung, since a call whose key is refused cannot be answered.
func (p *Private) openKey() {
	r, g, caller := p.ringing, p.group, p.call.Peer.UserID
	if r.key == nil {
		p.tell(floor.StageRinging)
		return
	}
	g.background(func() func() {
		pck, err := p.client.ring.OpenPCK(r.Link().Context(), r.key, caller)
		return func() {
			if err != nil {
				p.stopRinging(sip.StatusNotAcceptableHere, keyRefused, fmt.Sprintf("its key (PCK) was refused: %v", err), true)
				return
			}
			g.emit(PrivateKey{pck})
			p.tell(floor.StageRinging)
		}
	})
}

// stopRinging ends a call that is not up.
func (p *Private) stopRinging(status int, warning, reason string, missed bool) {
	if r := p.ringing; r != nil {
		p.ringing, p.call.Missed = nil, missed
		if r.unroute(); warning == "" {
			respond(r.Incoming, status)
		} else {
			respondWithWarning(r.Incoming, status, warning)
		}
	}
	p.finish(reason)
}

// Answer takes a call that rings. When it returns nil, the leg has been sent the news.
func (p *Private) Answer() error {
	done, g := make(chan error, 1), p.group
	posted := g.post(func() {
		p.advance(func(time.Time) bool { return false })
		r := p.ringing
		if r == nil {
			done <- errNotRinging
			return
		}
		p.ringing = nil
		r.unroute()
		c := g.newCall(r.dialog)
		c.invitedBy = r.Incoming
		// Its alarm was raised as it began to ring.
		if r.about = (sipbody.Info{}); r.offer == nil {
			g.acceptCall(c, r.opened, c.media.offer(false), true)
		} else {
			g.acceptCall(c, r.opened, c.media.takeOffer(*r.offer), false)
		}
		done <- nil
	})
	if !posted {
		return errNotRinging
	}
	return <-done
}

// maxCallbacksWaiting is how many requests may wait to be stored.
const maxCallbacksWaiting = 256

// takeCallback follows TS 24.379 11.1.5. Requests are stored in turn, each before its 200: nothing sends one again.
func (c *Client) takeCallback(in opened) bool {
	asked := sipbody.PrivateOf(in.body)
	request, receipt := floor.CallbackRequest{From: floor.Talker{UserID: in.about.CallingUser, Alias: in.about.Alias}}, sipbody.CallbackCancelResponse
	switch asked.RequestType {
	case sipbody.CallbackRequest:
		urgencies := map[string]floor.Urgency{"low": floor.UrgencyLow, "high": floor.UrgencyHigh}
		request.Urgency, receipt = cmp.Or(urgencies[asked.Urgency], floor.UrgencyNormal), sipbody.CallbackResponse
	case sipbody.CallbackCancel:
	default:
		return false
	}
	c.raiseElsewhere([]string{floor.PrivateAlarms}, raisedIn(in.about))
	if request.From.UserID == "" {
		c.refuse(in.Incoming, errors.New("a call-back request must name its user"))
		return true
	}
	work := func() {
		if c.privateHost.Callback(request) != nil {
			respond(in.Incoming, sip.StatusBusyHere)
			return
		}
		respond(in.Incoming, sip.StatusOK)
		go c.sendReceipt(request.From.UserID, receipt)
	}
	select {
	case c.callbacks <- work:
	default:
		respond(in.Incoming, sip.StatusServiceUnavailable)
	}
	return true
}

func (c *Client) storeCallbacks() {
	for {
		select {
		case work := <-c.callbacks:
			work()
		case <-c.stopped:
			return
		}
	}
}

func (c *Client) sendReceipt(to, kind string) {
	s := locked(c, func() *service { return c.service })
	if s == nil {
		return
	}
	about := sipbody.Info{ClientID: c.account.ClientID, Private: sipbody.Private{ResponseType: kind}}
	if _, err := s.do(s.ctx, s.dialog(c.account.ServiceURI), sip.MESSAGE, content(mcpttService, about.Part(), sipbody.Resources(to))); err != nil {
		c.log.Warn("a call-back's receipt was not delivered", "problem", err)
	}
}
