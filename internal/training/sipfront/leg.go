package sipfront

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

const noSuchGroup = "113 group document does not exist"

// leg is one console's part in a call.
type leg struct {
	*dialog
	group *Group
	link  *groupcall.Link
	// unreserve frees the ports that the front offered; it is nil where the console made the offer.
	unreserve func()

	format    audio.Format
	protected bool
	// floor holds the agreed floor control parameters, and version counts the descriptions sent.
	floor   []string
	version int
}

// connect opens the media of a leg as the console has described it.
func (g *Group) connect(u *user, theirs *description, local groupcall.Ends) (*leg, error) {
	if theirs == nil || !theirs.ends.Floor.IsValid() && !g.duplex {
		return nil, errors.New("no floor control line")
	}
	format, ok := theirs.format(g.call.Format().Codec)
	if !ok {
		return nil, errors.New("the group speaks only " + string(g.call.Format().Codec))
	}
	l := &leg{group: g, format: format}
	media := groupcall.Leg{
		Member: arbiter.Member{UserID: u.mcpttID, Queueing: theirs.has("mc_queueing"), Dispatcher: true},
		Remote: theirs.ends, Local: local, PayloadType: format.PayloadType,
	}
	if media.Member.Queueing {
		l.floor = append(l.floor, "mc_queueing")
	}
	if wanted, ok := theirs.number("mc_priority"); ok {
		media.Member.MaxPriority = uint8(min(wanted, uint32(g.priorityCap)))
		l.floor = append(l.floor, fmt.Sprintf("mc_priority=%d", media.Member.MaxPriority))
	}
	if ssrc, ok := theirs.number("mc_floor_ssrc"); ok {
		media.FloorSSRC = &ssrc
	}
	err := g.protectLeg(u, &media)
	if err == nil {
		media.PCK, l.protected = g.pck, media.ProtectSpeech || g.pck != nil
		l.link, err = g.call.Connect(media)
	}
	return l, err
}

// description returns the front's side of the leg, in answer to an offer or else as one.
func (l *leg) description(offer *description) content {
	floor := l.floor
	if offer != nil && offer.has("mc_implicit_request") {
		floor = append(slices.Clip(floor), "mc_implicit_request")
	}
	l.version++
	return describe(l.link.Local, l.format, l.protected, l.version, floor)
}

// enter puts the leg in the call, in place of any that the same user left behind.
func (l *leg) enter() {
	if stale := l.group.legOf(l.user); stale != nil {
		l.front.background(tasks{stale.dismiss()})
	}
	l.front.legs[l.callID] = l
}

func (l *leg) closeLink() {
	l.link.Close()
	if l.unreserve != nil {
		l.unreserve()
	}
}

func (l *leg) leave() {
	delete(l.front.legs, l.callID)
	l.closeLink()
	for _, s := range l.front.subscriptions {
		s.over = s.over || s.call == l.group && s.user == l.user
	}
	l.group.announceParticipants()
	if l.group.ended != nil {
		l.group.ended()
	}
}

// dismiss takes the leg out of the call, and returns the sending of its BYE.
func (l *leg) dismiss() func(context.Context) {
	l.leave()
	return func(ctx context.Context) { l.tell(ctx, sip.BYE, content{}) }
}

func (g *Group) announceParticipants() {
	g.front.notifyAll(func(s *subscription) bool { return s.call == g })
}

// invite lets a console join or start a call (10.1.1, 10.1.2), or change the one that it is in.
func (f *Front) invite(r *request) {
	g := f.groups[r.info.RequestURI.value()]
	switch {
	case r.To().Params.Has("tag"):
		f.refresh(r)
	case r.Contact() == nil:
		r.answer(sip.StatusBadRequest, content{})
	case !r.user.hasSettings:
		r.refuse(sip.StatusNotFound, "141 user unknown to the participating function")
	case r.info.SessionType == private:
		f.callPrivately(r)
	case g == nil:
		r.refuse(sip.StatusNotFound, noSuchGroup)
	case r.info.SessionType != g.sessionType && g.sessionType == Prearranged:
		r.refuse(sip.StatusNotFound, "117 the group identity indicated in the request is a prearranged group")
	case r.info.SessionType != g.sessionType:
		r.refuse(sip.StatusNotFound, "118 the group identity indicated in the request is a chat group")
	case g.sessionType == Prearranged && !slices.Contains(r.user.groups, g.uri):
		r.refuse(sip.StatusForbidden, "120 user is not affiliated to this group")
	default:
		g.admit(r)
	}
}

