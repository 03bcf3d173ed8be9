package sipcall

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// PrivateHost takes private calls and call-backs. Only Callback may wait.
type PrivateHost interface {
	// Called must Attach the call, or fail.
	Called(*Private) error
	// Missed reports a call that was refused before it could ring.
	Missed(floor.PrivateCall)
	Callback(floor.CallbackRequest) error
}

// Private is one private call (TS 24.379 11.1). It is a Group with one call, and ends with that.
type Private struct {
	// Config is that of its leg: the codec, priorities and floor protection that the server's groups have.
	Config config.Group
	client *Client
	group  *Group

	// The rest belongs to the group's goroutine.
	call floor.PrivateCall
	// ringing is the caller's INVITE while it is unanswered.
	ringing *ringing
	// sealed is the PCK on its way to the callee.
	sealed []byte
}

// PrivateNews comes as a private call rings, is placed, is connected or changes, and last of all when it has ended.
type PrivateNews struct {
	floor.PrivateCall
}

// PrivateKey is the PCK. It comes before the call is up.
type PrivateKey struct {
	config.Key
}

func (PrivateNews) event() {}
func (PrivateKey) event()  {}

var (
	errNotRinging = errors.New("the call has stopped ringing")
	errNoSIPGroup = errors.New("no group is joined by SIP")
)

func (c *Client) newPrivate(call floor.PrivateCall) (*Private, error) {
	groups := c.allGroups()
	if len(groups) == 0 {
		return nil, errNoSIPGroup
	}
	like := slices.MinFunc(groups, func(a, b *Group) int { return cmp.Compare(a.config.ID, b.config.ID) }).config
	cfg := config.DefaultGroup("")
	cfg.Join, cfg.Codec, cfg.PayloadType, cfg.MaxTalk = config.JoinChat, like.Codec, like.PayloadType, like.MaxTalk
	cfg.Queueing, cfg.NormalPriority, cfg.PreemptPriority = like.Queueing, like.NormalPriority, like.PreemptPriority
	cfg.Release13Fields, cfg.FloorKeys = like.Release13Fields, like.FloorKeys
	cfg.Protection.Floor = c.anyGroup(func(g *config.Group) bool { return g.NeedsCSK() || g.Protection.Unknown })
	return &Private{Config: cfg, client: c, call: call}, nil
}

func (c *Client) anyGroup(holds func(*config.Group) bool) bool {
	return slices.ContainsFunc(c.allGroups(), func(g *Group) bool { return holds(&g.config) })
}

// Client is the one whose call this is.
func (p *Private) Client() *Client { return p.client }

// Call describes the call. It is for before Attach.
func (p *Private) Call() floor.PrivateCall { return p.call }

// Attach is Add for a private call, which then rings or is placed.
func (p *Private) Attach(floorSocket, mediaSocket *net.UDPConn, handle func(Event)) *Group {
	c := p.client
	g := c.newGroup(p.Config, floorSocket, mediaSocket, handle)
	g.private, p.group = p, g
	if p.call.Duplex { // Offers that differ only in their floor control are one.
		g.offers.all = slices.CompactFunc(g.offers.all, func(a, b terms) bool { return a.format == b.format })
	}
	if p.call.Incoming {
		g.post(p.openKey)
		p.ring()
	} else {
		g.post(p.dial)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.private = append(c.private, g)
	c.running.Go(g.run)
	return g
}

// HangUp declines, cancels or ends the call, and does not wait. With missed, one that still rings counts as missed.
func (p *Private) HangUp(reason string, missed bool) {
	p.group.post(func() {
		if p.group.call != nil {
			p.group.hangUp(reason)
		} else {
			p.stopRinging(sip.StatusTemporarilyUnavailable, "110 user declined the call invitation", reason, missed) // TS 24.379 6.2.3.2
		}
	})
}

// over reports that the group is to be in no further call.
func (g *Group) over() bool {
	return g.removed.Load() || g.private != nil && g.private.call.Stage == floor.StageEnded
}

func (p *Private) tell(stage floor.Stage) {
	if p.call.Stage != floor.StageEnded {
		p.call.Stage = stage
		p.group.emit(PrivateNews{p.call})
	}
}

func (p *Private) finish(reason string) {
	p.call.Reason = reason
	p.tell(floor.StageEnded)
}

// tuned comes before the leg is told of the channel.
func (p *Private) tuned(channel Channel) {
	p.call.Duplex = !channel.Floor.IsValid()
	p.tell(floor.StageActive)
}

// shape leaves out floor control, or adds protection, before the console's first SDP of the call.
func (p *Private) shape(n *negotiator) {
	if n.underPCK, n.keyMessage = p.call.Protected, p.sealed; p.call.Protected {
		n.lines[n.audioLine].Protos = []string{"RTP", "SAVP"}
	}
	if p.call.Duplex {
		n.lines, n.floorLine = n.lines[:n.floorLine], -1
	}
}

// endedBy words the server's BYE.
func (p *Private) endedBy(in opened) CallDown {
	if why := sipbody.PrivateOf(in.body).ReleaseReason; why != "" {
		return CallDown{Reason: fmt.Sprintf("the server ended the call (%s)", printable(strings.ReplaceAll(why, "-", " "), nil))}
	}
	return CallDown{Reason: "the other side hung up"}
}

// advance is for the time before the call is up.
func (p *Private) advance(due func(time.Time) bool) {
	switch r, s := p.ringing, p.group.service; {
	case r == nil:
	case s == nil || s.link != r.Link():
		p.stopRinging(sip.StatusTemporarilyUnavailable, "", errLinkLost.Error(), true)
	case due(r.until):
		p.stopRinging(sip.StatusTemporarilyUnavailable, "nobody answered", "nobody answered", true)
	}
}
