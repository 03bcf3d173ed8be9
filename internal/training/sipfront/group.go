package sipfront

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// The session types (TS 24.379 10.1).
const (
	Chat        = "chat"
	Prearranged = "prearranged"
)

type caller = groupcall.Station

// Group is the call control of one group. Its methods return when the consoles have answered.
type Group struct {
	front            *Front
	uri, sessionType string
	call             *groupcall.Call
	priorityCap      uint8

	// session is the user part of the running call's identity, or empty.
	session  string
	caller   caller
	invited  map[*user]bool
	standing mcpt.Indicator
	// declarer is who set standing.
	declarer caller
	// radios are those that are affiliated.
	radios []groupcall.Station
	// broadcaster is the console that started the running call as a broadcast, or nil.
	broadcaster *user

	// The rest is set in a private call alone.
	duplex bool
	pck    *groupcall.PCK
	ended  func()
}

// AddGroup lets consoles join a call by SIP, with floor priorities up to priorityCap.
func (f *Front) AddGroup(uri, sessionType string, call *groupcall.Call, priorityCap uint8) *Group {
	f.mu.Lock()
	defer f.mu.Unlock()
	g := &Group{front: f, uri: uri, sessionType: sessionType, call: call, priorityCap: priorityCap, invited: map[*user]bool{}}
	f.groups[uri] = g
	g.followKeys()
	return g
}

// Links returns the links of the consoles that are in the call.
func (g *Group) Links() (links []*groupcall.Link) {
	g.front.mu.Lock()
	defer g.front.mu.Unlock()
	for _, l := range g.legs() {
		links = append(links, l.link)
	}
	return links
}

func (g *Group) legs() (legs []*leg) {
	for _, l := range g.front.legs {
		if l.group == g {
			legs = append(legs, l)
		}
	}
	return legs
}

func (g *Group) legOf(u *user) *leg {
	for _, l := range g.legs() {
		if l.user == u {
			return l
		}
	}
	return nil
}

func (g *Group) affiliated() (users []*user) {
	for _, u := range g.front.users {
		if u.hasSettings && slices.Contains(u.groups, g.uri) {
			users = append(users, u)
		}
	}
	return users
}

func (g *Group) begin(by caller) {
	if g.session == "" {
		g.session, g.caller = "session-"+sip.GenerateTagN(8), by
	}
}

func (g *Group) contact() string {
	return fmt.Sprintf(`<sip:%s@%s;transport=%s>;isfocus;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%%3Aurn-7%%3A3gpp-service.ims.icsi.mcptt"`,
		g.session, g.front.Address, g.front.Transport)
}

// tasks are requests to send once the front is unlocked.
type tasks []func(context.Context)

// act changes the group with the front locked, then sends what follows from that and waits for the answers.
func (g *Group) act(ctx context.Context, change func() tasks) {
	g.front.mu.Lock()
	due := change()
	g.front.mu.Unlock()
	var sending sync.WaitGroup
	for _, task := range due {
		sending.Go(func() { task(ctx) })
	}
	sending.Wait()
}

// background is for a handler, which holds the lock and cannot wait.
func (f *Front) background(due tasks) {
	for _, task := range due {
		f.later(func() { task(f.ctx) })
	}
}

// Open starts a call, if none is running. On a pre-arranged group that invites the affiliated consoles (10.1.1).
func (g *Group) Open(ctx context.Context, by groupcall.Station) {
	g.act(ctx, func() tasks {
		g.begin(by)
		return g.invitations()
	})
}

func (g *Group) inviteLatecomers() { g.front.background(g.invitations()) }

func (g *Group) invitations() (due tasks) {
	if g.sessionType != Prearranged || g.session == "" {
		return nil
	}
	for _, u := range g.affiliated() {
		if g.legOf(u) == nil && !g.invited[u] {
			g.invited[u] = true
			due = append(due, g.invitation(u))
		}
	}
	return due
}

// Hang is what follows a silence of T4: a pre-arranged call ends, and a chat call goes on.
func (g *Group) Hang(ctx context.Context) {
	g.act(ctx, func() tasks {
		if g.sessionType == Chat || g.standing != 0 || g.call.Busy() {
			return nil
		}
		return g.end()
	})
}