func (g *Group) admit(r *request) {
	l, err := g.connect(r.user, r.media, groupcall.Ends{})
	if err != nil {
		r.refuse(sip.StatusNotAcceptableHere, err.Error())
		return
	}
	running := g.session != ""
	g.begin(r.caller())
	if !running && r.info.Broadcast && g.sessionType == Prearranged {
		g.broadcaster = r.user
	}
	headers := g.answerHeaders(r)
	if running && g.sessionType == Prearranged {
		headers = append(headers, warning("123 MCPTT session already exists"))
	}
	g.follow(r)
	body := l.description(r.media)
	if g.standing != 0 {
		body = mixed(body, callInfo(g, r.user, g.declarer, indication(g.standing, true)))
	}
	l.dialog = g.front.accepted(r, r.answer(sip.StatusOK, body, headers...), g.contact())
	l.enter()
	if !l.requestImplicitly(r) {
		l.link.Join()
	}
	g.announceParticipants()
	g.inviteLatecomers()
}

// answerHeaders leaves the session timer to the console, if it asked for one (RFC 4028).
func (g *Group) answerHeaders(r *request) []sip.Header {
	headers := []sip.Header{sip.NewHeader("Contact", g.contact()), allow()}
	if interval, _, _ := strings.Cut(header(r.Request, "Session-Expires"), ";"); interval != "" {
		headers = append(headers, sip.NewHeader("Require", "timer"), sip.NewHeader("Session-Expires", interval+";refresher=uac"))
	}
	return headers
}

func allow() sip.Header { return sip.NewHeader("Allow", "INVITE, ACK, BYE, UPDATE, MESSAGE, OPTIONS") }

// requestImplicitly reports whether the offer was also a floor request. Only an emergency's pre-empts (TS 24.380 6.3.5.2.2).
func (l *leg) requestImplicitly(r *request) bool {
	if r.media == nil || !r.media.has("mc_implicit_request") {
		return false
	}
	fields := []mcpt.Field{mcpt.FunctionalAlias(r.info.Alias.value())}
	var kind mcpt.Indicator
	if l.group.broadcaster == l.user {
		kind = mcpt.BroadcastCall
	}
	if r.info.Emergency.value() == "true" {
		kind, fields = kind|mcpt.EmergencyCall, append(fields, mcpt.Priority(l.group.priorityCap))
	}
	if kind != 0 {
		fields = append(fields, kind)
	}
	l.link.Request(fields...)
	return true
}

// refresh answers an UPDATE or a re-INVITE. The console's media stays where it was.
func (f *Front) refresh(r *request) {
	l := f.legs[r.CallID().Value()]
	if l == nil {
		r.answer(sip.StatusCallTransactionDoesNotExists, content{})
		return
	}
	var body content
	if r.media != nil || r.IsInvite() {
		body = l.description(r.media)
	}
	r.answer(sip.StatusOK, body, l.group.answerHeaders(r)...)
	l.group.follow(r)
	l.requestImplicitly(r)
}

func (f *Front) bye(r *request) {
	l := f.legs[r.CallID().Value()]
	if l == nil {
		r.answer(sip.StatusCallTransactionDoesNotExists, content{})
		return
	}
	l.leave()
	r.answer(sip.StatusOK, content{})
	if l.group != nil && l.group.broadcaster == l.user {
		f.background(l.group.end())
	}
}

// invitation returns the inviting of one console to the running call (10.1.1.2.1.2).
func (g *Group) invitation(u *user) func(context.Context) {
	f, session := g.front, g.session
	d, about := f.approach(u, g.contact()), callInfo(g, u, g.caller, indication(g.standing, true))
	return func(ctx context.Context) {
		d.turn.Lock()
		defer d.turn.Unlock()
		local, unreserve, response := g.offer(ctx, d, about)
		f.mu.Lock()
		delete(g.invited, u)
		if response == nil {
			f.mu.Unlock()
			return
		}
		d.confirm(response)
		// connect refuses what lacks its media.
		answer, _ := readParts(f.xmlProtection(u.mcpttID, u.csks), header(response, "Content-Type"), response.Body())
		l, err := g.connect(u, answer.media, local)
		entered := err == nil && g.session == session && f.ctx.Err() == nil
		if entered {
			l.dialog, l.unreserve, l.version = d, unreserve, 1
			l.enter()
			l.link.Join()
			g.announceParticipants()
		} else if unreserve(); err == nil {
			l.link.Close()
		}
		f.mu.Unlock()
		d.acknowledge()
		if !entered {
			_, _ = d.send(ctx, sip.BYE, content{}) // Nothing is left to undo if it fails.
		}
	}
}

// offer sends the INVITE. Its response is nil unless the console accepted.
func (g *Group) offer(ctx context.Context, d *dialog, about content) (groupcall.Ends, func(), *sip.Response) {
	local, unreserve, err := groupcall.ReserveEnds()
	if err != nil {
		g.front.log.Error("a training call could not start", "error", err)
		return local, nil, nil
	}
	floor := []string{"mc_queueing", fmt.Sprintf("mc_priority=%d", g.priorityCap)}
	response, err := d.send(ctx, sip.INVITE, mixed(describe(local, g.call.Format(), g.protectsSpeech(), 1, floor), about),
		sip.NewHeader("Answer-Mode", "Auto"), allow())
	if err != nil {
		unreserve()
		return local, nil, nil
	}
	return local, unreserve, response
}