// End sends BYE to every console in the call (6.3.8.1).
func (g *Group) End(ctx context.Context) { g.act(ctx, g.end) }

func (g *Group) end() (due tasks) {
	g.session, g.broadcaster = "", nil
	for _, l := range g.legs() {
		due = append(due, l.dismiss())
	}
	return due
}

// Declare puts the group into emergency or imminent peril, or with 0 takes it out (6.2.8.1).
func (g *Group) Declare(ctx context.Context, state mcpt.Indicator, by groupcall.Station, at mcpt.Location) {
	g.act(ctx, func() tasks { return g.declare(state, by, at, nil) })
}

// declare tells the consoles in the call by re-INVITE, and the other affiliated ones by MESSAGE.
func (g *Group) declare(state mcpt.Indicator, by caller, at mcpt.Location, except *user) (due tasks) {
	if state == g.standing {
		return nil
	}
	news := indication(state, true)
	if state == 0 {
		news = indication(g.standing, false)
	}
	g.standing, g.declarer = state, by
	g.call.SetStanding(state)
	for _, l := range g.legs() {
		if l.user != except {
			body := withLocation(at, l.description(nil), callInfo(g, l.user, by, news))
			due = append(due, func(ctx context.Context) { l.tell(ctx, sip.INVITE, body) })
		}
	}
	for _, u := range g.affiliated() {
		if u != except && g.legOf(u) == nil {
			due = append(due, g.notice(u, by, at, news))
		}
	}
	return due
}

func indication(state mcpt.Indicator, set bool) string {
	switch state {
	case mcpt.EmergencyCall:
		return flagElement("emergency-ind", set)
	case mcpt.ImminentPerilCall:
		return flagElement("imminentperil-ind", set)
	}
	return ""
}

// Alert raises or clears a user's emergency alert (12.1.1.3).
func (g *Group) Alert(ctx context.Context, raised bool, by groupcall.Station, at mcpt.Location) {
	g.act(ctx, func() tasks { return g.alert(by, at, flagElement("alert-ind", raised)) })
}

func (g *Group) alert(by caller, at mcpt.Location, news string) (due tasks) {
	for _, u := range g.affiliated() {
		due = append(due, g.notice(u, by, at, news))
	}
	return due
}

func (g *Group) notice(to *user, by caller, at mcpt.Location, news string) func(context.Context) {
	envelope, body := g.front.approach(to, ""), withLocation(at, callInfo(g, to, by, news))
	return func(ctx context.Context) { envelope.tell(ctx, sip.MESSAGE, body) }
}

// message takes a console's cancellation of an alert or of the group's emergency (12.1.1.2).
func (f *Front) message(r *request) {
	if r.location.Request != nil {
		f.locate(r)
		return
	}
	if r.info.ResponseType != "" { // The receipt of a call-back request.
		r.answer(sip.StatusOK, content{})
		return
	}
	g := f.groups[r.info.RequestURI.value()]
	if g == nil {
		r.refuse(sip.StatusNotFound, noSuchGroup)
		return
	}
	r.answer(sip.StatusOK, content{})
	g.follow(r)
}

// follow carries out the indications in a console's request.
func (g *Group) follow(r *request) {
	if g.sessionType == private {
		return
	}
	by, state := r.caller(), g.standing
	switch emergency, peril := r.info.Emergency.value(), r.info.Peril.value(); {
	case emergency == "true":
		state = mcpt.EmergencyCall
	case peril == "true" && state == 0:
		state = mcpt.ImminentPerilCall
	case emergency == "false" && state == mcpt.EmergencyCall, peril == "false" && state == mcpt.ImminentPerilCall:
		state = 0
	}
	g.front.background(g.declare(state, by, mcpt.Location{}, r.user))
	if whose := r.info.OriginatedBy.value(); whose != "" && r.info.Alert.value() == "false" {
		g.front.background(g.alert(by, mcpt.Location{}, flagElement("alert-ind", false)+uriElement("originated-by", whose)))
		g.front.background(tasks{g.notice(r.user, by, mcpt.Location{}, flagElement("alert-ind", false)+flagElement("alert-ind-rcvd", true))})
	}
}

func (r *request) caller() caller { return caller{UserID: r.user.mcpttID, Alias: r.info.Alias.value()} }
